"""`fit --update`: the settings and the ways of reading that a run hands on to its next download."""

import contextlib
import logging
import os
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from fmm_dask.errors import InputError, StoreError, listed
from fmm_dask.model.kernels.shapes import KERNELS, Kernel
from fmm_dask.store import replacing
from fmm_dask.store.contents import read_track
from fmm_dask.store.location import Location
from fmm_dask.store.manifest import Manifest, read_manifest
from fmm_dask.tracks.deployments import as_table, read_deployments, within_deployments
from fmm_dask.tracks.describe import counted
from fmm_dask.tracks.downloads import Earlier
from fmm_dask.tracks.options import ReadOptions, flag
from fmm_dask.tracks.reading import Reading
from fmm_dask.version import __version__

# They change what the fixes mean, so a run that lacked them cannot gain them. Others only find the fixes.
_DECIDING = ("start", "end", "timezone", "covariates", "valid_column", "accuracy_column", "dop_column")
_OF_ONE_FILE = ("sheet", "layer", "encoding")
_AGAIN = "Fit all of its fixes again, with --overwrite in place of --update."

logger = logging.getLogger("fmm_dask")


def habits_of(
    options: ReadOptions, reading: Reading, location: Location, barrier: Any, layer: str | None
) -> dict[str, Any]:
    """What a later update must know, as JSON. A barrier's file is known by the way to it from the run."""
    given = {name: value for name, value in asdict(replace(options, deployments=None)).items() if value}
    is_file = isinstance(barrier, str | os.PathLike) and Path(barrier).expanduser().is_file()
    place = barrier if isinstance(barrier, str) and not is_file else None
    if is_file:
        place = str(Path(barrier).expanduser().resolve())
        with contextlib.suppress(ValueError):  # on another drive
            place = os.path.relpath(place, os.path.realpath(location.url)) if location.is_local else place
    return {
        "options": given | ({"date_order": reading.date_order} if reading.date_order else {}),
        "deployments": None if options.deployments is None else as_table(read_deployments(options)[1]),
        "barrier": place,
        "barrier_layer": layer,
        "warnings": list(map(str, reading.of_files)),
    }


def updatable(location: Location) -> Manifest | None:
    """The finished run at `location`. Without one, an update is an ordinary fit."""
    stored = read_manifest(replacing.current(location))
    if stored is None or not stored.finished:
        return None
    if stored.package_version != __version__ or not stored.habits:
        raise StoreError(
            f"{location.url} was fitted by fmm-dask {stored.package_version}, whose model and stored fixes "
            f"differ from {__version__}'s, so an update would not equal a fresh fit. {_AGAIN}"
        )
    return stored


def _refuse(contradictions: list[tuple[str, Any, Any]]) -> None:
    def said(value: Any) -> str:
        return ",".join(value) if isinstance(value, tuple | list) else str(value)

    texts = [
        f"{flag(name)} is {said(now)}, but the run has {'none' if before is None else said(before)}"
        for name, now, before in contradictions
    ]
    if texts:
        raise InputError(
            f"--update uses the run's own settings, and {'; '.join(texts)}. Leave that out, or change it. "
            f"To change the run: {_AGAIN}"
        )


def read_options_of(stored: Manifest, given: ReadOptions) -> ReadOptions:
    """The run's own, with any that say where this download keeps its fixes, and any new deployments."""
    own, changes, contradictions = ReadOptions(**stored.habits["options"]), {}, []
    for name in (one.name for one in fields(ReadOptions) if one.name != "deployments"):
        now, before = getattr(given, name), getattr(own, name)
        if now and now != before and not (name == "timezone" and now.upper() == (before or "UTC")):
            changes[name] = now
            contradictions += (
                [(name, now, before)] if name in _DECIDING or (before and name not in _OF_ONE_FILE) else []
            )
    _refuse(contradictions)
    table = stored.habits["deployments"]
    kept = None if table is None else pd.DataFrame(table)
    return replace(own, **changes, deployments=kept if given.deployments is None else given.deployments)


def check_model(stored: Manifest, given: dict[str, Any], kernels: list[Kernel] | None) -> list[Kernel]:
    """Refuse the `given` settings that contradict the run's. It returns the run's kernels."""
    settings = stored.settings
    given = given | {"kernels": kernels and tuple(kernel.name for kernel in kernels)}
    own = {name: getattr(settings, name) for name in given}
    _refuse([(name, now, own[name]) for name, now in given.items() if now is not None and now != own[name]])
    if kernels is None and stored.kernel_digests:
        raise InputError(
            f"The run has kernels of your own, {listed(list(stored.kernel_digests))}. Give `kernels` again."
        )
    return kernels or [KERNELS[name] for name in settings.kernels]


def barrier_of(stored: Manifest, location: Location, given: Any) -> Any:
    name, place = stored.settings.barrier, stored.habits["barrier"]
    if name is None:
        _refuse([] if given is None else [("barrier", "given", None)])
    if given is not None or name is None:
        return given
    if place is not None:
        path = Path(os.path.realpath(location.url), place).resolve() if location.is_local else Path(place)
        if path.is_file() or place == name:
            return path if path.is_file() else place
    raise InputError(f"The run's barrier, {name}, is not where it was. Give it again with --barrier.")


def earlier_of(stored: Manifest, location: Location, deployed: ReadOptions | None) -> Earlier:
    """Every animal's stored fixes, less any that the new deployments of `deployed` leave out."""
    inner = replacing.current(location)
    tracks = [
        read_track(location if entry.id in stored.carried else inner, entry.group, stored.stamp_of(entry))
        for entry in stored.animals
    ]
    if deployed is not None:
        tracks = within_deployments(tracks, read_deployments(deployed)[1])
    return Earlier(tracks, stored.reading["columns"], stored.habits["warnings"])


def tell_changes(stored: Manifest, reading: Reading) -> None:
    known = {entry.id for entry in stored.animals}
    for name, change in reading.changes.items():
        words = ("added", "revised by the download", "withdrawn by the download")
        parts = [f"{counted(n, 'fix', 'fixes')} {word}" for n, word in zip(change, words, strict=True) if n]
        if parts:
            # A revision changes results that the user may have seen, so it is told even with --quiet.
            level = logging.WARNING if change.revised or change.withdrawn else logging.INFO
            logger.log(level, f"{name!r}{'' if name in known else ', a new animal'}: {', '.join(parts)}.")
