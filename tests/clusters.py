"""Real clusters and stores for tests. Every server listens on loopback and ends with its fixture."""

import contextlib
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from dataclasses import dataclass, field
from pathlib import Path

import psutil
import pytest
import yaml

ROOT = Path(__file__).resolve().parents[1]
DEPLOY = ROOT / "deploy"


def wait_until(condition, seconds=60):
    """The first true value of `condition()`. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.05)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def is_running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def listening_hosts(processes):
    connections = [connection for process in processes for connection in process.net_connections()]
    return {connection.laddr.ip for connection in connections if connection.status == psutil.CONN_LISTEN}


@contextlib.contextmanager
def running(command, **options):
    with subprocess.Popen([str(word) for word in command], **options) as process:
        try:
            yield process
        finally:
            process.kill()


@dataclass
class Remote:
    """A `dask scheduler` and its `dask worker`s, each a process of its own."""

    folder: Path
    stack: contextlib.ExitStack
    tls: dict[str, str]
    scheduler: subprocess.Popen | None = None
    workers: list[subprocess.Popen] = field(default_factory=list)

    @property
    def scheduler_file(self):
        return self.folder / "scheduler.json"

    @property
    def address(self):
        with contextlib.suppress(OSError, ValueError):
            return json.loads(self.scheduler_file.read_text())["address"]

    @property
    def options(self):
        """Keywords for `fit` or ClusterOptions."""
        return {"scheduler": self.address, **self.tls}

    @property
    def flags(self):
        """The same for the command line."""
        return _flags(self.options)

    def start(self, role, *arguments, env=None):
        log = self.stack.enter_context(open(self.folder / f"{role}.log", "ab"))  # noqa: SIM115
        command = [sys.executable, "-m", "dask", role, *arguments, *_flags(self.tls), "--host", "127.0.0.1"]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        environment = os.environ | {"PYTHONPATH": str(ROOT)} | (env or {})
        return self.stack.enter_context(
            running(command, cwd=self.folder, env=environment, stdout=log, stderr=log)
        )

    def add_workers(self, count=1, env=None, flags=()):
        """Start workers and wait until they have joined."""
        log = self.folder / "scheduler.log"
        joined = log.read_text().count("Starting worker compute stream")
        arguments = (self.address, "--nthreads", "1", "--no-nanny", "--local-directory", self.folder)
        self.workers += [self.start("worker", *arguments, *flags, env=env) for _ in range(count)]
        wait_until(lambda: log.read_text().count("Starting worker compute stream") >= joined + count)


def _flags(options):
    return [word for name, value in options.items() for word in (f"--{name.replace('_', '-')}", value)]


def tls_files(folder):
    """A fresh self-signed certificate and its key, as ClusterOptions keywords."""
    from fmm_dask.cluster.credentials import Credentials

    credentials = Credentials.temporary()
    certificate, key = folder / "certificate.pem", folder / "key.pem"
    certificate.write_text(credentials.certificate)
    key.write_text(credentials.key)
    return {"tls_ca_file": str(certificate), "tls_cert": str(certificate), "tls_key": str(key)}


@contextlib.contextmanager
def remote_cluster(workers=2, tls=False, worker_env=None):
    """Workers inherit the environment, so ask for the `s3_url` fixture before starting them."""
    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as stack:
        remote = Remote(Path(name), stack, tls_files(Path(name)) if tls else {})
        remote.scheduler = remote.start("scheduler", "--port", "0", "--scheduler-file", remote.scheduler_file)
        wait_until(lambda: remote.address)
        remote.add_workers(workers, worker_env)
        yield remote


@pytest.fixture(scope="module")
def remote():
    with remote_cluster() as cluster:
        yield cluster


@pytest.fixture(scope="module")
def remote_tls():
    with remote_cluster(workers=1, tls=True) as cluster:
        yield cluster


@pytest.fixture(scope="session")
def s3_server():
    """A moto server, with this process's AWS environment pointing at it and at nothing else."""
    from moto.server import ThreadedMotoServer

    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        port = free_port()
        for name, value in {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
            "AWS_ACCESS_KEY_ID": "testing",
            "AWS_SECRET_ACCESS_KEY": "testing",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "no_proxy": "127.0.0.1",
        }.items():
            patch.setenv(name, value)
        server = ThreadedMotoServer("127.0.0.1", port, verbose=False)
        server.start()
        yield os.environ["AWS_ENDPOINT_URL"]
        server.stop()


@pytest.fixture
def s3_url(s3_server):
    """The URL of a run that does not exist yet, in a new bucket."""
    import s3fs

    bucket = f"runs-{uuid.uuid4().hex}"
    s3fs.S3FileSystem(endpoint_url=s3_server).mkdir(bucket)
    return f"s3://{bucket}/run.zarr"


class Slurm:
    def jobs(self, states="PENDING,RUNNING"):
        command = ["squeue", "--noheader", "--format=%i", f"--states={states}"]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()

    def cancel(self, *jobs):
        subprocess.run(["scancel", *jobs], check=True)

    def cluster_file(self, folder, ours=None, **settings):
        """deploy/slurm-local.yaml with changes, keeping its logs and keys in `folder`."""
        document = yaml.safe_load((DEPLOY / "slurm-local.yaml").read_text())
        places = {"log-directory": str(folder / "logs"), "shared-temp-directory": str(folder / "keys")}
        document["jobqueue"]["slurm"] |= places | settings
        document["fmm-dask"] = ours or document["fmm-dask"]
        path = folder / "cluster.yaml"
        path.write_text(yaml.safe_dump(document))
        return path


@pytest.fixture(scope="session")
def slurm(shared):
    """A one-node Slurm with two cores. Its ports are fixed, so test runs on one machine take turns."""
    if not shutil.which("slurmctld") or os.geteuid() != 0:
        pytest.skip("needs root, and the slurm-wlm and munge packages")
    import fcntl

    with (
        open(Path(tempfile.gettempdir(), "fmm-dask-slurm.lock"), "w") as turn,
        tempfile.TemporaryDirectory(prefix="slurm-") as folder,
        pytest.MonkeyPatch.context() as patch,
    ):
        fcntl.flock(turn, fcntl.LOCK_EX)
        patch.setenv("SLURM_CONF", f"{folder}/slurm.conf")
        try:
            subprocess.run([shared / "bin" / "slurm-up", folder], check=True)
            yield Slurm()
        finally:
            subprocess.run([shared / "bin" / "slurm-down", folder], check=False)
