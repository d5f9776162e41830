% Written by `make declarations` from fmm_dask/analyses. Do not edit.
\encoding{UTF-8}
\name{fmm_visits}
\alias{fmm_visits}
\title{Tabulate the time that each animal spent in each polygon, and its visits}
\description{
Tabulate the time that each animal spent in each polygon, and its visits.
}
\usage{
fmm_visits(run, areas, ..., areas_layer = NULL, buffer = NULL, periods = NULL,
    start = NULL, end = NULL, state = NULL, timezone = NULL, samples = NULL, seed = NULL)
}
\arguments{
\item{run}{The result of \code{fmm_fit()} or \code{fmm_open()}, or the path of a run.}
\item{areas}{Polygons in a GeoPackage, GeoJSON or shapefile, in any coordinate system.}
\item{...}{The other flags of the command, such as \code{id}, \code{out} and \code{workers}. \code{fmm_help()} lists them.}
\item{areas_layer}{The layer, if the file has several.}
\item{buffer}{A visit ends once the path is so many metres outside. Default: twice the fixes' error.}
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
\item{\code{feature}}{Its value in the layer's column \code{name}, or else the file's name.}
\item{\code{hours}}{The time inside, long gaps included. With 95 \% limits.}
\item{\code{share}}{That time's share of all that was tracked. With 95 \% limits.}
\item{\code{visits}}{The number of separate visits. With 95 \% limits.}
\item{\code{probability}}{The probability that it was ever inside.}
\item{\code{first_entry}}{When it was first inside, if it is likely to have been. With 95 \% limits.}
\item{\code{last_exit}}{When it was last inside. With 95 \% limits.}
\item{\code{gap_share}}{The share of those hours that lies in long gaps between fixes.}
}

With \code{out}, that file is written instead.
}
