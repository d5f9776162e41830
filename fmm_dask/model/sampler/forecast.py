"""The posterior over paths, carried on past the last fix.

Each draw's hidden states go on as its own Markov chain says. Given those, the path is the same linear system
as within the track, with its velocity and its pull to the centre, and no fix to end it.
"""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from fmm_dask.model.sampler.paths import SwitchingEnsemble


@dataclass(frozen=True)
class _Continued:
    """The rows of a (draw, cell) matrix, each followed by its row of another."""

    past: np.ndarray
    future: np.ndarray

    def __len__(self) -> int:
        return len(self.future)

    def __getitem__(self, draw: int) -> np.ndarray:
        return np.append(self.past[draw], self.future[draw])


def continued(
    ensemble: SwitchingEnsemble, edges: np.ndarray, state: np.ndarray, excursion_class: np.ndarray
) -> SwitchingEnsemble:
    """With more cells, which end at these later `edges`. The states and classes are (draw, cell)."""
    given = {one.name: getattr(ensemble, one.name) for one in fields(SwitchingEnsemble) if one.init}
    longer: dict[str, Any] = {
        "edges": np.append(ensemble.edges, edges),
        "first_cell": np.append(ensemble.first_cell, ensemble.first_cell[-1] + len(edges)),
        "state": _Continued(ensemble.state, state),
        "excursion_class": _Continued(ensemble.excursion_class, excursion_class),
    }
    result = SwitchingEnsemble(**given | longer)
    result.timeline.fix_at[-1] = -1
    return result
