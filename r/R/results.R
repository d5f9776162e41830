#' The path at any times
#'
#' It comes with its 95 % limits, or with `samples` as joint draws.
#'
#' @inheritParams fmm_fit
#' @param run The result of [fmm_fit()] or [fmm_open()], or the path of a run.
#' @param every Predict this often, such as `"30min"`.
#' @param at Or at these times: `POSIXct`, or a table with `timestamp` and perhaps `id`.
#' @param samples The number of draws.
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

#' @exportPattern ^fmm_
NULL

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
