% Written by `make declarations` from fmm_dask/analyses. Do not edit.
\encoding{UTF-8}
\name{fmm_bouts}
\alias{fmm_bouts}
\title{List the bouts of rest and travel, and their places}
\description{
List the bouts of rest and travel, and their places.
}
\usage{
fmm_bouts(run, ..., rest_speed = NULL, periods = NULL, start = NULL, end = NULL,
    state = NULL, timezone = NULL, samples = NULL, seed = NULL)
}
\arguments{
\item{run}{The result of \code{fmm_fit()} or \code{fmm_open()}, or the path of a run.}
\item{...}{The other flags of the command, such as \code{id}, \code{out} and \code{workers}. \code{fmm_help()} lists them.}
\item{rest_speed}{In m/s; slower is rest. Default: to suit the run.}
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
\item{\code{state}}{\code{rest}, or \code{travel}, which here includes \code{local}.}
\item{\code{start}}{The limits come from the moment at which each draw switches. With 95 \% limits.}
\item{\code{end}}{The first and the last bout are cut by the track's ends. With 95 \% limits.}
\item{\code{duration_hours}}{The bout's length. With 95 \% limits.}
\item{\code{probability}}{That of its state, averaged over the bout.}
\item{\code{x}}{The easting of a rest's median position, or of the point half way through travel. With 95 \% limits.}
\item{\code{y}}{The northing. With 95 \% limits.}
\item{\code{lon}}{The longitude, if the system is known.}
\item{\code{lat}}{The latitude.}
\item{\code{interval_seconds}}{The window in which rest was judged.}
\item{\code{rest_speed_m_s}}{The speed under which it was rest.}
\item{\code{gap_share}}{The share of the time that lies in long gaps between fixes.}
\item{\code{resolved}}{Whether the bout holds a fix, and lies at most half in long gaps.}
}

With \code{out}, that file is written instead.
}
