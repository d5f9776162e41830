"""From a fitted animal's datasets to its posterior over paths."""

from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numcodecs import LZ4

from fmm_dask.inference.clock import Clock
from fmm_dask.inference.inputs import make_problem
from fmm_dask.inference.settings import Settings
from fmm_dask.model.ensemble import Ensemble, ErrorDraws
from fmm_dask.model.kernels.banks import Bank
from fmm_dask.model.observation.mixture import make_fixes
from fmm_dask.model.paper.averaging import Draws
from fmm_dask.model.paper.knot_paths import KnotEnsemble
from fmm_dask.model.paper.paths import CandidateEnsemble
from fmm_dask.model.rate.cells import FINEST
from fmm_dask.model.sampler.paths import SwitchingEnsemble
from fmm_dask.model.schedule import subdivide
from fmm_dask.model.statespace.steps import shape_of
from fmm_dask.sensors import SENSORS
from fmm_dask.tracks.track import Track

if TYPE_CHECKING:
    import xarray as xr
    from shapely import Geometry

    from fmm_dask.model.barrier.region import Barrier

_MOST_UNPACKED_BYTES = 8 << 20


class FittedAnimal(Protocol):
    """What a fit left of one animal, wherever that is kept."""

    @property
    def settings(self) -> Settings: ...

    @property
    def track(self) -> Track: ...

    @property
    def posterior(self) -> "xr.Dataset": ...

    @property
    def switching(self) -> bool: ...

    def outline(self, name: str) -> "Geometry": ...

    def arrays(self, name: str) -> Any: ...

    def dataset(self, name: str) -> "xr.Dataset": ...

    def bank(self, kernel: str) -> Bank: ...

    def version_1_ensemble(self) -> Ensemble: ...


class _PackedRows:
    """A (draw, cell) matrix that is only read a draw at a time. A long track's would fill a worker."""

    def __init__(self, matrix: np.ndarray) -> None:
        self._rows, self._dtype = [LZ4().encode(row) for row in matrix], matrix.dtype

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, draw: int) -> np.ndarray:
        return np.frombuffer(LZ4().decode(self._rows[draw]), self._dtype).copy()


def _packed_if_large(matrix: np.ndarray) -> "np.ndarray | _PackedRows":
    return _PackedRows(matrix) if matrix.nbytes > _MOST_UNPACKED_BYTES else matrix


def _flat(animal: FittedAnimal, name: str) -> np.ndarray:
    return animal.posterior[name].to_numpy().ravel()


def load_ensemble(animal: FittedAnimal) -> Ensemble:
    if animal.switching:
        return _barrier_ensemble(animal) if animal.settings.barrier else switching_ensemble(animal)
    return animal.version_1_ensemble() if animal.settings.refine else _fan_out_ensemble(animal)


def _fan_out_ensemble(animal: FittedAnimal) -> Ensemble:
    track, settings = animal.track, animal.settings
    inputs, s2 = make_problem(track, settings), _flat(animal, "s2")
    draws = Draws(
        kernel=_flat(animal, "kernel_index"),
        warp=_flat(animal, "warp_index"),
        phi=_flat(animal, "phi"),
        tau=_flat(animal, "tau_hours") / Clock.of(track).hours
        if "tau_hours" in animal.posterior
        else s2 * np.nan,
        r=_flat(animal, "r"),
        s2=s2,
        signal_variance=_flat(animal, "signal_variance"),
        step_sd=_flat(animal, "step_metres") / inputs.unit,
    )
    used = np.unique(draws.warp)
    fields = dict(zip(used, animal.dataset("models").warp_field.isel(warp=used).to_numpy(), strict=True))
    factor = np.repeat(np.sqrt(s2)[:, None], SENSORS, axis=1)
    errors = ErrorDraws(factor, np.ones((*factor.shape, 1)))
    banks = [animal.bank(kernel) for kernel in settings.kernels]
    return (KnotEnsemble if settings.knots else CandidateEnsemble)(inputs, banks, draws, fields, errors)


def load_barrier(animal: FittedAnimal) -> "Barrier | None":
    """None if there is no closed ground anywhere near."""
    from fmm_dask.model.barrier.region import Barrier

    return None if (closed := animal.outline("closed")).is_empty else Barrier(closed)


def pooled_latent(animal: FittedAnimal, draws: Any = slice(None)) -> tuple[dict[str, Any], dict[str, Any]]:
    """The arrays, with the chains pooled, and the attributes."""
    latent, arrays = animal.arrays("latent"), {}
    for name, variable in latent.variables.items():
        values = variable.values
        arrays[name] = values.reshape(-1, *values.shape[2:])[draws] if "draw" in variable.dims else values
    return arrays, latent.attrs


def _with_finest_cells(arrays: dict[str, Any], width: float) -> dict[str, Any]:
    """A barrier holds the path at the cells' edges, which must be close for it to follow a shore."""
    parts = np.clip(np.round(np.diff(arrays["cell_time"]) / FINEST), 1, round(width / FINEST)).astype(int)
    first, edges = subdivide(arrays["cell_time"], parts)
    repeated = {name: arrays[name].repeat(parts, axis=1) for name in ("level", "reach")}
    return arrays | repeated | {"cell_time": edges, "first_cell": first[arrays["first_cell"]]}


def _switching_fields(animal: FittedAnimal, draws: Any = slice(None), finest: bool = False) -> dict[str, Any]:
    track, (arrays, attrs) = animal.track, pooled_latent(animal, draws)
    if finest and attrs.get("cell_width", FINEST) > FINEST:
        arrays = _with_finest_cells(arrays, attrs["cell_width"])
    centre = np.array(attrs["centre"])
    return {
        "shape": shape_of(
            arrays["system"].shape[-1], attrs["coupled"], attrs["base"], attrs["drift"], attrs["tethered"]
        ),
        "centre": centre,
        "fixes": make_fixes(
            track.xy - centre, arrays["stated"], arrays["error_group"], track.resolution, drift=attrs["drift"]
        ),
        "interval": attrs["interval"],
        "edges": arrays["cell_time"],
        "first_cell": arrays["first_cell"],
        "steps": arrays["level_step"],
        "systems": arrays["system"],
        "excursion_sds": arrays["swing"],
        "state": _packed_if_large(arrays["level"]),
        "excursion_class": _packed_if_large(arrays["reach"]),
        "component": _packed_if_large(arrays["grade"]),
        "shares": arrays["grade_share"],
        "error_parameters": arrays["error_parameter"],
    }


def switching_ensemble(animal: FittedAnimal, finest: bool = False) -> SwitchingEnsemble:
    """The posterior of the chains, which knows nothing of any barrier. A barrier needs its `finest` cells."""
    return SwitchingEnsemble(**_switching_fields(animal, finest=finest))


def _barrier_ensemble(animal: FittedAnimal) -> Ensemble:
    from fmm_dask.model.barrier.paths import BarrierEnsemble

    detours = animal.arrays("detours")
    draws, nodes = detours["draw_index"], detours["node"]
    if not len(draws):
        return switching_ensemble(animal)
    fields = _switching_fields(animal, draws, finest=True) | {"first_cell": np.arange(nodes.shape[1])}
    return BarrierEnsemble(**fields, barrier=load_barrier(animal), nodes=nodes)  # type: ignore[arg-type]
