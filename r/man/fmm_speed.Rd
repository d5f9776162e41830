% Written by `make declarations` from fmm_dask/analyses. Do not edit.
\encoding{UTF-8}
\name{fmm_speed}
\alias{fmm_speed}
\title{Tabulate speed over time, in m/s}
\description{
Tabulate speed over time, in m/s.
}
\usage{
fmm_speed(run, ..., every = NULL, periods = NULL, start = NULL, end = NULL, state = NULL,
    timezone = NULL, samples = NULL, seed = NULL)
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
\item{\code{start}}{The period's start.}
\item{\code{end}}{Its end.}
\item{\code{interval_seconds}}{The duration of a step.}
\item{\code{speed_m_s}}{The straight step over its duration. The lower limit is 0 for a step within the measurement error. With 95 \% limits.}
\item{\code{resolved}}{Whether each end is within a quarter step of a fix, or between fixes at most 1.5 steps apart.}
}

With \code{out}, that file is written instead.
}
