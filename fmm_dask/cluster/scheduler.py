"""The scheduler that runs inside the driver, for local workers and for a batch queue."""

import contextlib
import logging
import secrets
import socket
import warnings
from collections.abc import Iterator
from typing import Any

import dask
from distributed import Client, Scheduler, SpecCluster
from distributed.http.utils import get_handlers
from tornado.httputil import HTTPServerRequest
from tornado.web import RedirectHandler, RequestHandler

from fmm_dask.cluster.credentials import Credentials
from fmm_dask.cluster.options import ClusterOptions
from fmm_dask.errors import ClusterError

# The dashboard's address ends up in logs, so it gets only the routes that show things, whatever Dask's
# configuration says. Among the others are a proxy, and an API that retires workers.
_READ_ONLY_ROUTES = ("scheduler.prometheus", "scheduler.info", "scheduler.json", "health", "statics")

logger = logging.getLogger("fmm_dask")


class _Refusal(RequestHandler):
    def prepare(self) -> None:
        self.set_status(403)
        self.finish("Open the whole address that fmm-dask printed when it started.")


class LazyDashboardScheduler(Scheduler):
    """Serves every route under a secret path, and loads the dashboard at the first request for one.

    A cookie would also be sent to other users' ports on the same host. Importing Bokeh takes as long as a
    small fit.
    """

    def __init__(self, *, dashboard_at: tuple[str, int] | None, **options: Any) -> None:
        host, port = dashboard_at or ("127.0.0.1", 0)
        self._secret = f"/{secrets.token_hex(16)}/"
        self.secret_path = options["http_prefix"] = f"{self._secret}dask/"
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Port .* is already in use")
            super().__init__(dashboard=False, dashboard_address=f"{host}:{port}", **options)
        # Under a prefix, Dask loses its front page, and its info pages seek their files a level too high.
        front_page = (self.secret_path, RedirectHandler, {"url": "status"})
        statics = get_handlers(self, ["distributed.http.statics"], prefix=self._secret)
        self.http_application.add_handlers(".*", [front_page, *statics])
        self._route = self.http_application.find_handler
        self.http_application.find_handler = self._admit
        if dashboard_at is None:
            self.http_server.stop()  # Dask always opens one

    def _admit(self, request: HTTPServerRequest, **kwargs: Any) -> Any:
        """Every request comes this way, a websocket's too."""
        given = request.path[: len(self._secret)]
        if not secrets.compare_digest(given.encode(), self._secret.encode()):
            return self.http_application.get_handler_delegate(request, _Refusal)
        if not self.http_application.applications:
            from distributed.dashboard.scheduler import connect

            connect(self.http_application, self.http_server, self, prefix=self.secret_path)
        return self._route(request, **kwargs)

    async def benchmark_hardware(self) -> dict[str, dict[str, float]]:
        """Any visitor to the dashboard's hardware page could otherwise load every worker and its disk."""
        return {"disk": {}, "memory": {}, "network": {}}


def dask_settings(options: ClusterOptions) -> dict[str, Any]:
    """Dask's configuration for the scheduler and the local workers."""
    return {
        "distributed.worker.profile.enabled": options.performance_report is not None,
        # Most tasks take a fraction of a second, so an idle worker must not wait a whole one.
        "distributed.scheduler.work-stealing-interval": "100ms",
        "distributed.scheduler.http.routes": [f"distributed.http.{name}" for name in _READ_ONLY_ROUTES],
        "distributed.worker.http.routes": [],
    }


@contextlib.contextmanager
def own_scheduler(
    options: ClusterOptions, credentials: Credentials | None, **scheduler_options: Any
) -> Iterator[Client]:
    """A client of a new scheduler that has no workers yet. Without credentials, it admits anyone."""
    security = credentials.security() if credentials else None
    dashboard_at = options.dashboard_address()
    specification = {
        "cls": LazyDashboardScheduler,
        "options": {"dashboard_at": dashboard_at, "security": security, **scheduler_options},
    }
    try:
        with dask.config.set(dask_settings(options)):
            cluster = SpecCluster(scheduler=specification, security=security)
    except RuntimeError as error:
        raise ClusterError(
            f"The scheduler cannot start: {error.__cause__ or error}. "
            "Check the dashboard's address, and any scheduler-options or interface in the cluster file."
        ) from error
    with cluster, contextlib.closing(Client(cluster, set_as_default=False)) as client:
        if dashboard_at is not None:
            _announce_dashboard(options, *dashboard_at, cluster.scheduler)
        yield client


def _announce_dashboard(
    options: ClusterOptions, host: str, port: int, scheduler: LazyDashboardScheduler
) -> None:
    actual_port = scheduler.http_server.port
    if options.dashboard is not None and port not in (0, actual_port):
        logger.warning(f"Port {port} is taken, so the dashboard uses {actual_port}.")
    if host == "0.0.0.0":
        host = socket.gethostname()
    logger.info(f"Dashboard: http://{host}:{actual_port}{scheduler.secret_path}status")
