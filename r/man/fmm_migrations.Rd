% Written by `make declarations` from fmm_dask/analyses. Do not edit.
\encoding{UTF-8}
\name{fmm_migrations}
\alias{fmm_migrations}
\title{List each move between two ranges}
\description{
List each move between two ranges.

A .geojson, .gpkg or .gpx gets each move's origin, stopovers and destination.
}
\usage{
fmm_migrations(run, as = c("table", "points"), ..., periods = NULL, start = NULL,
    end = NULL, state = NULL, timezone = NULL, samples = NULL, seed = NULL)
}
\arguments{
\item{run}{The result of \code{fmm_fit()} or \code{fmm_open()}, or the path of a run.}
\item{as}{The kind of result.}
\item{...}{The other flags of the command, such as \code{id}, \code{out} and \code{workers}. \code{fmm_help()} lists them.}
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
\item{\code{migration}}{The number of the move, from 1 for each animal.}
\item{\code{start}}{When the animal left its range for good. With 95 \% limits.}
\item{\code{end}}{When it reached the next. With 95 \% limits.}
\item{\code{duration_days}}{The time between those, stopovers included. With 95 \% limits.}
\item{\code{distance_km}}{The straight distance between the centres of the two ranges. With 95 \% limits.}
\item{\code{route_km}}{The same along the way that it took, in straight steps from fix to fix. With 95 \% limits.}
\item{\code{stopovers}}{The number of pauses of two days or more. With 95 \% limits.}
\item{\code{stopover_days}}{The time spent in them. With 95 \% limits.}
\item{\code{complete}}{Whether the track shows 30 days or more of both ranges.}
\item{\code{origin_x}}{The easting of the centre of the range that it left, in the track's own system. With 95 \% limits.}
\item{\code{origin_y}}{The northing. With 95 \% limits.}
\item{\code{origin_lon}}{The longitude, if the system is known.}
\item{\code{origin_lat}}{The latitude.}
\item{\code{destination_x}}{The easting of the centre of the range that it reached, in the track's own system. With 95 \% limits.}
\item{\code{destination_y}}{The northing. With 95 \% limits.}
\item{\code{destination_lon}}{The longitude, if the system is known.}
\item{\code{destination_lat}}{The latitude.}
\item{\code{gap_share}}{The share of the time that lies in long gaps between fixes.}
}

An sf data frame of points with \code{as = "points"}.
\describe{
\item{\code{id}}{The animal.}
\item{\code{kind}}{\code{origin}, \code{stopover} or \code{destination}.}
\item{\code{migration}}{The number of the move, from 1 for each animal.}
\item{\code{start}}{When the animal reached it. For an origin, this is when it left. With 95 \% limits.}
\item{\code{end}}{When it left. For a destination, this is when it arrived. With 95 \% limits.}
\item{\code{duration_days}}{The length of a stopover. With 95 \% limits.}
\item{\code{x}}{The easting of the animal's median position there, in the track's own system. With 95 \% limits.}
\item{\code{y}}{The northing. With 95 \% limits.}
\item{\code{lon}}{The longitude, if the system is known.}
\item{\code{lat}}{The latitude.}
}

With \code{out}, that file is written instead.
}
