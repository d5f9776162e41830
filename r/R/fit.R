#' Fit a track, or open a run
#'
#' `fmm_fit()` fits every animal in a track and stores the run. An interrupt stops the workers, and the same
#' call then resumes. `fmm_open()` opens a run that is already stored.
#'
#' @param track Files' names, a data frame, an sf, move2 or amt object, or one or a list of ctmm's telemetry.
#' @param out The folder or URL for the run.
#' @param ... The command's flags, with underscores for hyphens: `max_gap = "12h"` is `--max-gap 12h`, and
#'   `overwrite = TRUE` is `--overwrite`. A time, a `difftime` or a `crs` may stand for its text, and a data
#'   frame, an sf object or a `SpatRaster` for a file. [fmm_help()] lists a command's flags.
#' @return An `fmm_run`, which has [print, summary and plot][summary.fmm_run] methods.
#' @section Conditions:
#' Errors have the class `fmm_error`, and perhaps `fmm_input_error`, `fmm_store_error` or `fmm_cluster_error`.
#' Warnings have the class `fmm_warning`. Progress comes as messages, and `quiet = TRUE` turns it off.
#' @examples
#' \dontrun{
#' run <- fmm_fit("study.csv", out = "study.zarr", covariates = c("sun", "temperature"))
#' summary(run)
#' }
#' @export
fmm_fit <- function(track, out, ...) {
  run_on_track("fit", track, list(out = out, ...))
  fmm_open(out)
}

#' @rdname fmm_fit
#' @export
fmm_open <- function(out) {
  path <- if (file.exists(out)) normalizePath(out) else out
  run_command("summary", path)
  structure(list(path = path), class = "fmm_run")
}

run_path <- function(run) {
  if (inherits(run, "fmm_run")) return(run$path)
  if (!is.character(run) || length(run) != 1) fail("Give the result of fmm_fit(), or the path of a run.")
  path.expand(run)
}

with_times <- function(animals, warnings) {
  animals[c("start", "end")] <- lapply(animals[c("start", "end")], as_time)
  for (text in warnings) warning(condition(text, "fmm_warning", "warning"))
  animals
}

#' Check, cross-validate or simulate a track
#'
#' @inheritParams fmm_fit
#' @return A data frame. `fmm_check()` has a row for each animal as it is read, with the attributes `columns`
#'   and `dropped`. `fmm_validate()` has the scores of the model and its baselines, and `fmm_simulate()` has
#'   fixes beside their truth.
#' @examples
#' \dontrun{
#' fmm_check(fmm_simulate(animals = 2))
#' }
#' @export
fmm_check <- function(track, ...) {
  found <- read_json(run_on_track("check", track, list(json = TRUE, ...)))
  structure(with_times(found$animals, found$warnings), columns = unlist(found$columns),
            dropped = unlist(found$dropped))
}

#' @rdname fmm_check
#' @export
fmm_validate <- function(track, ...) {
  result_of("table", list(...), function(options) run_on_track("validate", track, options))
}

#' @rdname fmm_check
#' @export
fmm_simulate <- function(...) {
  result_of("table", list(...), function(options) run_command("simulate", options = options))
}

#' List a command's flags
#'
#' @param command Its name, such as `"fit"` or `"home-range"`. With none, the commands are listed.
#' @return The lines that are printed, invisibly.
#' @export
fmm_help <- function(command = NULL) {
  lines <- run_command(chartr("_", "-", as.character(command)), options = list(help = TRUE))
  writeLines(lines)
  invisible(lines)
}
