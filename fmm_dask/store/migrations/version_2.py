"""A run of format version 2 has version 3's model of the path, with no base and no drift in its error."""

import re
from typing import Any

import numpy as np

from fmm_dask.errors import quoted
from fmm_dask.store.arrays import Group

_DRIFT_PARAMETERS = 4  # which follow the others, and are never read where there is no drift


def migrate_latent(latent: Group) -> Group:
    stored = latent.variables["error_parameter"]
    padded = stored._replace(values=np.pad(stored.values, ((0, 0), (0, 0), (0, _DRIFT_PARAMETERS))))
    return Group(
        latent.variables | {"error_parameter": padded}, latent.attrs | {"base": False, "drift": False}
    )


def migrate_reading(reading: dict[str, Any], ids: list[str]) -> dict[str, Any]:
    """Versions 1 and 2 kept only the warnings' texts. One that lists "and 3 more" may concern any animal."""
    # Version 1 measured on the plane, and warned of that.
    mended = " Distances, speeds and areas are true even so, being measured on the ellipsoid."
    texts = [text + mended if "distorts distances" in text else text for text in reading["warnings"]]
    named = {text: [id for id in ids if quoted(id) in text] for text in texts}
    animals = {text: own for text, own in named.items() if own and not re.search(r"and [\d,]+ more", text)}
    return reading | {"warnings": texts, "warning_animals": animals}
