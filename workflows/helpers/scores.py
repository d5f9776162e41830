"""Scoring drawn paths against known positions, and beside the peers."""

from pathlib import Path

import click
import numpy as np
import pandas as pd
import xarray as xr

from fmm_dask import InputError, Run
from fmm_dask.model import scoring
from fmm_dask.model.limits import weighted_quantile

peers_option = click.option(
    "--peers",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="The peers' scores, with tabs between: track, method and a column for each score. "
    "Default: peers.tsv beside the tracks, if it is there.",
)


def draw_paths(
    run: Run, times: pd.Series, samples: int, axes: tuple[str, str] = ("x", "y"), **options: object
) -> np.ndarray:
    """(draw, time, axis)"""
    rows = run.predict(at=times, samples=samples, **options).sort_values("draw", kind="stable")
    return rows[list(axes)].to_numpy().reshape(samples, len(times), 2)


def score_positions(draws: np.ndarray, truth: np.ndarray) -> pd.DataFrame:
    """A row for each position: the mean's error, the energy score, and the limits' coverage and width."""
    # The energy score pairs each draw with the next, and neighbours may share their parameters.
    shuffled = np.random.default_rng(0).permutation(draws)
    scores = pd.DataFrame(scoring.score(shuffled, truth), columns=["error", "energy", "coverage"])
    return scores.assign(width=np.ptp(np.quantile(draws, [0.025, 0.975], axis=0), axis=0).mean(axis=1))


def geometric_mean(values: pd.Series) -> float:
    return float(np.exp(np.log(values).mean()))


def read_peers(file: Path | None, tracks: Path) -> pd.DataFrame | None:
    """Scores by track and method."""
    file = file or (tracks if tracks.is_dir() else tracks.parent) / "peers.tsv"
    if not file.exists():
        return None
    table = pd.read_csv(file, sep="\t", dtype={"track": str, "id": str})
    table = table.rename(columns={"peer": "method", "id": "track"})
    if missing := {"track", "method", "energy"} - set(table):
        raise InputError(f"{file} needs a column {min(missing)!r}, with tabs between its columns.")
    # A method's first word names it. The rest may say which model it chose for that track.
    return table.assign(method=table.method.str.split().str[0]).set_index(["track", "method"])


def beside_peers(ours: pd.DataFrame, peers: pd.DataFrame | None, ranked: tuple[str, ...]) -> pd.DataFrame:
    """After each of our scores the peers', and for the `ranked` ones our ratio to the lowest of those."""
    if peers is None:
        return ours
    columns = {}
    for score, values in ours.items():
        columns[score] = values
        if score in peers:
            theirs = peers[score].unstack().reindex(ours.index).dropna(axis=1, how="all")
            columns |= {f"{score}, {method}": column for method, column in theirs.items()}
            if score in ranked and not theirs.empty:
                columns[f"{score} ratio"] = values / theirs.min(axis=1)
    return pd.DataFrame(columns)


def overall(table: pd.DataFrame) -> dict[str, float]:
    """The geometric mean of each ratio, and the range of the coverage."""
    means = {f"{name}, geometric mean": geometric_mean(table[name]) for name in table.filter(like=" ratio")}
    return means | {"lowest coverage": table.coverage.min(), "highest coverage": table.coverage.max()}


def cells_needed(grid: xr.Dataset, xy: np.ndarray, durations: np.ndarray) -> np.ndarray:
    """(level,) how many of an occurrence grid's likeliest cells hold that share of a true path's time."""
    at = grid.probability.sel(x=xr.DataArray(xy[:, 0]), y=xr.DataArray(xy[:, 1]), method="nearest")
    densities = weighted_quantile(at.to_numpy(), durations, 1 - grid.level.to_numpy())
    return np.array([int((grid.probability >= density).sum()) for density in densities])
