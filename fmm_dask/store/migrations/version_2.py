"""A run of format version 2 has version 3's model of the path, with no base and no drift in its error."""

import numpy as np

from fmm_dask.store.arrays import Group

_DRIFT_PARAMETERS = 4  # which follow the others, and are never read where there is no drift


def migrate_latent(latent: Group) -> Group:
    stored = latent.variables["error_parameter"]
    padded = stored._replace(values=np.pad(stored.values, ((0, 0), (0, 0), (0, _DRIFT_PARAMETERS))))
    return Group(
        latent.variables | {"error_parameter": padded}, latent.attrs | {"base": False, "drift": False}
    )
