"""The worker processes on this machine, as the driver sees them.

They are children of one supervisor (`fmm_dask.cluster.supervisor`). It is a fresh interpreter, so the
user's script is never imported again and needs no `__main__` guard. This module imports no Dask.
"""

import atexit
import contextlib
import json
import os
import subprocess
import sys
import tempfile
from typing import Any

from fmm_dask.cluster.preload import Work

_ONE_THREAD = dict.fromkeys(
    [
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "NUMBA_NUM_THREADS",
    ],
    "1",
)
# By default glibc hands a sweep's arrays back to the system, and faults them in again for the next. Under a
# Dask nanny's setting that takes a third of the time.
_KEPT_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**26)}
WORKER_ENVIRONMENT = _ONE_THREAD | _KEPT_MEMORY

_warm: list["LocalWorkers"] = []


def start_companion(module: str, **popen_options: Any) -> "subprocess.Popen[bytes]":
    """Run `module.main()` in a process that learns of this one's end, however abrupt, by its stdin closing.

    It is out of reach of the terminal's Ctrl-C, so that it is still there to clean up.
    """
    program = f"import sys; sys.path[:] = sys.argv[1:]; from {module} import main; main()"
    return subprocess.Popen(
        [sys.executable, "-c", program, *map(str, sys.path)],
        stdin=subprocess.PIPE,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        **popen_options,
    )


def tell(companion: "subprocess.Popen[bytes]", message: Any) -> None:
    """Send a line of JSON. A companion that has died is noticed by its exit code instead."""
    assert companion.stdin is not None
    with contextlib.suppress(OSError):
        companion.stdin.write(json.dumps(message).encode() + b"\n")
        companion.stdin.flush()


def hang_up(companion: "subprocess.Popen[bytes]") -> None:
    assert companion.stdin is not None
    with contextlib.suppress(OSError):
        companion.stdin.close()


class LocalWorkers:
    """A supervisor, which imports the workers' libraries from the moment it is created."""

    def __init__(self, work: Work) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = start_companion(
            "fmm_dask.cluster.supervisor", env=os.environ | WORKER_ENVIRONMENT, stderr=self._log
        )
        self._started = False
        tell(self._process, work)

    def start(self, scheduler: str, credentials: tuple[str, str], count: int, config: dict[str, Any]) -> None:
        """The key goes through a pipe: other users can read a command line."""
        self._started = True
        request = {"scheduler": scheduler, "credentials": credentials, "count": count, "config": config}
        tell(self._process, request)

    def problem(self) -> str | None:
        """Why there will be no more workers, if so."""
        if self._process.poll() is None:
            return None
        self._log.seek(0)
        lines = self._log.read().decode(errors="replace").strip().splitlines()
        reason = lines[-1] if lines else f"exit code {self._process.returncode}"
        return f"The local workers stopped: {reason}"

    def stop(self) -> None:
        """Begin to end the processes; `close` waits for them."""
        hang_up(self._process)
        if not self._started:
            self._process.kill()

    def close(self) -> None:
        self.stop()
        self._process.wait()
        self._log.close()


def warm_up(work: Work) -> None:
    """Let the workers' libraries load while this process loads its own. Harmless if no cluster follows."""
    if not _warm:
        _warm.append(LocalWorkers(work))


def take_workers(work: Work) -> LocalWorkers:
    """The supervisor that `warm_up` started, or else a new one."""
    return _warm.pop() if _warm else LocalWorkers(work)


@atexit.register
def cool_down() -> None:
    """End a supervisor that turned out not to be needed."""
    while _warm:
        _warm.pop().close()
