"""The posteriors of the kernels and the parameters, as in the paper's Appendix E."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fmm_dask.analyses.base.charts import BLUE, GREY, INK, SKY
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.analyses.base.words import amount
from fmm_dask.analyses.parameters import axis_label, reported_draws, wants_log_axis
from fmm_dask.model.kernels.shapes import KERNELS
from fmm_dask.results.figures import canvas
from fmm_dask.results.summary.phrases import kernel_meaning

_BINS = 30


def kernel_probabilities_figure(subject: Subject) -> Figure:
    animal = subject.animal
    kernels = list(animal.kernels_fitted)
    figure, panels = canvas.new_figure(0.9 + 0.32 * len(kernels))
    panel = panels[0, 0]
    labels = [
        f"{kernel_meaning(name, animal.switching)} ({name})" if name in KERNELS else name for name in kernels
    ]
    bars = panel.barh(
        labels, animal.estimates.kernel_probability.sel(kernel=kernels), height=0.65, color=BLUE
    )
    if animal.switching and len(kernels) == 1:
        bars[0].set_color(GREY)
        panel.set(xlim=(0, 1.1), xlabel="1 by construction: no kernels were compared")
    else:
        panel.bar_label(bars, fmt="%.3f", padding=3, fontsize=canvas.SMALL_SIZE)
        panel.set(xlim=(0, 1.1), xlabel="Posterior probability")
    panel.spines.bottom.set_bounds(0, 1)
    panel.invert_yaxis()
    return figure


def _draw_histogram(panel: Axes, draws: np.ndarray, logarithmic: bool) -> None:
    values, counts = np.unique(draws, return_counts=True)
    if len(values) <= 2 * _BINS:  # phi on the paper's grid, which bins would alias
        panel.vlines(values, 0, counts, color=SKY, linewidth=3)
        panel.set_ylim(bottom=0)
        return
    edges = np.histogram_bin_edges(np.log(draws) if logarithmic else draws, _BINS)
    bins = (np.exp(edges) if logarithmic else edges).tolist()
    panel.hist(draws, bins, color=SKY, edgecolor="white", linewidth=0.3)


def posteriors_figure(subject: Subject) -> Figure:
    parameters = reported_draws(subject)
    columns = 3 if len(parameters) in (3, 5) else 2
    rows = -(-len(parameters) // columns)
    figure, panels = canvas.new_figure(0.3 + 2.1 * rows, rows, columns)
    for panel, (name, draws) in zip(panels.flat, parameters.items(), strict=False):
        draws, logarithmic = draws[np.isfinite(draws)], wants_log_axis(name, draws)
        _draw_histogram(panel, draws, logarithmic)
        median, lower, upper = np.quantile(draws, [0.5, 0.025, 0.975])
        panel.axvline(median, color=INK, linewidth=1)
        for limit in (lower, upper):
            panel.axvline(limit, color=INK, linewidth=0.7, linestyle=":")
        if logarithmic:
            panel.set_xscale("log")
            canvas.plain_log_ticks(panel.xaxis)
        else:
            panel.locator_params(axis="x", nbins=5)
        title = f"{amount(median)} (95 %: {amount(lower)} to {amount(upper)})"
        panel.set_title(title, fontsize=canvas.SMALL_SIZE)
        panel.set_xlabel(axis_label(name))
    for spare in panels.flat[len(parameters) :]:
        spare.remove()
    for panel in panels[:, 0]:
        panel.set_ylabel("Draws")
    return figure
