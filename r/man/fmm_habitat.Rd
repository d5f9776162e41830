% Written by `make declarations` from fmm_dask/analyses. Do not edit.
\encoding{UTF-8}
\name{fmm_habitat}
\alias{fmm_habitat}
\title{Give the time spent in each habitat, beside what each home range offers}
\description{
Give the time spent in each habitat, beside what each home range offers.
}
\usage{
fmm_habitat(run, raster, ..., band = NULL, values = NULL, rest_speed = NULL,
    max_gap = NULL, periods = NULL, start = NULL, end = NULL, state = NULL,
    timezone = NULL, samples = NULL, seed = NULL)
}
\arguments{
\item{run}{The result of \code{fmm_fit()} or \code{fmm_open()}, or the path of a run.}
\item{raster}{A GeoTIFF or an ASCII grid in any coordinate system, which every worker can see. Repeatable.}
\item{...}{The other flags of the command, such as \code{id}, \code{out} and \code{workers}. \code{fmm_help()} lists them.}
\item{band}{The raster's band, counted from 1, if it has several.}
\item{values}{What the rasters hold, or with commas what each does. Default: classes, if it has 50 whole values or fewer about the tracks.}
\item{rest_speed}{In m/s; slower is rest. Default: to suit the run.}
\item{max_gap}{Leave out the time in longer gaps between fixes.}
\item{periods}{Answer for each month or year, or for each period of a table with start, end, and perhaps period and id. It adds the column period.}
\item{start}{Use the path only from this time on, such as 2024-03-01.}
\item{end}{Use the path only up to this time. A date alone includes that day.}
\item{state}{Use only the time in this model-labelled state, as \code{behaviour} finds it.}
\item{timezone}{Whose midnights cut the days and periods, such as America/Denver. Default: UTC.}
\item{samples}{Path draws, at least 40. Default: 200, or fewer for a long track, which may also get fewer than are asked for.}
\item{seed}{Seed of the draws. Default: 0.}
}
\value{
A data frame.
\describe{
\item{\code{id}}{The animal.}
\item{\code{raster}}{Its file's name, without the ending.}
\item{\code{state}}{\code{all}, or the model-labelled \code{rest} or \code{travel}.}
\item{\code{class}}{The raster's value, if it holds classes.}
\item{\code{class_name}}{Its name, if a file beside the raster names the classes.}
\item{\code{share}}{The share of that state's time in the class. With 95 \% limits.}
\item{\code{mean}}{The mean over that time, if the raster holds numbers. With 95 \% limits.}
\item{\code{at_fixes}}{The share or mean at the times of the fixes, each of which counts the same.}
\item{\code{available}}{The share or mean over the 95 \% home range, if the animal is resident. With 95 \% limits.}
\item{\code{ratio}}{The share over what is available. With 95 \% limits.}
\item{\code{points}}{The drawn positions behind the row.}
\item{\code{points_off_raster}}{Those that lie off the raster, and are left out.}
\item{\code{points_no_data}}{Those that lie on no data, and are left out.}
}

With \code{out}, that file is written instead.
}
