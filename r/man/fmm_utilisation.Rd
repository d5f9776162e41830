% Written by `make declarations` from fmm_dask/analyses. Do not edit.
\encoding{UTF-8}
\name{fmm_utilisation}
\alias{fmm_utilisation}
\title{Map where the population spent its time, and say how well the sample stands for it}
\description{
Map where the population spent its time, and say how well the sample stands for it.

The grid has the share of time, \code{probability}, and the number of \code{animals} in each equal-area cell.
}
\usage{
fmm_utilisation(run, groups = NULL, as = c("contours", "grid", "table"), ...,
    weights = NULL, cell_size = NULL, periods = NULL, start = NULL, end = NULL,
    state = NULL, timezone = NULL, samples = NULL, seed = NULL)
}
\arguments{
\item{run}{The result of \code{fmm_fit()} or \code{fmm_open()}, or the path of a run.}
\item{groups}{A table with the columns id and group. It adds a map of each group.}
\item{as}{The kind of result.}
\item{...}{The other flags of the command, such as \code{id}, \code{out} and \code{workers}. \code{fmm_help()} lists them.}
\item{weights}{Whether the animals count equally, which is the default, or by their time tracked.}
\item{cell_size}{Side of the grid's cells in metres. Default: to suit the median animal.}
\item{periods}{Answer for each month or year, or for each period of a table with start, end, and perhaps period and id. It adds the column period.}
\item{start}{Use the path only from this time on, such as 2024-03-01.}
\item{end}{Use the path only up to this time. A date alone includes that day.}
\item{state}{Use only the time in this model-labelled state, as \code{behaviour} finds it.}
\item{timezone}{Whose midnights cut the days and periods, such as America/Denver. Default: UTC.}
\item{samples}{Path draws, at least 40. Default: 40.}
\item{seed}{Seed of the draws. Default: 0.}
}
\value{
An sf data frame of polygons with \code{as = "contours"}.
\describe{
\item{\code{group}}{The group. \code{all} holds every animal.}
\item{\code{level}}{The share of the population's time that the contour holds: 0.5 or 0.95.}
\item{\code{area_km2}}{Its area.}
\item{\code{animals}}{The animals that were mapped.}
\item{\code{tracked_hours}}{Their time, added up.}
\item{\code{inclusion}}{The share of an animal's time that lies in the contour of all the others.}
\item{\code{representativeness}}{That over \code{level}: 1 if more animals would not improve the contour. With 95 \% limits.}
\item{\code{animals_needed}}{Roughly how many would bring it to 0.95. It is empty if none can be foreseen.}
\item{\code{cell_size_m}}{The side of the grid's cells.}
\item{\code{reason}}{Why the row is empty.}
\item{\code{crs}}{The equal-area coordinate system of the map, if the animals' is known.}
\item{\code{geometry}}{The outline, a shapely multipolygon in that system.}
}

A terra \code{SpatRaster} with \code{as = "grid"}.

A data frame with \code{as = "table"}.
\describe{
\item{\code{group}}{The group. \code{all} holds every animal.}
\item{\code{level}}{The share of the population's time that the contour holds: 0.5 or 0.95.}
\item{\code{area_km2}}{Its area.}
\item{\code{animals}}{The animals that were mapped.}
\item{\code{tracked_hours}}{Their time, added up.}
\item{\code{inclusion}}{The share of an animal's time that lies in the contour of all the others.}
\item{\code{representativeness}}{That over \code{level}: 1 if more animals would not improve the contour. With 95 \% limits.}
\item{\code{animals_needed}}{Roughly how many would bring it to 0.95. It is empty if none can be foreseen.}
\item{\code{cell_size_m}}{The side of the grid's cells.}
\item{\code{reason}}{Why the row is empty.}
}

With \code{out}, that file is written instead.
}
