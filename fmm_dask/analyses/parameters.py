"""The model's own parameters, from the draws that the fit stored, and the traces of their chains."""

from collections.abc import Iterable

import numpy as np

from fmm_dask.analyses.base import charts
from fmm_dask.analyses.base.charts import Chart, Mark
from fmm_dask.analyses.base.subject import Subject

PARAMETERS = {
    "error_metres": "measurement error",
    "step_metres": "process scale",
    "phi_hours": "persistence (phi)",
    "tau_hours": "range crossing time (tau)",
    "exponent": "turning exponent",
}
_FEWEST = 0.05  # of the draws, whose kernel must have a parameter for it to be reported


def reported_draws(subject: Subject, names: Iterable[str] = PARAMETERS) -> dict[str, np.ndarray]:
    """(chain, draw) of each, in true metres."""
    posterior = subject.animal.posterior_arrays
    return {
        name: posterior[name] / subject.ground.scale if name.endswith("metres") else posterior[name]
        for name in names
        if name in posterior and np.isfinite(posterior[name]).mean() >= _FEWEST
    }


def estimates(subject: Subject) -> dict[str, np.ndarray]:
    """(3,) the median of each, and its limits."""
    draws = reported_draws(subject, (*PARAMETERS, "phi", "r", "s2"))
    return {name: np.nanquantile(own, [0.5, 0.025, 0.975]) for name, own in draws.items()}


def unit_of(name: str) -> str:
    return {"metres": "m", "hours": "h"}.get(name.rpartition("_")[2], "")


def axis_label(name: str) -> str:
    return f"{PARAMETERS[name].capitalize()}, {unit_of(name)}".removesuffix(", ")


def wants_log_axis(name: str, draws: np.ndarray) -> bool:
    """The exponent has a sign, even where every draw is above 0."""
    return name != "exponent" and charts.spans_decades(draws)


def has_chains(subject: Subject) -> bool:
    return subject.animal.settings.refine or subject.animal.settings.method == "mcmc"


def trace_charts(subject: Subject) -> list[Chart]:
    label, found = "Draw kept" if has_chains(subject) else "Draw (independent, from the quadrature)", []
    for name, draws in reported_draws(subject).items():
        broken = np.isnan(draws).any()  # a draw between two of other kernels has no neighbour to join
        marks = [
            Mark(
                "points" if broken else "line",
                np.arange(len(chain)) + 1,
                chain,
                f"Chain {number + 1}",
                charts.COLOURS[number % len(charts.COLOURS)],
                size=1.5 if broken else 0.6,
                opacity=0.8,
            )
            for number, chain in enumerate(draws)
        ]
        found.append(
            Chart(f"trace-{name}", label, axis_label(name), marks, log_y=wants_log_axis(name, draws))
        )
    return found
