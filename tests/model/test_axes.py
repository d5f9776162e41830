import numpy as np
import pytest

from fmm_dask.model.axes import limits_along, moments_along

QUARTER_TURN_AND_DOUBLE = np.array([[0, -2.0], [2, 0]])


def jacobian(points):
    return np.tile(QUARTER_TURN_AND_DOUBLE, (len(points), 1, 1))


def test_moments_keep_their_centre_and_spread_along_the_other_axes():
    moments = np.array([[[11.0, 20, 9, 1]], [[9, 20, 9, 1]]])
    assert moments_along(moments, jacobian).tolist() == [[[10, 22, 4, 36]], [[10, 18, 4, 36]]]


def test_limits_do_too():
    draws = np.linspace(-1000, 1000, 2001)[:, None, None] * [1, 0] + [5, 7]
    assert limits_along(draws, jacobian)[:, 0] == pytest.approx(np.array([[5, 7], [5, -1893], [5, 1907]]))
