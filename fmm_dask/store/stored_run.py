"""Reading a finished run."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from fmm_dask.errors import InputError, StoreError
from fmm_dask.inference.settings import Settings
from fmm_dask.model.kernels.shapes import KERNELS
from fmm_dask.store import replacing
from fmm_dask.store.arrays import Group
from fmm_dask.store.groups import open_dataset, read_attributes, read_dataset
from fmm_dask.store.location import Location
from fmm_dask.store.lock import LOCK_KEY
from fmm_dask.store.manifest import Entry, Manifest, read_manifest
from fmm_dask.store.migrations import version_2
from fmm_dask.store.schema import make_dataset
from fmm_dask.tracks.names import animal_name

if TYPE_CHECKING:
    import xarray as xr
    from shapely import Geometry

    from fmm_dask.model.ensemble import Ensemble
    from fmm_dask.model.kernels.banks import Bank
    from fmm_dask.tracks.track import Track


@dataclass(frozen=True)
class StoredAnimal:
    """A handle on one fitted animal, small enough to send to a worker. What it reads, it keeps."""

    location: Location
    settings: Settings
    id: str
    group: str
    format_version: int
    # What its datasets and the banks must bear. While it is being fitted, their parents say.
    stamp: str | None = None
    banks_stamp: str | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def arrays(self, name: str) -> Group:
        group = read_dataset(self.location, f"{self.group}/{name}", self.stamp)
        return version_2.migrate_latent(group) if name == "latent" and self.format_version == 2 else group

    def dataset(self, name: str) -> "xr.Dataset":
        """`models` is read lazily, since paths need only a few of its warps."""
        if name == "models":
            return open_dataset(self.location, f"{self.group}/{name}", self.stamp)
        return self.arrays(name).to_xarray()

    def outline(self, name: str) -> "Geometry":
        """A barrier's `land` or its `closed` ground, in plane metres."""
        import shapely

        return shapely.from_wkb(self.barrier_arrays[name].tobytes())

    def bank(self, kernel: str) -> "Bank":
        from fmm_dask.model.kernels.banks import build_bank
        from fmm_dask.store.contents import read_bank

        if kernel in self.settings.banked_kernels:
            return read_bank(self.location, kernel, self.banks_stamp)
        return build_bank(KERNELS[kernel], with_state_space=True)

    def version_1_ensemble(self) -> "Ensemble":
        from fmm_dask.store.migrations.version_1 import Version1Ensemble

        return Version1Ensemble(self)

    def models(self) -> "xr.Dataset":
        if self.settings.fans_out:
            return self.dataset("models").load()
        from fmm_dask.inference.unwarped import unwarped_models

        return make_dataset("models", *unwarped_models(self)).to_xarray()

    @cached_property
    def track(self) -> "Track":
        from fmm_dask.store.contents import read_track

        return read_track(self.location, self.group, self.stamp)

    @cached_property
    def posterior_arrays(self) -> Group:
        return self.arrays("posterior")

    @cached_property
    def estimate_arrays(self) -> Group:
        return self.arrays("estimates")

    @cached_property
    def barrier_arrays(self) -> Group:
        return self.arrays("barrier")

    @cached_property
    def posterior(self) -> "xr.Dataset":
        return self.posterior_arrays.to_xarray()

    @cached_property
    def estimates(self) -> "xr.Dataset":
        return self.estimate_arrays.to_xarray()

    @property
    def switching(self) -> bool:
        """Whether it has the switching model. The chains of format version 1 sampled a warp of time."""
        return self.settings.refine and self.format_version > 1

    @property
    def has_rates(self) -> bool:
        """Whether it keeps the sampler's own parameters, as runs do from format version 3."""
        return self.switching and self.format_version > 2

    @property
    def kernels_fitted(self) -> tuple[str, ...]:
        """Those that could have had any weight. Unless some were chosen, the switching model has but one."""
        kernels = self.settings.kernels
        return ("resident",) if self.switching and set(kernels) == set(KERNELS) else kernels

    @property
    def outliers(self) -> np.ndarray:
        """(fix,) those more likely than not to be outliers."""
        return self.estimate_arrays["outlier_probability"] > 0.5


@dataclass(frozen=True)
class StoredRun:
    location: Location
    manifest: Manifest
    around: Location | None = None  # while an update takes its place, where the unchanged animals are

    @classmethod
    def open(cls, location: Location) -> "StoredRun":
        around = location.opened()
        manifest = read_manifest(location := replacing.current(around))
        if manifest is None and not location.exists(LOCK_KEY):
            problem = "is not an fmm-dask run" if location.exists() else "does not exist"
            raise StoreError(f"{location.url} {problem}. Give the --out of `fmm-dask fit`.")
        if (
            manifest is not None
            and not manifest.finished
            and "status" not in (read_attributes(location, "", "status") or {})
        ):
            raise StoreError(f"{location.url} is damaged at its root. Repeat the fit command to mend it.")
        if manifest is None or not manifest.finished:
            raise StoreError(
                f"{location.url} is unfinished. Wait for its fit, or repeat that command to resume."
            )
        return cls(location, manifest, around)

    def animals(self, ids: Any = None) -> list[StoredAnimal]:
        """The fitted animals, or those of them named by one id or several."""
        fitted = {entry.id: entry for entry in self.manifest.animals if entry.status == "fitted"}
        several = hasattr(ids, "__iter__") and not isinstance(ids, str)
        given = map(str, ids if several else [] if ids is None else [ids])
        wanted = list(dict.fromkeys(name if name in fitted else animal_name(name) for name in given))
        for name in wanted:
            if name not in fitted:
                raise InputError(f"The run has no fitted animal {name!r}. {self._choices(fitted)}")
        return [self._handle(fitted[name]) for name in wanted or fitted]

    def animal(self, id: Any = None) -> StoredAnimal:
        """The animal named, which may be left out when there is only one."""
        found = self.animals(id)
        if len(found) > 1:
            raise InputError(
                f"This needs one animal; choose it with --id. {self._choices([a.id for a in found])}"
            )
        return found[0]

    def _handle(self, entry: Entry) -> StoredAnimal:
        manifest = self.manifest
        return StoredAnimal(
            self.around if self.around and entry.id in manifest.carried else self.location,
            manifest.settings,
            entry.id,
            entry.group,
            manifest.format_version,
            manifest.stamp_of(entry),
            manifest.stamp,
        )

    @staticmethod
    def _choices(ids: Any) -> str:
        names = list(ids)
        return f"The run has {', '.join(map(repr, names[:10]))}{', ...' if len(names) > 10 else ''}."
