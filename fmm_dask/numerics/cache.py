"""Keeping compiled code on disk, in place of Numba's own index of files.

Numba still chooses the folder and serialises the code. Its index would cost users these, on two EPYC cores:

- Loading by it imports the whole compiler, so each worker of every command takes 0.9 s, not 0.15.
- Workers cannot share their work through it, so each would compile everything.
- It raises when it is damaged or cannot be written, and two writers can leave it naming each other's code.
- It watches only a function's own file, so an update to a clone would leave stale code from the others.

Here each version of a function has one file, named after its arguments and processor, which vouches for its
own content. Whatever is amiss with that file, the function is compiled again.
"""

import contextlib
import hashlib
import os
import pickle
import re
import time
import uuid
import zlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import numba
from numba.core import serialize, types
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.sigutils import normalize_signature

from fmm_dask.numerics.notice import on_compiling

_LONGEST_WAIT_SECONDS = 180  # the holder may have been suspended
# Parsing the modules would cost every process a tenth of a second.
_IMPORT = re.compile(r"\n *+(?:from +([\w.]+) +)?import +(\([^)]*\)|.*)")
_NAME = re.compile(r"([\w.*]+)(?: +as +\w+)?")
_COMMENT = re.compile(r"#.*")

# What to do, once, on finding that another process is compiling the function that this one has called.
meanwhile: ContextVar[Callable[[], None]] = ContextVar("meanwhile", default=lambda: None)


class CompiledCache(NullCache):
    """For a function that Python calls. It always answers, by compiling if it must."""

    def __init__(self, dispatcher: Any, entries: "Entries") -> None:
        self._compiler, self._entries = dispatcher._compiler, entries

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        args, fresh = normalize_signature(sig)[0], []

        def make() -> Any:
            fresh.append(self._compiler.compile(args, None))
            return keepable(fresh[0])._reduce()

        # Numba's own cache would first import all that the compiler knows, SciPy's linear algebra included.
        rtsys.initialize(target_context)
        kept = self._entries.kept("executable", args, target_context.codegen(), make)
        return fresh[0] if fresh else CompileResult._rebuild(target_context, *kept)


def keepable(result: Any) -> Any:
    if result.library.has_dynamic_globals:
        raise TypeError(f"{result.fndesc.qualname} uses a large global array. Pass that as an argument.")
    return result


def _named_tuples(kinds: Any) -> Iterator[tuple[str, tuple[str, ...]]]:
    """The order of a tuple's fields is compiled in, even where its class is not imported."""
    for kind in kinds:
        if isinstance(kind, types.NamedTuple | types.NamedUniTuple):
            yield kind.instance_class.__module__, kind.fields
        if isinstance(kind, types.BaseTuple):
            yield from _named_tuples(kind)


class Entries:
    """One function's files. Each holds a checksum of its origin and its code, and then the code."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._origin = (
            f"{numba.__version__} {source_stamp(function.__module__, function.__code__.co_filename)}"
        )

    @cached_property
    def _stem(self) -> Path | None:
        with contextlib.suppress(RuntimeError, OSError):  # no folder is writable: compile in every process
            place = CompileResultCacheImpl(self._function)
            return Path(place.locator.get_cache_path(), place.filename_base)
        return None

    def _place(self, form: str, args: Any, codegen: Any) -> tuple[str, str]:
        """The end of the file's name, and the key that it must vouch for."""
        key = repr((form, tuple(args), codegen.magic_tuple(), [*_named_tuples(args)]))
        return f"{hashlib.sha256(key.encode()).hexdigest()[:16]}.nbc", key

    def once(self, codegen: Any, work: Callable[[], None]) -> None:
        """Unless the disk says that it is done, or could keep nothing of it. Several may do it at once."""
        ending, key = self._place("done", (), codegen)
        if self._stem is not None and not self._load(path := Path(f"{self._stem}.{ending}"), key):
            work()
            self._save(path, key, True)

    def kept(self, form: str, args: Any, codegen: Any, make: Callable[[], Any]) -> Any:
        """What is on disk, or else `make()`, saved. Of the processes that lack it, one makes it."""
        ending, key = self._place(form, args, codegen)
        path = Path(f"{self._stem}.{ending}")
        if self._stem is not None and (data := self._load(path, key)) is not None:
            return data
        on_compiling.get()(f"{self._function.__module__}.{self._function.__name__}.{ending}")
        if self._stem is None:
            return make()
        with _turn(path.with_suffix(".lock"), meanwhile.get() if form == "executable" else lambda: None):
            if (data := self._load(path, key)) is None:
                self._save(path, key, data := make())
        return data

    def _load(self, path: Path, key: str) -> Any:
        with contextlib.suppress(OSError):
            content = path.read_bytes()
            if content[:32] == self._checksum(key, content[32:]):
                return pickle.loads(content[32:])
        return None

    def _save(self, path: Path, key: str, data: Any) -> None:
        code, unfinished = serialize.dumps(data), path.with_suffix(f".{uuid.uuid4().hex[:16]}.tmp")
        with contextlib.suppress(OSError):  # a full quota costs only the next process's time
            try:
                unfinished.write_bytes(self._checksum(key, code) + code)
                unfinished.replace(path)
            finally:
                unfinished.unlink(missing_ok=True)

    def _checksum(self, key: str, code: bytes) -> bytes:
        return hashlib.sha256(f"{self._origin} {key} {zlib.crc32(code)}".encode()).digest()


@contextlib.contextmanager
def _turn(path: Path, while_waiting: Callable[[], None]) -> Iterator[None]:
    """Wait for whoever holds the lock, which ends with its process. Without one, work is merely repeated."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(ImportError, OSError):
            import fcntl

            file, deadline = stack.enter_context(path.open("ab")), time.monotonic() + _LONGEST_WAIT_SECONDS
            while time.monotonic() < deadline:
                with contextlib.suppress(BlockingIOError):
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                while_waiting()
                while_waiting = partial(time.sleep, 0.02)
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                path.unlink()


@cache
def source_stamp(module: str, path: str) -> str:
    """Numba watches only a function's own file, yet compiles in functions and constants from others."""
    return hashlib.sha256(b"".join(map(_digest, sorted(import_closure(module, path))))).hexdigest()


def import_closure(module: str, path: str) -> set[str]:
    """The module's file, and those of its own package that it imports, directly or not."""
    root = str(Path(path).parents[module.count(".") + path.endswith("__init__.py")])
    files, unread = {path}, [path]
    while unread:
        new = _imported_files(unread.pop(), root) - files
        files |= new
        unread += new
    return files


@cache
def _imported_files(path: str, root: str) -> set[str]:
    parts = Path(path).relative_to(root).parts
    files = set()
    for origin, names in _IMPORT.findall(_COMMENT.sub("", f"\n{_source(path)}")):
        dots = len(origin) - len(origin.lstrip("."))
        home = [*parts[:-dots], *filter(None, origin.split("."))]
        for name in _NAME.findall(names):
            target = [*home, *name.split(".")]
            if target[0] == parts[0]:
                # A name is a module, or else something that its home defines.
                files.add(_file(root, *target) or _file(root, *home))
    return files - {""}


@cache
def _file(root: str, *names: str) -> str:
    stem = os.sep.join([root, *names])
    return next(filter(os.path.isfile, (f"{stem}{os.sep}__init__.py", f"{stem}.py")), "")


@cache
def _source(path: str) -> str:
    return Path(path).read_bytes().decode()


@cache
def _digest(path: str) -> bytes:
    return hashlib.sha256(_source(path).encode()).digest()
