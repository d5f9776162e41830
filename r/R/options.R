REPEATED <- c("id", "layer", "tiles", "raster")
TABLES <- c("at", "groups", "deployments", "periods")
LENGTHS <- c("within", "cell_size", "error", "scale", "step", "barrier_tolerance", "buffer", "radius")
PATHS <- c("out", "region", "at", "barrier", "raster", "groups", "periods", "layer", "deployments", "cluster",
           "areas", "lines")

# An option's value as text. An object is written to a file in `folder`.
as_value <- function(name, value, folder) {
  file <- function(suffix) file.path(folder, paste0(name, suffix))
  if (name == "at" && inherits(value, "POSIXt")) value <- data.frame(timestamp = value)
  if (inherits(value, "SpatVector")) value <- sf::st_as_sf(value)
  if (inherits(value, c("sf", "sfc")) && !name %in% TABLES) {
    named <- names(value)[tolower(names(value)) == "name"]
    shapes <- if (inherits(value, "sf") && length(named)) value[named[1]] else sf::st_sf(sf::st_geometry(value))
    sf::st_write(shapes, file(".gpkg"), quiet = TRUE)
    return(file(".gpkg"))
  }
  if (inherits(value, "SpatRaster")) {
    # A colour table is kept only with bytes, and the classes' names only with whole numbers.
    type <- if (any(terra::has.colors(value))) "INT1U" else if (any(terra::is.factor(value))) "INT4S" else "FLT8S"
    unused <- if (type == "INT1U") max(setdiff(0:255, terra::values(value)), 0) else NA
    # Results name a raster by its file, so the file takes the name of the layer.
    path <- file.path(folder, paste0(gsub("[^[:alnum:]_.-]", "_", names(value)[1]), ".tif"))
    terra::writeRaster(value, path, datatype = type, NAflag = unused)
    return(path)
  }
  if (is.data.frame(value)) return(write_table(value, file(".csv")))
  if (inherits(value, "crs")) return(value$wkt)
  if (inherits(value, "units")) {
    wanted <- if (name == "rest_speed") "m/s" else if (name %in% LENGTHS) "m" else "s"
    number <- converted(value, wanted)
    if (is.null(number)) fail(sprintf("`%s` cannot be in %s.", name, units::deparse_unit(value)))
    value <- if (wanted == "s") as.difftime(number, units = "secs") else number
  }
  if (inherits(value, "difftime")) return(sprintf("%.3fs", as.numeric(value, units = "secs")))
  if (inherits(value, c("Duration", "Period"))) return(sprintf("%.3fs", as.numeric(value)))
  if (!is.atomic(value) || anyNA(value)) fail(sprintf("`%s` cannot be NA or a list.", name))
  if (name %in% PATHS) path.expand(value) else as_text(value, name)
}

as_flags <- function(options, scratch) {
  options <- Filter(Negate(is.null), options)
  if (length(options) && (is.null(names(options)) || !all(nzchar(names(options))))) {
    fail("Give each option by name, as in `seed = 1`.")
  }
  flags <- Map(function(name, value) {
    flag <- paste0("--", gsub("_", "-", name, fixed = TRUE))
    if (name == "refine") return(if (isFALSE(value)) "--no-refine")
    if (isTRUE(value) || isFALSE(value)) return(if (value) flag)
    if (!length(value)) fail(sprintf("`%s` is empty.", name))
    texts <- unlist(lapply(if (identical(class(value), "list")) value else list(value), function(one) {
      dir.create(folder <- tempfile(tmpdir = scratch))
      as_bytes(as_value(name, one, folder))
    }))
    paste0(flag, "=", if (name %in% REPEATED) texts else paste(texts, collapse = ","))
  }, names(options), options)
  unlist(flags, use.names = FALSE)
}
