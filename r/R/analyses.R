# Written by `make declarations` from fmm_dask/analyses. Do not edit.

fmm_activity <- function(run, ...) {
  from_run("activity", "table", run, list(...))
}

fmm_bouts <- function(run, ..., rest_speed = NULL, samples = NULL, seed = NULL) {
  from_run("bouts", "points", run, list(rest_speed = rest_speed, samples = samples,
      seed = seed, ...))
}

fmm_contacts <- function(run, within, ..., start = NULL, end = NULL, every = NULL,
    samples = NULL, seed = NULL) {
  from_run("contacts", "points", run, list(within = within, start = start, end = end,
      every = every, samples = samples, seed = seed, ...))
}

fmm_contours <- function(run, ..., cell_size = NULL, samples = NULL, seed = NULL) {
  from_run("contours", "contours", run, list(cell_size = cell_size, samples = samples,
      seed = seed, ...))
}

fmm_distance <- function(run, ..., every = NULL, timezone = NULL, samples = NULL,
    seed = NULL) {
  from_run("distance", "table", run, list(every = every, timezone = timezone,
      samples = samples, seed = seed, ...))
}

fmm_effects <- function(run, ..., samples = NULL, seed = NULL) {
  from_run("effects", "table", run, list(samples = samples, seed = seed, ...))
}

fmm_encounters <- function(run, within = NULL, as = c("table", "points"), ...,
    start = NULL, end = NULL, every = NULL, samples = NULL, seed = NULL) {
  from_run("encounters", match.arg(as), run, list(within = within, start = start,
      end = end, every = every, samples = samples, seed = seed, ...))
}

fmm_fixes <- function(run, ...) {
  from_run("fixes", "points", run, list(...))
}

fmm_habitat <- function(run, raster, ..., band = NULL, values = NULL, rest_speed = NULL,
    max_gap = NULL, samples = NULL, seed = NULL) {
  from_run("habitat", "table", run, list(raster = raster, band = band, values = values,
      rest_speed = rest_speed, max_gap = max_gap, samples = samples, seed = seed, ...))
}

fmm_home_range <- function(run, as = c("table", "grid", "contours"), ..., start = NULL,
    end = NULL, cell_size = NULL, samples = NULL, seed = NULL) {
  from_run("home-range", match.arg(as), run, list(start = start, end = end,
      cell_size = cell_size, samples = samples, seed = seed, ...))
}

fmm_occurrence <- function(run, as = c("grid", "contours"), ..., cell_size = NULL,
    samples = NULL, seed = NULL) {
  from_run("occurrence", match.arg(as), run, list(cell_size = cell_size,
      samples = samples, seed = seed, ...))
}

fmm_population <- function(run, groups = NULL, ..., start = NULL, end = NULL,
    every = NULL, rest_speed = NULL, samples = NULL, seed = NULL) {
  from_run("population", "table", run, list(groups = groups, start = start, end = end,
      every = every, rest_speed = rest_speed, samples = samples, seed = seed, ...))
}

fmm_rhythm <- function(run, ..., samples = NULL, seed = NULL) {
  from_run("rhythm", "table", run, list(samples = samples, seed = seed, ...))
}

fmm_speed <- function(run, ..., every = NULL, samples = NULL, seed = NULL) {
  from_run("speed", "table", run, list(every = every, samples = samples, seed = seed,
      ...))
}

fmm_table <- function(run, ..., every = NULL, samples = NULL, seed = NULL) {
  from_run("table", "table", run, list(every = every, samples = samples, seed = seed,
      ...))
}
