% Written by `make declarations` from fmm_dask/analyses. Do not edit.
\encoding{UTF-8}
\name{fmm_trips}
\alias{fmm_trips}
\title{Split each track into trips from a nest, den or colony}
\description{
Split each track into trips from a nest, den or colony.
}
\usage{
fmm_trips(run, ..., home = NULL, radius = NULL, min_duration = NULL, periods = NULL,
    start = NULL, end = NULL, state = NULL, timezone = NULL, samples = NULL, seed = NULL)
}
\arguments{
\item{run}{The result of \code{fmm_fit()} or \code{fmm_open()}, or the path of a run.}
\item{...}{The other flags of the command, such as \code{id}, \code{out} and \code{workers}. \code{fmm_help()} lists them.}
\item{home}{The nest, den or colony, in the input's coordinates: longitude first. Default: each animal's own.}
\item{radius}{Within this distance it is at home. Default: to suit the animal.}
\item{min_duration}{Leave out shorter trips, such as under 1h. Default: keep all.}
\item{periods}{Answer for each month or year, or for each period of a table with start, end, and perhaps period and id. It adds the column period.}
\item{start}{Use the path only from this time on, such as 2024-03-01.}
\item{end}{Use the path only up to this time. A date alone includes that day.}
\item{state}{Use only the time in this model-labelled state, as \code{behaviour} finds it.}
\item{timezone}{Whose midnights cut the days and periods, such as America/Denver. Default: UTC.}
\item{samples}{Path draws, at least 40. Default: 400, or fewer for a very long track.}
\item{seed}{Seed of the draws. Default: 0.}
}
\value{
An sf data frame of points.
\describe{
\item{\code{id}}{The animal.}
\item{\code{trip}}{The number of the trip, from 1 for each animal.}
\item{\code{start}}{When the animal left the radius of its home. With 95 \% limits.}
\item{\code{end}}{When it came back within it. With 95 \% limits.}
\item{\code{duration_hours}}{The time between those. With 95 \% limits.}
\item{\code{farthest_km}}{The greatest distance from home. With 95 \% limits.}
\item{\code{path_length_km}}{The length along every turn, if the fixes bound it. With 95 \% limits.}
\item{\code{distance_km}}{The length in straight steps from fix to fix. With 95 \% limits.}
\item{\code{x}}{The easting of the farthest point, in the track's own system. With 95 \% limits.}
\item{\code{y}}{The northing. With 95 \% limits.}
\item{\code{lon}}{The longitude, if the system is known.}
\item{\code{lat}}{The latitude.}
\item{\code{bearing}}{From home to that point, clockwise from true north, or else from y.}
\item{\code{farthest_time}}{When the animal was there.}
\item{\code{complete}}{Whether the track shows the animal at home both before and after.}
\item{\code{fixes}}{The number of fixes on the trip.}
\item{\code{gap_share}}{The share of the time that lies in long gaps between fixes.}
\item{\code{home_x}}{The easting of home, in the track's own system.}
\item{\code{home_y}}{The northing.}
\item{\code{home_lon}}{The longitude, if the system is known.}
\item{\code{home_lat}}{The latitude.}
\item{\code{radius_m}}{The radius of home.}
}

With \code{out}, that file is written instead.
}
