import gc
import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest

pytest_plugins = ["tests.clusters"]

gc.set_threshold(50_000)  # importing and compiling make many objects, and little garbage

os.environ["AWS_EC2_METADATA_DISABLED"] = "true"  # every worker inherits it, so none asks for credentials

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of real data beside the checkout."""
    if not (SHARED / "tracks").is_dir():
        pytest.skip("the real data in ../shared is absent")
    return SHARED


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"a skip is a failure in CI: {report.longrepr}"
    return report


@pytest.fixture
def unconverged(monkeypatch):
    """Every fit is read as unconverged. Even the shortest chains may otherwise pass by chance."""
    monkeypatch.setattr("fmm_dask.model.sampler.diagnostics.POOR_ESS", 10**6)


@pytest.fixture(scope="session")
def client():
    """Two worker processes, shared by every test that only needs somewhere to compute."""
    from fmm_dask.cluster.connection import connect
    from fmm_dask.cluster.options import ClusterOptions

    with ExitStack() as stack:
        # In a thread of its own, so that it leaves the signal handlers to the tests that check them.
        with ThreadPoolExecutor(1) as pool:
            opening = pool.submit(stack.enter_context, connect(ClusterOptions(workers=2, dashboard="off")))
        yield opening.result()
