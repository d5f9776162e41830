% Written by `make declarations` from fmm_dask/analyses. Do not edit.
\encoding{UTF-8}
\name{fmm_activity}
\alias{fmm_activity}
\title{Tabulate activity over time: low is rest, high is travel}
\description{
Tabulate activity over time: low is rest, high is travel.
}
\usage{
fmm_activity(run, ..., periods = NULL, start = NULL, end = NULL, state = NULL,
    timezone = NULL)
}
\arguments{
\item{run}{The result of \code{fmm_fit()} or \code{fmm_open()}, or the path of a run.}
\item{...}{The other flags of the command, such as \code{id}, \code{out} and \code{workers}. \code{fmm_help()} lists them.}
\item{periods}{Answer for each month or year, or for each period of a table with start, end, and perhaps period and id. It adds the column period.}
\item{start}{Use the path only from this time on, such as 2024-03-01.}
\item{end}{Use the path only up to this time. A date alone includes that day.}
\item{state}{Use only the time in this model-labelled state, as \code{behaviour} finds it.}
\item{timezone}{Whose midnights cut the days and periods, such as America/Denver. Default: UTC.}
}
\value{
A data frame.
\describe{
\item{\code{id}}{The animal.}
\item{\code{start}}{The period's start.}
\item{\code{end}}{Its end.}
\item{\code{rate}}{The posterior mean of the speed over its mean. Without the chains, of the warp rate.}
\item{\code{rate_median}}{Its median.}
\item{\code{rate_lower}}{Its lower 95 \% limit.}
\item{\code{rate_upper}}{Its upper 95 \% limit.}
}

With \code{out}, that file is written instead.
}
