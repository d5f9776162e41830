"""Workers as jobs in a batch queue.

dask-jobqueue writes the job scripts. The jobs are kept here rather than by its clusters, which only log
a refused submission, do not replace a lost job at a fixed size, and stall with several workers a job.
"""

import contextlib
import dataclasses
import getpass
import itertools
import logging
import math
import os
import shlex
import shutil
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator

from dask_jobqueue.core import Job
from distributed import Client

from fmm_dask.cluster.credentials import Credentials
from fmm_dask.cluster.janitor import QUEUE_COMMAND_SECONDS
from fmm_dask.cluster.local import hang_up, start_companion, tell
from fmm_dask.cluster.options import ClusterOptions, FilePath
from fmm_dask.cluster.queue_file import QueueFile, key_files, read_queue_file
from fmm_dask.cluster.receipts import read_receipt
from fmm_dask.cluster.scheduler import own_scheduler
from fmm_dask.cluster.workers import Watch
from fmm_dask.errors import ClusterError

_ROUND_SECONDS = 0.5
_RESTART_SECONDS = 5.0  # for a nanny to bring back a worker before its job counts as lost
_QUEUE_POLL_SECONDS = 10.0
_RESUBMIT_SECONDS = 60.0
_SURPLUS_SECONDS = 30.0  # a lull between two stages must not cost a place in the queue
_FALSE_STARTS = 3

logger = logging.getLogger("fmm_dask")


def job_script(path: FilePath) -> str:
    """The script that each job would run. Needs no queue and submits nothing."""
    return read_queue_file(path).sample_script()


@contextlib.contextmanager
def queue_cluster(options: ClusterOptions, watch: Watch) -> Iterator[Client]:
    assert options.cluster is not None
    queue = read_queue_file(options.cluster)
    scheduler_options = queue.scheduler_options
    dashboard = scheduler_options.pop("dashboard_address", None)
    if scheduler_options.pop("dashboard", True) is False:
        dashboard = "off"
    if options.dashboard is None:
        options = dataclasses.replace(options, dashboard=dashboard)
    credentials = Credentials.temporary() if queue.tls else None
    with (
        _key_folder(queue, credentials) as folder,
        own_scheduler(options, credentials, **scheduler_options) as client,
        contextlib.closing(_Keeper(queue, client, folder)) as keeper,
    ):
        watch.problem = lambda: keeper.problem
        yield client


@contextlib.contextmanager
def _key_folder(queue: QueueFile, credentials: Credentials | None) -> Iterator[str]:
    """A folder that only this user can open, holding this run's own certificate and key."""
    if credentials is None:
        yield ""
        return
    with contextlib.ExitStack() as stack:
        try:
            os.makedirs(queue.key_parent, exist_ok=True)
            folder = tempfile.mkdtemp(prefix="keys-", dir=queue.key_parent)
            stack.callback(shutil.rmtree, folder, ignore_errors=True)
            for path, content in zip(key_files(folder), credentials, strict=True):
                path.touch(mode=0o600)
                path.write_text(content, encoding="ascii")
        except OSError as error:
            raise ClusterError(
                f"The workers' TLS keys cannot be written to {queue.key_parent}: {error.strerror}. "
                "Set shared-temp-directory in the cluster file to a folder that all nodes share."
            ) from error
        yield folder


@dataclasses.dataclass
class _Submitted:
    id: str
    scope: tuple[str, ...]
    last_seen: float | None = None  # when one of its workers was last connected


class _Keeper:
    """A thread that holds the number of jobs at its target."""

    def __init__(self, queue: QueueFile, client: Client, key_folder: str) -> None:
        self.problem: str | None = None
        self._queue, self._cluster, self._key_folder = queue, client.cluster, key_folder
        self._address = self._cluster.scheduler.contact_address or self._cluster.scheduler.address
        self._template = queue.job(self._address, "template", key_folder)
        self._names = (f"job{number}" for number in itertools.count())
        self._jobs: dict[str, _Submitted] = {}
        self._false_starts = 0
        self._submit_after = 0.0
        self._polled = self._all_needed = time.monotonic()
        self._janitor = start_companion(
            "fmm_dask.cluster.janitor", stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        self._instruct_janitor()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep, name="fmm-dask jobs", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()  # so that a submission under way is cancelled too
        hang_up(self._janitor)
        if self._janitor.wait():
            jobs = ", ".join(job.id for job in self._jobs.values())
            logger.warning(f"Jobs {jobs} could not be cancelled. They end when they find no scheduler.")

    def _keep(self) -> None:
        try:
            while not self._closing.is_set():
                connected, idle, target = self._cluster.sync(self._survey)
                self._drop_lost(connected)
                self._drop_false_starts()
                self._shrink(target, idle)
                self._grow(target)
                self._closing.wait(_ROUND_SECONDS)
        except Exception as error:
            self.problem = str(error)

    async def _survey(self) -> tuple[set[str], set[str], int]:
        """The jobs with a worker, those of them with nothing to lose, and the number of jobs wanted."""
        scheduler = self._cluster.scheduler
        workers = [(str(worker.name).partition("-")[0], worker) for worker in scheduler.workers.values()]
        connected = {name for name, _ in workers}
        busy = {name for name, worker in workers if worker.processing or worker.has_what}
        wanted = math.ceil(scheduler.adaptive_target() / self._template.worker_processes)
        target = min(max(wanted, self._queue.minimum_jobs), self._queue.maximum_jobs)
        return connected, connected - busy, target

    def _drop_lost(self, connected: set[str]) -> None:
        now = time.monotonic()
        for name, job in list(self._jobs.items()):
            if name in connected:
                job.last_seen, self._false_starts = now, 0
            elif job.last_seen is not None and now - job.last_seen > _RESTART_SECONDS:
                logger.info(f"Job {job.id} has ended.")
                self._cancel(name)

    def _drop_false_starts(self) -> None:
        """Jobs that left the queue without ever connecting. Only Slurm is asked; elsewhere they time out."""
        waiting = {name: job for name, job in self._jobs.items() if job.last_seen is None}
        due = time.monotonic() - self._polled > _QUEUE_POLL_SECONDS
        if self._queue.system != "slurm" or not waiting or not due:
            return
        self._polled = time.monotonic()
        squeue = ["squeue", "--all", "--noheader", "--format=%i", "--user", getpass.getuser()]
        try:
            queued = {scope: _run([*squeue, *scope]).split() for scope in _by_scope(waiting.values())}
        except ClusterError:
            return  # a busy controller says nothing about the jobs
        for name, job in waiting.items():
            if job.id not in queued[job.scope]:
                logger.warning(f"Job {job.id} ended before its worker connected.")
                self._cancel(name)
                self._false_starts += 1
        if self._false_starts >= _FALSE_STARTS and all(job.last_seen is None for job in self._jobs.values()):
            logs = os.path.abspath(self._template.log_directory or ".")
            raise ClusterError(
                f"{self._false_starts} jobs ended before their workers connected. Their logs in {logs} say "
                "why; check python, memory, job-script-prologue and interface in the cluster file."
            )

    def _shrink(self, target: int, idle: set[str]) -> None:
        if len(self._jobs) <= target:
            self._all_needed = time.monotonic()
        elif time.monotonic() - self._all_needed > _SURPLUS_SECONDS:
            queued = [name for name, job in self._jobs.items() if job.last_seen is None]
            for name in [*queued, *idle & self._jobs.keys()][: len(self._jobs) - target]:
                logger.info(f"Job {self._jobs[name].id} is no longer needed.")
                self._cancel(name)

    def _grow(self, target: int) -> None:
        while len(self._jobs) < target and time.monotonic() > self._submit_after:
            if self._closing.is_set():
                return
            name = next(self._names)
            try:
                answer = _submit(self._queue.job(self._address, name, self._key_folder))
            except ClusterError as refusal:
                if not self._jobs:
                    raise ClusterError(
                        f"{refusal} Correct the cluster file and repeat the command."
                    ) from None
                # Most likely a limit on jobs per user, and those already accepted can do the work.
                level = logging.DEBUG if self._submit_after else logging.WARNING
                logger.log(level, f"{refusal} Going on with {len(self._jobs)} of {target} jobs.")
                self._submit_after = time.monotonic() + _RESUBMIT_SECONDS
            else:
                self._jobs[name] = _Submitted(*read_receipt(self._queue.system, answer))
                self._instruct_janitor()
                logger.info(f"Submitted job {self._jobs[name].id}.")

    def _cancel(self, name: str) -> None:
        with contextlib.suppress(ClusterError):  # it has usually ended already
            _run(self._cancel_commands([self._jobs[name]])[0])
        del self._jobs[name]
        self._instruct_janitor()

    def _instruct_janitor(self) -> None:
        commands = self._cancel_commands(self._jobs.values())
        tell(self._janitor, {"cancel": commands, "folder": self._key_folder})

    def _cancel_commands(self, jobs: Iterable[_Submitted]) -> list[list[str]]:
        cancel = shlex.split(self._template.cancel_command)
        return [[*cancel, *scope, *ids] for scope, ids in _by_scope(jobs).items()]


def _by_scope(jobs: Iterable[_Submitted]) -> dict[tuple[str, ...], list[str]]:
    ids: dict[tuple[str, ...], list[str]] = {}
    for job in jobs:
        ids.setdefault(job.scope, []).append(job.id)
    return ids


def _submit(job: Job) -> str:
    command = shlex.split(job.submit_command)
    if getattr(job, "use_stdin", False):
        return _run(command, job.job_script())
    with job.job_file() as script:
        return _run([*command, script])


def _run(command: list[str], text: str = "") -> str:
    try:
        # In a session of its own, so that Ctrl-C cannot lose the number of a job just accepted.
        done = subprocess.run(
            command,
            input=text,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=QUEUE_COMMAND_SECONDS,
            start_new_session=True,
            check=False,
        )
    except OSError as error:
        raise ClusterError(
            f"{command[0]} cannot be run on this machine ({error.strerror}); use a node that submits jobs."
        ) from error
    except subprocess.TimeoutExpired as error:
        raise ClusterError(f"{command[0]} gave no answer in {QUEUE_COMMAND_SECONDS} s.") from error
    if done.returncode:
        reason = "; ".join((done.stderr or done.stdout).strip().splitlines()).rstrip(".")
        raise ClusterError(f"The queue refused the job: {reason}.")
    return done.stdout
