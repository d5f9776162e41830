% Written by `make declarations` from fmm_dask/analyses. Do not edit.
\encoding{UTF-8}
\name{fmm_home_range}
\alias{fmm_home_range}
\title{Estimate each animal's home range, and say whether it has one}
\description{
Estimate each animal's home range, and say whether it has one.

The grid is one animal's forecast \code{probability}. The size of its cells does not change the table.
}
\usage{
fmm_home_range(run, as = c("table", "grid", "contours"), ..., cell_size = NULL,
    periods = NULL, start = NULL, end = NULL, state = NULL, timezone = NULL,
    samples = NULL, seed = NULL)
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
\item{samples}{Path draws, at least 40. Default: 40.}
\item{seed}{Seed of the draws. Default: 0.}
}
\value{
A data frame with \code{as = "table"}.
\describe{
\item{\code{id}}{The animal.}
\item{\code{resident}}{Whether it keeps to one range. If not, it has no areas.}
\item{\code{crossings}}{How many times it crossed its range: the effective sample size. With 95 \% limits.}
\item{\code{area_50_km2}}{The area in which it spends half of its time in the long run. With 95 \% limits.}
\item{\code{area_95_km2}}{That in which it spends 95 \%. With 95 \% limits.}
\item{\code{crossing_hours}}{How long it takes to cross the range. With 95 \% limits.}
\item{\code{fixes}}{The fixes used, without outliers and repeats.}
\item{\code{start}}{The time of the first.}
\item{\code{end}}{The time of the last.}
\item{\code{reason}}{Why it is not resident.}
\item{\code{resident_stretches}}{The parts of its track in which it is, as \code{START/END}.}
}

A terra \code{SpatRaster} with \code{as = "grid"}.

An sf data frame of polygons with \code{as = "contours"}.
\describe{
\item{\code{id}}{The animal.}
\item{\code{level}}{The share of the time that the contour holds: 0.5 or 0.95.}
\item{\code{area_km2}}{Its area. With 95 \% limits.}
\item{\code{cell_size_m}}{The side of the grid's cells.}
\item{\code{geometry}}{Its outline, a shapely multipolygon in \code{x} and \code{y}.}
\item{\code{kind}}{\code{forecast} or \code{range}.}
}

With \code{out}, that file is written instead.
}
