as_time <- function(text) as.POSIXct(text, "UTC", format = "%Y-%m-%dT%H:%M:%OSZ")

# `kind` is what the command declared of the column.
typed <- function(text, kind) {
  switch(kind,
    # The apostrophe that keeps a spreadsheet from running a name as a formula.
    text = sub("^'(?=\\s*[=+@-]|[\t\r\n])", "", text, perl = TRUE),
    time = as_time(text),
    date = as.Date(text),
    flag = text == "true",
    as.numeric(text)
  )
}

read_table <- function(file, kinds) {
  table <- utils::read.csv(file, colClasses = "character", na.strings = "", check.names = FALSE,
                           encoding = "UTF-8")
  table[] <- Map(function(text, name) typed(text, c(kinds[[name]], "number")[1]), table, names(table))
  table
}

read_json <- function(lines) jsonlite::fromJSON(paste(lines, collapse = "\n"), flatten = TRUE)

# In the system of x and y if all the run's animals share one, and else in degrees.
as_points <- function(table, run) {
  systems <- unique(read_json(run_command("summary", run_path(run), list(json = TRUE)))$animals$crs)
  shared <- length(systems) == 1
  xy <- if (shared) table[c("x", "y")] else data.frame((table$lon + 180) %% 360 - 180, table$lat)
  crs <- if (!shared) 4326 else if (is.na(systems)) sf::NA_crs_ else systems
  # With no rows, sf warns that it cannot find their bounds.
  points <- suppressWarnings(sf::st_geometry(sf::st_as_sf(xy, coords = 1:2, crs = crs, na.fail = FALSE)))
  sf::st_sf(table, geometry = points)
}

read_grid <- function(file) {
  if (!requireNamespace("terra", quietly = TRUE)) fail('A grid needs terra: install.packages("terra").')
  stored <- terra::rast(file)
  # Into memory, since the file is about to go.
  named <- terra::nlyr(stored) > 1 || names(stored) == "relative use"
  terra::rast(stored, vals = terra::values(stored), names = if (named) names(stored) else "probability")
}

# Has a command write its result to a file, and reads that. With the user's own `out`, only writes.
result_of <- function(kind, options, produce, run = NULL) {
  if (!is.null(options[["out"]])) {
    produce(options)
    return(invisible(options[["out"]]))
  }
  file <- file.path(scratch_folder(), switch(kind, layer = , contours = "out.gpkg", grid = "out.tif", "out.csv"))
  kinds <- attr(produce(c(options, out = file)), "columns")
  switch(kind,
    table = read_table(file, kinds),
    points = as_points(read_table(file, kinds), run),
    layer = ,
    contours = sf::st_read(file, quiet = TRUE),
    grid = read_grid(file)
  )
}

# Where a command has a `table` too, its CSV is that, and its points come as a layer.
from_run <- function(command, kind, run, options, table = FALSE) {
  if (table && kind == "points") kind <- "layer"
  result_of(kind, options, function(options) run_command(command, run_path(run), options), run)
}
