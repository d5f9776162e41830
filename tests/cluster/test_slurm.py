import logging
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from fmm_dask.cluster import jobqueue
from fmm_dask.cluster.connection import connect
from fmm_dask.cluster.execute import execute
from fmm_dask.cluster.options import ClusterOptions
from fmm_dask.errors import ClusterError
from fmm_dask.graph.tasks import task
from fmm_dask.store.location import Location
from tests.clusters import listening_hosts, running, wait_until

pytestmark = pytest.mark.system


def job_ids(client):
    return set(client.run(os.getenv, "SLURM_JOB_ID", on_error="ignore").values())


def test_two_jobs_compute_over_tls_and_a_cancelled_one_is_replaced(slurm, tmp_path):
    with connect(ClusterOptions(cluster=slurm.cluster_file(tmp_path)), Location(tmp_path)) as client:
        assert client.scheduler.address.startswith("tls://127.0.0.1:")
        wait_until(lambda: len(job_ids(client)) == 2)
        workers = [psutil.Process(pid) for pid in client.run(os.getpid).values()]
        assert listening_hosts([*workers, *(worker.parent() for worker in workers)]) == {"127.0.0.1"}
        assert set(client.run(os.getenv, "NUMBA_NUM_THREADS").values()) == {"1"}
        [keys] = (tmp_path / "keys").iterdir()
        assert keys.stat().st_mode & 0o077 == 0

        def cancel_own_job_once():
            if not (tmp_path / "cancelled").exists():
                (tmp_path / "cancelled").write_text(os.environ["SLURM_JOB_ID"])
                subprocess.run(["scancel", os.environ["SLURM_JOB_ID"]], check=True)
                time.sleep(60)
            return 1

        parts = [task("cancel", cancel_own_job_once), *(task("part", abs, -n) for n in range(10))]
        assert execute(client, [task("total", sum, parts)], progress=True) == [46]
        wait_until(lambda: len(job_ids(client) - {(tmp_path / "cancelled").read_text()}) == 2)
    assert slurm.jobs() == []
    assert not keys.exists()


def test_work_outlasts_the_lifetime_of_its_workers(slurm, tmp_path):
    def work_until_a_second_job_runs_it():
        (tmp_path / f"job-{os.environ['SLURM_JOB_ID']}").touch()
        while len(list(tmp_path.glob("job-*"))) < 2:
            time.sleep(0.1)
        return "done"

    path = slurm.cluster_file(tmp_path, {"jobs": 1, "lifetime": "4s", "tls": False})
    with connect(ClusterOptions(cluster=path)) as client:
        assert execute(client, [task("long", work_until_a_second_job_runs_it)], progress=False) == ["done"]
    assert any("worker-lifetime-reached" in log.read_text() for log in (tmp_path / "logs").iterdir())


def test_a_task_longer_than_any_lifetime_is_not_submitted_for_ever(slurm, tmp_path, monkeypatch):
    monkeypatch.setattr(jobqueue, "_RESTART_SECONDS", 0)
    options = ClusterOptions(cluster=slurm.cluster_file(tmp_path, {"jobs": 1, "lifetime": "3s"}))
    with pytest.raises(ClusterError, match=r"endless task\. Raise walltime"), connect(options) as client:
        execute(client, [task("top", str, task("endless", time.sleep, 600))], progress=False)
    assert slurm.jobs() == []


def test_an_adaptive_cluster_follows_the_work(slurm, tmp_path, monkeypatch):
    def work_until_two_jobs_share_it():
        (tmp_path / f"job-{os.environ['SLURM_JOB_ID']}").touch()
        time.sleep(0 if len(list(tmp_path.glob("job-*"))) > 1 else 1)

    monkeypatch.setattr(jobqueue, "_SURPLUS_SECONDS", 3)
    path = slurm.cluster_file(tmp_path, {"minimum-jobs": 0, "maximum-jobs": 2})
    with connect(ClusterOptions(cluster=path)) as client:
        assert len(slurm.jobs()) == 1
        execute(client, [task("part", work_until_two_jobs_share_it) for _ in range(60)], progress=False)
        assert len(list(tmp_path.glob("job-*"))) == 2
        wait_until(lambda: not slurm.jobs())


def test_a_job_of_two_cores_runs_two_workers_of_one_thread(slurm, tmp_path):
    with connect(ClusterOptions(cluster=slurm.cluster_file(tmp_path, {"jobs": 1}, cores=2))) as client:
        wait_until(lambda: list(client.nthreads().values()) == [1, 1])
        assert job_ids(client) == set(slurm.jobs())


def test_a_refused_submission_gives_the_reason_of_the_queue(slurm, tmp_path):
    options = ClusterOptions(cluster=slurm.cluster_file(tmp_path, queue="absent"))
    with pytest.raises(ClusterError, match="invalid partition specified: absent"), connect(options):
        pass
    assert list((tmp_path / "keys").iterdir()) == []


def test_jobs_that_cannot_start_a_worker_are_not_resubmitted_for_ever(slurm, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(jobqueue, "_QUEUE_POLL_SECONDS", 1)
    options = ClusterOptions(cluster=slurm.cluster_file(tmp_path, python="/absent/python"))
    caplog.set_level(logging.INFO, "fmm_dask")
    with pytest.raises(ClusterError, match=f"logs in {tmp_path / 'logs'}"), connect(options):
        pass
    assert caplog.text.count("Submitted job") <= 4


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_neither_running_nor_queued_jobs_outlive_the_driver(slurm, tmp_path, ending):
    script = """if True:
        import signal, sys, time
        from fmm_dask.cluster.connection import connect
        from fmm_dask.cluster.options import ClusterOptions
        signal.signal(signal.SIGINT, signal.default_int_handler)
        with connect(ClusterOptions(cluster=sys.argv[1])):
            print("ready", flush=True)
            time.sleep(600)
    """
    # So patient that a job which was not cancelled would outlast the test.
    path = slurm.cluster_file(tmp_path, {"jobs": 3}, **{"death-timeout": 600})
    with running([sys.executable, "-c", script, path], stdout=subprocess.PIPE) as driver:
        assert driver.stdout.readline() == b"ready\n"
        assert slurm.jobs("PENDING")
        driver.send_signal(ending)
        driver.wait()
    wait_until(lambda: not slurm.jobs())
    assert list((tmp_path / "keys").iterdir()) == []
