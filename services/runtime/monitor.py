"""Watching the bus from a thread of its own, and serving metrics and health checks over HTTP."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import structlog

from pricing.errors import InputError
from services.runtime.cycles import CycleLog
from services.runtime.metrics import Metrics
from services.runtime.service import Service
from topics.bus import Bus, BusInterruptedError, places_of
from topics.settings import BusSettings

LOOK_EVERY_S = 2.0
_PROBE_TIMEOUT_S = 5.0
_REMIND_EVERY_S = 30.0
_STUCK_AFTER_TIMEOUTS = 10  # one turn of a partition makes fewer calls than this that can time out
log = structlog.get_logger()


class Monitor:
    """The services' own calls can block for long, so it asks the bus itself whether that is there."""

    def __init__(
        self, settings: BusSettings, services: Sequence[Service], host: str, port: int | None
    ) -> None:
        self._settings = settings.model_copy(update={"timeout_s": min(settings.timeout_s, _PROBE_TIMEOUT_S)})
        self._stuck_after_s = settings.timeout_s * _STUCK_AFTER_TIMEOUTS
        self._services = services
        self._metrics = None if port is None else Metrics(services)
        self._cycle_log: CycleLog | None = None
        self._stop = threading.Event()
        self._reminded_at: float | None = None
        self._beat_at = time.monotonic()
        self._has_place = False
        self.bus_answers = False
        self.failure: InputError | None = None
        self._server = None if port is None else self._serve(host, port)
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self._watcher.start()

    def beat(self, has_place: bool) -> None:
        """The main loop is turning, and is in its groups or not."""
        self._beat_at, self._has_place = time.monotonic(), has_place

    def liveness(self) -> tuple[bool, str]:
        silent_s = time.monotonic() - self._beat_at
        if silent_s > self._stuck_after_s or not self._watcher.is_alive():
            return False, f"stuck: the last turn was {silent_s:.0f} s ago"
        return True, "alive"

    def readiness(self) -> tuple[bool, str]:
        if not self.bus_answers:
            return False, "waiting for the broker"
        return (True, "ready") if self._has_place else (False, "joining the group")

    def _watch(self) -> None:
        try:
            with closing(self._settings.open()) as bus:
                while not self._stop.is_set():
                    self._look(bus)
                    self._stop.wait(LOOK_EVERY_S if self.bus_answers else 0.2)
                if self._cycle_log:
                    self._cycle_log.close()
        except InputError as error:
            self.failure = error

    def _look(self, bus: Bus) -> None:
        first = self._services[0]
        try:
            bus.ends(places_of(bus, first.catalogue.name(first.inputs[0])))
            if self._reminded_at is not None:
                log.info("broker_back")
            self.bus_answers, self._reminded_at = True, None
            if self._metrics:
                self._cycle_log = self._cycle_log or first.open_cycle_log(bus)
                self._cycle_log.refresh()
                self._metrics.observe(bus, self._cycle_log.cycles)
        except BusInterruptedError as error:
            self.bus_answers = False
            if self._reminded_at is None or time.monotonic() - self._reminded_at > _REMIND_EVERY_S:
                self._reminded_at = time.monotonic()
                log.warning("waiting_for_broker", cause=str(error))

    def _serve(self, host: str, port: int) -> ThreadingHTTPServer:
        pages = {"/healthz": self.liveness, "/readyz": self.readiness, "/metrics": self._exposition}
        try:
            server = ThreadingHTTPServer((host, port), _handler(pages))
        except OSError as error:
            raise InputError(f"cannot serve health checks on {host}:{port}: {error.strerror}") from None
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        log.info("http_listening", host=host, port=server.server_port)
        return server

    def _exposition(self) -> tuple[bool, str]:
        return True, self._metrics.text(self.bus_answers) if self._metrics else ""

    def close(self) -> None:
        self._stop.set()
        if self._server:
            self._server.shutdown()
            self._server.server_close()
        self._watcher.join(2 * _PROBE_TIMEOUT_S)


def _handler(pages: dict[str, Callable[[], tuple[bool, str]]]) -> type[BaseHTTPRequestHandler]:
    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            page = pages.get(self.path.partition("?")[0])
            if page is None:
                return self.send_error(HTTPStatus.NOT_FOUND, explain=f"There are {', '.join(pages)}")
            is_well, text = page()
            self.send_response(HTTPStatus.OK if is_well else HTTPStatus.SERVICE_UNAVAILABLE)
            self.send_header("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
            self.end_headers()
            self.wfile.write(text.encode())
            return None

        def log_message(self, *_: object) -> None:
            """Probes come every few seconds, and would drown the log."""

    return Handler
