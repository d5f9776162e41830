% Written by `make declarations` from fmm_dask/analyses. Do not edit.
\encoding{UTF-8}
\name{fmm_population}
\alias{fmm_population}
\title{Estimate the population's means, and the variation between animals}
\description{
Estimate the population's means, and the variation between animals.
}
\usage{
fmm_population(run, groups = NULL, ..., every = NULL, rest_speed = NULL, periods = NULL,
    start = NULL, end = NULL, state = NULL, timezone = NULL, samples = NULL, seed = NULL)
}
\arguments{
\item{run}{The result of \code{fmm_fit()} or \code{fmm_open()}, or the path of a run.}
\item{groups}{A table with the columns id and group. It adds each group's figures, and compares them.}
\item{...}{The other flags of the command, such as \code{id}, \code{out} and \code{workers}. \code{fmm_help()} lists them.}
\item{every}{Duration of every animal's step, such as 2h. Default: the median of their fix intervals.}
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
\item{\code{group}}{\code{all}, a group, or \code{A / B} for the ratio of two.}
\item{\code{quantity}}{What is averaged, with its unit.}
\item{\code{animals}}{The number of animals behind it.}
\item{\code{mean}}{The population's mean, the ratio of two groups' means, or that of two periods within animals. With 95 \% limits.}
\item{\code{cv}}{The coefficient of variation between animals. With 95 \% limits.}
\item{\code{ratio}}{Whether the row is a ratio.}
\item{\code{interval_seconds}}{The step, for distance and speed.}
\item{\code{left_out}}{Which animals do not count, and why.}
}

With \code{out}, that file is written instead.
}
