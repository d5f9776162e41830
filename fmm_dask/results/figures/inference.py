"""What was inferred and whether to trust it, as in the paper's Appendices E and F."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fmm_dask.analyses.base.palette import BLUE, CHAINS, GREY, INK, SKY
from fmm_dask.model.kernels.shapes import KERNELS
from fmm_dask.results.figures import canvas
from fmm_dask.results.figures.content import Variograms, parameter_draws, spans_decades, wants_log_axis
from fmm_dask.results.summary_text import amount, kernel_meaning
from fmm_dask.store.stored_run import StoredAnimal

_BINS = 30


def kernel_probabilities_figure(animal: StoredAnimal) -> Figure:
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
    canvas.name_figure(figure, animal.id)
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


def posteriors_figure(animal: StoredAnimal) -> Figure:
    parameters = parameter_draws(animal)
    columns = 3 if len(parameters) in (3, 5) else 2
    rows = -(-len(parameters) // columns)
    figure, panels = canvas.new_figure(0.3 + 2.1 * rows, rows, columns)
    for panel, (label, draws) in zip(panels.flat, parameters.items(), strict=False):
        draws, logarithmic = draws[np.isfinite(draws)], wants_log_axis(label, draws)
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
        panel.set_xlabel(label)
    for spare in panels.flat[len(parameters) :]:
        spare.remove()
    for panel in panels[:, 0]:
        panel.set_ylabel("Draws")
    canvas.name_figure(figure, animal.id)
    return figure


def traces_figure(animal: StoredAnimal) -> Figure:
    parameters, settings = parameter_draws(animal), animal.settings
    figure, panels = canvas.new_figure(0.9 + 1.25 * len(parameters), len(parameters), sharex=True)
    for panel, (label, draws) in zip(panels[:, 0], parameters.items(), strict=True):
        # A draw between two of other kernels has no neighbour to join.
        marker = "." if np.isnan(draws).any() else ""
        for index, chain in enumerate(draws):
            line = {"color": CHAINS[index % len(CHAINS)], "linewidth": 0.6, "alpha": 0.8, "markersize": 1.5}
            panel.plot(np.arange(len(chain)) + 1, chain, marker=marker, label=f"Chain {index + 1}", **line)
        if wants_log_axis(label, draws):
            panel.set_yscale("log")
            canvas.plain_log_ticks(panel.yaxis)
        panel.set(ylabel=textwrap.fill(label, 16), xmargin=0.01)
    chained = settings.refine or settings.method == "mcmc"
    panels[-1, 0].set_xlabel("Draw kept" if chained else "Draw (independent, from the quadrature)")
    canvas.legend_above(panels[0, 0], columns=6)
    canvas.name_figure(figure, animal.id)
    figure.align_ylabels()
    return figure


def variograms_figure(animal: StoredAnimal, variograms: Variograms) -> Figure:
    figure, panels = canvas.new_figure(4.8, 2, sharex=True)
    (top, bottom), (data, residuals) = panels[:, 0], variograms
    top.plot(data.lag, data.semivariance / 1e6, "o-", color=INK, markersize=3, linewidth=1, label="Fixes")
    top.set(ylabel="Semivariance (km²)", ylim=(0, None))
    draws = bottom.plot(residuals.lag, residuals.semivariance.T, color=GREY, linewidth=0.5, alpha=0.45)
    draws[0].set_label(f"Residuals from each of {len(draws)} path draws")
    median = np.median(residuals.semivariance, axis=0)
    bottom.plot(residuals.lag, median, "o-", color=BLUE, markersize=3, linewidth=1.3, label="Their median")
    bottom.set(ylabel="Semivariance (m²)", xlabel="Time between fixes (h)")
    if len(data.lag):
        if spans_decades(residuals.semivariance):
            bottom.set_yscale("log")
            canvas.plain_log_ticks(bottom.yaxis)
        else:
            bottom.set_ylim(0, 1.1 * residuals.semivariance.max())
        bottom.set_xscale("log")
        canvas.plain_log_ticks(bottom.xaxis)
    else:
        top.text(0.5, 0.5, "Too few fixes for a variogram", ha="center", transform=top.transAxes)
    for panel in (top, bottom):
        panel.yaxis.set_major_formatter("{x:,.10g}")
        canvas.legend_above(panel)
    canvas.name_figure(figure, animal.id)
    figure.align_ylabels()
    return figure
