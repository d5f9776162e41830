need_command()
fixes <- two_animals()
out <- file.path(tempdir(), as_bytes("l'\u00e9t\u00e9 run"))
said <- character()
# A fix of no animal always draws a warning, where even the shortest chains may converge.
unnamed <- transform(fixes[1, ], id = "")
run <- withCallingHandlers(
  fmm_fit(rbind(fixes, unnamed), out = out, crs = 32612, iterations = 100, workers = 1),
  message = function(one) {
    said <<- c(said, class(one)[1])
    invokeRestart("muffleMessage")
  },
  fmm_warning = function(one) {
    said <<- c(said, conditionMessage(one))
    invokeRestart("muffleWarning")
  }
)

test_that("progress and warnings arrive as conditions", {
  expect_true("fmm_progress" %in% said)
  expect_match(said, "were left out", all = FALSE)
})

test_that("R and Python give the same numbers", {
  track <- write_table(fixes, tempfile(fileext = ".csv"))
  script <- paste(
    "import sys, fmm_dask",
    "on = dict(workers=1, progress=False)",
    "run = fmm_dask.fit(sys.argv[1], sys.argv[2], crs=32612, iterations=100, **on)",
    "print(*run.predict(every='90min', **on).x_upper.map(float.hex))",
    sep = "\n"
  )
  python <- file.path(dirname(find_command()), "python")
  theirs <- strsplit(trimws(processx::run(python, c("-c", script, track, tempfile()), env = child_environment())$stdout), " ")[[1]]
  path <- quietly(fmm_predict(run, every = "90min", workers = 1))
  expect_equal(path$x_upper, as.numeric(theirs), tolerance = 1e-14)
  expect_equal(sf::st_crs(path)$epsg, 32612)
  expect_equal(unname(sf::st_coordinates(path)), cbind(path$x, path$y))
  expect_equal(diff(as.numeric(path$timestamp))[1], 5400)
  expect_setequal(path$id, NAMES)
})

test_that("draws take the shapes of amt and momentuHMM", {
  east <- terra::init(terra::rast(terra::ext(range(fixes$x), range(fixes$y)) + 1000, resolution = 10, crs = "EPSG:32612"), "x")
  draws <- quietly(fmm_predict(run, at = fixes$timestamp[1:5], samples = 3, raster = east, workers = 1))
  expect_lte(max(abs(draws$raster - draws$x)), 5.1)
  tracks <- fmm_as_amt(draws)
  expect_length(tracks, 6)
  expect_s3_class(tracks[[1]], "track_xyt")
  expect_equal(tracks[[1]]$t_, fixes$timestamp[1:5])
  expect_equal(attr(tracks[[1]], "crs_")$epsg, 32612)
  imputations <- fmm_as_momentuhmm(draws)
  expect_equal(lapply(imputations, dim), rep(list(c(10, 5)), 3))
  expect_equal(imputations[[2]]$x, draws$x[draws$draw == 1])
})

test_that("maps come as sf and terra objects", {
  grid <- quietly(fmm_occurrence(run, id = NAMES[1], samples = 40, workers = 1))
  expect_equal(sum(terra::values(grid)), 1, tolerance = 0.01)
  expect_equal(terra::crs(grid, describe = TRUE)$code, "32612")
  outlines <- quietly(fmm_contours(run, samples = 40, workers = 1))
  expect_equal(as.numeric(sf::st_area(outlines)) / 1e6, outlines$area_km2, tolerance = 0.01)
})

test_that("tables have real types", {
  days <- quietly(fmm_distance(run, id = "007", samples = 40, workers = 1))
  expect_equal(days$date[1], as.Date(fixes$timestamp[1]))
  expect_type(days$resolved, "logical")
  expect_equal(unique(days$id), "007")
})

test_that("a run prints, summarises and plots", {
  expect_output(print(run), "km a day")
  expect_warning(found <- summary(run, id = "007"), "were left out", class = "fmm_warning")
  expect_equal(found$end, max(fixes$timestamp))
  expect_lt(found$path_length_km_lower, found$path_length_km)
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  quietly(plot(run, draws = 2))
  expect_true(all(findInterval(stats::median(fixes$x), graphics::par("usr")[1:2]) == 1))
})

test_that("a layer keeps its names, and crossings come as points", {
  need(requireNamespace("sf", quietly = TRUE), "sf")
  line <- sf::st_linestring(cbind(stats::median(fixes$x), range(fixes$y)))
  lines <- sf::st_sf(name = "007", geometry = sf::st_sfc(line, crs = 32612))
  points <- quietly(fmm_crossings(run, lines, as = "points", samples = 40, workers = 1))
  expect_s3_class(points, "sf")
  expect_s3_class(points$timestamp, "POSIXct")
  expect_equal(unique(points$feature), "007")
  expect_equal(range(points$x), rep(stats::median(fixes$x), 2))
})

test_that("a run is split by periods, forecast and updated", {
  table <- quietly(fmm_fixes(run, periods = data.frame(period = "007", start = "01-01", end = "12-31")))
  expect_equal(unique(table$period), "007")
  ahead <- quietly(fmm_predict(run, forecast = TRUE, until = as.difftime(2, units = "hours"), workers = 1))
  expect_equal(ahead$status, rep("forecast", 2))
  expect_equal(max(ahead$timestamp), max(fixes$timestamp) + 7200)
  expect_message(suppressWarnings(fmm_fit(fixes[1:70, ], out, crs = 32612, update = TRUE)), "no new fixes")
})

test_that("an interrupt stops the workers, and leaves a run that resumes", {
  stopped <- tempfile()
  fit <- function() fmm_fit(fixes, out = stopped, crs = 32612, iterations = 1000, workers = 1)
  family <- NULL
  interrupt <- function(one) {
    if (is.null(family) && length(Sys.glob(file.path(stopped, "work", "animals", "*", "*.npz")))) {
      family <<- ps::ps_children(ps::ps_handle(), recursive = TRUE)
      tools::pskill(Sys.getpid(), tools::SIGINT)
    }
  }
  outcome <- tryCatch(quietly(withCallingHandlers(fit(), fmm_progress = interrupt)), interrupt = function(one) "stopped")
  expect_equal(outcome, "stopped")
  expect_gte(length(family), 3)
  expect_false(any(vapply(family, ps::ps_is_running, TRUE)))
  expect_error(fmm_open(stopped), "unfinished", class = "fmm_store_error")
  expect_message(suppressWarnings(fit()), "Resuming")
})
