"""The dashboard's health checks and metrics. They hold no trade's data, and need no token."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass

from fastapi import APIRouter
from fastapi.responses import PlainTextResponse, Response
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from services.dashboard.api import Board
from services.dashboard.dashboard import Dashboard
from services.submissions.status import INCOMPLETE, ReportingStatus

PATHS = ("/healthz", "/readyz", "/metrics")
_CYCLES_WATCHED = 5  # several programs may close on one night
router = APIRouter(include_in_schema=False)


@router.get("/healthz")
async def liveness(board: Board) -> Response:
    if board.follower.is_alive:
        return PlainTextResponse("alive")
    return PlainTextResponse("it no longer follows the topics", 503)


@router.get("/readyz")
async def readiness(board: Board) -> Response:
    """The dashboard stays ready while the bus is down, so that it can show its last figures and the cause."""
    status = board.status()
    if status.seen_at is None:
        return PlainTextResponse("waiting for the bus", 503)
    return PlainTextResponse("ready")


@router.get("/metrics")
def metrics(board: Board) -> Response:
    registry = CollectorRegistry()
    registry.register(_Gauges(board))
    ProcessCollector(registry=registry)
    return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)


@dataclass(frozen=True, slots=True)
class _Gauges(Collector):
    board: Dashboard

    def collect(self) -> Iterator[Metric]:
        status = self.board.status()
        yield GaugeMetricFamily("swapover_bus_up", "1 if the bus answers", status.ready)
        if status.seen_at is None:
            return
        if standing := self.board.submissions.standing:
            yield from _standing_gauges(standing)
        cycles = self.board.cycles(_CYCLES_WATCHED)
        breaks = sum(check.verdict == "differs" for cycle in cycles for check in cycle.checks)
        yield GaugeMetricFamily(
            "swapover_dashboard_lag", "Offsets that the index has yet to pass", status.index_lag
        )
        yield GaugeMetricFamily(
            "swapover_reconciliation_breaks", "Checks that differ in the latest cycles", breaks
        )


def _standing_gauges(standing: ReportingStatus) -> Iterator[Metric]:
    total = standing.total
    records = GaugeMetricFamily(
        "swapover_sdr_records", "By state; the incomplete also wait", labels=["state"]
    )
    for state, count in (total.states | {INCOMPLETE: total.incomplete}).items():
        records.add_metric([state], count)
    yield records
    deadline = total.deadline if standing.expects_answers else None
    yield GaugeMetricFamily(
        "swapover_sdr_deadline_seconds",
        "Time left for the most urgent record that is not accepted; negative once it is overdue",
        deadline.timestamp() - time.time() if deadline else math.inf,
    )
