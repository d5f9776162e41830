from types import SimpleNamespace

import numpy as np

from fmm_dask.model.derived.draws import Batch


def batch_of(paths, may_be_smoother=False):
    """A batch whose draws are these (draw, time, axis) paths about 0, whatever times it is asked for."""
    ensemble = SimpleNamespace(
        pick=np.arange,
        paths=lambda draws, times, rng: np.array(paths),
        detours=lambda draws, times, drawn: None,
        may_be_smoother=lambda draws: np.full(len(draws), may_be_smoother),
        occupancy_moments=lambda times: np.zeros((1, len(times), 4)),
    )
    return Batch(ensemble, len(paths), slice(0, len(paths)), 0)
