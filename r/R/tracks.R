# R's objects as tracks: each gives a table, and the options that say how to read it.

# By attributes alone: anything else would have R look for ctmm, which need not be installed.
is_telemetry <- function(object) "telemetry" %in% attr(object, "class")

USUAL_UERE <- 10  # metres for a DOP of 1, in ctmm as here
PRECISE_SD <- 30  # metres; no Argos fix is so good, nor is its error round

# ctmm's error is HDOP times the UERE of the fix's class. Once calibrated, it is a variance or an ellipse.
telemetry_errors <- function(column, uere) {
  or_missing <- function(name) if (is.null(column(name))) rep(NA, length(column("t"))) else column(name)
  positive <- function(values) ifelse(is.finite(values) & values > 0, values, NA)
  class <- as.character(or_missing("class"))
  scale <- if (is.matrix(uere)) uere[if (nrow(uere) == 1) 1 else match(class, rownames(uere)), 1] else NA
  hdop <- or_missing("HDOP") * ifelse(is.finite(scale) & scale > 0, scale, USUAL_UERE) / USUAL_UERE
  major <- positive(or_missing("COV.major"))
  minor <- or_missing("COV.minor")
  coarse <- !is.na(major) & major >= PRECISE_SD^2 & !grepl("gps", class, ignore.case = TRUE) &
    (major != minor | grepl("argos", class, ignore.case = TRUE) | major >= 100^2)
  # A missing HDOP has a class of its own, and a stand-in of 100.
  known <- !coarse & !grepl("[NA-HDOP]", class, fixed = TRUE)
  only <- function(rows, values) ifelse(rows, values, NA)
  # ctmm holds half the square of each of Argos's semi-axes.
  errors <- list(
    hdop = only(known, hdop), `horizontal accuracy (m)` = only(known, sqrt(positive(or_missing("VAR.xy")))),
    smaj = only(coarse, sqrt(2 * major)), smin = only(coarse, sqrt(2 * minor)), eor = only(coarse, or_missing("COV.angle"))
  )
  Filter(function(values) !all(is.na(values)), errors)
}

from_telemetry <- function(animal) {
  column <- function(name) if (name %in% attr(animal, "names")) .subset2(animal, name)
  if (is.null(column("longitude"))) fail("This telemetry object has no longitude and latitude.")
  fixes <- data.frame(id = attr(animal, "info")$identity, timestamp = .POSIXct(column("t"), "UTC"),
                      lon = column("longitude"), lat = column("latitude"))
  uere <- attr(animal, "UERE")
  errors <- telemetry_errors(column, if (is.list(uere)) .subset2(uere, "UERE") else unclass(uere))
  fixes[names(errors)] <- errors
  own <- "^(timestamp|longitude|latitude|t|x|y|class|HDOP|(COV|VAR)\\..*)$"
  for (name in setdiff(grep(own, attr(animal, "names"), value = TRUE, invert = TRUE), names(fixes))) {
    fixes[[name]] <- column(name)
  }
  fixes
}

stacked <- function(tables) {
  names <- unique(unlist(lapply(tables, names)))
  do.call(rbind, lapply(tables, function(table) {
    table[setdiff(names, names(table))] <- NA
    table[names]
  }))
}

# The table with its points as two more columns. The user's own columns of coordinates outrank those.
with_points <- function(table, xy, crs, options) {
  if (any(c("lon_column", "lat_column", "x_column", "y_column") %in% names(options))) return(list(table = table))
  given <- options[["crs"]]
  if (!is.na(crs) && !is.null(given) && !isTRUE(tryCatch(sf::st_crs(given) == crs, error = function(error) FALSE))) {
    fail(sprintf("The track says that its points are in %s, but `crs` says otherwise. Leave `crs` out, or correct the track.", crs$Name))
  }
  in_degrees <- isTRUE(sf::st_is_longlat(crs))
  if (in_degrees && crs != sf::st_crs(4326)) xy <- sf::sf_project(crs, sf::st_crs(4326), xy, keep = TRUE, warn = FALSE)
  table[c("geometry east", "geometry north")] <- list(xy[, 1], xy[, 2])
  list(table = table, options = if (in_degrees) {
    list(lon_column = "geometry east", lat_column = "geometry north", crs = NULL)
  } else {
    list(x_column = "geometry east", y_column = "geometry north",
         crs = if (is.na(crs)) given else if (is.na(crs$epsg)) crs$wkt else paste0("EPSG:", crs$epsg))
  })
}

from_sf <- function(track, options) {
  points <- sf::st_geometry(track)
  if (!all(sf::st_geometry_type(points) == "POINT")) fail("A track's geometry must be a point for each fix.")
  found <- with_points(as.list(track), sf::st_coordinates(points)[, 1:2, drop = FALSE], sf::st_crs(points), options)
  found$options <- c(found$options, time_column = attr(track, "time_column"), id_column = attr(track, "track_id_column"))
  found
}

from_amt <- function(track, options) {
  crs <- if (is.null(attr(track, "crs_"))) sf::NA_crs_ else sf::st_crs(attr(track, "crs_"))
  table <- as.list(track)
  found <- with_points(table, cbind(table[["x_"]], table[["y_"]]), crs, options)
  found$options <- c(found$options, time_column = "t_")
  found
}

# Runs a command on a track. The user's own options outrank those that the object implies, but for its system.
run_on_track <- function(command, track, options) {
  scratch <- scratch_folder()
  options <- Filter(Negate(is.null), options)
  found <- if (is_telemetry(track)) {
    list(table = from_telemetry(track))
  } else if (inherits(track, "sf")) {
    from_sf(track, options)
  } else if (inherits(track, "track_xyt")) {
    from_amt(track, options)
  } else if (is.data.frame(track)) {
    list(table = as.list(track))
  } else if (is.list(track) && length(track) && all(vapply(track, is_telemetry, TRUE))) {
    list(table = stacked(lapply(track, from_telemetry)))
  } else if (!is.character(track) || !length(track)) {
    fail("A track is one or more files' names, a data frame, an sf, move2 or amt object, or ctmm's telemetry.")
  }
  if (is.null(found)) return(run_command(command, path.expand(track), options))
  # An effect is for one of the covariate's own units.
  for (name in intersect(unlist(strsplit(as.character(options[["covariates"]]), ",")), names(found$table))) {
    if (inherits(found$table[[name]], "units")) found$table[[name]] <- as.vector(unclass(found$table[[name]]))
  }
  if ("crs" %in% names(found$options)) options[["crs"]] <- NULL
  implied <- found$options[!names(found$options) %in% names(options)]
  run_command(command, write_table(found$table, file.path(scratch, "R data.csv")), c(options, implied))
}
