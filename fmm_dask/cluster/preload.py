"""What is imported once before the local workers are forked, so that none of them pays for it.

Nothing here may start a thread. A wrong guess at the work costs only time.
"""

import contextlib
import importlib
from typing import Literal

Work = Literal["chains", "fan-out", "paths", "report"]

_ALWAYS = ("distributed", "fmm_dask.cluster.credentials", "fmm_dask.cluster.execute")
_PATHS = ("fmm_dask.graph.draws", "fmm_dask.graph.paths", "fmm_dask.inference.posterior")
_EVERYWHERE: dict[Work, tuple[str, ...]] = {
    "chains": ("fmm_dask.graph.fitting", "fmm_dask.graph.compiling"),
    "fan-out": ("fmm_dask.graph.fitting",),
    "paths": _PATHS,
    "report": (*_PATHS, "fmm_dask.results.report.material"),
}


def load_for_driver(work: Work) -> None:
    """What the driver will need, while it would otherwise wait for the workers."""
    _load(*_ALWAYS, *_EVERYWHERE[work])


def _load(*modules: str) -> None:
    for module in modules:
        # Only a head start: whatever needs a broken module will report it.
        with contextlib.suppress(Exception):
            importlib.import_module(module)


def preload(work: Work) -> None:
    _load(*_ALWAYS, *_EVERYWHERE[work])
    if work == "chains":
        _load("scipy.special")
    with contextlib.suppress(Exception):
        importlib.import_module("distributed.versions").get_versions()  # cached for every worker's greeting
