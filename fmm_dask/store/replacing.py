"""Replacing a finished run so that, whatever fails, the old one or the new one opens.

The new run is fitted in a folder inside the old one. Once it is finished it is the one that is read, and
it stays whole there until a copy has taken the old one's place. An object store cannot rename a folder.
"""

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


def destination(location: Location, wanted: Manifest, overwrite: bool) -> tuple[Location, Manifest | None]:
    """Where to fit, and the run to resume there if there is one. It changes nothing."""
    replacement = location.below(REPLACEMENT)
    if not overwrite and location.exists(REPLACEMENT):
        begun = root.read_manifest(replacement)
        if begun is not None and not root.differences(begun, wanted):
            return replacement, begun
    stored = root.check_destination(current(location), wanted, overwrite)
    return replacement if overwrite and _is_finished(location) else location, stored


def make_way(location: Location, place: Location, manifest: Manifest) -> None:
    """For a fit that starts afresh in the `place` that `destination` gave."""
    if place != location:
        revoke_token(place)  # it leaves a file, so a store that forbids deletes fails now and not at the end
    root.clear(place, manifest)
    if place == location:
        location.remove(REPLACEMENT)


def settle(location: Location) -> None:
    """Put a finished replacement in the old run's place. It may be repeated after any failure."""
    replacement = current(location)
    if replacement == location or (manifest := root.read_manifest(replacement)) is None:
        return
    root.clear(location, manifest)
    for key in sorted(replacement.files(), key=lambda key: key == METADATA):  # the root last
        location.copy(f"{REPLACEMENT}/{key}", key)
    replacement.remove(METADATA)
    replacement.remove()
