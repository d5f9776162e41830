"""Matplotlib figures of a run. This module only names them, for the command line."""

from fmm_dask.analyses import ANALYSES

OF_KERNELS = ("kernels", "basis")
OF_THE_FIT = ("map", "coordinates", "kernel-probabilities", "posteriors", "traces", "variograms")


def figure_names() -> tuple[str, ...]:
    """Those that need no file. An analysis is drawn with its defaults."""
    drawn = [one for one in ANALYSES.values() if one.chart and not any(own.required for own in one.options)]
    return (*OF_KERNELS, *OF_THE_FIT, *(one.command for one in drawn))


def figures_of_files() -> tuple[str, ...]:
    """Those of the analyses that require a layer or a raster. Their charts need only their tables."""
    return tuple(one.command for one in ANALYSES.values() if one.chart and one.command not in figure_names())
