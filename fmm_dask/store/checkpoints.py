"""Results of single tasks, kept until the run is finished so that nothing is computed twice."""

import io
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from fmm_dask.errors import StoreError
from fmm_dask.store.location import Location

WORK = "work"
_SEAL_BYTES = 4
_BLOCK_COLUMNS = 16_384
_BLOCKS_OF = "blocks_of_"
Arrays = dict[str, np.ndarray]


def checkpointed(location: Location, name: str, compute: Callable[[], Arrays]) -> Arrays:
    """The saved arrays, or else `compute()`, saved. A damaged file counts as missing."""
    if (arrays := _load(location, name)) is None:
        _save(location, name, arrays := compute())
    return arrays


@dataclass(frozen=True)
class Blocks:
    """A wide matrix that stays in the store. Iterating reads it, a block of columns at a time."""

    location: Location
    names: tuple[str, ...]

    def __iter__(self) -> Iterator[np.ndarray]:
        for name in self.names:
            if (saved := _load(self.location, name)) is None:
                raise StoreError(f"{self.location.url} has lost {WORK}/{name}. Repeat the command to resume.")
            yield saved["block"]


def checkpointed_in_blocks(
    location: Location, name: str, compute: Callable[[], Arrays], prefix: str
) -> dict[str, np.ndarray | Blocks]:
    """Like `checkpointed`, but a wide matrix whose key starts with `prefix` is returned as `Blocks`."""

    def handles(saved: Arrays) -> dict[str, np.ndarray | Blocks]:
        return {
            key.removeprefix(_BLOCKS_OF): Blocks(location, tuple(value.tolist()))
            if key.startswith(_BLOCKS_OF)
            else value
            for key, value in saved.items()
        }

    if (saved := _load(location, name)) is not None:
        blocks = (block for key in saved if key.startswith(_BLOCKS_OF) for block in saved[key])
        if all(_load(location, block) is not None for block in blocks):
            return handles(saved)
    saved = {}
    for key, value in compute().items():
        if key.startswith(prefix) and value.ndim == 2 and value.shape[1] > _BLOCK_COLUMNS:
            firsts = {f"{name}-{key}-{first}": first for first in range(0, value.shape[1], _BLOCK_COLUMNS)}
            for block, first in firsts.items():
                _save(location, block, {"block": value[:, first : first + _BLOCK_COLUMNS]})
            saved[_BLOCKS_OF + key] = np.array(list(firsts))
        else:
            saved[key] = value
    _save(location, name, saved)
    return handles(saved)


def _load(location: Location, name: str) -> Arrays | None:
    data = location.read(f"{WORK}/{name}.npz")
    if not data or data[-_SEAL_BYTES:] != _seal(location, archive := data[:-_SEAL_BYTES]):
        return None
    with np.load(io.BytesIO(archive)) as saved:
        return dict(saved)


def _save(location: Location, name: str, arrays: Arrays) -> None:
    np.savez(buffer := io.BytesIO(), **arrays)  # type: ignore[arg-type]
    location.write(f"{WORK}/{name}.npz", (archive := buffer.getvalue()) + _seal(location, archive))


def _seal(location: Location, archive: bytes) -> bytes:
    """A zip file's own checksums leave out its directory. Neither zeros nor another fit's file will pass."""
    return zlib.crc32(archive, zlib.crc32(location.stamp.encode(), 1)).to_bytes(_SEAL_BYTES, "little")
