#' The path at any times, and other places
#'
#' `fmm_predict()` gives the path with its 95 % limits, or with `samples` joint draws of it. `fmm_fixes()`
#' gives each fix's outlier probability, `fmm_bouts()` the model-labelled bouts of rest and travel, and
#' `fmm_contacts()` the episodes in which two animals were close.
#'
#' @inheritParams fmm_fit
#' @param run The result of [fmm_fit()] or [fmm_open()], or the path of a run.
#' @param every Predict this often, such as `"30min"`.
#' @param at Or at these times: `POSIXct`, or a table with `timestamp` and perhaps `id`.
#' @param samples The number of draws.
#' @param within Animals that are this many metres apart or less are in contact.
#' @return An sf data frame of points, with times in UTC. It is in the coordinate system of `x` and `y`, or in
#'   degrees if the run's animals differ in that. With `out`, that file is written instead.
#' @seealso [fmm_as_amt()] for draws in other packages' shapes.
#' @examples
#' \dontrun{
#' path <- fmm_predict(run, every = "30min", max_gap = "1d")
#' }
#' @export
fmm_predict <- function(run, every = NULL, at = NULL, samples = NULL, ...) {
  from_run("predict", "points", run, list(every = every, at = at, samples = samples, ...))
}

#' @rdname fmm_predict
#' @export
fmm_fixes <- function(run, ...) from_run("fixes", "points", run, list(...))

#' @rdname fmm_predict
#' @export
fmm_bouts <- function(run, ...) from_run("bouts", "points", run, list(...))

#' @rdname fmm_predict
#' @export
fmm_contacts <- function(run, within, ...) from_run("contacts", "points", run, list(within = within, ...))

#' The numbers of a paper
#'
#' Each function is the command of its name.
#'
#' * `fmm_table()`: each animal's distance, speed, rest and occurrence areas.
#' * `fmm_distance()`, `fmm_speed()`, `fmm_activity()`: those by day and over time.
#' * `fmm_rhythm()`: activity by the hour of local solar time.
#' * `fmm_effects()`: the factor on speed of each of the fit's `covariates`.
#' * `fmm_habitat()`: the time in each class of a raster, or its mean value.
#' * `fmm_population()`: means across the animals, and between `groups` of them.
#' * `fmm_encounters()`: each pair's overlap, and with `within` its time in contact.
#'
#' @inheritParams fmm_predict
#' @param raster The name of a GeoTIFF, or a `SpatRaster`.
#' @param groups A data frame or a file, with `id` and `group`.
#' @return A data frame, in which a column `name` has its 95 % limits in `name_lower` and `name_upper`. With
#'   `out`, that file is written instead.
#' @examples
#' \dontrun{
#' fmm_population(run, groups = data.frame(id = c("F1", "F2", "M1", "M2"), group = c("f", "f", "m", "m")))
#' }
#' @export
fmm_table <- function(run, ...) from_run("table", "table", run, list(...))

#' @rdname fmm_table
#' @export
fmm_distance <- function(run, ...) from_run("distance", "table", run, list(...))

#' @rdname fmm_table
#' @export
fmm_speed <- function(run, ...) from_run("speed", "table", run, list(...))

#' @rdname fmm_table
#' @export
fmm_activity <- function(run, ...) from_run("activity", "table", run, list(...))

#' @rdname fmm_table
#' @export
fmm_rhythm <- function(run, ...) from_run("rhythm", "table", run, list(...))

#' @rdname fmm_table
#' @export
fmm_effects <- function(run, ...) from_run("effects", "table", run, list(...))

#' @rdname fmm_table
#' @export
fmm_habitat <- function(run, raster, ...) from_run("habitat", "table", run, list(raster = raster, ...))

#' @rdname fmm_table
#' @export
fmm_population <- function(run, groups = NULL, ...) {
  from_run("population", "table", run, list(groups = groups, ...))
}

#' @rdname fmm_table
#' @export
fmm_encounters <- function(run, within = NULL, ...) {
  from_run("encounters", "table", run, list(within = within, ...))
}

#' Home ranges and occurrence
#'
#' A home range is where an animal will be found in the long run. Occurrence is where it was while it was
#' tracked: `fmm_occurrence()` gives one animal's as a grid, and `fmm_contours()` outlines every animal's.
#'
#' @inheritParams fmm_predict
#' @param as Each animal's areas with their limits, its outlines, or one animal's forecast.
#' @return A data frame for a table, sf polygons for contours, and a terra `SpatRaster` for a grid.
#' @examples
#' \dontrun{
#' fmm_home_range(run)
#' plot(fmm_home_range(run, as = "contours")["level"])
#' }
#' @export
fmm_home_range <- function(run, as = c("table", "contours", "grid"), ...) {
  from_run("home-range", match.arg(as), run, list(...))
}

#' @rdname fmm_home_range
#' @export
fmm_occurrence <- function(run, ...) from_run("occurrence", "grid", run, list(...))

#' @rdname fmm_home_range
#' @export
fmm_contours <- function(run, ...) from_run("contours", "contours", run, list(...))

#' Write the report, or a figure
#'
#' @inheritParams fmm_predict
#' @param out The file to write: `.html` for the report, and `.png`, `.pdf` or `.svg` for a figure.
#' @param figure Its name, such as `"map"`, `"activity"` or `"rhythm"`.
#' @return `out`, invisibly.
#' @examples
#' \dontrun{
#' utils::browseURL(fmm_report(run, "report.html", layer = "roads.gpkg"))
#' }
#' @export
fmm_report <- function(run, out, ...) {
  run_command("report", run_path(run), list(out = out, ...))
  invisible(out)
}

#' @rdname fmm_report
#' @export
fmm_plot <- function(run, figure, out, ...) {
  run_command("plot", c(run_path(run), figure), list(out = out, ...))
  invisible(out)
}
