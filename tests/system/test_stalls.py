"""A real fit whose workers lack memory or time either finishes, or stops and says what to raise."""

import contextlib

import pandas as pd
import psutil
import pytest
from distributed import Client

import fmm_dask
from tests.clusters import remote_cluster, wait_until
from tests.store.runs import assert_same_run, begin_like
from tests.system.commands import ANIMAL, PATIENCE, Gate, completed

pytestmark = pytest.mark.system


def at_each_holder(command, gate, workers, act):
    """Call `act` on each worker that comes to the gate, until the command ends."""

    def has_ended():
        if gate.is_reached() and (worker := gate.held_among(workers())):
            with contextlib.suppress(psutil.NoSuchProcess):
                act(worker)
        return command.process.poll() is not None

    wait_until(has_ended, PATIENCE)


def test_an_animal_that_kills_its_workers_spares_the_herd(fit, track, tmp_path):
    herd, reference, run = tmp_path / "herd.csv", tmp_path / "reference.zarr", tmp_path / "run.zarr"
    pd.concat([pd.read_csv(track).assign(id=name) for name in "ab"]).to_csv(herd, index=False)
    completed(fit(reference, track=herd))
    begin_like(reference, run)
    gate = Gate(run / "work/animals/a/chain-0-0.npz")
    with fit(run, "--workers", 1, track=herd) as command:
        at_each_holder(command, gate, command.offspring, psutil.Process.kill)
        assert "raise memory" in command.ends(3)
    gate.open()
    assert (fmm_dask.open_run(run).ids, list(fmm_dask.open_run(run).failures())) == (["b"], ["a"])
    completed(fit(run, track=herd))
    assert_same_run(run, reference)


def test_a_batch_worker_is_not_paused_for_memory(fit, slurm, run, reference, tmp_path, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE", "0.01")  # as if the run were large
    completed(fit(run, "--cluster", slurm.cluster_file(tmp_path, {"jobs": 1})))
    assert_same_run(run, reference)


def test_another_s_paused_worker_stops_the_fit(fit, run):
    with remote_cluster(workers=0) as remote:
        remote.add_workers(flags=("--memory-limit", "50MiB"))
        output = completed(fit(run, *remote.flags, "--timeout", 10), 1)
    assert "memory limit of 50.00 MiB. Raise memory" in output


def test_a_task_that_outlasts_worker_after_worker_stops_the_fit(fit, run, monkeypatch):
    """The test says when a lifetime is up, so that the other tasks get done however slow the machine."""
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "10")  # as for a queue
    gate = Gate(run / ANIMAL / "estimates/zarr.json")
    with remote_cluster(workers=1) as remote, Client(remote.address, set_as_default=False) as client:

        def replace(worker):
            # With nobody to take its results it stays on, and the queue kills it.
            assert not client.retire_workers(list(client.nthreads()))
            worker.kill()
            remote.add_workers()

        with fit(run, *remote.flags) as command:
            at_each_holder(command, gate, lambda: [psutil.Process(remote.workers[-1].pid)], replace)
            assert "during a store-posterior task. Raise walltime" in command.ends(1)
