"""Running delayed tasks as one graph, so that one result's failure spares the others."""

import concurrent.futures
import contextlib
import queue
import uuid
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.optimization import cull
from dask.task_spec import Task
from dask.utils import key_split
from distributed import Client, Future, KilledWorker, get_worker

from fmm_dask.cluster.progress import Stage, Tally, display
from fmm_dask.cluster.workers import RESUME, Watch, in_background, scheduler_lost, watches
from fmm_dask.errors import ClusterError, StoreError
from fmm_dask.graph.tasks import Graph, costs_of, graph_of
from fmm_dask.numerics.notice import on_compiling

_REFRESH_SECONDS = 0.2
_COMPILING = "compiling "


def execute(
    client: Client,
    delayeds: list[Delayed],
    *,
    progress: bool,
    keep: Callable[[Any], Any] | None = None,
    stage: Stage | None = None,
) -> list[Any]:
    """The value of each delayed, or the exception that it failed with. Earlier ones get the workers first.

    With `keep`, each value is replaced by `keep(value)` as it arrives, and neither side holds on to it.
    A StoreError or the loss of the cluster would fail them all, so it is raised at once.
    However this function ends, none of its tasks stays on the cluster.
    """
    if not delayeds:
        return []
    graph = graph_of(delayeds)
    keys = list(dict.fromkeys(delayed.key for delayed in delayeds))
    tally = Tally(costs_of(graph), stage or Stage())
    with contextlib.ExitStack() as stack:
        submitted, refresh = graph, lambda: None
        if progress:
            submitted = _announcing(graph, stack.enter_context(_counting(client, tally)))
            refresh = stack.enter_context(display(tally))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # a long track's times
            futures = client.get(_in_turn(submitted, delayeds), keys, sync=False)
        stack.callback(_release, futures)

        values: dict[Any, Any] = {}
        for key, value in _outcomes(client, futures, refresh, keep):
            values[key] = value
            if progress and isinstance(value, Exception):
                tally.finish(_abandoned(graph, key, set(keys) - set(values)))

        # Dask blames every task that a dying worker held. Run alone, the innocent get through.
        killed = [future for future in futures if isinstance(values[future.key], KilledWorker)]
        if len({values[future.key].task for future in killed}) > 1:
            for future in killed:
                client.retry([future])
                values.update(_outcomes(client, [future], refresh, keep))
    return [_explained(values[delayed.key]) for delayed in delayeds]


def compile_ahead(client: Client, *, progress: bool) -> None:
    """A rehearsal that fails costs only time, since whatever needs its code will compile it."""
    from fmm_dask.graph.compiling import FUNCTIONS, rehearsals

    execute(client, rehearsals(len(client.nthreads())), progress=progress, stage=Stage(functions=FUNCTIONS))


def _in_turn(graph: Graph, delayeds: list[Delayed]) -> HighLevelGraph:
    """Each task has the priority of the first result that needs it."""
    priorities: dict[Any, int] = {}
    for place, delayed in reversed(list(enumerate(delayeds))):
        priorities.update(dict.fromkeys(graph_of([delayed]), -place))
    layer = MaterializedLayer(graph, annotations={"priority": priorities.get})
    return HighLevelGraph({"all": layer}, {"all": set()})


def _announcing(graph: Graph, topic: str) -> Graph:
    """The same graph, with each task sending its key to `topic` as it finishes.

    Futures would tell the same, but would keep every intermediate result in memory.
    """
    return {
        key: Task(key, _announce, topic, key, node.func, *node.args, **node.kwargs)
        if isinstance(node, Task)
        else node
        for key, node in graph.items()
    }


def _announce(topic: str, key: Any, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
    tell = partial(get_worker().log_event, topic)
    token = on_compiling.set(lambda name: tell(_COMPILING + name))
    try:
        result = function(*args, **kwargs)
    finally:
        on_compiling.reset(token)
    tell(key)
    return result


@contextlib.contextmanager
def _counting(client: Client, tally: Tally) -> Iterator[str]:
    def hear(event: tuple[float, Any]) -> None:
        if event[1].startswith(_COMPILING):
            tally.compiled.add(event[1])
        else:
            tally.finish([event[1]])

    topic = f"fmm-dask-progress-{uuid.uuid4().hex}"
    client.subscribe_topic(topic, hear)
    try:
        yield topic
    finally:
        if client.status == "running":
            client.unsubscribe_topic(topic)


def _outcomes(
    client: Client, futures: list[Future], refresh: Callable[[], None], keep: Callable[[Any], Any] | None
) -> Iterator[tuple[Any, Any]]:
    """Each future's key and value as it arrives, while the cluster is watched."""
    watch = watches.get(client) or Watch()
    arrivals: queue.SimpleQueue[concurrent.futures.Future[Any]] = queue.SimpleQueue()
    waits = {in_background(client, _outcome(future)): future for future in futures}
    watching: concurrent.futures.Future[Any] = in_background(client, watch.until_broken(client))
    try:
        for wait in (*waits, watching):
            wait.add_done_callback(arrivals.put)
        while waits:
            refresh()
            try:
                arrival = arrivals.get(timeout=_REFRESH_SECONDS)
            except queue.Empty:
                if client.status == "closed":  # its event loop may have stopped, and the watch with it
                    raise scheduler_lost("the client was closed") from None
                continue
            key, value = arrival.result()
            future = waits.pop(arrival)
            if keep is not None and not isinstance(value, Exception):
                value = keep(value)
                future.release()
            yield key, value
    finally:
        for wait in (*waits, watching):
            with contextlib.suppress(RuntimeError):  # the event loop is closed
                wait.cancel()


async def _outcome(future: Future) -> tuple[Any, Any]:
    try:
        return future.key, await future
    except StoreError:
        raise
    except Exception as error:
        if future.status == "error":
            return future.key, error
        if isinstance(error, OSError) or future.client.status != "running":
            raise scheduler_lost("the connection closed") from error
        raise ClusterError(f"The cluster dropped the computation ({error}). {RESUME}") from error


def _release(futures: list[Future]) -> None:
    """Dask cancels whatever no future wants. Unlike `cancel`, this never waits on a lost scheduler."""
    for future in futures:
        future.release()


def _abandoned(graph: Graph, failed: Any, wanted: set[Any]) -> set[Any]:
    """The tasks that only the failed result needed."""
    return set(cull(graph, [failed])[0]) - set(cull(graph, list(wanted))[0])


def _explained(value: Any) -> Any:
    if not isinstance(value, KilledWorker):
        return value
    return ClusterError(
        f"{value.allowed_failures + 1} workers in turn died during a {key_split(value.task)} task, most "
        f"likely for lack of memory or walltime. Give each worker more. {RESUME}"
    )
