"""Where a run lives: a local folder or an fsspec URL, with the few file operations a run needs."""

import contextlib
import glob
import inspect
import os
import re
import shutil
import uuid
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fmm_dask.errors import StoreError
from fmm_dask.files.paths import replace_file

if TYPE_CHECKING:
    from zarr.abc.store import Store

# Two letters at least, so that a Windows drive is not taken for a protocol.
_PROTOCOL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://")
_CHAIN = re.compile(r"([a-z][a-z0-9_]+)::")
# fsspec's caches are not renewed when a file changes, so they would show a run's old lock and old results.
_CACHES = re.compile(r"\A(?:(?:simplecache|filecache|blockcache|cached)(?:://)?::)+")
PARTIAL_SUFFIX = ".partial"
# Narrow enough not to match a file of the user's.
_PARTIAL = re.compile(rf".*[0-9a-f]{{32}}{re.escape(PARTIAL_SUFFIX)}")
# A listing cached by one process would hide what another has written since.
_UNCACHED = {"use_listings_cache": False}
_REMOTE_LIBRARIES = ("botocore", "aiobotocore", "aiohttp")


@dataclass(frozen=True, init=False)
class Location:
    """A picklable handle on a store. Keys are relative paths with forward slashes."""

    url: str
    stamp: str = ""  # of the fit that writes through this handle; it seals the checkpoints

    def __init__(self, url: "str | os.PathLike[str] | Location") -> None:
        text = url.url if isinstance(url, Location) else os.fspath(url)
        text = _CACHES.sub("", text).removeprefix("file://")
        text = text.rstrip("/") if _is_url(text) else os.path.abspath(os.path.expanduser(text))
        object.__setattr__(self, "url", text)

    def __str__(self) -> str:
        return self.url

    @property
    def is_local(self) -> bool:
        return not _is_url(self.url)

    def opened(self) -> "Location":
        """The run inside, if this is a zip archive: at its top, or in its only folder."""
        if not (self.is_local and self.url.lower().endswith(".zip") and self.is_file()):
            return self
        top = Location(f"zip://::{self.url}")
        names = [name for name in top.list() if not name.startswith((".", "__MACOSX"))]
        return Location(f"zip://{names[0]}::{self.url}") if len(names) == 1 else top

    def below(self, key: str) -> "Location":
        inner, chain, outer = (self.url, "", "") if self.is_local else self.url.partition("::")
        return Location(f"{inner}{'' if inner.endswith('/') else '/'}{key}{chain}{outer}")

    def exists(self, key: str = "") -> bool:
        with self._reading():
            if self.is_local:
                return Path(self.url, key).exists()
            filesystem, path = self._remote(key)
            return not path or bool(filesystem.exists(path))  # the top of an archive has no entry

    def is_file(self) -> bool:
        with self._reading():
            if self.is_local:
                return Path(self.url).is_file()
            filesystem, path = self._remote("")
            return bool(filesystem.isfile(path))

    def read(self, key: str) -> bytes | None:
        """The bytes at `key`, or None when there are none."""
        # Older releases of fsspec raise KeyError for what an archive lacks.
        with self._reading(), contextlib.suppress(FileNotFoundError, NotADirectoryError, KeyError):
            if self.is_local:
                return Path(self.url, key).read_bytes()
            filesystem, path = self._remote(key)
            return bytes(filesystem.cat_file(path))
        return None

    def write(self, key: str, data: bytes) -> None:
        """Write so that a reader sees all of `data` or none of it."""
        with self.writing():
            if self.is_local:
                _replace(Path(self.url, key), data)
                return
            filesystem, path = self._writable(key)
            # Object stores have no folders, and asking S3 for one would create a mistyped bucket.
            if not filesystem.async_impl:
                filesystem.makedirs(path.rpartition("/")[0], exist_ok=True)
            filesystem.pipe_file(path, data)

    def copy(self, key: str, new_key: str) -> None:
        """By a hard link where there are any, which takes no room. No file of a run changes in place."""
        if self.is_local:
            with contextlib.suppress(OSError):
                Path(self.url, new_key).parent.mkdir(parents=True, exist_ok=True)
                return os.link(Path(self.url, key), Path(self.url, new_key))
        if (data := self.read(key)) is None:
            raise StoreError(f"{self.url} has lost {key}. Repeat the command.")
        self.write(new_key, data)

    def remove(self, key: str = "") -> None:
        """Remove `key` and all below it, if it exists."""
        with self.writing(), contextlib.suppress(FileNotFoundError, NotADirectoryError):
            if not self.is_local:
                _remove_literally(*self._writable(key))
            elif (target := Path(self.url, key)).is_dir() and not target.is_symlink():
                shutil.rmtree(target)
            else:
                target.unlink()

    def files(self) -> "list[str]":
        """The keys of all that it holds."""
        with self._reading():
            if self.is_local:
                paths = (Path(folder, name) for folder, _, names in os.walk(self.url) for name in names)
                return [path.relative_to(self.url).as_posix() for path in paths]
            filesystem, root = self._remote("")
            return [path.removeprefix(f"{root}/") for path in filesystem.find(root)]

    def list(self, key: str = "") -> list[str]:
        """The sorted names directly below `key`, without writes that are under way or were cut short."""
        names = []
        with self._reading(), contextlib.suppress(FileNotFoundError, NotADirectoryError):
            if self.is_local:
                names = os.listdir(Path(self.url, key))
            else:
                filesystem, path = self._remote(key)
                children = (child.rstrip("/") for child in filesystem.ls(path, detail=False))
                names = [child.rpartition("/")[2] for child in children if child != path]
        return sorted(name for name in names if not _PARTIAL.fullmatch(name))

    def remove_partial_files(self) -> None:
        """Clear away what killed writers left. An object store shows no write until it is whole."""
        if self.is_local:
            with self.writing():
                for folder, _, names in os.walk(self.url):
                    for name in filter(_PARTIAL.fullmatch, names):
                        Path(folder, name).unlink(missing_ok=True)

    def zarr_store(self, read_only: bool = False) -> "Store":
        from zarr.storage import FsspecStore, LocalStore

        if self.is_local:
            return LocalStore(Path(self.url), read_only=read_only)
        self._remote("")  # explains a missing driver
        return FsspecStore.from_url(self.url, storage_options=dict(_UNCACHED), read_only=read_only)

    def writing(self) -> contextlib.AbstractContextManager[None]:
        """Turn a failed write, such as on a full disk, into a StoreError."""
        return self._explaining("write to", "Put that right, then repeat the command to resume.")

    def _reading(self) -> contextlib.AbstractContextManager[None]:
        return self._explaining("read", "Check the address and your access to it.")

    @contextlib.contextmanager
    def _explaining(self, action: str, advice: str) -> Iterator[None]:
        try:
            yield
        except (zipfile.BadZipFile, zlib.error, EOFError) as error:
            raise StoreError(
                f"Cannot {action} {self.url}: the archive is damaged or cut short ({error}). Copy it again."
            ) from error
        except Exception as error:
            # Missing credentials and refused connections reach us in the S3 client's own classes.
            if not isinstance(error, OSError) and not type(error).__module__.startswith(_REMOTE_LIBRARIES):
                raise
            cause = getattr(error, "strerror", None) or str(error)
            raise StoreError(f"Cannot {action} {self.url}: {cause.rstrip('.')}. {advice}") from error

    def _writable(self, key: str) -> tuple[Any, str]:
        from fsspec.archive import AbstractArchiveFileSystem

        filesystem, path = self._remote(key)
        if isinstance(filesystem, AbstractArchiveFileSystem):
            raise StoreError(f"Cannot write to {self.url}: an archive can only be read. Unpack it first.")
        return filesystem, path

    def _remote(self, key: str) -> tuple[Any, str]:
        import fsspec

        try:
            _check_chain(self.url)
            filesystem, root = fsspec.url_to_fs(self.url, **_UNCACHED)
            # Some drivers drop what follows these, which would give several runs one address.
            if "::" not in self.url and any(mark in self.url and mark not in root for mark in "?#"):
                raise StoreError(f"Cannot open {self.url}: its protocol allows no ? or # in a name.")
        except (ImportError, ValueError) as error:
            raise StoreError(
                f"Cannot open {self.url}: {error}. Check the protocol; S3 needs `pip install fmm-dask[s3]`."
            ) from error
        return filesystem, f"{root}/{key}".rstrip("/") if root else key


def _is_url(text: str) -> bool:
    if chain := _CHAIN.match(text):
        from fsspec import available_protocols

        return "://" in text or chain[1] in available_protocols()
    return bool(_PROTOCOL.match(text))


def _check_chain(url: str) -> None:
    """fsspec splits at every `::`, and would silently lose the rest of a name that holds one."""
    from fsspec import get_filesystem_class

    for link in url.split("::")[:-1]:
        if "fo" not in inspect.signature(get_filesystem_class(link.partition("://")[0]).__init__).parameters:
            raise StoreError(f"Cannot open {url}: in a URL, :: may only follow an archive, such as zip://.")


def _remove_literally(filesystem: Any, path: str) -> None:
    if not glob.has_magic(path):
        filesystem.rm(path, recursive=True)  # in bulk, where s3fs drops the errors of single files
    # `rm` would take run[1].zarr for a pattern, and remove run1.zarr.
    for file in filesystem.find(path):
        with contextlib.suppress(PermissionError):
            filesystem.rm_file(file)
    if filesystem.find(path):
        raise PermissionError("it does not allow files to be deleted")
    for folder in sorted(filesystem.find(path, withdirs=True), reverse=True):
        filesystem.rmdir(folder)


def _replace(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{path.name}.{uuid.uuid4().hex}{PARTIAL_SUFFIX}")
    try:
        partial.write_bytes(data)
        replace_file(partial, path)
    except BaseException:
        partial.unlink(missing_ok=True)
        raise
