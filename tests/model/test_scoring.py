import numpy as np
import pytest

from fmm_dask.model import scoring


def test_scores_of_a_correct_standard_normal_forecast():
    rng = np.random.default_rng(0)
    error, energy, coverage = scoring.score(
        rng.standard_normal((1000, 3000, 2)), rng.standard_normal((3000, 2))
    ).mean(0)
    assert error == pytest.approx(np.sqrt(np.pi / 2), rel=0.03)
    assert energy == pytest.approx(np.sqrt(np.pi) / 2, rel=0.03)
    assert coverage == pytest.approx(0.95, abs=0.01)


def test_folds_spare_the_ends_and_keep_tied_fixes_together():
    times = np.repeat(np.arange(50), 2)
    scattered, gaps = (
        scoring.assign_folds(times, 4, whole, np.random.default_rng(0)) for whole in (False, True)
    )
    for fold in (scattered, gaps):
        assert list(fold[[0, 1, -2, -1]]) == [-1] * 4
        assert (fold[::2] == fold[1::2]).all()
        assert list(np.bincount(fold[2:-2])) == [24] * 4
    assert (gaps[2:14] == 0).all()
    assert np.count_nonzero(np.diff(scattered)) > 25
