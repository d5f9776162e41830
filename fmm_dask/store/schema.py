"""The one list of what a run holds. It gives each variable its dimensions, units and description."""

from typing import Any, NamedTuple

import numpy as np

from fmm_dask.store import arrays

FORMAT = "fmm-dask run"
FORMAT_VERSION = 3


class Variable(NamedTuple):
    dims: str
    description: str
    units: str = ""


_DRAW = "chain draw"
DATASETS: dict[str, dict[str, Variable]] = {
    "bank": {
        "h_tilde": Variable("entry", "the kernel at even steps of lag / phi, from `start` over `span`"),
        "variogram": Variable("entry", "its variogram at even steps from 0 to `span`, for phi = 1"),
        "variogram_slope": Variable("entry", "the variogram's derivative"),
        "form": Variable("form_row form_column", "its state-space form"),
    },
    "fixes": {
        "time": Variable("fix", "time of the fix, UTC"),
        "position": Variable("fix axis", "east and north on the animal's plane", "m"),
        "error_covariance": Variable("fix moment", "var_x, cov_xy and var_y that the file implies", "m2"),
        "sensor": Variable("fix", "0 for GPS, 1 for Argos and other coarse fixes"),
        "quality": Variable("fix", "Argos location class"),
        "covariate": Variable("fix covariate_term", "those of the attribute `covariates` that are columns"),
        "read_position": Variable("fix axis", "east and north as read, in the attribute `read_system`"),
        "read_error_covariance": Variable(
            "fix moment", "the error as read: east and north on the ground, without the rounding", "m2"
        ),
    },
    "barrier": {
        "land": Variable("land_byte", "the barrier about the track, on the animal's plane, as WKB"),
        "closed": Variable("closed_byte", "the same less the tolerance, with any water out of reach"),
        "inland": Variable("fix", "distance of the fix into the closed ground", "m"),
    },
    "detours": {
        "node": Variable("member cell_edge axis", "a path that keeps off it, from `latent`'s centre", "m"),
        "draw_index": Variable("member", "the draw that the path is under, counted through the chains"),
    },
    "models": {
        "log_evidence": Variable(
            "kernel warp", "log density of the steps, with the parameters integrated out"
        ),
        "probability": Variable("kernel warp", "posterior probability among the fan-out's models"),
        "in_full": Variable(
            "kernel warp", "integrated in full (MCMC: in the second stage), not only estimated"
        ),
        "warp_field": Variable("warp grid", "warped time, linear between the points of the grid"),
    },
    "posterior": {
        "kernel_index": Variable(_DRAW, "position in the list of kernels"),
        "warp_index": Variable(_DRAW, "position in the list of candidate warps"),
        "phi": Variable(_DRAW, "the kernel's range as a share of the track's duration; NaN if it has none"),
        "r": Variable(_DRAW, "ratio of the process's standard deviation to the error's"),
        "s2": Variable(_DRAW, "error variance, in standardised units (paper) or as a factor on the stated"),
        "signal_variance": Variable(_DRAW, "the factor on H H' in the same units: the paper's sigma squared"),
        "phi_hours": Variable(_DRAW, "the kernel's range at the neutral rate", "h"),
        "tau_hours": Variable(_DRAW, "the resident kernel's time to cross the range; NaN for others", "h"),
        "roughness": Variable(_DRAW, "the fast mode's share of resident's velocity variance; NaN for others"),
        "exponent": Variable(_DRAW, "persistence goes as speed to minus this; 1 is the paper's warp"),
        "distance_metres": Variable(_DRAW, "a drawn path's length on the plane; for bm, by cells", "m"),
        "step_metres": Variable(
            _DRAW, "process scale: sd per axis of a typical interval's step, neutral rate", "m"
        ),
        "error_metres": Variable(_DRAW, "sd per axis of a usual fix's error", "m"),
        "log_posterior": Variable(
            _DRAW, "log density of the fixes and parameters, given the hidden states and components"
        ),
    },
    "estimates": {
        "kernel_probability": Variable("kernel", "posterior probability of the kernel"),
        "warp_rate": Variable(
            "period statistic", "speed (for candidate warps, dw/dt) over its mean; low is rest"
        ),
        "period_start": Variable("period", "start of the period, UTC"),
        "period_end": Variable("period", "end of the period, UTC"),
        "outlier_probability": Variable("fix", "that the error is ten times the usual or more"),
        "r_hat": Variable("parameter", "rank-normalised split R-hat; NaN for independent draws"),
        "ess": Variable("parameter", "bulk effective sample size; NaN for independent draws"),
    },
    "latent": {
        "system": Variable(
            f"{_DRAW} rate_level matrix row column", "drift and diffusion, in metres and typical intervals"
        ),
        "swing": Variable(f"{_DRAW} rate_level reach_level", "sd per axis of the excursion", "m"),
        "level": Variable(f"{_DRAW} cell", "the hidden state: index into rate_level"),
        "reach": Variable(f"{_DRAW} cell", "the excursion's size: index into reach_level"),
        "level_step": Variable("rate_level", "the ladder: sd per axis of a typical interval's step", "m"),
        "coefficient": Variable(
            f"{_DRAW} term",
            "of the rate's design matrix: the daily harmonics in UTC, then the standardised covariates",
        ),
        "cell_time": Variable("cell_edge", "edges of the cells, in typical intervals"),
        "edge": Variable("cell_edge", "edges of the cells, as shares of the track's duration"),
        "first_cell": Variable("fix", "the edge on which the fix lies"),
        "grade": Variable(f"{_DRAW} fix", "the error's mixture component: index into error_grade"),
        "grade_scale": Variable("error_grade", "factor on the error's standard deviation"),
        "grade_lag": Variable("error_grade", "weight of the fix before"),
        "grade_share": Variable(f"{_DRAW} sensor error_grade", "probability of each, in each error_group"),
        "error_group": Variable("fix", "0 for GPS, 2 for Argos classes B and Z, 1 for other coarse fixes"),
        "error_parameter": Variable(
            f"{_DRAW} error_term",
            "the fields of `ErrorParameters` in fmm_dask.model.specification",
        ),
        "stated": Variable("fix moment", "the error covariance that those act on", "m2"),
    },
    "rates": {
        "regime": Variable(f"{_DRAW} cell", "the slowly switching regime: index into rate_regime"),
        "weight": Variable(
            f"{_DRAW} rate_regime rate_level", "probability of a state drawn afresh, before the design's tilt"
        ),
        "duration": Variable(
            f"{_DRAW} duration_of", "mean time until it is drawn afresh, in typical intervals"
        ),
        "excursion_share": Variable(f"{_DRAW} reach_level", "probability of each reach in a cell"),
        "movement_parameter": Variable(f"{_DRAW} movement_term", "those from which `latent/system` is made"),
    },
}


def animal_datasets(version: int, refined: bool, fans_out: bool, barrier: bool) -> list[str]:
    optional = {"models": fans_out, "latent": refined, "barrier": barrier, "detours": barrier}
    optional["rates"] = refined and version >= 3
    return ["fixes", "posterior", "estimates", *(name for name, held in optional.items() if held)]


def make_dataset(
    kind: str,
    values: dict[str, Any],
    coords: dict[str, Any] | None = None,
    attrs: dict[str, Any] | None = None,
) -> arrays.Group:
    def storable(array: Any) -> np.ndarray:
        array = np.asarray(array)
        return array.astype(object) if array.dtype.kind == "U" else array

    variables = {
        name: arrays.Variable((name,), storable(array), {}) for name, array in (coords or {}).items()
    }
    for name, array in values.items():
        dims, description, units = DATASETS[kind][name]
        described = {"long_name": description} | ({"units": units} if units else {})
        variables[name] = arrays.Variable(tuple(dims.split()), storable(array), described)
    sizes: dict[str, int] = {}
    for name, (names, array, _) in variables.items():
        if array.ndim != len(names) or array.shape != tuple(map(sizes.setdefault, names, array.shape)):
            raise ValueError(
                f"{kind}/{name} has the shape {array.shape}, which does not suit {names} in {sizes}"
            )
    return arrays.Group(variables, attrs or {})
