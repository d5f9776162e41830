% Written by `make declarations` from fmm_dask/analyses. Do not edit.
\encoding{UTF-8}
\name{fmm_rhythm}
\alias{fmm_rhythm}
\title{Tabulate activity by the hour of local solar time}
\description{
Tabulate activity by the hour of local solar time.
}
\usage{
fmm_rhythm(run, ..., periods = NULL, start = NULL, end = NULL, state = NULL,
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
\item{samples}{Path draws, at least 40. Default: 100, or fewer for a very long track.}
\item{seed}{Seed of the draws. Default: 0.}
}
\value{
A data frame.
\describe{
\item{\code{id}}{The animal.}
\item{\code{hour}}{The hour's start.}
\item{\code{rate}}{The mean \code{activity} in that hour, over that of all the hours that were seen. With 95 \% limits.}
\item{\code{speed_m_s}}{The mean straight step in that hour, as a speed. With 95 \% limits.}
\item{\code{daylight}}{The share of that hour in which the sun was up, over the track.}
\item{\code{days}}{On how many days the hour counted. Long gaps are left out.}
\item{\code{clock}}{\code{solar}, or \code{UTC} for a track with no coordinate system.}
}

With \code{out}, that file is written instead.
}
