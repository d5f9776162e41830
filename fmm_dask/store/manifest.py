"""The root of a run: what it is a run of, and whether it is finished."""

import contextlib
import hashlib
import json
import re
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from fmm_dask.errors import StoreError
from fmm_dask.inference.settings import Settings
from fmm_dask.store import groups
from fmm_dask.store.checkpoints import WORK
from fmm_dask.store.fencing import Fenced, fence, revoke_token
from fmm_dask.store.location import Location
from fmm_dask.store.lock import LOCK_KEY
from fmm_dask.store.migrations import version_2
from fmm_dask.store.schema import FORMAT, FORMAT_VERSION, animal_datasets
from fmm_dask.tracks.track import Track
from fmm_dask.version import __version__

ANIMALS, BANKS = "animals", "banks"
_PLAIN_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,39}")
_GROUP = re.compile(rf"{ANIMALS}/[A-Za-z0-9_-]+")
_SPARE = "spare_manifest"  # kept in the attributes of ANIMALS, in case the root is damaged
_RESERVED_ON_WINDOWS = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)
_ELSEWHERE = "Choose another --out, or add --overwrite to replace it."


@dataclass(frozen=True)
class Entry:
    """One animal. Its status is `pending`, `fitted`, `skipped` or `failed`."""

    id: str
    group: str
    fixes: int
    digest: str  # of the data
    status: str = "pending"
    reason: str = ""


@dataclass(frozen=True)
class Manifest:
    settings: Settings
    animals: tuple[Entry, ...]
    reading: dict[str, Any]  # how the input was read
    kernel_digests: dict[str, str]  # of users' own kernels
    package_version: str = __version__
    finished: bool = False
    format_version: int = FORMAT_VERSION
    barrier_digest: str = ""
    inputs: tuple[str, ...] = ()  # fingerprints of the files that it was fitted from
    stamp: str = ""  # a digest of what, beside an animal's data, decides its numbers; older runs have none
    habits: dict[str, Any] = field(default_factory=dict)  # what an update needs, to read its files alike
    carried: tuple[str, ...] = ()  # of an update: the animals that stay as they are in the run around it

    @property
    def own(self) -> list[Entry]:
        """The animals that are stored with this manifest."""
        return [entry for entry in self.animals if entry.id not in self.carried]

    def stamped(self) -> "Manifest":
        deciding = self.settings.to_json(), self.kernel_digests, self.barrier_digest, self.package_version
        return replace(self, stamp=_digest(json.dumps(deciding, sort_keys=True)))

    def stamp_of(self, *entries: Entry) -> str:
        """What an animal's datasets must bear. No other animal's data have a part in it."""
        return self.stamp and _digest(self.stamp + "".join(entry.digest for entry in entries))

    def to_attributes(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "format_version": self.format_version,
            "status": "finished" if self.finished else "unfinished",
            "package_version": self.package_version,
            "seed": self.settings.seed,
            "settings": self.settings.to_json(),
            "animals": [asdict(entry) for entry in self.animals],
            "reading": self.reading,
            "kernel_digests": self.kernel_digests,
            "barrier_digest": self.barrier_digest,
            "inputs": self.inputs,
            "stamp": self.stamp,
            "habits": self.habits,
            "carried": self.carried,
        }


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def make_entries(tracks: list[Track]) -> list[Entry]:
    """A name is its own folder only if it is plain and unique in any letter case; else it is hashed."""
    entries, taken = [], set()
    for track in tracks:
        name = track.id
        if not _PLAIN_NAME.fullmatch(name) or _RESERVED_ON_WINDOWS.fullmatch(name):
            name = _hashed(name)
        while name.lower() in taken:
            name = _hashed(name)
        taken.add(name.lower())
        digest = hashlib.sha256(repr(track.plane.to_json()).encode())
        # Rounded, since a projection's last bits differ between machines.
        for array in (track.times, track.xy.round(3), track.error_covariance.astype("float32"), track.sensor):
            digest.update(array.tobytes())
        for covariate in track.covariates:
            digest.update(covariate.name.encode(errors="backslashreplace") + covariate.values.tobytes())
        entries.append(Entry(track.id, f"{ANIMALS}/{name}", len(track.times), digest.hexdigest()[:32]))
    return entries


def _hashed(name: str) -> str:
    slug = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:24] or "animal"
    return f"{slug}-{hashlib.sha256(name.encode(errors='backslashreplace')).hexdigest()[:16]}"


def read_manifest(location: Location) -> Manifest | None:
    """None when there is no run at `location`. A run whose root is damaged reads as unfinished."""
    attributes = _our_attributes(location)
    if attributes is None:
        return None
    version = attributes.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise StoreError(
            f"{location.url} has format version {version}, newer than the {FORMAT_VERSION} that "
            f"fmm-dask {__version__} reads. Upgrade fmm-dask to open it."
        )
    manifest = _parsed(attributes) or _parsed(_spare_attributes(location))
    if manifest is None:
        raise StoreError(f"{location.url} has lost its list of contents. Fit again with --overwrite.")
    return manifest


def _our_attributes(location: Location) -> dict[str, Any] | None:
    attributes = groups.read_attributes(location, "", "format_version")
    if attributes is None or "format_version" not in attributes:
        attributes = _spare_attributes(location)
    return attributes if attributes.get("format") == FORMAT else None


def _spare_attributes(location: Location) -> dict[str, Any]:
    try:
        return dict(json.loads((groups.read_attributes(location, ANIMALS, _SPARE) or {})[_SPARE]))
    except (KeyError, TypeError, ValueError):
        return {}


def _parsed(attributes: dict[str, Any]) -> Manifest | None:
    with contextlib.suppress(KeyError, TypeError):
        entries = tuple(Entry(**entry) for entry in attributes["animals"])
        if isinstance(attributes["format_version"], int) and all(_GROUP.fullmatch(e.group) for e in entries):
            reading = attributes["reading"]
            if "warnings" in reading and "warning_animals" not in reading:  # the spare copy has neither
                reading = version_2.migrate_reading(reading, [entry.id for entry in entries])
            return Manifest(
                Settings.from_json(attributes["settings"]),
                entries,
                reading,
                attributes["kernel_digests"],
                attributes["package_version"],
                attributes["status"] == "finished",
                attributes["format_version"],
                attributes.get("barrier_digest", ""),
                tuple(attributes.get("inputs", ())),
                attributes.get("stamp", ""),
                attributes.get("habits", {}),
                tuple(attributes.get("carried", ())),
            )
    return None


def differences(stored: Manifest, wanted: Manifest) -> list[str]:
    before, now = stored.settings.to_json(), wanted.settings.to_json()
    found = [f"{name} was {before[name]} and is now {now[name]}" for name in now if before[name] != now[name]]
    if stored.kernel_digests != wanted.kernel_digests and before["kernels"] == now["kernels"]:
        found.append("a kernel's function has changed")
    if stored.barrier_digest != wanted.barrier_digest and before["barrier"] == now["barrier"]:
        found.append("the barrier's polygons have changed, or their coordinate system")
    old, new = ({entry.id: entry for entry in manifest.animals} for manifest in (stored, wanted))
    for label, ids in (("lack", old.keys() - new.keys()), ("add", new.keys() - old.keys())):
        if ids:
            found.append(
                f"the data {label} the animal {min(ids)!r}" + f" and {len(ids) - 1} more" * (len(ids) > 1)
            )
    changed = [name for name in new if name in old and old[name].digest != new[name].digest]
    if changed:
        name = changed[0]
        counts = f"{old[name].fixes} fixes then, {new[name].fixes} now"
        how = counts if old[name].fixes != new[name].fixes else "in their times, places, errors or covariates"
        readings = stored.reading or wanted.reading, wanted.reading  # a damaged root has lost its own
        systems = [reading["crs"] or "none" for reading in readings]
        if systems[0] != systems[1]:
            found.append("the coordinate system was {} and is now {}".format(*systems))
        else:
            found.append(f"the data of {name!r} differ ({how})")
    elif moved := [name for name in new if name in old and old[name].group != new[name].group]:
        found.append(f"the animal {moved[0]!r} has changed places with one of a like name")
    return found


def check_destination(location: Location, wanted: Manifest, overwrite: bool) -> Manifest | None:
    """The run to resume, if there is one. Only a run of ours is ever replaced, even when asked."""
    if not location.exists():
        return None
    if _our_attributes(location) is None:
        if location.is_file() or set(location.list()) - {LOCK_KEY}:
            raise StoreError(
                f"{location.url} exists and is not an fmm-dask run. Choose another --out, or remove it."
            )
        return None
    stored = None if overwrite else read_manifest(location)
    if stored is not None and not stored.animals:  # `clear` was cut short
        return None
    if stored is not None and (found := differences(stored, wanted)):
        raise StoreError(f"{location.url} holds a different run: {'; '.join(found)}. {_ELSEWHERE}")
    return stored


def check_same_release(location: Location, stored: Manifest) -> None:
    """Releases may differ in their numbers, so one never adds to the work of another."""
    if stored.package_version != __version__:
        raise StoreError(
            f"{location.url} was begun by fmm-dask {stored.package_version}, and this is {__version__}. "
            f"Only that release can complete it. {_ELSEWHERE}"
        )


def _banks(settings: Settings) -> list[str]:
    return [f"{BANKS}/{kernel}" for kernel in settings.banked_kernels]


def _datasets(manifest: Manifest, entry: Entry) -> list[str]:
    settings = manifest.settings
    return [
        f"{entry.group}/{name}"
        for name in animal_datasets(
            manifest.format_version, settings.refine, settings.fans_out, bool(settings.barrier)
        )
    ]


def _parents(manifest: Manifest) -> list[str]:
    return [BANKS, ANIMALS, *(entry.group for entry in manifest.own if entry.status == "fitted")]


def has_banks(location: Location, manifest: Manifest) -> bool:
    return all(groups.is_whole(location, group, manifest.stamp) for group in _banks(manifest.settings))


def has_parents(location: Location, manifest: Manifest) -> bool:
    return all(groups.read_attributes(location, group) is not None for group in _parents(manifest))


def is_complete(location: Location, manifest: Manifest, entry: Entry) -> bool:
    return all(
        groups.is_whole(location, group, manifest.stamp_of(entry)) for group in _datasets(manifest, entry)
    )


def clear(location: Location, manifest: Manifest) -> None:
    """Remove an earlier run. Until that is done the root lists no animals, so none of it can be resumed."""
    if _our_attributes(location) is not None:
        revoke_token(location)
        location.remove(WORK)  # first, so that a store that forbids deletes stops this before any harm
        groups.write_attributes(
            location, "", replace(manifest, animals=(), finished=False, carried=()).to_attributes()
        )
    for name in (WORK, groups.SPARE, ANIMALS, BANKS):
        location.remove(name)


def begin(location: Location, manifest: Manifest) -> Fenced:
    """Mark the run as unfinished. Its tasks write through the location that is returned."""
    groups.write_attributes(location, "", manifest.to_attributes())
    unstarted = tuple(replace(entry, status="pending", reason="") for entry in manifest.animals)
    spare = replace(manifest, animals=unstarted, reading={}, carried=()).to_attributes()
    groups.write_attributes(location, ANIMALS, {_SPARE: json.dumps(spare)})
    groups.write_attributes(location, BANKS, {groups.STAMP: manifest.stamp})
    for entry in manifest.own:
        groups.write_attributes(
            location, entry.group, {"id": entry.id, groups.STAMP: manifest.stamp_of(entry)}
        )
    return fence(location, manifest.stamp_of(*manifest.animals))


def _all_datasets(manifest: Manifest) -> list[str]:
    fitted = [entry for entry in manifest.own if entry.status == "fitted"]
    return _banks(manifest.settings) + [group for entry in fitted for group in _datasets(manifest, entry)]


def finish(fenced: Fenced, manifest: Manifest) -> None:
    """The root is written last, so a run reads as finished only when it is."""
    location = Location(fenced)
    fenced.check()
    if not has_parents(location, manifest):
        raise StoreError(f"{location.url} is damaged. Repeat the fit command to mend it.")
    for group in _all_datasets(manifest):  # while the checkpoints can still rebuild it
        groups.require_whole(location, group)
    revoke_token(location)
    failed = [
        group for entry in manifest.own if entry.status == "failed" for group in _datasets(manifest, entry)
    ]
    # A late task may be in the middle of a write. What it leaves is not listed, and does no harm.
    with contextlib.suppress(StoreError):
        for name in [group for group in failed if not group.endswith("/fixes")] or [WORK]:
            location.remove(name)
        location.remove_partial_files()
    publish(location, manifest)


def publish(location: Location, manifest: Manifest) -> None:
    attributes = replace(manifest, finished=True).to_attributes()
    groups.write_root(location, attributes, _parents(manifest), _all_datasets(manifest))
