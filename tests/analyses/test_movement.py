from types import SimpleNamespace

import numpy as np
import pytest

from fmm_dask.analyses import distance as movement
from fmm_dask.model.ground import FLAT
from fmm_dask.model.limits import with_limits
from tests.analyses.batches import batch_of


def test_limits_are_the_central_95_percent():
    draws = np.linspace(0, 1000, 1001)[:, None] * [1, 2]
    assert with_limits(draws) == pytest.approx(np.array([[500, 1000], [25, 50], [975, 1950]]))


def test_limits_stretch_to_include_a_given_estimate():
    assert with_limits(np.linspace(0, 1000, 1001), np.float64(2000)) == pytest.approx([2000, 25, 2000])


def test_a_step_across_midnight_is_shared_and_the_detour_at_midnight_is_not_counted():
    times = np.array([0, 1, 1.25, 2, 3])
    path = np.array([[[0, 0], [3, 4], [60, 80], [3, 12], [3, 0]]], dtype=float)
    found = movement.travel(batch_of(path), times, steps=np.array([0, 1, 3, 4]), days=np.array([0, 2, 4]))
    assert found[0, :, 0] == pytest.approx([5 + 2, 6 + 12])
    assert found[0, :, 1] == pytest.approx([100, 3])


def test_path_length_cuts_no_corners():
    def round_a_circle(times):
        angle = 20 * times
        return np.column_stack([np.cos(angle), np.sin(angle), -20 * np.sin(angle), 20 * np.cos(angle)])[None]

    batch = SimpleNamespace(motion=round_a_circle, ground=FLAT)
    found = movement.path_lengths(batch, np.array([0, 0.1, 0.25, 0.5, 1]), days=np.array([0, 2, 4]))
    assert found == pytest.approx(np.array([[5, 15]]))
