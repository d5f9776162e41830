import numpy as np
import pytest

from workflows.events.migrations import dated_moves
from workflows.events.travellers import KINDS, YEAR, Year

DAYS = np.arange(0, YEAR)


def simulated(kind, seed=0):
    return KINDS[kind](DAYS, np.random.default_rng(seed))


def moves_of(year, kept=slice(None)):
    return dated_moves(year._replace(days=year.days[kept], xy=year.xy[kept]), np.random.default_rng(0))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind.startswith("migrant")])
def test_moves_of_any_length_are_dated_within_three_days(kind, seed):
    year = simulated(kind, seed)
    for (move, dates), truth in zip(moves_of(year), year.moves, strict=True):
        assert dates[0] == pytest.approx(truth, abs=3)
        assert move.origin.distance(move.destination) == pytest.approx(year.metres, rel=0.1)
        assert len(move.stopovers) == year.stopovers


def test_a_disperser_moves_once():
    [(move, _)] = moves_of(simulated("disperser"))
    assert move.origin.distance(move.destination) == pytest.approx(50_000, rel=0.05)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["resident with forays", "nomad, random walk"])
def test_others_have_none(kind, seed):
    assert moves_of(simulated(kind, seed)) == []


def test_a_visit_to_the_next_range_is_not_yet_the_move():
    centre = np.interp(DAYS, [80, 81, 90, 91, 105, 107], [0, 5000, 5000, 0, 0, 5000])
    noise = np.random.default_rng(0).normal(0, 300, (len(DAYS), 2)) @ [1, 1j]
    [(_, dates)] = moves_of(Year(DAYS, centre + noise, []))
    assert dates[0] == pytest.approx([105, 107], abs=1)


def test_a_shift_at_the_edge_of_a_range_is_not_yet_the_move():
    centre = np.interp(DAYS, [100, 101, 120, 123], [0, 1500, 1500, 30_000])
    noise = np.random.default_rng(0).normal(0, 300, (len(DAYS), 2)) @ [1, 1j]
    [(move, dates)] = moves_of(Year(DAYS, centre + noise, []))
    assert dates[0] == pytest.approx([120, 123], abs=1) and move.stopovers == []


def test_a_range_that_the_track_cuts_short_counts_after_a_long_move():
    year = simulated("migrant, 10,000 km")
    start, end = year.moves[0]
    [(move, dates)] = moves_of(year, slice(int(start) - 5, int(end) + 40))
    assert dates[0] == pytest.approx([start, end], abs=1) and move.origin.days < 7


def test_a_foray_that_the_track_cuts_short_is_no_move():
    noise = np.random.default_rng(0).normal(0, 500, (len(DAYS), 2)) @ [1, 1j]
    assert moves_of(Year(DAYS, noise + 8000 * (DAYS > YEAR - 6), [])) == []


def test_a_move_within_a_gap_lies_within_it():
    year = simulated("migrant, 5 km")
    start = year.moves[0][0]
    (_, dates), _ = moves_of(year, np.abs(DAYS - start) > 10)
    assert start - 12 < dates[0, 0] < dates[0, 1] < start + 12
