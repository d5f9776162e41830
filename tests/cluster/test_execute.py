import logging
import os
import signal
import time

import dask
import numpy as np
import pytest
from dask.utils import key_split

from fmm_dask.api.computing import Connection
from fmm_dask.cluster import progress
from fmm_dask.cluster.connection import connect
from fmm_dask.cluster.execute import execute
from fmm_dask.cluster.options import ClusterOptions
from fmm_dask.errors import ClusterError, StoreError
from fmm_dask.graph.tasks import graph_of, task
from tests.clusters import wait_until


@pytest.fixture(scope="module")
def client():
    with connect(ClusterOptions(workers=2, dashboard="off")) as client:
        yield client


def test_every_name_gets_its_own_bar_and_every_call_its_own_key():
    names = ["fit-bm", "fit-ibm", "fit-gaussian", "average", "fit-tail_up", "bank-tail_up", "fit-brownian"]
    bars = [key_split(task(name, int).key) for name in names]
    assert bars == [*names[:4], "fit_tail_up", "bank_tail_up", "fit_brownian"]
    assert task("fit", int).key != task("fit", int).key


@pytest.mark.parametrize("show", [False, True])
def test_only_delayeds_are_dependencies(client, show):
    one = task("one", int, "1")
    literals = (one.key, (len, "abc"), {"a": [one.key]}, [[]])
    echo = task("echo", lambda *arguments: arguments, one, [one, 2], [one], *literals)
    values = execute(client, [echo, one, one, dask.delayed(abs)(one - 3)], progress=show)
    assert values == [(1, [1, 2], [1], *literals), 1, 1, 2]


@pytest.mark.parametrize("show", [False, True])
def test_tasks_share_one_copy_of_a_large_array(client, show):
    large = np.arange(100_000.0)
    tasks = [task("pick", np.take, array, 7) for array in (large, large.copy(), large + 1, large[:8])]
    assert len(graph_of(tasks)) == len(tasks) + 2
    assert execute(client, tasks, progress=show) == [7, 7, 8, 7]


def test_one_failure_spares_the_rest(client):
    shared = task("bank", int, "2")
    failing = task("average", sum, [shared, task("fit", int, "two")])
    failure, value = execute(client, [failing, task("average", sum, [shared])], progress=True)
    assert (type(failure), value) == (ValueError, 2)


def test_a_store_error_is_raised_and_cancels_the_rest(client, tmp_path):
    def full_disk():
        raise StoreError("No space left")

    def wait_for_release():
        while not (tmp_path / "release").exists():
            time.sleep(0.01)

    failure, slow = task("fit", full_disk), task("slow", wait_for_release)
    after = task("after", lambda _: (tmp_path / "after").touch(), slow)
    with pytest.raises(StoreError, match="No space left"):
        execute(client, [task("average", abs, failure), after], progress=True)
    wait_until(lambda: not client.cluster.scheduler.tasks)
    (tmp_path / "release").touch()
    assert not (tmp_path / "after").exists()


def test_a_killed_worker_is_replaced_and_its_task_repeated(client, tmp_path):
    def die_once():
        if not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return "done"

    assert execute(client, [task("fit", die_once)], progress=False) == ["done"]
    wait_until(lambda: len(client.nthreads()) == 2)


@pytest.mark.system
def test_a_task_that_kills_every_worker_fails_only_the_results_that_need_it(tmp_path):
    def die(_):
        (tmp_path / str(os.getpid())).touch()
        os.kill(os.getpid(), signal.SIGKILL)

    bank, large = task("bank", int, "7"), np.arange(100_000.0)
    deadly = task("deadly", die, bank)
    parts = [*[deadly] * 5, *(task(name, np.take, large, bank) for name in "abc")]
    with connect(ClusterOptions(workers=1, dashboard="off")) as client:
        values = execute(client, [task("top", sum, [part, 1]) for part in parts], progress=False, keep=str)
        wait_until(lambda: not client.cluster.scheduler.tasks)
    for failure in values[:5]:
        assert isinstance(failure, ClusterError)
        assert "died during a deadly task" in str(failure)
    assert values[5:] == ["8.0"] * 3
    assert len(list(tmp_path.iterdir())) == 8  # four in company, and four alone


def test_the_log_gives_progress_by_cost_and_no_result_is_held_for_it(client, tmp_path, caplog, monkeypatch):
    def wait_for_release(_):
        while not (tmp_path / "release").exists():
            time.sleep(0.01)

    def release_at_three_quarters(record):
        line = record.getMessage()
        if (
            line.startswith("75% done (2 of 3 tasks), about")
            and not client.cluster.scheduler.tasks[first.key].who_has
        ):
            (tmp_path / "release").touch()
        return True

    monkeypatch.setattr(progress, "FIRST_LINE_SECONDS", 0.1)
    monkeypatch.setattr(caplog.handler, "filters", [release_at_three_quarters])
    caplog.set_level(logging.INFO, "fmm_dask")
    first = task("first", int, cost=5)
    last = task("last", wait_for_release, task("second", abs, first, cost=1), cost=2)
    assert execute(client, [last], progress=True) == [None]


def test_progress_carries_on_from_graph_to_graph_and_tells_of_compiling_once(client, caplog, monkeypatch):
    def compile_and_wait(_):
        from fmm_dask.numerics.notice import on_compiling

        on_compiling.get()("one function")
        time.sleep(0.05)

    monkeypatch.setattr(progress, "FIRST_LINE_SECONDS", 0.0)
    monkeypatch.setattr("fmm_dask.cluster.execute._REFRESH_SECONDS", 0.005)
    caplog.set_level(logging.INFO, "fmm_dask")
    for connection in Connection(client, progress=True).in_stages(3, 1):
        connection.compute([task("last", compile_and_wait, task("first", compile_and_wait, None))])
    shown = [int(line.partition("%")[0]) for line in caplog.messages if "% done" in line]
    assert shown == sorted(shown)
    assert {0, 75} <= set(shown)
    assert caplog.messages.count(progress.COMPILING) == 1
    assert any("(0 of 2 tasks, functions compiled: 1)" in line for line in caplog.messages)


def test_earlier_results_get_the_workers_first(client):
    def started():
        now = time.time()
        time.sleep(0.01)
        return now

    for count in (16, 17):
        times = execute(client, [task("work", started) for _ in range(count)], progress=False)
        assert min(times[:2]) == min(times)
