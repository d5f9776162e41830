"""An analysis that a program registers for itself. tests/docs runs the manual's, which is a new file."""

import numpy as np
import pandas as pd
import pytest

import fmm_dask
from fmm_dask.analyses import (
    ANALYSES,
    EVERY,
    Analysis,
    Answer,
    Column,
    Option,
    Output,
    per_animal,
    per_step,
    register,
)
from fmm_dask.analyses.base.steps import LENGTHS
from fmm_dask.inference.settings import metres


@pytest.fixture(scope="module")
def on(client):
    return {"client": client, "progress": False}


@pytest.fixture(scope="module")
def run(tmp_path_factory, on):
    """One goes east at 1 m/s for ten hours, and the other at twice that."""
    times = pd.date_range("2024-05-01", periods=11, freq="h")
    fixes = pd.concat(
        pd.DataFrame({"id": id, "timestamp": times, "x": 5e5 + speed * 3600 * np.arange(11), "y": 4e6})
        for id, speed in (("slow", 1), ("fast", 2))
    )
    return fmm_dask.fit(
        fixes, tmp_path_factory.mktemp("toy") / "run", warps=1, refine=False, kernels="bm", **on
    )


@pytest.fixture(autouse=True)
def registry_restored():
    before = dict(ANALYSES)
    yield
    ANALYSES.clear()
    ANALYSES.update(before)


def test_an_entry_gives_a_method_and_a_file(run, on, tmp_path):
    def time_away(paths, seconds, ground, beyond):
        away = ground.lengths(paths[:, :1], paths[:, 1:]) > beyond
        return {"away_hours": away @ np.diff(seconds) / 3600}

    beyond = Option("beyond", "METRES", "How far is away.", metres, float, 1000.0)
    register(
        Analysis("time_away", "Tabulate time away.", {Output.TABLE: per_animal(time_away)}, (EVERY, beyond))
    )

    table = run.time_away(beyond=16_000, samples=300, out=tmp_path / "away.csv", **on).set_index("id")
    assert table.loc[["slow", "fast"], "away_hours":].to_numpy().tolist() == [[6, 6, 6], [8, 8, 8]]
    assert pd.read_csv(tmp_path / "away.csv").columns[-1] == "away_hours_upper"
    assert "too sparse" in run.time_away(every="10min", id="slow", **on).attrs["warnings"][0]
    with pytest.raises(fmm_dask.InputError, match="--beyond must be"):
        run.time_away(beyond=-1)


def test_an_option_may_be_repeated(run, on):
    def time_away(paths, seconds, ground, beyond):
        away = ground.lengths(paths[:, :1], paths[:, 1:])
        return {f"beyond_{limit:.0f}": (away > limit) @ np.diff(seconds) / 3600 for limit in beyond}

    beyond = Option("beyond", "METRES", "How far is away.", metres, float, repeated=True)
    register(Analysis("time_away", "", {Output.TABLE: per_animal(time_away)}, (beyond,)))
    table = run.time_away(beyond=[9000, 16_000], id="slow", **on)
    assert (table.beyond_9000[0], table.beyond_16000[0]) == (8, 6)
    assert "beyond_9000" in run.time_away(beyond=9000, id="slow", **on)


def test_a_quantity_for_each_step(run, on):
    def eastward(paths, seconds, ground):
        return {"east_m_s": np.diff(paths[..., 0]) / np.diff(seconds)}

    register(Analysis("eastward", "", {Output.TABLE: per_step(eastward)}, (EVERY,)))
    table = run.eastward(every="2h", id="fast", **on)
    assert table.east_m_s.tolist() == pytest.approx([2] * 5, rel=0.01) and table.resolved.all()


def test_a_quantity_across_the_animals(run, on):
    def together(study, metres):
        return {"km": study.compute([(sum, metres)])[0] / 1000}, []

    def walked(subject):
        return subject[LENGTHS].sum(1).mean()

    answer = Answer(walked, (LENGTHS,), (Column("km", ""),), across=together)
    register(Analysis("together", "", {Output.TABLE: answer}, rounds=(1, 1)))
    table = run.together(**on)
    assert table.km.tolist() == pytest.approx([108], rel=0.01)
    assert {text.split(":")[0] for text in table.attrs["warnings"]} == {"'slow'", "'fast'"}


def test_names_are_not_made_up_or_taken_twice(run):
    assert not hasattr(run, "time_away")
    with pytest.raises(ValueError, match="already"):
        register(Analysis("speed", "", {}))
