# Both packages measure between animals on one plane. Degrees go to an equidistant one about all the draws.
on_one_plane <- function(draws) {
  if (!isTRUE(sf::st_is_longlat(draws))) return(draws)
  radians <- sf::st_coordinates(draws) * pi / 180
  mean_of <- function(values) mean(values, na.rm = TRUE)
  x <- mean_of(cos(radians[, 2]) * cos(radians[, 1]))
  y <- mean_of(cos(radians[, 2]) * sin(radians[, 1]))
  centre <- 180 / pi * c(atan2(y, x), atan2(mean_of(sin(radians[, 2])), sqrt(x^2 + y^2)))
  sf::st_transform(draws, sprintf("+proj=aeqd +lon_0=%.2f +lat_0=%.2f +datum=WGS84", centre[1], centre[2]))
}

# x and y are those of the points, which the user may have transformed.
draws_table <- function(draws) {
  if (!inherits(draws, "sf") || !all(c("id", "timestamp") %in% names(draws))) {
    fail("Give the result of fmm_predict().")
  }
  draws <- on_one_plane(draws)
  table <- sf::st_drop_geometry(draws)
  xy <- unname(sf::st_coordinates(draws))
  table[c("x", "y")] <- lapply(1:2, function(axis) ifelse(is.finite(xy[, axis]), xy[, axis], NA))
  if (is.null(table[["draw"]])) table$draw <- 0
  structure(table[order(table$draw, match(table$id, table$id), table$timestamp), ], crs = sf::st_crs(draws))
}

#' Draws in the shapes that amt and momentuHMM take
#'
#' Repeat an analysis over draws of the path to carry its uncertainty through. Neither package is needed here.
#'
#' @param draws The result of [fmm_predict()], usually with `samples`. Any column `raster` is kept.
#' @return `fmm_as_amt()` gives a list with a `track_xyt` for each animal and draw. `fmm_as_momentuhmm()` gives
#'   a list with a data frame for each draw, ready for `prepData()`; `MIfitHMM()` takes a list of its results.
#' @examples
#' \dontrun{
#' draws <- fmm_predict(run, every = "1h", samples = 20)
#' lapply(fmm_as_amt(draws), amt::steps)
#' lapply(fmm_as_momentuhmm(draws), momentuHMM::prepData)
#' }
#' @export
fmm_as_amt <- function(draws) {
  table <- draws_table(draws)
  crs <- attr(table, "crs")
  table <- table[!is.na(table$x), ]
  names <- paste(table$id, "draw", table$draw)
  lapply(split(table, factor(names, unique(names))), function(own) {
    others <- own[grep("^(id|draw|raster(_.*)?)$", names(own))]
    track <- data.frame(x_ = own$x, y_ = own$y, t_ = own$timestamp, others, row.names = NULL)
    structure(track, class = c("track_xyt", "track_xy", "tbl_df", "tbl", "data.frame"), crs_ = crs)
  })
}

#' @rdname fmm_as_amt
#' @export
fmm_as_momentuhmm <- function(draws) {
  table <- draws_table(draws)
  unname(lapply(split(table, table$draw), function(own) {
    data.frame(ID = own$id, time = own$timestamp, own[grep("^(x|y|raster(_.*)?)$", names(own))],
               row.names = NULL)
  }))
}
