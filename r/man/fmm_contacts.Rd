% Written by `make declarations` from fmm_dask/analyses. Do not edit.
\encoding{UTF-8}
\name{fmm_contacts}
\alias{fmm_contacts}
\title{List the episodes in which two animals were --within a distance}
\description{
List the episodes in which two animals were --within a distance.
}
\usage{
fmm_contacts(run, within, ..., every = NULL, periods = NULL, start = NULL, end = NULL,
    state = NULL, timezone = NULL, samples = NULL, seed = NULL)
}
\arguments{
\item{run}{The result of \code{fmm_fit()} or \code{fmm_open()}, or the path of a run.}
\item{within}{Two animals that are this many metres apart are in contact.}
\item{...}{The other flags of the command, such as \code{id}, \code{out} and \code{workers}. \code{fmm_help()} lists them.}
\item{every}{Step at which the paths are compared. Default: an eighth of a pair's shorter fix interval.}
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
\item{\code{other}}{The other animal of the pair.}
\item{\code{probability}}{The probability that the episode happened.}
\item{\code{start}}{Its start, in the draws in which it happened. With 95 \% limits.}
\item{\code{end}}{Its end. With 95 \% limits.}
\item{\code{contact_hours}}{The time within the distance. With 95 \% limits.}
\item{\code{x}}{The easting of the first animal, half way through.}
\item{\code{y}}{Its northing.}
\item{\code{lon}}{The longitude, if the system is known.}
\item{\code{lat}}{The latitude.}
\item{\code{gap_share}}{The share of the episode in long gaps, for the animal that has more.}
\item{\code{within_m}}{The distance within which they are in contact.}
}

With \code{out}, that file is written instead.
}
