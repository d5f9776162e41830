# Written by `make declarations` from fmm_dask/analyses. Do not edit.

fmm_activity <- function(run, ..., periods = NULL, start = NULL, end = NULL, state = NULL,
    timezone = NULL) {
  from_run("activity", "table", run, list(periods = periods, start = start, end = end,
      state = state, timezone = timezone, ...))
}

fmm_behaviour <- function(run, ..., rest_speed = NULL, periods = NULL, start = NULL,
    end = NULL, state = NULL, timezone = NULL, samples = NULL, seed = NULL) {
  from_run("behaviour", "table", run, list(rest_speed = rest_speed, periods = periods,
      start = start, end = end, state = state, timezone = timezone, samples = samples,
      seed = seed, ...))
}

fmm_bouts <- function(run, ..., rest_speed = NULL, periods = NULL, start = NULL,
    end = NULL, state = NULL, timezone = NULL, samples = NULL, seed = NULL) {
  from_run("bouts", "points", run, list(rest_speed = rest_speed, periods = periods,
      start = start, end = end, state = state, timezone = timezone, samples = samples,
      seed = seed, ...))
}

fmm_contacts <- function(run, within, ..., every = NULL, periods = NULL, start = NULL,
    end = NULL, state = NULL, timezone = NULL, samples = NULL, seed = NULL) {
  from_run("contacts", "points", run, list(within = within, every = every,
      periods = periods, start = start, end = end, state = state, timezone = timezone,
      samples = samples, seed = seed, ...))
}

fmm_contours <- function(run, ..., cell_size = NULL, periods = NULL, start = NULL,
    end = NULL, state = NULL, timezone = NULL, samples = NULL, seed = NULL) {
  from_run("contours", "contours", run, list(cell_size = cell_size, periods = periods,
      start = start, end = end, state = state, timezone = timezone, samples = samples,
      seed = seed, ...))
}

fmm_crossings <- function(run, lines, as = c("table", "points"), ..., lines_layer = NULL,
    buffer = NULL, population = NULL, periods = NULL, start = NULL, end = NULL,
    state = NULL, timezone = NULL, samples = NULL, seed = NULL) {
  from_run("crossings", sub("points", "layer", match.arg(as)), run, list(lines = lines,
      lines_layer = lines_layer, buffer = buffer, population = population,
      periods = periods, start = start, end = end, state = state, timezone = timezone,
      samples = samples, seed = seed, ...), table = TRUE)
}

fmm_distance <- function(run, ..., every = NULL, periods = NULL, start = NULL, end = NULL,
    state = NULL, timezone = NULL, samples = NULL, seed = NULL) {
  from_run("distance", "table", run, list(every = every, periods = periods, start = start,
      end = end, state = state, timezone = timezone, samples = samples, seed = seed, ...))
}

fmm_effects <- function(run, ..., periods = NULL, start = NULL, end = NULL, state = NULL,
    timezone = NULL, samples = NULL, seed = NULL) {
  from_run("effects", "table", run, list(periods = periods, start = start, end = end,
      state = state, timezone = timezone, samples = samples, seed = seed, ...))
}

fmm_encounters <- function(run, within = NULL, as = c("table", "points"), ...,
    every = NULL, periods = NULL, start = NULL, end = NULL, state = NULL, timezone = NULL,
    samples = NULL, seed = NULL) {
  from_run("encounters", sub("points", "layer", match.arg(as)), run, list(within = within,
      every = every, periods = periods, start = start, end = end, state = state,
      timezone = timezone, samples = samples, seed = seed, ...), table = TRUE)
}

fmm_fixes <- function(run, ..., periods = NULL, start = NULL, end = NULL, state = NULL,
    timezone = NULL) {
  from_run("fixes", "points", run, list(periods = periods, start = start, end = end,
      state = state, timezone = timezone, ...))
}

fmm_habitat <- function(run, raster, ..., band = NULL, values = NULL, rest_speed = NULL,
    max_gap = NULL, periods = NULL, start = NULL, end = NULL, state = NULL,
    timezone = NULL, samples = NULL, seed = NULL) {
  from_run("habitat", "table", run, list(raster = raster, band = band, values = values,
      rest_speed = rest_speed, max_gap = max_gap, periods = periods, start = start,
      end = end, state = state, timezone = timezone, samples = samples, seed = seed, ...))
}

fmm_home_range <- function(run, as = c("table", "grid", "contours"), ...,
    cell_size = NULL, periods = NULL, start = NULL, end = NULL, state = NULL,
    timezone = NULL, samples = NULL, seed = NULL) {
  from_run("home-range", match.arg(as), run, list(cell_size = cell_size,
      periods = periods, start = start, end = end, state = state, timezone = timezone,
      samples = samples, seed = seed, ...))
}

fmm_migrations <- function(run, as = c("table", "points"), ..., periods = NULL,
    start = NULL, end = NULL, state = NULL, timezone = NULL, samples = NULL,
    seed = NULL) {
  from_run("migrations", sub("points", "layer", match.arg(as)), run,
      list(periods = periods, start = start, end = end, state = state,
      timezone = timezone, samples = samples, seed = seed, ...), table = TRUE)
}

fmm_occurrence <- function(run, as = c("grid", "contours"), ..., cell_size = NULL,
    periods = NULL, start = NULL, end = NULL, state = NULL, timezone = NULL,
    samples = NULL, seed = NULL) {
  from_run("occurrence", match.arg(as), run, list(cell_size = cell_size,
      periods = periods, start = start, end = end, state = state, timezone = timezone,
      samples = samples, seed = seed, ...))
}

fmm_population <- function(run, groups = NULL, ..., every = NULL, rest_speed = NULL,
    periods = NULL, start = NULL, end = NULL, state = NULL, timezone = NULL,
    samples = NULL, seed = NULL) {
  from_run("population", "table", run, list(groups = groups, every = every,
      rest_speed = rest_speed, periods = periods, start = start, end = end, state = state,
      timezone = timezone, samples = samples, seed = seed, ...))
}

fmm_rhythm <- function(run, ..., periods = NULL, start = NULL, end = NULL, state = NULL,
    timezone = NULL, samples = NULL, seed = NULL) {
  from_run("rhythm", "table", run, list(periods = periods, start = start, end = end,
      state = state, timezone = timezone, samples = samples, seed = seed, ...))
}

fmm_selection <- function(run, raster, groups = NULL, as = c("table", "grid"), ...,
    band = NULL, values = NULL, cell_size = NULL, population = NULL, periods = NULL,
    start = NULL, end = NULL, state = NULL, timezone = NULL, samples = NULL,
    seed = NULL) {
  from_run("selection", match.arg(as), run, list(raster = raster, band = band,
      values = values, groups = groups, cell_size = cell_size, population = population,
      periods = periods, start = start, end = end, state = state, timezone = timezone,
      samples = samples, seed = seed, ...))
}

fmm_sites <- function(run, ..., since = NULL, min_duration = NULL, periods = NULL,
    start = NULL, end = NULL, state = NULL, timezone = NULL, samples = NULL,
    seed = NULL) {
  from_run("sites", "points", run, list(since = since, min_duration = min_duration,
      periods = periods, start = start, end = end, state = state, timezone = timezone,
      samples = samples, seed = seed, ...))
}

fmm_speed <- function(run, ..., every = NULL, periods = NULL, start = NULL, end = NULL,
    state = NULL, timezone = NULL, samples = NULL, seed = NULL) {
  from_run("speed", "table", run, list(every = every, periods = periods, start = start,
      end = end, state = state, timezone = timezone, samples = samples, seed = seed, ...))
}

fmm_stopovers <- function(run, ..., periods = NULL, start = NULL, end = NULL,
    state = NULL, timezone = NULL, samples = NULL, seed = NULL) {
  from_run("stopovers", "points", run, list(periods = periods, start = start, end = end,
      state = state, timezone = timezone, samples = samples, seed = seed, ...))
}

fmm_table <- function(run, ..., every = NULL, periods = NULL, start = NULL, end = NULL,
    state = NULL, timezone = NULL, samples = NULL, seed = NULL) {
  from_run("table", "table", run, list(every = every, periods = periods, start = start,
      end = end, state = state, timezone = timezone, samples = samples, seed = seed, ...))
}

fmm_time_budget <- function(run, ..., rest_speed = NULL, periods = NULL, start = NULL,
    end = NULL, state = NULL, timezone = NULL, samples = NULL, seed = NULL) {
  from_run("time-budget", "table", run, list(rest_speed = rest_speed, periods = periods,
      start = start, end = end, state = state, timezone = timezone, samples = samples,
      seed = seed, ...))
}

fmm_trips <- function(run, ..., home = NULL, radius = NULL, min_duration = NULL,
    periods = NULL, start = NULL, end = NULL, state = NULL, timezone = NULL,
    samples = NULL, seed = NULL) {
  from_run("trips", "points", run, list(home = home, radius = radius,
      min_duration = min_duration, periods = periods, start = start, end = end,
      state = state, timezone = timezone, samples = samples, seed = seed, ...))
}

fmm_utilisation <- function(run, groups = NULL, as = c("contours", "grid", "table"), ...,
    weights = NULL, cell_size = NULL, periods = NULL, start = NULL, end = NULL,
    state = NULL, timezone = NULL, samples = NULL, seed = NULL) {
  from_run("utilisation", match.arg(as), run, list(groups = groups, weights = weights,
      cell_size = cell_size, periods = periods, start = start, end = end, state = state,
      timezone = timezone, samples = samples, seed = seed, ...))
}

fmm_visits <- function(run, areas, ..., areas_layer = NULL, buffer = NULL, periods = NULL,
    start = NULL, end = NULL, state = NULL, timezone = NULL, samples = NULL,
    seed = NULL) {
  from_run("visits", "table", run, list(areas = areas, areas_layer = areas_layer,
      buffer = buffer, periods = periods, start = start, end = end, state = state,
      timezone = timezone, samples = samples, seed = seed, ...))
}
