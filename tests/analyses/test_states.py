from types import SimpleNamespace

import numpy as np
import pytest

from fmm_dask.analyses.base import states
from fmm_dask.analyses.base.draws import Draws
from fmm_dask.analyses.base.period import integrals
from fmm_dask.analyses.base.states.meaning import learn
from fmm_dask.analyses.base.states.sketch import Sketch

EDGES = np.arange(201) / 2


def sketch(speed, error=10.0):
    paths = (speed * EDGES)[None, :, None] * [0.6, 0.8]
    return Sketch(Draws(EDGES, paths), EDGES[None], EDGES[::2], 1.0, error)


@pytest.mark.parametrize(
    ("speed", "error", "window"), [(1000, 10, 1), (30, 10, 4), (0, 10, None), (500, 500, 8), (3000, 500, 2)]
)
def test_the_window_widens_until_travel_stands_out_from_the_error(speed, error, window):
    assert sketch(speed, error).clear_window() == window


def test_a_still_tag_does_not_change_what_the_states_mean():
    assert learn([sketch(1000), sketch(0)]) == learn([sketch(1000)])
    assert learn([sketch(0)]).rest[:2] == (12.5, 30)


def test_integrals_agree_with_a_fine_sum():
    rng = np.random.default_rng(0)
    edges, cuts = (np.union1d(rng.integers(1, 1000, 20), [0, 1000]) for _ in range(2))
    rates = rng.random((3, len(edges) - 1)) < 0.5
    fine = np.repeat(rates, np.diff(edges), axis=1).astype(int)
    assert integrals(rates, edges, cuts) == pytest.approx(np.add.reduceat(fine, cuts[:-1], axis=1))


def test_a_wait_with_a_sure_move_at_an_unsure_moment_is_one_row_and_no_rest():
    subject = SimpleNamespace(state_cells=(np.array([0, 2, 6]), np.arange(7.0)))
    total = np.array([[40, 40, 30, 30, 30, 30], [0] * 6, [0, 0, 10, 10, 10, 10]])
    found = states.chances(subject, [(total, np.array([[0, 40], [40, 0]]))])
    assert found.probability.T.tolist() == [[1, 0, 0]] * 2 + [[0, 0, 1]] * 4
    assert found.joined.tolist() == [False, False, False, True, True, True]
