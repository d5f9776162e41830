"""The parent of the local workers: imports once, forks them, replaces those that die.

It stands in for Dask's nannies, each of which would import everything again in a new interpreter.
Its standard input brings two lines of JSON: the kind of work, and later the request. When that input closes,
everything ends.
"""

import gc
import json
import multiprocessing
import multiprocessing.connection
import os
import shutil
import sys
import tempfile
import threading
from multiprocessing.process import BaseProcess
from typing import Any

from fmm_dask.cluster.preload import Work, preload

# Windows cannot fork, and the system libraries of macOS do not survive it.
_FORKS = sys.platform == "linux"
_CANNOT_START = 70
# The workers are polled, since Windows cannot wait on over 63 of them at once.
_POLL_SECONDS = 0.1


def main() -> None:
    work = _message()
    if _FORKS:
        _preload(work)
    request = _message()
    scratch = tempfile.mkdtemp(prefix="fmm-dask-")
    workers: list[BaseProcess] = []
    try:
        _keep_workers_running(workers, request, scratch)
    finally:
        # Results are already in the store or with the driver, so there is nothing to close gently.
        for worker in workers:
            worker.kill()
        for worker in workers:
            worker.join()
        shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


def _message() -> Any:
    return json.loads(sys.stdin.buffer.readline() or os._exit(0))


def _preload(work: Work) -> None:
    gc.disable()
    preload(work)
    # The collector would otherwise walk, and so copy, every shared page in every worker.
    gc.freeze()
    gc.set_threshold(50_000)  # compiling makes many objects, and arrays need no collector
    gc.enable()


def _keep_workers_running(workers: list[BaseProcess], request: dict[str, Any], scratch: str) -> None:
    context: Any = multiprocessing.get_context("fork" if _FORKS else "spawn")
    driver_gone = _end_of_input()
    while True:
        while len(workers) < request["count"]:
            worker = context.Process(target=_work, args=(request, scratch))
            worker.start()
            workers.append(worker)
        if multiprocessing.connection.wait([driver_gone], _POLL_SECONDS):
            return
        for worker in [worker for worker in workers if not worker.is_alive()]:
            workers.remove(worker)
            if worker.exitcode == _CANNOT_START:
                return


def _end_of_input() -> Any:
    """Something to wait on that is ready once standard input has closed."""
    if sys.platform != "win32":
        return sys.stdin.fileno()
    # Windows cannot wait on an ordinary pipe, and a read pending on the standard one stalls new processes.
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    receiver, sender = multiprocessing.Pipe(duplex=False)
    threading.Thread(target=lambda: sender.send(os.read(pipe, 1)), daemon=True).start()
    return receiver


def _work(request: dict[str, Any], scratch: str) -> None:
    import asyncio

    import dask
    from distributed import Worker

    from fmm_dask.cluster.credentials import Credentials

    async def serve() -> None:
        try:
            # No memory limit: a paused worker would hang the run, and tasks keep their results in the store.
            worker = await Worker(
                request["scheduler"],
                security=Credentials(*request["credentials"]).security(),
                nthreads=1,
                host="127.0.0.1",
                memory_limit=0,
                local_directory=scratch,
            )
        except Exception as error:
            print(repr(error.__cause__ or error), file=sys.stderr, flush=True)
            os._exit(_CANNOT_START)
        worker.http_server.stop()  # Dask always opens one
        await worker.finished()
        os._exit(0)

    threading.Thread(target=_die_with_parent, daemon=True).start()
    dask.config.set(request["config"])
    asyncio.run(serve())


def _die_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
