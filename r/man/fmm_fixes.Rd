% Written by `make declarations` from fmm_dask/analyses. Do not edit.
\encoding{UTF-8}
\name{fmm_fixes}
\alias{fmm_fixes}
\title{List the fitted fixes, each with its outlier probability}
\description{
List the fitted fixes, each with its outlier probability.
}
\usage{
fmm_fixes(run, ..., periods = NULL, start = NULL, end = NULL, state = NULL,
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
An sf data frame of points.
\describe{
\item{\code{id}}{The animal.}
\item{\code{timestamp}}{The time of the fix.}
\item{\code{x}}{The easting, in the track's own system.}
\item{\code{y}}{The northing.}
\item{\code{lon}}{The longitude, if the system is known.}
\item{\code{lat}}{The latitude.}
\item{\code{argos_class}}{Its Argos location class, if it has one.}
\item{\code{outlier_probability}}{The probability that its error is ten times the usual or more.}
}

With \code{out}, that file is written instead.
}
