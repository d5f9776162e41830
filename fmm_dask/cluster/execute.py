"""Running delayed tasks as one graph, so that one result's failure spares the others."""

import concurrent.futures
import contextlib
import queue
import uuid
import warnings
from collections.abc import Callable, Generator, Iterator
from functools import partial
from typing import Any

from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.optimization import cull
from dask.task_spec import Task
from dask.utils import key_split
from distributed import Client, Future, KilledWorker, get_worker

from fmm_dask.cluster.progress import Stage, Tally, display
from fmm_dask.cluster.stalls import Stalls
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
        announcing = _announcing(graph, stack.enter_context(_counting(client, tally)))
        refresh = stack.enter_context(display(tally)) if progress else lambda: None
        run = partial(_run, client, tally, refresh)

        values: dict[Any, Any] = {}
        outcomes = run(_in_turn(announcing, delayeds), keys, keep)
        for key, value in stack.enter_context(contextlib.closing(outcomes)):
            values[key] = value
            if progress and isinstance(value, Exception) and not isinstance(value, KilledWorker):
                tally.finish(_abandoned(graph, key, set(keys) - set(values)))

        def alone(key: Any, keep: Callable[[Any], Any] | None) -> Any:
            renamed, new_key = _afresh(announcing, key)
            [(_, value)] = run(renamed, [new_key], keep)
            return value

        # Dask blames every task that a dying worker held. Run alone, the innocent get through.
        # The blamed task goes first, so that a guilty one is tried once however many results need it.
        killed = {key: values[key].task for key in keys if isinstance(values[key], KilledWorker)}
        if len(killed) > 1:
            trials = {task: alone(task, lambda _: None) for task in dict.fromkeys(killed.values())}
            for key, task in killed.items():
                values[key] = trials[task] or alone(key, keep)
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


def _afresh(graph: Graph, key: Any) -> tuple[Graph, str]:
    """What `key` needs, and `key` itself, under names that the scheduler holds no failure against.

    `Client.retry` cannot do this: it needs a future for every failed task on the way.
    """
    needed, token = cull(graph, [key])[0], uuid.uuid4().hex
    names = {old: f"{old}-{token}" for old in needed}
    return {new: needed[old].substitute(names, key=new) for old, new in names.items()}, names[key]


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


def _run(
    client: Client,
    tally: Tally,
    refresh: Callable[[], None],
    graph: Graph | HighLevelGraph,
    keys: list[Any],
    keep: Callable[[Any], Any] | None,
) -> Generator[tuple[Any, Any], None, None]:
    """Each key and its value as it arrives, while the cluster is watched."""
    watch = watches.get(client) or Watch()
    stalls = Stalls(graph, tally.steps, watch.timeout)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")  # a long track's times
        futures = client.get(graph, keys, sync=False)
    arrivals: queue.SimpleQueue[concurrent.futures.Future[Any]] = queue.SimpleQueue()
    waits = {in_background(client, _outcome(future)): future for future in futures}
    watching: concurrent.futures.Future[Any] = in_background(client, watch.until_broken(client, stalls))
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
        # Dask cancels whatever no future wants. Unlike `cancel`, this never waits on a lost scheduler.
        for future in futures:
            future.release()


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


def _abandoned(graph: Graph, failed: Any, wanted: set[Any]) -> set[Any]:
    """The tasks that only the failed result needed."""
    return set(cull(graph, [failed])[0]) - set(cull(graph, list(wanted))[0])


def _explained(value: Any) -> Any:
    if not isinstance(value, KilledWorker):
        return value
    return ClusterError(
        f"{value.allowed_failures + 1} workers in turn died during a {key_split(value.task)} task, most "
        "likely for lack of memory or walltime. Give each worker more: raise memory or walltime in the "
        f"cluster file, or on one machine ask for fewer --workers. {RESUME}"
    )
