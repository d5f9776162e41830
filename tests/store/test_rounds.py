"""The chains run in rounds, which stop at convergence and can each be resumed."""

import dask
import numpy as np
import pytest

import fmm_dask
from fmm_dask.api.computing import Connection
from fmm_dask.inference import findings
from fmm_dask.model.sampler import recording, schedule, warming
from fmm_dask.store import checkpoints
from tests.store.runs import assert_same_run, truncate

THINNING = (1, 1, 2, 4)
SCHEDULE = schedule.Schedule(20, 20, tuple(schedule.Round(20, thinning) for thinning in THINNING), True)
TRACK = fmm_dask.simulate(fixes=12)


class Killed(BaseException):
    pass


@pytest.fixture
def fit(client, monkeypatch):
    """Fits in this process, with chains that converge when told to. Gives each sampled round's thinning."""
    sample_round = recording.sample_round
    monkeypatch.setattr(schedule, "make_schedule", lambda *_: SCHEDULE)
    monkeypatch.setattr(
        Connection, "attempt", lambda _, tasks: [None for _ in dask.compute(*tasks, scheduler="sync")]
    )

    def fit(out, converges, killed_after=None):
        sampled = []

        def sample(target, chain, draws, thinning, rng):
            if len(sampled) == killed_after:
                raise Killed
            sampled.append(thinning)
            return sample_round(target, chain, draws, thinning, rng)

        monkeypatch.setattr(recording, "sample_round", sample)
        monkeypatch.setattr(findings, "have_converged", lambda *_: converges)
        fmm_dask.fit(TRACK, out, warps=1, kernels="resident", client=client, progress=False)
        return sorted(sampled)

    return fit


@pytest.mark.parametrize(("converges", "rounds"), [(True, 1), (False, 4)])
def test_later_rounds_are_run_only_until_the_chains_converge(fit, tmp_path, converges, rounds):
    assert fit(tmp_path, converges) == sorted(THINNING[:rounds] * recording.CHAINS)
    assert dict(fmm_dask.open_run(tmp_path).posterior().sizes) == {"chain": 4, "draw": SCHEDULE.draws}


@pytest.mark.parametrize(("converges", "done"), [(True, 3), (False, 13)])
def test_a_killed_and_damaged_fit_resumes_to_the_same_numbers(fit, tmp_path, converges, done):
    whole, run = len(fit(tmp_path / "reference", converges)), tmp_path / "run"
    with pytest.raises(Killed):
        fit(run, converges, killed_after=done)
    truncate(next(run.glob("work/animals/*/chain-*-1.npz")))
    assert len(fit(run, converges)) == whole - done + 1
    assert_same_run(run, tmp_path / "reference")


def test_records_that_stay_in_the_store_as_blocks_give_the_same_run(fit, tmp_path, monkeypatch):
    fit(tmp_path / "reference", converges=True)
    monkeypatch.setattr(checkpoints, "_BLOCK_COLUMNS", 14)
    with pytest.raises(Killed):
        fit(tmp_path / "run", converges=True, killed_after=3)
    truncate(next(tmp_path.glob("run/work/animals/*/chain-*-drawn_rate-14.npz")))
    fit(tmp_path / "run", converges=True)
    assert_same_run(tmp_path / "run", tmp_path / "reference")


def test_branches_draw_apart_and_resume_to_the_same_numbers(fit, tmp_path, monkeypatch):
    monkeypatch.setattr(schedule, "make_schedule", lambda *_: SCHEDULE._replace(branches=3))
    assert len(fit(tmp_path / "reference", converges=True)) == 3 * recording.CHAINS
    steps = fmm_dask.open_run(tmp_path / "reference").posterior().step_metres
    assert steps.shape == (recording.CHAINS, 3 * SCHEDULE.draws) and len(np.unique(steps)) == steps.size
    with pytest.raises(Killed):
        fit(tmp_path / "run", converges=True, killed_after=5)
    assert len(fit(tmp_path / "run", converges=True)) == 3 * recording.CHAINS - 5
    assert_same_run(tmp_path / "run", tmp_path / "reference")


def test_chains_that_have_met_are_kept_and_resume_to_the_same_numbers(fit, tmp_path, monkeypatch):
    met, meet = [], warming.meet
    monkeypatch.setattr(warming, "meet", lambda *given: met.append(len(given[2])) or meet(*given))
    monkeypatch.setattr(
        schedule, "make_schedule", lambda *_: SCHEDULE._replace(second_warm_up=24, meets=True)
    )
    fit(tmp_path / "reference", converges=True)
    with pytest.raises(Killed):
        fit(tmp_path / "run", converges=True, killed_after=recording.CHAINS - 1)
    truncate(next(tmp_path.glob("run/work/animals/*/met-2.npz")))
    met.clear()
    fit(tmp_path / "run", converges=True)
    assert met == [recording.CHAINS]
    assert_same_run(tmp_path / "run", tmp_path / "reference")
