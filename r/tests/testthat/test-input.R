test_that("options become flags, and no shell or parser reads their text", {
  options <- list(id = c("-a b", "c'd"), kernels = c("bm", "ibm"), warps = 1e5, refine = FALSE, quiet = FALSE,
                  overwrite = TRUE, max_gap = as.difftime(2, units = "hours"), end = NULL,
                  start = as.POSIXct("2024-03-01 01:00:00.25", "Europe/Oslo"))
  expect_equal(as_flags(options, tempdir()), c(
    "--id=-a b", "--id=c'd", "--kernels=bm,ibm", "--warps=100000", "--no-refine", "--overwrite",
    "--max-gap=7200.000s", "--start=2024-03-01T00:00:00.250000Z"
  ))
  expect_error(as_flags(list(1), tempdir()), "by name", class = "fmm_input_error")
  expect_error(as_flags(list(id = character()), tempdir()), "empty", class = "fmm_input_error")
})

test_that("a table is written without loss", {
  table <- data.frame(id = c(NAMES, "a\nb"), x = c(pi * 1e6, NA, 0.1), timestamp = .POSIXct(c(0.5, NA, 2e9), "UTC"))
  kinds <- list(id = "text", timestamp = "time")
  expect_identical(read_table(write_table(table, tempfile()), kinds), table)
})

test_that("a data frame, an sf and a move2 are read alike", {
  need_command()
  fixes <- two_animals()
  points <- sf::st_as_sf(fixes, coords = c("x", "y"), crs = 32612)
  move2 <- sf::st_transform(points, 4326)
  names(move2)[1:2] <- c("who", "when")
  move2 <- structure(move2, time_column = "when", track_id_column = "who", class = c("move2", class(move2)))
  expected <- fmm_check(fixes, crs = sf::st_crs(32612))
  expect_setequal(expected$id, NAMES)
  expect_equal(expected$start[1], fixes$timestamp[1])
  for (track in list(points, move2)) {
    shared <- c("id", "fixes", "start", "end", "distance_km", "bounding_box.lon")
    expect_equal(fmm_check(track)[shared], expected[shared], tolerance = 1e-6)
  }
})

test_that("ctmm's own object is read without ctmm", {
  need_command()
  file <- file.path(Sys.getenv("FMMDASK_SHARED"), "studies", "utah_telemetry.rds")
  need(file.exists(file), "the real data")
  animals <- readRDS(file)
  found <- quietly(fmm_check(animals))
  expect_equal(found$id, c("C028", "F53", "F64"))
  expect_equal(found$fixes, unname(vapply(animals, function(one) length(.subset2(one, "t")), 0)))
  expect_equal(quietly(fmm_check(animals[[2]]))$distance_km, found$distance_km[2])
})

test_that("ctmm's Argos ellipses keep their size", {
  need_command()
  fixes <- data.frame(t = 1.7e9 + 3600 * 1:20, longitude = 10 + 1:20 / 100, latitude = 60, COV.angle = 30,
                      COV.major = (900 + 1:20)^2, COV.minor = (900 - 1:20)^2)
  seal <- structure(fixes, info = list(identity = "seal"), class = c("telemetry", "data.frame"))
  expect_equal(quietly(fmm_check(seal))$coarse_error_m, 900, tolerance = 0.05)
})

test_that("errors arrive as conditions", {
  need_command()
  expect_error(fmm_fit("absent.csv", tempfile()), "absent.csv", class = "fmm_input_error")
  expect_error(fmm_open(tempfile()), "does not exist", class = "fmm_store_error")
  expect_error(fmm_check("absent.csv", time_zone = "UTC"), "--timezone", class = "fmm_input_error")
  expect_error(fmm_fit(1, tempfile()), "A track is", class = "fmm_input_error")
})

test_that("every command has a function", {
  need_command()
  lines <- utils::capture.output(fmm_help())
  commands <- sub("^ +fmm-dask (\\S+).*", "\\1", grep("^ +fmm-dask ", lines, value = TRUE))
  expect_gt(length(commands), 20)
  expect_equal(setdiff(paste0("fmm_", chartr("-", "_", commands)), getNamespaceExports("fmmdask")), character())
  expect_message(expect_equal(fmm_install(), find_command()), "Using")
})

test_that("Python gets the user's libraries, and not R's", {
  before <- Sys.getenv("LD_LIBRARY_PATH")
  on.exit(Sys.setenv(LD_LIBRARY_PATH = before))
  Sys.setenv(LD_LIBRARY_PATH = paste0(R.home("lib"), ":/opt/mine"))
  need(Sys.info()[["sysname"]] == "Linux", "Linux")
  expect_equal(child_environment()[["LD_LIBRARY_PATH"]], "/opt/mine")
})

test_that("a column's class decides what its numbers mean", {
  bits <- function(...) structure(readBin(as.raw(c(...)), "double", 8, endian = "big"), class = "integer64")
  ids <- bits(0, 0, 0, 0, 0, 0x53, 0xf1, 0x32, 0x7f, rep(255, 7), rep(255, 8), 0x80, rep(0, 7))
  expect_identical(as_text(ids), c("5501234", "9223372036854775807", "-1", NA))
  clock <- structure(c(21600.5, NA), units = "secs", class = c("hms", "difftime"))
  expect_identical(as_text(clock), c("06:00:00.500000", NA))
  km <- units::set_units(1.5, "km")
  expect_identical(c(as_text(km, "error"), as_text(km, "error (km)")), c("1500", "1.5"))
  expect_identical(as_text(I(100000L)), "100000")
  expect_error(write_table(list(month = structure(2023.25, class = "yearmon")), tempfile()), "`month` has the class yearmon")
})

test_that("an option's units are converted, or refused", {
  given <- list(within = units::set_units(1, "km"), rest_speed = units::set_units(3.6, "km/h"), every = units::set_units(2, "h"))
  expect_equal(as_flags(given, tempdir()), c("--within=1000", "--rest-speed=1", "--every=7200.000s"))
  expect_error(as_flags(list(within = given$rest_speed), tempdir()), "cannot be in", class = "fmm_input_error")
})

test_that("an object's own coordinate system holds", {
  need_command()
  points <- sf::st_as_sf(two_animals(), coords = c("x", "y"), crs = 32612)
  xy <- sf::st_coordinates(sf::st_transform(points, 3857))
  amt <- structure(data.frame(x_ = xy[, 1], y_ = xy[, 2], t_ = points$timestamp, id = points$id),
                   class = c("track_xyt", "track_xy", "data.frame"), crs_ = sf::st_crs(3857))
  expect_equal(fmm_check(amt)$distance_km, fmm_check(points, crs = 32612)$distance_km, tolerance = 0.002)
  for (track in list(points, amt)) expect_error(fmm_check(track, crs = "EPSG:32613"), "says otherwise", class = "fmm_input_error")
})

test_that("ctmm's errors are read through its UERE and its codes", {
  need_command()
  read <- function(uere, ...) {
    fixes <- data.frame(t = 1.7e9 + 3600 * 1:20, longitude = 10 + 1:20 / 100, latitude = 60, ...)
    quietly(fmm_check(structure(fixes, info = list(identity = "a"), UERE = list(UERE = uere), class = c("telemetry", "data.frame"))))
  }
  expect_equal(read(matrix(1), HDOP = 12)$precise_error_m, 12, tolerance = 0.01)
  by_class <- matrix(c(50, 4), dimnames = list(c("2D", "3D"), "horizontal"))
  expect_equal(read(by_class, HDOP = 2, class = rep(c("3D", "3D", "3D", "2D"), 5))$precise_error_m, 8, tolerance = 0.01)
  missing <- read(matrix(10), HDOP = rep(c(1, 100, 100, 100), 5), class = rep(c("[HDOP]", rep("[NA-HDOP]", 3)), 5))
  expect_equal(missing$precise_error_m, 15, tolerance = 0.01)
  variance <- rep(c(49, 49, 49, 1500^2), 5)
  both <- read(matrix(10), HDOP = 1, VAR.xy = variance, COV.major = variance, COV.minor = variance, COV.angle = 0)
  expect_equal(unlist(both[c("coarse_fixes", "precise_error_m", "coarse_error_m")], use.names = FALSE), c(5, 7, 1500), tolerance = 0.01)
})

test_that("draws in degrees go back on one plane, and transformed ones stay so", {
  draws <- data.frame(id = c("A", "B"), timestamp = .POSIXct(0, "UTC"), x = 0, y = 0, lon = c(179.995, -179.995), lat = 60)
  draws <- sf::st_as_sf(draws, coords = c("lon", "lat"), crs = 4326)
  expect_equal(diff(fmm_as_momentuhmm(draws)[[1]]$x), 558, tolerance = 0.001)
  moved <- sf::st_transform(draws, 32601)
  track <- fmm_as_amt(moved)[[2]]
  expect_equal(c(track$x_, attr(track, "crs_")$epsg), c(sf::st_coordinates(moved)[[2, 1]], 32601))
})

test_that("a raster keeps its colours and the names of its classes", {
  cover <- terra::rast(matrix(c(0, 1, 255, NA), 2))
  levels(cover) <- data.frame(value = c(0, 1, 255), cover = c("kelp", "sand", "rock"))
  terra::coltab(cover) <- data.frame(value = c(0, 1, 255), colour = c("#008000", "#ffff00", "#808080"))
  written <- terra::rast(as_value("layer", cover, tempdir()))
  expect_equal(terra::values(written)[, 1], terra::values(cover)[, 1])
  expect_equal(unlist(terra::coltab(written)[[1]][2, c("red", "green", "blue")], use.names = FALSE), c(255, 255, 0))
  expect_true("sand" %in% unlist(terra::cats(written)))
})
