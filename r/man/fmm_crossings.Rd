% Written by `make declarations` from fmm_dask/analyses. Do not edit.
\encoding{UTF-8}
\name{fmm_crossings}
\alias{fmm_crossings}
\title{Count each animal's crossings of each line, and learn how permeable it is}
\description{
Count each animal's crossings of each line, and learn how permeable it is.
}
\usage{
fmm_crossings(run, lines, as = c("table", "points"), ..., lines_layer = NULL,
    buffer = NULL, population = NULL, periods = NULL, start = NULL, end = NULL,
    state = NULL, timezone = NULL, samples = NULL, seed = NULL)
}
\arguments{
\item{run}{The result of \code{fmm_fit()} or \code{fmm_open()}, or the path of a run.}
\item{lines}{Fences, roads or rivers in a GeoPackage, GeoJSON or shapefile, in any coordinate system.}
\item{as}{The kind of result.}
\item{...}{The other flags of the command, such as \code{id}, \code{out} and \code{workers}. \code{fmm_help()} lists them.}
\item{lines_layer}{The layer, if the file has several.}
\item{buffer}{A crossing counts once the path is so many metres past the line. Default: twice the fixes' error.}
\item{population}{Give the population's mean and sd, in place of each animal's rows.}
\item{periods}{Answer for each month or year, or for each period of a table with start, end, and perhaps period and id. It adds the column period.}
\item{start}{Use the path only from this time on, such as 2024-03-01.}
\item{end}{Use the path only up to this time. A date alone includes that day.}
\item{state}{Use only the time in this model-labelled state, as \code{behaviour} finds it.}
\item{timezone}{Whose midnights cut the days and periods, such as America/Denver. Default: UTC.}
\item{samples}{Path draws, at least 40. Default: 400, or fewer for a very long track.}
\item{seed}{Seed of the draws. Default: 0.}
}
\value{
A data frame with \code{as = "table"}.
\describe{
\item{\code{id}}{The animal.}
\item{\code{feature}}{Its value in the layer's column \code{name}, or else the file's name.}
\item{\code{crossings}}{How often it crossed, long gaps included. With 95 \% limits.}
\item{\code{permeability}}{The probability that it crosses on meeting the line: 1 if it ignores it, and 0 if it never does. It is empty if too few steps came near to tell. With 95 \% limits.}
\item{\code{gap_share}}{The share of those crossings that lies in long gaps between fixes.}
}

An sf data frame of points with \code{as = "points"}.
\describe{
\item{\code{id}}{The animal.}
\item{\code{feature}}{Its value in the layer's column \code{name}, or else the file's name.}
\item{\code{timestamp}}{When it crossed. With 95 \% limits.}
\item{\code{x}}{The easting, in the track's own system.}
\item{\code{y}}{The northing.}
\item{\code{lon}}{The longitude, if the system is known.}
\item{\code{lat}}{The latitude.}
\item{\code{probability}}{The probability that this crossing took place.}
\item{\code{in_gap}}{Whether it lies in a long gap between fixes.}
}

A data frame with \code{population = TRUE}.
\describe{
\item{\code{feature}}{Its value in the layer's column \code{name}, or else the file's name.}
\item{\code{animals}}{Those whose steps could have met it.}
\item{\code{mean}}{The population's mean permeability. With 95 \% limits.}
\item{\code{sd}}{Its standard deviation between animals. With 95 \% limits.}
}

With \code{out}, that file is written instead.
}
