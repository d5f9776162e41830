% Written by `make declarations` from fmm_dask/analyses. Do not edit.
\encoding{UTF-8}
\name{fmm_effects}
\alias{fmm_effects}
\title{Give each covariate's effect, as a factor on speed}
\description{
Give each covariate's effect, as a factor on speed.
}
\usage{
fmm_effects(run, ..., periods = NULL, start = NULL, end = NULL, state = NULL,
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
\item{samples}{Path draws, at least 40. Default: 40.}
\item{seed}{Seed of the draws. Default: 0.}
}
\value{
A data frame.
\describe{
\item{\code{id}}{The animal.}
\item{\code{covariate}}{Its name, or \code{name=category}.}
\item{\code{effect}}{The factor on speed for one unit more, or for the category against the reference. With 95 \% limits.}
\item{\code{reference}}{The category that it is set against.}
\item{\code{steps}}{The number of steps behind it.}
}

With \code{out}, that file is written instead.
}
