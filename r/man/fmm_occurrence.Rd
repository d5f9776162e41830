% Written by `make declarations` from fmm_dask/analyses. Do not edit.
\encoding{UTF-8}
\name{fmm_occurrence}
\alias{fmm_occurrence}
\title{Map where one animal spent its time}
\description{
Map where one animal spent its time.

The grid has \code{probability} by \code{y} and \code{x}, and the contours' \code{area_km2} by \code{level}.
}
\usage{
fmm_occurrence(run, as = c("grid", "contours"), ..., cell_size = NULL, periods = NULL,
    start = NULL, end = NULL, state = NULL, timezone = NULL, samples = NULL, seed = NULL)
}
\arguments{
\item{run}{The result of \code{fmm_fit()} or \code{fmm_open()}, or the path of a run.}
\item{as}{The kind of result.}
\item{...}{The other flags of the command, such as \code{id}, \code{out} and \code{workers}. \code{fmm_help()} lists them.}
\item{cell_size}{Side of the grid's cells in metres. Default: to suit the track.}
\item{periods}{Answer for each month or year, or for each period of a table with start, end, and perhaps period and id. It adds the column period.}
\item{start}{Use the path only from this time on, such as 2024-03-01.}
\item{end}{Use the path only up to this time. A date alone includes that day.}
\item{state}{Use only the time in this model-labelled state, as \code{behaviour} finds it.}
\item{timezone}{Whose midnights cut the days and periods, such as America/Denver. Default: UTC.}
\item{samples}{Path draws, at least 40. Default: 400, or fewer for a very long track.}
\item{seed}{Seed of the draws. Default: 0.}
}
\value{
A terra \code{SpatRaster} with \code{as = "grid"}.

An sf data frame of polygons with \code{as = "contours"}.
\describe{
\item{\code{id}}{The animal.}
\item{\code{level}}{The share of the time that the contour holds: 0.5 or 0.95.}
\item{\code{area_km2}}{Its area. With 95 \% limits.}
\item{\code{cell_size_m}}{The side of the grid's cells.}
\item{\code{geometry}}{Its outline, a shapely multipolygon in \code{x} and \code{y}.}
}

With \code{out}, that file is written instead.
}
