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
