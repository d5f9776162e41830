% Written by `make declarations` from fmm_dask/analyses. Do not edit.
\encoding{UTF-8}
\name{fmm_sites}
\alias{fmm_sites}
\title{List the places where each animal stayed or kept returning}
\description{
List the places where each animal stayed or kept returning.
}
\usage{
fmm_sites(run, ..., since = NULL, min_duration = NULL, periods = NULL, start = NULL,
    end = NULL, state = NULL, timezone = NULL, samples = NULL, seed = NULL)
}
\arguments{
\item{run}{The result of \code{fmm_fit()} or \code{fmm_open()}, or the path of a run.}
\item{...}{The other flags of the command, such as \code{id}, \code{out} and \code{workers}. \code{fmm_help()} lists them.}
\item{since}{List only the sites that are new or were used again from this time on, such as 2024-03-01.}
\item{min_duration}{List only the sites with this much time in all, such as 6h. Default: all.}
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
\item{\code{site}}{Its name, from the UTC time of its first fix. Later fixes never change it.}
\item{\code{spot}}{The name of the first site there. Sites that share it are uses of one spot.}
\item{\code{x}}{The easting of the animal's median position there, in the track's own system. With 95 \% limits.}
\item{\code{y}}{The northing. With 95 \% limits.}
\item{\code{lon}}{The longitude, if the system is known.}
\item{\code{lat}}{The latitude.}
\item{\code{position_error_m}}{The true position lies within this distance, with 95 \% probability.}
\item{\code{radius_m}}{The distance from the position that holds 95 \% of the site's fixes.}
\item{\code{reach_m}}{The distance within which the animal counted as at the site.}
\item{\code{first}}{The time of its first fix.}
\item{\code{last}}{The time of its last.}
\item{\code{fixes}}{The number of its fixes.}
\item{\code{visits}}{How often the fixes show the animal there, after being well away.}
\item{\code{hours}}{The time at the site on those visits, leaving out long gaps between fixes. With 95 \% limits.}
\item{\code{night_share}}{The share of those hours with the sun down, if the system is known. With 95 \% limits.}
}

With \code{out}, that file is written instead.
}
