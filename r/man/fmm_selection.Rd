% Written by `make declarations` from fmm_dask/analyses. Do not edit.
\encoding{UTF-8}
\name{fmm_selection}
\alias{fmm_selection}
\title{Estimate each animal's long-run preference for several rasters at once}
\description{
Estimate each animal's long-run preference for several rasters at once.

The grid is the map of relative use, by the population's mean coefficients.
}
\usage{
fmm_selection(run, raster, groups = NULL, as = c("table", "grid"), ..., band = NULL,
    values = NULL, cell_size = NULL, population = NULL, periods = NULL, start = NULL,
    end = NULL, state = NULL, timezone = NULL, samples = NULL, seed = NULL)
}
\arguments{
\item{run}{The result of \code{fmm_fit()} or \code{fmm_open()}, or the path of a run.}
\item{raster}{A GeoTIFF or an ASCII grid in any coordinate system, which every worker can see. Repeatable.}
\item{groups}{A table with the columns id and group. It adds each group's figures, and compares them.}
\item{as}{The kind of result.}
\item{...}{The other flags of the command, such as \code{id}, \code{out} and \code{workers}. \code{fmm_help()} lists them.}
\item{band}{The raster's band, counted from 1, if it has several.}
\item{values}{What the rasters hold, or with commas what each does. Default: classes, if it has 50 whole values or fewer about the tracks.}
\item{cell_size}{Side of the grid's cells in metres. Default: to suit the track.}
\item{population}{Give the population's mean and sd, in place of each animal's rows.}
\item{periods}{Answer for each month or year, or for each period of a table with start, end, and perhaps period and id. It adds the column period.}
\item{start}{Use the path only from this time on, such as 2024-03-01.}
\item{end}{Use the path only up to this time. A date alone includes that day.}
\item{state}{Use only the time in this model-labelled state, as \code{behaviour} finds it.}
\item{timezone}{Whose midnights cut the days and periods, such as America/Denver. Default: UTC.}
\item{samples}{Path draws, at least 40. Default: 200, or fewer for a long track, which may also get fewer than are asked for.}
\item{seed}{Seed of the draws. Default: 0.}
}
\value{
A data frame with \code{as = "table"}.
\describe{
\item{\code{id}}{The animal.}
\item{\code{group}}{Its group, with \code{--groups}.}
\item{\code{covariate}}{The raster's name without the ending, or \code{name=class}.}
\item{\code{coefficient}}{The change in the log of long-run use for one unit more, or for the class. With 95 \% limits.}
\item{\code{reference}}{The class that it is set against.}
\item{\code{class_name}}{The class's name, if a file beside the raster gives it.}
\item{\code{reason}}{Why the row is empty.}
}

A terra \code{SpatRaster} with \code{as = "grid"}.

A data frame with \code{population = TRUE}.
\describe{
\item{\code{group}}{\code{all}, a group, or \code{A - B} for the difference of two.}
\item{\code{covariate}}{The raster's name without the ending, or \code{name=class}.}
\item{\code{animals}}{The number of animals behind it.}
\item{\code{mean}}{The population's mean coefficient, or the difference of two groups' means. With 95 \% limits.}
\item{\code{sd}}{The standard deviation between animals. With 95 \% limits.}
\item{\code{reference}}{The class that it is set against.}
\item{\code{left_out}}{Which animals do not count, and why.}
}

With \code{out}, that file is written instead.
}
