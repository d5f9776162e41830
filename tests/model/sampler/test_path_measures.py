import numpy as np
import pytest

from fmm_dask.model.sampler.path_measures import chords_and_length, weighted_square_step

WIDTHS = {"ties-and-a-gap": np.resize([0, 0.3, 0.4, 0, 7, 0.01, 1, 0], 48), "under-an-interval": [0.2, 0.5]}


@pytest.fixture(params=WIDTHS)
def path(request):
    width = np.array(WIDTHS[request.param])
    moves = np.random.default_rng(0).normal(0, 50, (len(width), 4)) * width[:, None]
    return np.append(0, width.cumsum()), np.vstack([np.zeros(4), moves.cumsum(0)])


def test_the_length_takes_chords_only_of_straight_cells(path):
    edges, motion = path
    width, straight = np.diff(edges), np.arange(len(edges) - 1) % 3 == 1
    chords, length = chords_and_length(width, motion, straight)
    np.testing.assert_allclose(chords, np.hypot(*np.diff(motion[:, :2], axis=0).T))
    assert length == pytest.approx(np.where(straight, chords, np.hypot(*motion[1:, 2:].T) * width).sum())


def test_the_step_is_that_of_the_interpolated_path(path):
    (edges, motion), weights = path, np.array([0.5, 0.2, 0.3])
    starts = np.linspace(0, max(edges[-1] - 1, 0), 3 * -(-len(edges) // 3))
    steps = [np.interp(starts + 1, edges, axis) - np.interp(starts, edges, axis) for axis in motion.T[:2]]
    expected = np.square(steps).reshape(2, 3, -1).mean((0, 2)) @ weights
    assert weighted_square_step(edges, motion, weights) == pytest.approx(expected)
