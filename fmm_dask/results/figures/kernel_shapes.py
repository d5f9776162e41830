"""The kernels and their basis functions, as in the paper's Figure 2 and Appendix B."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.linalg import expm

from fmm_dask.analyses.base.charts import BLUE, GREY, SKY
from fmm_dask.model.kernels.shapes import KERNELS, Family, Kernel, evaluate
from fmm_dask.results.figures.canvas import TEXT_SIZE, new_figure
from fmm_dask.store.contents import read_bank
from fmm_dask.store.stored_run import StoredRun

# Chosen to show the shapes; they are not estimates.
_PHI, _CROSSING_TIME, _NOW = 0.1, 0.3, 0.5
_SMOOTH_LOGITS = {"rough": -6.0, "between": 0.0, "smooth": 6.0}
_BASIS_FUNCTIONS = 20
_TIMES = np.linspace(0, 1, 1000)


def _switching_resident(name: str, smooth_logit: float) -> Kernel:
    """The position's response to one impulse, from the model's own drift matrix, with phi as unit of time."""
    # These load the compiler.
    from fmm_dask.model.kernels import dynamics
    from fmm_dask.model.specification import ErrorParameters, Movement
    from fmm_dask.model.statespace.steps import shape_of

    times = np.log([0.1, 9, _CROSSING_TIME / _PHI])
    movement = Movement(0.0, times[0], times[1], 0.0, smooth_logit, times[2])
    errors = ErrorParameters(*np.zeros(len(ErrorParameters._fields)))
    family = np.array([Family.RESIDENT.value])
    kernels = dynamics.Kernels(family, np.array([2]), np.zeros((1, 2, 2)), np.zeros((1, 2)), np.ones(1))
    ladder = dynamics.Ladder(np.ones(3), 1.0)  # a rest, one rung and its twin
    drift = dynamics.make_systems(shape_of(3, False), kernels, 0, ladder, movement, errors)[0, 0]
    lags = _TIMES / _PHI
    step = expm(lags[1] * drift)
    response = np.array([np.linalg.matrix_power(step, count)[0, 1] for count in range(len(lags))])
    return Kernel(name, Family.SMOOTHED, lambda lag: np.interp(lag, lags, response / response.max()))


def kernels_of(run: StoredRun) -> list[Kernel]:
    """A user's own kernel is rebuilt from its bank, as the run does not hold the function."""

    def from_bank(name: str) -> Kernel:
        bank = read_bank(run.location, name, run.manifest.stamp)
        lags = bank.start + np.linspace(0, bank.span, len(bank.h_tilde))
        return Kernel(name, Family.SMOOTHED, lambda lag: np.interp(lag, lags, bank.h_tilde))

    animal, kernels = run.animals()[0], []
    for name in animal.kernels_fitted:
        if animal.switching and name == "resident":
            kernels += [
                _switching_resident(f"{name},\n{kind}", logit) for kind, logit in _SMOOTH_LOGITS.items()
            ]
        else:
            kernels.append(KERNELS.get(name) or from_bank(name))
    return kernels


def _draw_shape(panel: Axes, values: np.ndarray) -> None:
    panel.fill_between(_TIMES, values, color=SKY, alpha=0.3, linewidth=0)
    panel.plot(_TIMES, values, color=BLUE, linewidth=1.3)


def kernels_figure(kernels: list[Kernel]) -> Figure:
    figure, panels = new_figure(0.7 + 1.05 * len(kernels), len(kernels), 2, sharex=True)
    for kernel, (left, right) in zip(kernels, panels, strict=True):
        integrated = evaluate(kernel, _NOW - _TIMES, _PHI, _CROSSING_TIME)
        if kernel.family == Family.BROWNIAN:  # a point mass
            _draw_shape(left, np.zeros_like(_TIMES))
            left.plot([_NOW, _NOW], [0, 1], color=BLUE, linewidth=1.3, marker="^", markevery=[1])
            left.set(yticks=[0], ylim=(-0.05, 1.15))
        else:
            _draw_shape(left, -np.gradient(integrated, _TIMES))
        _draw_shape(right, integrated)
        left.set_ylabel(kernel.name)
        for panel in (left, right):
            panel.axvline(_NOW, color=GREY, linewidth=0.7, zorder=0)
            panel.set_xlim(0, 1)
    titles = (r"Kernel $h(t, \tau)$", r"Integrated kernel $\tilde{h}(t, \tau)$")
    for top, bottom, title in zip(panels[0], panels[-1], titles, strict=True):
        top.set_title(rf"{title} at $t = {_NOW}$, $\phi = {_PHI}$", fontsize=TEXT_SIZE)
        bottom.set_xlabel(r"$\tau$, as a share of the track")
    figure.align_ylabels()
    return figure


def basis_figure(kernels: list[Kernel]) -> Figure:
    figure, panels = new_figure(0.7 + 1.05 * len(kernels), len(kernels), sharex=True)
    knots = (np.arange(_BASIS_FUNCTIONS) + 0.5) / _BASIS_FUNCTIONS
    for kernel, panel in zip(kernels, panels[:, 0], strict=True):
        for knot in knots:
            values = evaluate(kernel, _TIMES - knot, _PHI, _CROSSING_TIME)
            panel.plot(_TIMES, values, color=colormaps["viridis"](0.9 * knot), linewidth=1)
        panel.set(ylabel=kernel.name, xlim=(0, 1))
    title = rf"Basis functions $\tilde{{h}}(t, \tau)$ for {len(knots)} even knots $\tau$, $\phi = {_PHI}$"
    panels[0, 0].set_title(title, fontsize=TEXT_SIZE)
    panels[-1, 0].set_xlabel("$t$, as a share of the track")
    figure.align_ylabels()
    return figure
