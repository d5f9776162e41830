"""Replacing a finished run so that, whatever fails, the old one or the new one opens.

The new run is fitted in a folder inside the old one. Once it is finished it is the one that is read, and
it stays whole there until a copy has taken the old one's place. An object store cannot rename a folder.
An update is a replacement that holds only the animals that changed, and leaves the others where they are.
"""

from dataclasses import replace

from fmm_dask.store import manifest as root
from fmm_dask.store.arrays import METADATA
from fmm_dask.store.fencing import revoke_token
from fmm_dask.store.groups import read_attributes
from fmm_dask.store.location import Location
from fmm_dask.store.manifest import Manifest

REPLACEMENT = ".replacement"


def _is_finished(location: Location, group: str = "") -> bool:
    return (read_attributes(location, group, "status") or {}).get("status") == "finished"


def current(location: Location) -> Location:
    """Where the run at `location` is to be read."""
    return location.below(REPLACEMENT) if _is_finished(location, REPLACEMENT) else location


def destination(
    location: Location, wanted: Manifest, overwrite: bool, update: bool = False
) -> tuple[Location, Manifest | None]:
    """Where to fit, and the run to resume there if there is one. It changes nothing."""
    replacement = location.below(REPLACEMENT)
    if not overwrite and location.exists(REPLACEMENT):
        begun = root.read_manifest(replacement)
        if begun is not None and not root.differences(begun, wanted):
            return replacement, begun
    if update:
        return replacement, None
    stored = root.check_destination(current(location), wanted, overwrite)
    return replacement if overwrite and _is_finished(location) else location, stored


def make_way(location: Location, place: Location, manifest: Manifest) -> None:
    """For a fit that starts afresh in the `place` that `destination` gave."""
    if place != location:
        revoke_token(place)  # it leaves a file, so a store that forbids deletes fails now and not at the end
    root.clear(place, manifest)
    if place == location:
        location.remove(REPLACEMENT)


def remove_remains(location: Location) -> None:
    """Those of a replacement that had taken its place, but was not yet all removed."""
    if location.exists(REPLACEMENT) and not location.exists(f"{REPLACEMENT}/{METADATA}"):
        location.remove(REPLACEMENT)


def _take_in(location: Location, update: Location, manifest: Manifest) -> None:
    kept = {entry.group for entry in manifest.animals if entry.id in manifest.carried}
    for name in location.list(root.ANIMALS):
        if name != METADATA and f"{root.ANIMALS}/{name}" not in kept:
            location.remove(f"{root.ANIMALS}/{name}")
    for key in update.files():
        if key.startswith(f"{root.ANIMALS}/"):
            location.copy(f"{REPLACEMENT}/{key}", key)
    root.publish(location, replace(manifest, carried=()))


def settle(location: Location) -> None:
    """Put a finished replacement in the old run's place. It may be repeated after any failure."""
    replacement = current(location)
    if replacement == location or (manifest := root.read_manifest(replacement)) is None:
        return
    if manifest.carried:
        _take_in(location, replacement, manifest)
    else:
        root.clear(location, manifest)
        for key in sorted(replacement.files(), key=lambda key: key == METADATA):  # the root last
            location.copy(f"{REPLACEMENT}/{key}", key)
    replacement.remove(METADATA)
    replacement.remove()
