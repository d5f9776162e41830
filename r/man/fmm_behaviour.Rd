% Written by `make declarations` from fmm_dask/analyses. Do not edit.
\encoding{UTF-8}
\name{fmm_behaviour}
\alias{fmm_behaviour}
\title{Give the probability of rest, local movement and travel through time}
\description{
Give the probability of rest, local movement and travel through time.

The states are model-labelled. \code{time-budget} describes each, and says how long was spent in it.
}
\usage{
fmm_behaviour(run, ..., rest_speed = NULL, periods = NULL, start = NULL, end = NULL,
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
A data frame.
\describe{
\item{\code{id}}{The animal.}
\item{\code{start}}{The period's start.}
\item{\code{end}}{Its end.}
\item{\code{rest}}{The probability that the animal stayed in one place throughout.}
\item{\code{local}}{That of the slower or more winding of its two ways of moving.}
\item{\code{travel}}{That of the faster or straighter.}
\item{\code{period}}{The likeliest of those states. Under \code{--periods}, it is named \code{state}.}
\item{\code{gap_share}}{The share of the time that lies in long gaps between fixes.}
}

With \code{out}, that file is written instead.
}
