import asyncio
import contextlib
import http.client
import os
import ssl
from datetime import UTC, datetime, timedelta
from urllib.parse import urljoin

import dask
import psutil
import pytest
from cryptography import x509
from distributed.core import rpc
from tornado.httpclient import HTTPClientError
from tornado.websocket import websocket_connect

from fmm_dask.cluster.connection import connect
from fmm_dask.cluster.credentials import Credentials
from fmm_dask.cluster.options import ClusterOptions


@pytest.fixture(scope="module")
def local():
    routes = ["distributed.http.scheduler.api", "distributed.http.proxy"]
    with (
        dask.config.set({"distributed.scheduler.http.routes": routes}),
        connect(ClusterOptions(workers=1, dashboard="127.0.0.1:0")) as client,
    ):
        yield client


def identity(address, connection_args, patience):
    async def ask():
        async with rpc(address, connection_args=connection_args, timeout=patience) as server:
            return (await server.identity())["type"]

    return asyncio.run(ask())


def test_the_scheduler_and_its_workers_answer_only_to_the_run_s_key(local):
    ours = local.security.get_connection_args("client")
    # These two accept the server, so that the refusal is the server's.
    no_key = {"ssl_context": ssl.create_default_context()}
    other_key = Credentials.temporary().security().get_connection_args("client")
    for stranger in (no_key, other_key):
        stranger["ssl_context"].check_hostname = False
        stranger["ssl_context"].verify_mode = ssl.CERT_NONE
    for address in (local.scheduler.address, *local.nthreads()):
        assert identity(address, ours, patience=60)
        for place, stranger in ((address, no_key), (address, other_key), (address.replace("tls", "tcp"), {})):
            with pytest.raises(OSError):
                identity(place, stranger, patience=0.3)


def test_a_worker_opens_no_other_port(local):
    [(address, pid)] = local.run(os.getpid).items()
    sockets = [one for one in psutil.Process(pid).net_connections() if one.status == psutil.CONN_LISTEN]
    assert [f"tls://{one.laddr.ip}:{one.laddr.port}" for one in sockets] == [address]


def visit(client, path):
    port = client.cluster.scheduler.http_server.port
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
        connection.request("GET", path)
        return connection.getresponse().status


def test_the_dashboard_only_shows_things_whatever_dask_s_configuration_says(local):
    scheduler = local.cluster.scheduler
    assert visit(local, f"{scheduler.secret_path}health") == 200
    for route in ("api/v1/get_workers", f"proxy/{scheduler.http_server.port}/127.0.0.1/health"):
        assert visit(local, scheduler.secret_path + route) == 404
    assert not any(local.benchmark_hardware().values())


def test_the_dashboard_s_pages_answer_only_at_its_whole_address(local):
    secret = local.cluster.scheduler.secret_path
    for route in ("status", "health", "json/identity.json", "info/main/logs.html", "statics/css/base.css"):
        assert visit(local, secret + route) == 200
        for wrong in ("/", "/dask/", f"/x{secret[2:]}"):
            assert visit(local, wrong + route) == 403
    assert visit(local, secret) == 301
    assert visit(local, urljoin(f"{secret}info/main/", "../../../statics/js/sortable.min.js")) == 200
    assert visit(local, "/") == visit(local, "/sitemap.json") == 403


def test_the_dashboard_s_websockets_answer_only_at_its_whole_address(local):
    scheduler = local.cluster.scheduler

    async def listen(path):
        (await websocket_connect(f"ws://127.0.0.1:{scheduler.http_server.port}{path}")).close()

    local.sync(listen, f"{scheduler.secret_path}eventstream")
    for path in ("/eventstream", "/status/ws"):
        with pytest.raises(HTTPClientError, match="403"):
            local.sync(listen, path)


def test_a_certificate_holds_on_a_node_whose_clock_is_wrong():
    certificate = x509.load_pem_x509_certificate(Credentials.temporary().certificate.encode())
    for error in (timedelta(days=-3650), timedelta(seconds=-1), timedelta(days=3650)):
        assert certificate.not_valid_before_utc < datetime.now(UTC) + error < certificate.not_valid_after_utc
