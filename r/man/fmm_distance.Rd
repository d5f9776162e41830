% Written by `make declarations` from fmm_dask/analyses. Do not edit.
\encoding{UTF-8}
\name{fmm_distance}
\alias{fmm_distance}
\title{Tabulate distance, path length and net displacement by day}
\description{
Tabulate distance, path length and net displacement by day.
}
\usage{
fmm_distance(run, ..., every = NULL, periods = NULL, start = NULL, end = NULL,
    state = NULL, timezone = NULL, samples = NULL, seed = NULL)
}
\arguments{
\item{run}{The result of \code{fmm_fit()} or \code{fmm_open()}, or the path of a run.}
\item{...}{The other flags of the command, such as \code{id}, \code{out} and \code{workers}. \code{fmm_help()} lists them.}
\item{every}{Duration of a step, such as 2h. Default: the typical fix interval.}
\item{periods}{Answer for each month or year, or for each period of a table with start, end, and perhaps period and id. It adds the column period.}
\item{start}{Use the path only from this time on, such as 2024-03-01.}
\item{end}{Use the path only up to this time. A date alone includes that day.}
\item{state}{Use only the time in this model-labelled state, as \code{behaviour} finds it.}
\item{timezone}{Whose midnights cut the days and periods, such as America/Denver. Default: UTC.}
\item{samples}{Path draws, at least 40. Default: 400, or fewer for a very long track.}
\item{seed}{Seed of the draws. Default: 0.}
}
\value{
A data frame.
\describe{
\item{\code{id}}{The animal.}
\item{\code{date}}{The day, which runs from midnight in \code{--timezone}.}
\item{\code{hours}}{How much of it was tracked, and lies in any period and state asked for.}
\item{\code{interval_seconds}}{The duration of a step.}
\item{\code{distance_km}}{The sum of the steps. It is a posterior mean, so that the days add up. With 95 \% limits.}
\item{\code{net_displacement_km}}{From the first position of the track, or period, to that at the day's end. With 95 \% limits.}
\item{\code{gap_share}}{The share of the time that lies in long gaps between fixes.}
\item{\code{resolved}}{Whether the day holds a fix, and lies at most half in long gaps.}
\item{\code{path_length_km}}{The length along every turn, if the fixes bound it. With 95 \% limits.}
}

With \code{out}, that file is written instead.
}
