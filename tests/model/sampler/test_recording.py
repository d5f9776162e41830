import numpy as np
import pytest

from fmm_dask.model.sampler.recording import thinned
from fmm_dask.model.sampler.schedule import Round, Schedule, make_schedule

FIXES = pytest.mark.parametrize("fixes", [2, 300, 1000, 1001, 20_000, 1_000_000])


def numbered_sweeps(schedule, rounds):
    """(round, branch) draws that hold the number of their sweep."""
    chains = np.repeat(range(3), schedule.branches)
    counts, thinning = np.transpose(schedule.rounds[:rounds])
    sweeps = np.split(np.cumsum(np.repeat(thinning, counts)), np.cumsum(counts)[:-1])
    return [[{"sweep": own, "chain": np.full((len(own), 2), chain)} for chain in chains] for own in sweeps]


@FIXES
def test_checks_come_often_and_each_has_enough_draws_to_choose_from(fixes):
    schedule = make_schedule(fixes, None)
    ends = np.cumsum(np.prod(schedule.rounds, axis=1))
    assert schedule.checked and len(ends) > 1 and (ends[1:] < 1.35 * ends[:-1]).all()
    for count in range(1, len(ends) + 1):
        kept = thinned(numbered_sweeps(schedule, count), schedule)["sweep"]
        assert len(np.unique(kept[0])) == schedule.draws and kept.shape[1] >= 100


@FIXES
@pytest.mark.parametrize("sweeps", [100, 101, 501, 4000, 99_999])
def test_the_sweeps_asked_for_are_run_and_few_more(fixes, sweeps):
    schedule = make_schedule(fixes, sweeps)
    assert not schedule.checked and sweeps <= schedule.cap <= sweeps * (1 + 1 / schedule.draws)
    assert len(np.unique(thinned(numbered_sweeps(schedule, 2), schedule)["sweep"])) == schedule.draws


@pytest.mark.parametrize("rounds", [1, 2, 3, 4])
def test_draws_are_kept_evenly_over_the_sweeps_of_each_chain(rounds):
    schedule = Schedule(0, 250, tuple(Round(250, k) for k in (3, 3, 6, 12)), True)
    drawn = numbered_sweeps(schedule, rounds)
    kept = thinned(drawn, schedule)
    evenly = np.arange(1, schedule.draws + 1) * drawn[-1][0]["sweep"][-1] // schedule.draws
    np.testing.assert_array_equal(kept["sweep"], [evenly] * 3)
    assert kept["chain"].shape == (3, schedule.draws, 2) and (range(3) == kept["chain"].T).all()
    assert list(thinned(drawn, schedule, ("chain",))) == ["chain"]


def test_a_chain_holds_its_own_branches_end_to_end():
    schedule = make_schedule(7000, 1000)
    kept = thinned(numbered_sweeps(schedule, 2), schedule)
    assert schedule.branches == 2 and (range(3) == kept["chain"].T).all()
    np.testing.assert_array_equal(kept["sweep"], np.tile(np.arange(10, 501, 10), (3, 2)))
