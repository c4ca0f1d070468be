"""The loop that runs one or more services in a process."""

import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager

import structlog

from services.runtime.monitor import Monitor
from services.runtime.service import Service
from services.runtime.worker import RETRY_PAUSE_S, Pace, Worker
from topics.bus import BusInterruptedError
from topics.settings import BusSettings

_PAUSE_S = {Pace.BUSY: 0.0, Pace.WAITING: 0.01, Pace.IDLE: 0.05}
STOP_GRACE_S = 60.0

log = structlog.get_logger()


def run_services(
    services: Sequence[Service],
    bus_settings: BusSettings,
    stop: threading.Event,
    *,
    until_idle: bool = False,
    advance: Callable[[int], None] = lambda count: None,
    feed: Callable[[], bool] = lambda: False,
) -> None:
    """Run until `stop` is set, or with `until_idle` until there is nothing left to do.

    Give the services in the order in which records flow through them. `feed` is called before each round, and
    says whether more input is to come.
    """
    settings = services[0].settings
    workers: list[Worker] = []
    with ExitStack() as stack:
        monitor = Monitor(bus_settings, services, settings.http_host, settings.http_port)
        stack.callback(monitor.close)
        while not stop.is_set():
            if monitor.failure:
                raise monitor.failure
            handled = services[0].handled
            try:
                monitor.beat(sum(worker.keep_place() is not None for worker in workers) == len(services))
                if not monitor.bus_answers:
                    time.sleep(_PAUSE_S[Pace.WAITING])
                    continue
                for service in services[len(workers) :]:
                    stack.callback(service.close)
                    service.prepare()
                    workers.append(stack.enter_context(closing(service.join())))
                    log.info("service_started", service=service.name, namespace=bus_settings.namespace)
                pace = max(Pace.WAITING if feed() else Pace.IDLE, _round(services, workers, stop))
                if until_idle and pace is Pace.IDLE and all(service.is_idle() for service in services):
                    break
                time.sleep(_PAUSE_S[pace])
            except BusInterruptedError as error:
                log.warning("bus_interrupted", cause=str(error))
                time.sleep(RETRY_PAUSE_S)
            advance(services[0].handled - handled)
    log.info("stopped", cause="asked to" if stop.is_set() else "idle")


def _round(services: Sequence[Service], workers: Sequence[Worker], stop: threading.Event) -> Pace:
    pace = Pace.IDLE
    for service, worker in zip(services, workers, strict=True):
        service.refresh()
        pace = max(pace, worker.step(stop.is_set))
    return pace


@contextmanager
def stop_on_signals(*, forced_status: int = 0) -> Iterator[threading.Event]:
    """SIGTERM or Ctrl-C sets the event, so that the chunk in hand is finished. A second ends the process.

    So does a stop that takes too long, with `forced_status`.
    """
    stop = threading.Event()

    def ask_to_stop(number: int, _: object) -> None:
        stop.set()
        signal.signal(number, signal.SIG_DFL)
        deadline = threading.Timer(STOP_GRACE_S, _stop_now, [forced_status])
        deadline.daemon = True
        deadline.start()

    before = {number: signal.signal(number, ask_to_stop) for number in (signal.SIGTERM, signal.SIGINT)}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _stop_now(status: int) -> None:
    """Waits for an absent broker can add up. Leaving at any point is safe: only what was committed counts."""
    stuck = sys._current_frames()[threading.main_thread().ident or 0]
    log.error("stop_forced", after_s=STOP_GRACE_S, stuck_at="".join(traceback.format_stack(stuck, 6)))
    sys.stderr.flush()
    os._exit(status)
