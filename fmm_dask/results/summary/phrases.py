"""The model's own figures in words, and the phrases that the summary shares with the report."""

import textwrap
from typing import Any

import pandas as pd

from fmm_dask.analyses.base.words import amount
from fmm_dask.analyses.parameters import PARAMETERS, unit_of
from fmm_dask.results.cautions import LABELS
from fmm_dask.tracks.describe import counted, length_of_time, printable

_KERNEL_MEANINGS = {
    "bm": "no persistence between fixes",
    "ibm": "velocity that drifts without limit",
    "tail_up": "persistent, smoothed over the recent past",
    "tail_down": "persistent, smoothed over the near future",
    "gaussian": "persistent and very smooth",
    "resident": "persistent with jitter, or in a home range",
}
_WIDTH = 100


def kernel_meaning(name: str, switching: bool) -> str:
    if switching and name == "resident":
        return "rough to very smooth, perhaps in a home range"
    return _KERNEL_MEANINGS.get(name, "your own kernel")


def parameter_phrase(name: str, estimate: dict[str, float]) -> str:
    median = f"{amount(estimate['median'])} {unit_of(name)}".rstrip()
    return f"{median} ({amount(estimate['lower'])} to {amount(estimate['upper'])})"


def model_phrase(summary: dict[str, Any]) -> str:
    settings, animal = summary["settings"], summary["animals"][0]
    if animal["switching"]:
        kernels = animal["kernels_fitted"]
        size = counted(len(kernels), "kernel") if len(kernels) > 1 else f"the {kernels[0]} kernel"
        return f"the default model: {size}, by MCMC, seed {settings['seed']}"
    model = "the default model" if settings["refine"] else "the average over candidate warps"
    model = "the paper's model" if settings["preset"] == "paper" else model
    covariance = f"{settings['knots']} knots" if settings["knots"] else "exact covariance"
    route = "refined by MCMC" if settings["refine"] else "by " + settings["method"].replace("mcmc", "MCMC")
    size = f"{counted(settings['warps'], 'warp')} x {counted(len(settings['kernels']), 'kernel')}"
    return f"{model}: {size}, {covariance}, {route}, seed {settings['seed']}"


def shared_error_phrase(animal: dict[str, Any]) -> str:
    """Outside the switching model, an Argos track's fitted error can be a fraction of its real one."""
    stated = animal["stated_coarse_error_metres"]
    if animal["switching"] or stated is None or animal["parameters"]["error_metres"]["median"] > stated / 2:
        return ""
    return (
        f"The file implies an error of about {amount(stated)} m. The fitted error leaves out what "
        "neighbouring fixes share, which goes into the path, so the path's limits may be too narrow."
    )


def kernel_odds(animal: dict[str, Any]) -> dict[str, float]:
    """Empty for the switching model with one kernel, whose probability of 1 would read as evidence."""
    alone = animal["switching"] and len(animal["kernels_fitted"]) == 1
    return {} if alone else animal["kernel_probabilities"]


def warps_phrase(animal: dict[str, Any]) -> str:
    """Empty for the switching model, which takes nothing from the fan-out."""
    stage = " in the fan-out" if animal["inferred_by"] == "refinement" else ""
    return "" if animal["switching"] else f"Effective number of warps{stage}: {animal['effective_warps']:.1f}"


def paragraph(label: str, text: str) -> str:
    return textwrap.fill(
        printable(text),
        _WIDTH,
        initial_indent=label,
        subsequent_indent=" " * len(label),
        break_on_hyphens=False,
    )


def animal_details(animal: dict[str, Any]) -> list[str]:
    interval = length_of_time(animal["interval_seconds"])
    lines = []
    if odds := kernel_odds(animal):
        lines.append("  Probability of each kernel")
    for kernel, probability in sorted(odds.items(), key=lambda item: -item[1]):
        lines.append(f"    {kernel:<12}{probability:5.3f}  {kernel_meaning(kernel, animal['switching'])}")
    meanings = {
        "error_metres": "sd per axis of a usual fix",
        "step_metres": f"sd per axis of the movement in {interval}",
        "phi_hours": "how long a heading is kept",
        "tau_hours": "under the resident kernel",
        "exponent": "below 0, a heading lasts longer at speed",
    }
    lines.append("  Median and 95 % interval, at the track's average level of activity")
    for name, label in PARAMETERS.items():
        if name in animal["parameters"]:
            lines.append(
                f"    {label:<27}{parameter_phrase(name, animal['parameters'][name]):<28} {meanings[name]}"
            )
    if phrase := warps_phrase(animal):
        lines.append(f"  {phrase}")
    if animal["diagnostics"]:
        lines.append(f"  {'Convergence':<29}R-hat    ESS")
        for name, check in animal["diagnostics"].items():
            lines.append(f"    {LABELS[name]:<27}{check['r_hat']:5.2f} {check['ess'] or 0:6.0f}")
    return lines


def closing_lines(summary: dict[str, Any], details: bool) -> list[str]:
    lines = [
        paragraph("Not fitted: ", f"{entry['id']} ({entry['reason']})") for entry in summary["not_fitted"]
    ]
    lines += [
        paragraph("Dropped: ", f"{count:,} rows, {reason}") for reason, count in summary["dropped"].items()
    ]
    lines += [paragraph("Warning: ", warning) for warning in summary["warnings"]]
    return lines + [paragraph("Note: ", note) for note in summary["notes"] if details]


def format_scores(scores: pd.DataFrame) -> str:
    shown = scores.assign(id=scores["id"].map(printable))
    formats = {"error": amount, "energy": amount, "coverage": "{:.3f}".format}
    legend = (
        "error: mean distance in metres from a withheld fix to its prediction. energy: a proper score of the "
        "whole predicted distribution, in metres; lower is better. coverage: share of coordinates within "
        "their 95 % limits."
    )
    return f"{shown.to_string(index=False, formatters=formats, na_rep='-')}\n\n{paragraph('', legend)}"
