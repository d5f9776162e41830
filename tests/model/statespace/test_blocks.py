import numpy as np
import pytest

from fmm_dask.model.rate.cells import make_grid
from fmm_dask.model.statespace import blocks, steps
from tests.model.switching_cases import ARGOS_SHAPE, DRIFT_SHAPE, ROUND_SHAPE, Case, log_likelihood, make_case
from tests.reference import dense_switching


def joined(case):
    model, states = case.model(), len(case.process.systems)
    table = np.full((blocks.table_rows(model.timeline, states), *model.transitions.shape[1:]), np.nan)
    table[: len(model.transitions)] = model.transitions
    found = blocks.find_blocks(model.timeline, model.state, states)
    blocks.multiply(model.shape, found, table)
    return found, blocks.in_blocks(model._replace(transitions=table), found)


@pytest.mark.parametrize("shape", [ROUND_SHAPE, ARGOS_SHAPE, DRIFT_SHAPE], ids=["round", "base", "drift"])
def test_the_likelihood_in_blocks_matches_dense(bank, shape):
    case = make_case(bank, "resident", shape)
    found, model = joined(case)
    assert len(found.state) < 0.5 * len(case.process.state)
    expected = dense_switching.log_likelihood(case.path(), case.times, case.process.observed)
    assert log_likelihood(model) == pytest.approx(expected, abs=1e-4)


def test_blocks_are_shorter_once_the_table_is_full(bank):
    rng, process = np.random.default_rng(0), make_case(bank, "resident", ROUND_SHAPE).process
    grid = make_grid(np.cumsum(np.append(0, rng.uniform(0.9, 1.1, 3000))), 24.0, 0.0)
    state = rng.integers(15, size=len(grid.width), dtype=np.int8)
    observed = steps.observation(rng.normal(0, 80, (3001, 2)).cumsum(0), 100.0)
    case = Case(grid, ROUND_SHAPE, process.systems.repeat(3, axis=0), state, observed)
    found, model = joined(case)
    assert len(found.factors) == (len(model.transitions) - len(grid.timeline.widths)) * 15
    assert 3000 < len(found.state) < 6000
    assert log_likelihood(model) == pytest.approx(case.log_likelihood(), abs=1e-6)
