import os
import socket
import time

import pytest
from distributed import Client, default_client

from fmm_dask.cluster import stalls
from fmm_dask.cluster.connection import connect
from fmm_dask.cluster.execute import execute
from fmm_dask.cluster.options import ClusterOptions
from fmm_dask.errors import ClusterError, InputError
from fmm_dask.graph.tasks import task
from fmm_dask.store.location import Location
from tests.clusters import remote_cluster, tls_files


def answer(location=None, write=True, **options):
    with connect(ClusterOptions(**options), location, write=write) as client:
        return execute(client, [task("answer", abs, -42)], progress=True)


def test_by_address_or_scheduler_file_and_the_store_is_left_clean(remote, tmp_path):
    assert answer(Location(tmp_path), scheduler=remote.address.removeprefix("tcp://")) == [42]
    assert answer(Location(tmp_path), write=False, scheduler=remote.scheduler_file) == [42]
    assert list(tmp_path.iterdir()) == []


def test_a_users_client_is_used_and_left_as_it_was(remote):
    with Client(remote.address) as own:
        for options in (ClusterOptions(), ClusterOptions(client=own)):
            with connect(options) as client:
                assert client is own
        assert answer(**remote.options) == [42]
        assert default_client() is own
        assert own.submit(abs, -1).result() == 1
    with pytest.raises(InputError, match="client is closed"):
        answer(client=own)


def test_a_folder_that_differs_between_machines_is_refused(remote, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    own_disk = Location("/proc/self/cwd")  # another folder in each process
    with pytest.raises(ClusterError, match=r"Worker tcp://\S+ sees another /proc/self/cwd"):
        answer(own_disk, **remote.options)
    (tmp_path / "run.zarr").mkdir()
    with pytest.raises(ClusterError, match=r"cannot see /proc/self/cwd/run\.zarr"):
        answer(Location("/proc/self/cwd/run.zarr"), write=False, **remote.options)


@pytest.mark.system
def test_tls_admits_only_the_right_certificate(remote_tls, tmp_path):
    assert answer(**remote_tls.options) == [42]
    with pytest.raises(InputError, match="requires TLS"):
        answer(scheduler=remote_tls.address)
    with pytest.raises(ClusterError, match=r"(?i)certificate"):
        answer(scheduler=remote_tls.address, timeout=2, **tls_files(tmp_path))
    with pytest.raises(InputError, match="cannot be loaded"):
        answer(**remote_tls.options | {"tls_key": __file__})


@pytest.mark.parametrize("listening", [False, True])
def test_an_unreachable_or_silent_scheduler_is_named(listening):
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        if listening:
            server.listen()
        address = f"127.0.0.1:{server.getsockname()[1]}"
        with pytest.raises(ClusterError, match=f"Cannot reach a Dask scheduler at {address}"):
            answer(scheduler=address, timeout=0.3)


@pytest.mark.system
def test_a_worker_needs_this_version_of_the_package(tmp_path):
    (package := tmp_path / "fmm_dask").mkdir()
    (package / "__init__.py").touch()
    with remote_cluster(workers=1, worker_env={"PYTHONPATH": str(tmp_path)}) as remote:
        with pytest.raises(ClusterError, match=r"Worker \S+ cannot import fmm-dask \(No module named"):
            answer(**remote.options)
        (package / "version.py").write_text("__version__ = '0.0.1'")
        with pytest.raises(ClusterError, match=r"has fmm-dask 0\.0\.1, not"):
            answer(**remote.options)


@pytest.mark.system
def test_workers_that_keep_reaching_their_memory_limit_end_the_run(monkeypatch):
    def fill_memory():
        time.sleep(2)  # so that the driver has seen this worker
        ballast = b"x" * 500_000_000
        time.sleep(600)
        return len(ballast)

    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "10")
    monkeypatch.setattr(stalls, "_FULL", stalls._FULL._replace(limit=2))
    with remote_cluster(workers=0) as remote:
        remote.add_workers(flags=("--nanny", "--memory-limit", "500MB"))
        with (
            pytest.raises(ClusterError, match="2 workers in turn reached their memory limit during a large"),
            connect(ClusterOptions(**remote.options)) as client,
        ):
            execute(client, [task("top", str, task("large", fill_memory))], progress=False)


@pytest.mark.system
def test_losing_every_worker_or_the_scheduler_ends_the_run():
    def kill(pid):
        os.kill(pid, 9)
        time.sleep(600)

    with remote_cluster(workers=1) as remote:
        options = ClusterOptions(timeout=2, **remote.options)
        with pytest.raises(ClusterError, match="has had no worker in 2 s"), connect(options) as client:
            execute(client, [task("kill", kill, remote.workers[0].pid)], progress=True)
        with pytest.raises(ClusterError, match="No worker arrived in 1 s"):
            answer(timeout=1, **remote.options)
        remote.add_workers()
        with pytest.raises(ClusterError, match="scheduler was lost"), connect(options) as client:
            execute(client, [task("kill", kill, remote.scheduler.pid)], progress=True)


@pytest.mark.system
def test_workers_reach_a_store_on_s3(s3_url):
    location = Location(s3_url)
    location.write("zarr.json", b"{}")
    with remote_cluster(workers=1) as remote, connect(ClusterOptions(**remote.options), location) as client:
        execute(client, [task("write", location.write, "result", b"42")], progress=False)
    assert (location.list(), location.read("result")) == (["result", "zarr.json"], b"42")
