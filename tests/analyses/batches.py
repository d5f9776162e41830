from types import SimpleNamespace

import numpy as np

from fmm_dask.analyses.base.draws import Batch


def batch_of(paths):
    """A batch whose draws are these (draw, time, axis) paths about 0, whatever times it is asked for."""
    ensemble = SimpleNamespace(
        pick=np.arange,
        paths=lambda draws, times, rng: np.array(paths),
        detours=lambda draws, times, drawn: None,
    )
    return Batch(ensemble, len(paths), slice(0, len(paths)), 0)
