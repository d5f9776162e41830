import numpy as np
import pytest

from fmm_dask.analyses import path_length
from fmm_dask.analyses.base.draws import Draws
from fmm_dask.analyses.base.steps import totals
from fmm_dask.model.limits import with_limits


def test_limits_are_the_central_95_percent():
    draws = np.linspace(0, 1000, 1001)[:, None] * [1, 2]
    assert with_limits(draws) == pytest.approx(np.array([[500, 1000], [25, 50], [975, 1950]]))


def test_limits_stretch_to_include_a_given_estimate():
    assert with_limits(np.linspace(0, 1000, 1001), np.float64(2000)) == pytest.approx([2000, 25, 2000])


def test_a_step_across_midnight_is_shared_and_the_detour_at_midnight_is_not_counted():
    times = np.array([0, 1, 1.25, 2, 3])
    path = np.array([[[0, 0], [3, 4], [60, 80], [3, 12], [3, 0]]], dtype=float)
    edges = times[[0, 1, 3, 4]]
    found = totals(Draws(times, path).steps(edges), edges, times[[0, 2, 4]])
    assert found == pytest.approx(np.array([[5 + 2, 6 + 12]]))


def test_a_time_that_was_not_drawn_is_refused_unless_a_straight_line_is_asked_for():
    draws = Draws(np.array([0.0, 1]), np.array([[[0.0, 0], [4, 8]]]))
    assert draws.between(np.array([0.25])).tolist() == [[[1, 2]]]
    with pytest.raises(ValueError, match="not drawn"):
        draws.at(np.array([0.25]))


def test_path_length_cuts_no_corners():
    edges, probes = np.array([0, 0.25, 1]), np.array([0.1, 0.9])
    angle = 20 * probes
    round_a_circle = np.column_stack([np.cos(angle), np.sin(angle), -20 * np.sin(angle), 20 * np.cos(angle)])
    found = path_length.in_cells(Draws(probes, round_a_circle[None]), edges, probes)
    assert found == pytest.approx(np.array([[5, 15]]))
