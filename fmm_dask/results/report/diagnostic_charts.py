"""Variograms and traces."""

import numpy as np
from bokeh.models import DataRange1d
from bokeh.plotting import figure

from fmm_dask.analyses.base.palette import BLUE, CHAINS, GREY, INK
from fmm_dask.results.figures.content import (
    Variograms,
    parameter_draws,
    spans_decades,
    spread_evenly,
    wants_log_axis,
)
from fmm_dask.results.report import charts
from fmm_dask.results.report.material import Material, Room

_HEIGHT = 185


def variogram_charts(material: Material) -> list[figure]:
    data, residuals = Variograms.of(material.animal, material.residuals)
    if not len(data.lag):
        return []

    def blank(name: str, label: str, logarithmic: bool) -> figure:
        scale = {"y_axis_type": "log"} if logarithmic else {"y_range": DataRange1d(start=0)}
        plot = charts.blank(name, _HEIGHT, "Time between fixes (h)", label, x_axis_type="log", **scale)
        plot.xaxis.formatter = charts.plain_numbers(logarithmic=True)
        return plot

    def draw(plot: figure, values: np.ndarray, colour: str) -> None:
        points = charts.source(x=data.lag, y=values)
        plot.line("x", "y", source=points, color=colour, line_width=1.5)
        plot.scatter("x", "y", source=points, color=colour, size=4)

    of_fixes = blank("variogram-fixes", "Fixes: semivariance (km²)", False)
    draw(of_fixes, data.semivariance / 1e6, INK)
    draws = residuals.semivariance
    of_residuals = blank("variogram-residuals", "Residuals: semivariance (m²)", spans_decades(draws))
    lines = charts.source(
        x=charts.end_to_end(np.broadcast_to(data.lag, draws.shape)), y=charts.end_to_end(draws)
    )
    of_residuals.line("x", "y", source=lines, color=GREY, alpha=0.45, line_width=0.7)
    draw(of_residuals, np.median(draws, axis=0), BLUE)
    return [of_fixes, of_residuals]


def trace_charts(material: Material, room: Room) -> list[figure]:
    """None for the quadrature, whose draws are independent."""
    settings, plots = material.animal.settings, []
    if not (settings.refine or settings.method == "mcmc"):
        return []
    for index, (label, draws) in enumerate(parameter_draws(material.animal).items()):
        scale = "log" if wants_log_axis(label, draws) else "linear"
        plot = charts.blank(f"trace-{index}", _HEIGHT, "Draw kept", label, y_axis_type=scale)
        kept = spread_evenly(draws.shape[1], room.points // 8)
        chains = charts.source(draw=kept + 1, **{f"chain{n}": row[kept] for n, row in enumerate(draws)})
        for number in range(len(draws)):
            colour = CHAINS[number % len(CHAINS)]
            if np.isnan(draws).any():  # a draw between two of other kernels has no neighbour to join
                plot.scatter("draw", f"chain{number}", source=chains, color=colour, size=2)
            else:
                plot.line("draw", f"chain{number}", source=chains, color=colour, alpha=0.8, line_width=0.8)
        plots.append(plot)
    return plots
