"""Noticing a graph that has workers and yet will never finish. Dask itself would wait, or try again."""

import time
from collections import Counter
from collections.abc import Callable, Container
from typing import Any, NamedTuple

from dask.utils import format_bytes, key_split
from distributed import Client, Scheduler, Status


class _Ending(NamedTuple):
    """A way in which workers end. The run stops after `limit` of them in turn, with nothing done."""

    limit: int
    what: str
    advice: str


# One is no proof, since a worker may have been given the task late in its life.
_OLD_AGE = _Ending(
    3,
    "reached the end of their lifetime",
    "Raise walltime in the cluster file, and the workers' lifetime if you have set one.",
)
_MORE_MEMORY = "Raise memory in the cluster file, or the workers' --memory-limit."
# One more than a single task may kill in a queue, so that such a task fails only its own result.
_FULL = _Ending(12, "reached their memory limit", _MORE_MEMORY)


class Stalls:
    """`keys` are the graph's. `progress` gives a number that grows whenever anything is first done."""

    def __init__(self, keys: Container[Any], progress: Callable[[], int], patience: float) -> None:
        self._keys, self._progress, self._patience = keys, progress, patience
        self._done: int | None = None
        self._workers: set[str] = set()
        self._newcomers: set[str] = set()  # since the last progress, or the last wasted worker
        self._wasted: Counter[_Ending] = Counter()
        self._paused_since: dict[str, float] = {}

    async def problem(self, client: Client, workers: set[str]) -> str | None:
        """Why the graph cannot finish, if so. Ask every second or so, with the workers then present."""
        return await self._turnover(client, workers) or await self._paused(client, workers)

    async def _turnover(self, client: Client, workers: set[str]) -> str | None:
        """Only workers that follow one another count: a task may pass through many that end together."""
        arrived, self._workers = workers - self._workers, workers
        if (done := self._progress()) != self._done:
            self._done = done
            self._wasted.clear()
            self._newcomers.clear()
            return None
        for worker in self._newcomers - workers:
            self._newcomers.remove(worker)
            ending, held = await _last_moments(client, worker)
            names = sorted({key_split(key) for key in held if key in self._keys})
            if ending and names:
                self._wasted[ending] += 1
                if self._wasted[ending] == ending.limit:
                    return (
                        f"{ending.limit} workers in turn {ending.what} during a {' or '.join(names)} task. "
                        f"{ending.advice}"
                    )
                self._newcomers.clear()
                break
        self._newcomers |= arrived
        return None

    async def _paused(self, client: Client, workers: set[str]) -> str | None:
        """A paused worker keeps the tasks that it was given, so one is enough to hold up the graph."""
        paused = {}
        if workers - set(await client.scheduler.ncores_running()):
            paused = await client.run_on_scheduler(_idle_for_memory)
        now = time.monotonic()
        self._paused_since = {
            worker: self._paused_since.get(worker, now)
            for worker, (_, held) in paused.items()
            if workers <= paused.keys() or any(key in self._keys for key in held)
        }
        for worker, since in self._paused_since.items():
            if now - since > self._patience:
                return (
                    f"Worker {worker} has been paused for {self._patience:g} s, because it is near its "
                    f"memory limit of {format_bytes(paused[worker][0])}. {_MORE_MEMORY}"
                )
        return None


async def _last_moments(client: Client, worker: str) -> tuple[_Ending | None, list[Any]]:
    """Why a worker left, and with which tasks."""
    events = [event for _, event in await client.get_events(worker)]
    held = [key for event in events for key in event.get("processing-tasks", ())]
    if any(event["worker"] == worker for _, event in await client.get_events("worker-restart-memory")):
        return _FULL, held
    # Being told to retire is enough. With nobody to take its results, it stays until the queue kills it.
    if any(event.get("status") == Status.closing_gracefully.name for event in events):
        return _OLD_AGE, held
    return None, held


def _idle_for_memory(dask_scheduler: Scheduler) -> dict[str, tuple[int, list[Any]]]:
    """Each one's limit and tasks. A worker that is still in a task may well free its memory afterwards."""
    return {
        address: (worker.memory_limit, [task.key for task in worker.processing])
        for address, worker in dask_scheduler.workers.items()
        if worker.status == Status.paused and not worker.executing
    }
