import logging
import os
import re
import signal
import socket
import subprocess
import sys
import urllib.request

import psutil
import pytest

from fmm_dask.cluster.connection import connect
from fmm_dask.cluster.execute import execute
from fmm_dask.cluster.options import ClusterOptions
from fmm_dask.errors import ClusterError
from fmm_dask.graph.tasks import task
from tests.clusters import is_running, listening_hosts, running, wait_until

# No __main__ guard, on purpose.
SCRIPT = """
import signal, sys, time
from fmm_dask.cluster.connection import connect
from fmm_dask.cluster.execute import execute
from fmm_dask.graph.tasks import task
from fmm_dask.cluster.options import ClusterOptions

def work(seconds):
    print("working", flush=True)
    time.sleep(seconds)

signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    with connect(ClusterOptions(workers=2)) as client:
        execute(client, [task("work", work, float(sys.argv[1]))], progress=True)
except KeyboardInterrupt:
    sys.exit(130)
"""


@pytest.fixture
def script(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    return tmp_path / "script.py"


@pytest.mark.system
def test_a_default_cluster_with_its_dashboard_and_report(tmp_path, caplog, monkeypatch):
    def thread_limits():
        import numba
        import threadpoolctl

        return {numba.get_num_threads(), *(pool["num_threads"] for pool in threadpoolctl.threadpool_info())}

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    caplog.set_level(logging.INFO, "fmm_dask")
    report, before = tmp_path / "report *1.html", set(psutil.Process().children())
    with socket.create_server(("127.0.0.1", 0)) as taken:
        options = ClusterOptions(dashboard=str(taken.getsockname()[1]), performance_report=report)
        with connect(options) as client:
            started = set(psutil.Process().children()) - before
            workers = [psutil.Process(pid) for pid in client.run(os.getpid).values()]
            assert listening_hosts([psutil.Process(), *workers]) == {"127.0.0.1"}
            assert execute(client, [task("limits", thread_limits)], progress=False) == [{1}]
            address = re.search(r"Dashboard: (\S+)", caplog.text)[1]
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address) as page:
                assert b"Task Stream" in page.read()
    assert "is taken" in caplog.text
    assert not any(map(is_running, [*started, *workers]))
    assert "limits" in report.read_text()
    assert not re.search(r'<script[^>]* src="http', report.read_text())


def test_workers_that_cannot_start_give_their_reason(monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__WORKER__PRELOAD", "['absent_module']")
    with pytest.raises(ClusterError, match="absent_module"), connect(ClusterOptions(workers=1)):
        pass


@pytest.mark.parametrize(
    ("ending", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -signal.SIGKILL)]
)
@pytest.mark.system
def test_nothing_outlives_the_driver(script, tmp_path, ending, code):
    (scratch := tmp_path / "scratch").mkdir()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with running([sys.executable, script, 600], env=os.environ | {"TMPDIR": str(scratch)}, **pipes) as driver:
        assert driver.stdout.readline() == b"working\n"
        children = psutil.Process(driver.pid).children(recursive=True)
        assert len(children) == 3
        driver.send_signal(ending)
        assert (driver.wait(), driver.stderr.read()) == (code, b"")
    wait_until(lambda: not any(map(is_running, children)))
    assert list(scratch.glob("fmm-dask-*")) == []


def test_a_terminal_gets_a_bar(script):
    screen, terminal = os.openpty()
    environment = os.environ | {"TERM": "xterm"}
    subprocess.run([sys.executable, script, "0"], stderr=terminal, env=environment, check=True)
    os.close(terminal)
    with open(screen, "rb", buffering=0) as output:
        assert re.search(rb" of 1 tasks.*left", output.read(65536))


def test_an_unused_warm_up_leaves_nothing():
    script = (
        "import psutil, fmm_dask.cluster.local as l; l.warm_up('paths'); "
        "print(psutil.Process().children()[0].pid)"
    )
    assert not psutil.pid_exists(int(subprocess.check_output([sys.executable, "-c", script])))


def test_the_dashboard_can_be_off():
    with connect(ClusterOptions(workers=1, dashboard="off")) as client, socket.socket() as visitor:
        assert visitor.connect_ex(("127.0.0.1", client.cluster.scheduler.http_server.port)) != 0
