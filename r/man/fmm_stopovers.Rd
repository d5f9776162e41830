% Written by `make declarations` from fmm_dask/analyses. Do not edit.
\encoding{UTF-8}
\name{fmm_stopovers}
\alias{fmm_stopovers}
\title{List the places where each migration paused}
\description{
List the places where each migration paused.
}
\usage{
fmm_stopovers(run, ..., periods = NULL, start = NULL, end = NULL, state = NULL,
    timezone = NULL, samples = NULL, seed = NULL)
}
\arguments{
\item{run}{The result of \code{fmm_fit()} or \code{fmm_open()}, or the path of a run.}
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
An sf data frame of points.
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
