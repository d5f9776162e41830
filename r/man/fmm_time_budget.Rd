% Written by `make declarations` from fmm_dask/analyses. Do not edit.
\encoding{UTF-8}
\name{fmm_time_budget}
\alias{fmm_time_budget}
\title{Tabulate each state's share of the time, speed, straightness and bout length}
\description{
Tabulate each state's share of the time, speed, straightness and bout length.
}
\usage{
fmm_time_budget(run, ..., rest_speed = NULL, periods = NULL, start = NULL, end = NULL,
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
\item{\code{state}}{\code{rest}, \code{local} or \code{travel}, as the model labels them.}
\item{\code{share}}{Its share of the time, long gaps included. With 95 \% limits.}
\item{\code{hours}}{The time spent in it. With 95 \% limits.}
\item{\code{speed_m_s}}{The median speed of its straight steps. With 95 \% limits.}
\item{\code{straightness}}{The mean cosine of their turns: 1 is straight on, and 0 is any direction. With 95 \% limits.}
\item{\code{bout_hours}}{The mean length of an unbroken stay in it. With 95 \% limits.}
\item{\code{interval_seconds}}{The duration of a step.}
}

With \code{out}, that file is written instead.
}
