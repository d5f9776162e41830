% Written by `make declarations` from fmm_dask/analyses. Do not edit.
\encoding{UTF-8}
\name{fmm_table}
\alias{fmm_table}
\title{Compare the animals, a row each}
\description{
Compare the animals, a row each.
}
\usage{
fmm_table(run, ..., every = NULL, periods = NULL, start = NULL, end = NULL, state = NULL,
    timezone = NULL, samples = NULL, seed = NULL)
}
\arguments{
\item{run}{The result of \code{fmm_fit()} or \code{fmm_open()}, or the path of a run.}
\item{...}{The other flags of the command, such as \code{id}, \code{out} and \code{workers}. \code{fmm_help()} lists them.}
\item{every}{Duration of a step, such as 2h. Default: the typical fix interval.}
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
\item{\code{fixes}}{The number of its fixes.}
\item{\code{start}}{The time of the first, or the start of the period within the track.}
\item{\code{end}}{The time of the last, or the period's end.}
\item{\code{days}}{The tracked time within any period and \code{--state}. Rates are for that time.}
\item{\code{kernel}}{The likeliest kernel.}
\item{\code{kernel_probability}}{Its probability. Unless \code{--kernels} named some to compare, this is 1.}
\item{\code{error_m}}{The sd per axis of a usual fix. With 95 \% limits.}
\item{\code{outliers}}{The fixes that are probably outliers. It is empty without heavy tails.}
\item{\code{interval_seconds}}{The duration of a step.}
\item{\code{distance_km}}{The sum of the straight steps. With 95 \% limits.}
\item{\code{distance_km_per_day}}{The same for a day, which a terminal labels \code{steps km/d}. With 95 \% limits.}
\item{\code{speed_m_s}}{The same as a speed. With 95 \% limits.}
\item{\code{net_displacement_km}}{From the first position to the last. With 95 \% limits.}
\item{\code{rest_share}}{The share of the time at rest. With 95 \% limits.}
\item{\code{rests}}{The number of rests that \code{bouts} lists.}
\item{\code{area_50_km2}}{The 50 \% contour of the occurrence, which is not a home range. With 95 \% limits.}
\item{\code{area_95_km2}}{Its 95 \% contour. With 95 \% limits.}
\item{\code{cell_size_m}}{The side of the grid's cells.}
\item{\code{gap_share}}{The share of the time that lies in long gaps between fixes.}
\item{\code{path_length_km}}{The length along every turn, if the fixes bound it. With 95 \% limits.}
\item{\code{path_length_km_per_day}}{The same for a day, which a terminal labels \code{path km/d}. With 95 \% limits.}
\item{\code{path_speed_m_s}}{The same as a speed, rests included. With 95 \% limits.}
\item{\code{local_share}}{The share of the time in local movement. With 95 \% limits.}
\item{\code{travel_share}}{That in travel. With \code{rest_share}, they add up to 1. With 95 \% limits.}
}

With \code{out}, that file is written instead.
}
