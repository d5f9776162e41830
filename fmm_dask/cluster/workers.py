"""Watching a cluster: that it answers, that it has workers, and that they are fit for this run."""

import asyncio
import contextlib
import logging
import pkgutil
import time
import uuid
import weakref
from collections.abc import Callable, Coroutine
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, NoReturn, TypeVar

from distributed import Client

from fmm_dask.cluster.options import WORKER_TIMEOUT
from fmm_dask.cluster.stalls import Stalls
from fmm_dask.errors import ClusterError, StoreError
from fmm_dask.store.location import PARTIAL_SUFFIX, Location
from fmm_dask.version import __version__

RESUME = "Repeat the command to resume."
# Resolved by the standard library, which also works where this package is missing.
_VERSION = "fmm_dask.version:__version__"
_INSTALL = f"Install fmm-dask {__version__} in the environment that runs there, and restart it."

T = TypeVar("T")
logger = logging.getLogger("fmm_dask")


@dataclass
class Watch:
    """What a run needs from its cluster, and how long it waits for that."""

    timeout: float = WORKER_TIMEOUT
    location: Location | None = None
    write: bool = True
    inspect_workers: bool = False
    problem: Callable[[], str | None] = lambda: None
    _inspected: set[str] = field(default_factory=set)

    async def until_ready(self, client: Client) -> None:
        """Return once there is a worker and all present have passed inspection."""
        await self._answer(_inspect_scheduler(client))
        if not await self._workers(client):
            logger.info(f"Waiting up to {self.timeout:g} s for the first worker.")
            demand = client.submit(int, key=f"wait-{uuid.uuid4().hex}")  # wakes an adaptive cluster
            try:
                await self._until_worker(client, "No worker arrived")
            finally:
                demand.release()

    async def until_broken(self, client: Client, stalls: Stalls) -> NoReturn:
        """Raise a ClusterError when the run cannot go on."""
        while True:
            await asyncio.sleep(1)
            await self._until_worker(client, "The cluster has had no worker", stalls)

    async def _until_worker(self, client: Client, complaint: str, stalls: Stalls | None = None) -> None:
        deadline = time.monotonic() + self.timeout
        while not await self._workers(client, stalls):
            if time.monotonic() > deadline:
                raise ClusterError(
                    f"{complaint} in {self.timeout:g} s. See the workers' logs, or allow longer "
                    f"with --timeout. {RESUME}"
                )
            await asyncio.sleep(0.2)

    async def _workers(self, client: Client, stalls: Stalls | None = None) -> set[str]:
        if problem := self.problem():
            raise ClusterError(problem)
        if client.status != "running":
            raise scheduler_lost("the connection closed")
        workers = set(await self._answer(client.nthreads()))
        if stalls and (problem := await self._answer(stalls.problem(client, workers))):
            raise ClusterError(f"{problem} {RESUME}")
        if self.inspect_workers and (arrivals := sorted(workers - self._inspected)):
            await self._answer(self._inspect(client, arrivals))
            self._inspected.update(arrivals)
        return workers

    async def _answer(self, request: Coroutine[Any, Any, T]) -> T:
        try:
            return await asyncio.wait_for(request, self.timeout)
        except OSError as error:
            raise scheduler_lost(str(error) or f"no answer in {self.timeout:g} s") from error

    async def _inspect(self, client: Client, workers: list[str]) -> None:
        versions = await client.run(pkgutil.resolve_name, _VERSION, workers=workers, on_error="return")
        _raise_faults({worker: _version_fault(answer) for worker, answer in versions.items()}, _INSTALL)
        if (location := self.location) is None:
            return
        # A folder of the same name on a worker's own disk lacks the file just written here.
        key = _probe_key() if self.write else "zarr.json"
        try:
            if self.write:
                await asyncio.to_thread(location.write, key, key.encode())
            expected = await asyncio.to_thread(location.read, key)
            answers = await client.run(
                _store_fault, location, key, expected, self.write, workers=workers, on_error="return"
            )
        finally:
            if self.write:
                with contextlib.suppress(StoreError):
                    location.remove(key)
        _raise_faults(
            {worker: str(answer) for worker, answer in answers.items() if answer and not _left(answer)},
            "Keep the run in a folder that all nodes share at the same path, or at a URL "
            "for which every worker has credentials.",
        )


watches: "weakref.WeakKeyDictionary[Client, Watch]" = weakref.WeakKeyDictionary()


def in_background(client: Client, coroutine: Coroutine[Any, Any, T]) -> "Future[T]":
    """Run on the client's event loop, where its methods return awaitables."""
    loop: Any = client.loop
    return asyncio.run_coroutine_threadsafe(coroutine, loop.asyncio_loop)


def scheduler_lost(reason: str) -> ClusterError:
    return ClusterError(f"The scheduler was lost ({reason}). Check that it still runs. {RESUME}")


async def _inspect_scheduler(client: Client) -> None:
    """The scheduler unpickles the graph, so it needs the package too."""
    try:
        answer = await client.run_on_scheduler(pkgutil.resolve_name, _VERSION)
    except ImportError as error:
        answer = error
    if fault := _version_fault(answer):
        raise ClusterError(f"The scheduler {fault}. {_INSTALL}")


def _left(answer: object) -> bool:
    """The worker went away while it was being asked, which is no fault of its set-up."""
    return isinstance(answer, OSError | KeyError)


def _version_fault(answer: object) -> str | None:
    if answer == __version__ or _left(answer):
        return None
    if isinstance(answer, Exception):
        return f"cannot import fmm-dask ({answer})"
    return f"has fmm-dask {answer}, not {__version__}"


def _probe_key() -> str:
    return f".probe-{uuid.uuid4().hex}{PARTIAL_SUFFIX}"


async def _store_fault(location: Location, key: str, expected: bytes | None, write: bool) -> str | None:
    """Runs on a worker, off its event loop because a store can be slow."""

    def probe() -> str | None:
        try:
            if not location.exists():
                return f"cannot see {location}"
            if location.read(key) != expected:
                return f"sees another {location} than this machine does"
        except StoreError as error:
            return f"cannot read {location} ({error.__cause__})"
        try:
            if write:
                location.write(own_key := _probe_key(), b"probe")
                location.remove(own_key)
        except StoreError as error:
            return f"cannot write to {location} ({error.__cause__})"
        return None

    return await asyncio.to_thread(probe)


def _raise_faults(faults: dict[str, str | None], advice: str) -> None:
    faulty = [f"Worker {worker} {fault}." for worker, fault in faults.items() if fault]
    if len(faulty) > 3:
        faulty[3:] = [f"{len(faulty) - 3} more failed the same check."]
    if faulty:
        raise ClusterError(" ".join([*faulty, advice]))
