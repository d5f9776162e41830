"""Reading a cluster file: dask-jobqueue's own configuration, and a section for the cluster's size."""

import contextlib
import difflib
import os
import re
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask
import yaml
from dask.utils import parse_timedelta
from dask_jobqueue.core import Job
from dask_jobqueue.lsf import LSFJob
from dask_jobqueue.pbs import PBSJob
from dask_jobqueue.sge import SGEJob
from dask_jobqueue.slurm import SLURMJob

from fmm_dask.cluster.local import WORKER_ENVIRONMENT
from fmm_dask.cluster.options import FilePath
from fmm_dask.errors import InputError
from fmm_dask.files.text import decoded

SECTION = "fmm-dask"
_JOBS: dict[str, type[Job]] = {"slurm": SLURMJob, "pbs": PBSJob, "sge": SGEJob, "lsf": LSFJob}
_OUR_KEYS = ["jobs", "minimum-jobs", "maximum-jobs", "lifetime", "tls"]
_LIST_KEYS = ("worker-extra-args", "job-script-prologue", "job-extra-directives", "job-directives-skip")
_CLUSTER_KEYS = ("scheduler-options", "shared-temp-directory")
_JOB_ENVIRONMENT = WORKER_ENVIRONMENT | {
    # Its memory is mostly code and caches, which a pause never frees. A full worker is restarted instead.
    "DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE": "False",
    # Dask always opens a web server, which every user of the node can reach.
    "DASK_DISTRIBUTED__WORKER__HTTP__ROUTES": "[]",
}


@dataclass(frozen=True)
class QueueFile:
    system: str
    settings: dict[str, Any]
    minimum_jobs: int
    maximum_jobs: int
    lifetime_arguments: list[str]
    tls: bool

    @property
    def key_parent(self) -> str:
        """Where the run's TLS keys go. The workers must see it."""
        folder = self.settings.get("shared-temp-directory") or "~/.cache/fmm-dask"
        return os.path.abspath(os.path.expanduser(os.path.expandvars(folder)))

    @property
    def scheduler_options(self) -> dict[str, Any]:
        given = {key.replace("-", "_"): value for key, value in self.settings["scheduler-options"].items()}
        # Jobs come and go for reasons that are no task's fault.
        options = {"protocol": "tls" if self.tls else "tcp", "allowed_failures": 10} | given
        if "host" not in options:
            options.setdefault("interface", self.settings.get("interface"))
        return options

    def job(self, scheduler: str, name: str, key_folder: str) -> Job:
        """One job, not yet submitted."""
        settings = self.settings
        options = {key.replace("-", "_"): settings[key] for key in settings if key not in _CLUSTER_KEYS}
        arguments = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0", *self.lifetime_arguments]
        if self.tls:
            certificate, key = (shlex.quote(str(path)) for path in key_files(key_folder))
            arguments += ["--protocol", "tls", "--tls-ca-file", certificate]
            arguments += ["--tls-cert", certificate, "--tls-key", key]
        exports = " ".join(f"{name}={shlex.quote(value)}" for name, value in _JOB_ENVIRONMENT.items())
        options |= {
            "processes": settings.get("processes") or settings["cores"],
            "python": settings.get("python") or shlex.quote(sys.executable),
            "job_name": options.pop("name", None),
            "worker_extra_args": [*arguments, *settings["worker-extra-args"]],
            "job_script_prologue": [f"export {exports}", *settings["job-script-prologue"]],
        }
        return _JOBS[self.system](scheduler, name=name, **options)

    def sample_script(self) -> str:
        """A job's script, with placeholders for what only a running scheduler knows."""
        logs = Path(self.settings.get("log-directory", "."))
        new_folders = [folder for folder in (logs, *logs.parents) if not folder.exists()]
        address = f"{self.scheduler_options['protocol']}://SCHEDULER:PORT"
        try:
            return str(self.job(address, "job0", os.path.join(self.key_parent, "keys-XXXXXXXX")).job_script())
        finally:
            for folder in new_folders:  # dask-jobqueue creates them even when nothing is submitted
                with contextlib.suppress(OSError):
                    folder.rmdir()


def key_files(folder: str) -> tuple[Path, Path]:
    return Path(folder, "certificate.pem"), Path(folder, "key.pem")


def read_queue_file(path: FilePath) -> QueueFile:
    try:
        queue_file = _interpret(yaml.load(str(decoded("it", Path(path).read_bytes())), _Loader))
        queue_file.sample_script()  # dask-jobqueue checks the remaining values
    except (OSError, yaml.YAMLError, TypeError, ValueError) as error:
        reason = " ".join(str(error).split()).rstrip(".")
        raise InputError(f"The cluster file {os.fspath(path)} cannot be used: {reason}.") from error
    return queue_file


class _Loader(yaml.SafeLoader):
    """YAML reads an unquoted 1:00:00 as 3600, which Slurm would take for minutes."""

    def whole_number(self, node: Any) -> Any:
        return node.value if ":" in node.value else self.construct_yaml_int(node)


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.whole_number)


def _interpret(document: Any) -> QueueFile:
    sections = _mapping(document, "the file", ["jobqueue", SECTION])
    systems = _mapping(sections.get("jobqueue"), "jobqueue", list(_JOBS))
    if len(systems) != 1:
        raise ValueError(f"it needs a jobqueue section with exactly one of {', '.join(_JOBS)}")
    [(system, given)] = systems.items()
    defaults = {key.replace("_", "-"): value for key, value in dask.config.get(f"jobqueue.{system}").items()}
    settings = defaults | _mapping(given, f"jobqueue.{system}", list(defaults))
    settings = {key: value for key, value in settings.items() if value is not None}
    if "cores" not in settings or "memory" not in settings:
        raise ValueError(f"jobqueue.{system} needs the cores and memory of one job, such as 8 and 8GB")
    cores = _count(settings, "cores", default=1, least=1)
    if _count(settings, "processes", default=cores, least=1) > cores:
        raise ValueError("processes must not exceed cores")
    for key in _LIST_KEYS:
        if not isinstance(settings[key], list):
            raise ValueError(f"{key} must be a list")
    if not isinstance(settings["scheduler-options"], dict):
        raise ValueError("scheduler-options must hold lines of the form name: value")

    ours = _mapping(sections.get(SECTION), SECTION, _OUR_KEYS)
    if not isinstance(tls := ours.get("tls", True), bool):
        raise ValueError("tls must be true or false")
    return QueueFile(system, settings, *_size(ours), _lifetime_arguments(system, settings, ours), tls)


def _mapping(section: Any, where: str, known: list[str]) -> dict[str, Any]:
    if not isinstance(section, dict | None):
        raise ValueError(f"{where} must hold lines of the form name: value")
    entries = {str(key).replace("_", "-"): value for key, value in (section or {}).items()}
    for key in entries:
        if key not in known:
            close = difflib.get_close_matches(key, known, n=1)
            raise ValueError(f"{where} has no setting {key!r}; use {' or '.join(close or known)}")
    return {key: value for key, value in entries.items() if value is not None}


def _count(section: dict[str, Any], key: str, default: int, least: int) -> int:
    value = section.get(key, default)
    if type(value) is not int or value < least:
        raise ValueError(f"{key} must be a whole number, {least} or more")
    return value


def _size(ours: dict[str, Any]) -> tuple[int, int]:
    if "minimum-jobs" not in ours and "maximum-jobs" not in ours:
        jobs = _count(ours, "jobs", default=1, least=1)
        return jobs, jobs
    if "jobs" in ours:
        raise ValueError("give either jobs, or minimum-jobs and maximum-jobs")
    minimum = _count(ours, "minimum-jobs", default=1, least=0)
    return minimum, _count(ours, "maximum-jobs", default=0, least=max(minimum, 1))


def walltime_seconds(system: str, walltime: object) -> int:
    """Each system has its own reading of `10` and of `10:30`."""
    match = re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", str(walltime))
    if match is None or (match[1] and system != "slurm") or (system == "lsf" and match[2].count(":") > 1):
        example = "01:30" if system == "lsf" else "01:30:00"
        raise ValueError(f"walltime {walltime!r} is not a time such as '{example}'")
    fields = [int(field) for field in match[2].split(":")]
    if match[1]:
        last_unit = 60 ** (3 - len(fields))
    elif system == "lsf" or (system == "slurm" and len(fields) == 1):
        last_unit = 60
    else:
        last_unit = 1
    clock = sum(field * 60**place for place, field in enumerate(reversed(fields)))
    return int(match[1] or 0) * 86400 + clock * last_unit


def _lifetime_arguments(system: str, settings: dict[str, Any], ours: dict[str, Any]) -> list[str]:
    """Workers retire before the queue kills them, and not all at once."""
    if any(re.search(r"--lifetime(?![-\w])", str(argument)) for argument in settings["worker-extra-args"]):
        return []
    walltime = walltime_seconds(system, settings["walltime"])
    latest = walltime - min(max(walltime / 10, 20), 600)
    if "lifetime" in ours:
        try:
            lifetime = parse_timedelta(str(ours["lifetime"]))
        except (KeyError, IndexError, ValueError):
            raise ValueError(f"lifetime {ours['lifetime']!r} is not a duration such as 50m") from None
        if not 1 <= lifetime < walltime:
            raise ValueError(f"lifetime must be at least 1 s and shorter than the walltime of {walltime} s")
        latest = lifetime
    if latest < 1:
        raise ValueError(f"a walltime of {walltime} s leaves no time to work; ask for a minute or more")
    stagger = latest / 20
    return ["--lifetime", f"{latest - stagger:g}s", "--lifetime-stagger", f"{stagger:g}s"]
