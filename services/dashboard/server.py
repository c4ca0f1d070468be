"""Serving the dashboard."""

import gc
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager

import structlog
import uvicorn

from pricing.errors import InputError
from services.dashboard.app import build_app
from services.dashboard.dashboard import Dashboard
from services.dashboard.settings import DashboardSettings
from topics.settings import BusSettings

_SWITCH_INTERVAL_S = 0.0002  # at Python's 5 ms, each of a request's calls to SQLite waits behind the indexer
log = structlog.get_logger()


def run_dashboard(connection: BusSettings, stop: threading.Event, until_idle: bool, **flags: object) -> None:
    """Serve until `stop` is set, or with `until_idle` until the index is up to date."""
    with serving(connection, DashboardSettings.load(**flags)) as (address, dashboard):
        print(f"The dashboard is at {address}. Ctrl-C stops it.", flush=True)
        while not stop.wait(0.1):
            status = dashboard.status()
            if until_idle and status.problem:
                raise InputError(status.problem)
            if until_idle and status.ready and not status.index_lag:
                return


@contextmanager
def serving(connection: BusSettings, settings: DashboardSettings) -> Iterator[tuple[str, Dashboard]]:
    """Yield the address of a dashboard that runs until the block ends."""
    token = settings.checked_token()
    connection.open().close()  # a tape that is missing will not appear by waiting
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    with (
        _listen(settings.http_host, settings.http_port) as listener,
        closing(Dashboard(connection, settings.state, settings.dashboard_closes)) as dashboard,
    ):
        app = build_app(dashboard, token)
        gc.freeze()  # or a full collection, through everything imported, stalls a request for 100 ms
        config = uvicorn.Config(
            app, log_level="warning", access_log=False, server_header=False, timeout_graceful_shutdown=5
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listener],), name="http")
        host, port = listener.getsockname()[:2]
        thread.start()
        log.info("http_listening", host=host, port=port)
        try:
            yield f"http://{f'[{host}]' if ':' in host else host}:{port}", dashboard
        finally:
            server.should_exit = True
            thread.join()


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        raise InputError(
            f"cannot serve the dashboard on {host}:{port}: {error.strerror}. Choose another --http-port"
        ) from None
    # Without TCP_NODELAY, a response's body waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
