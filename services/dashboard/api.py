"""The JSON API. Amounts are decimal text, so that no reader rounds them."""

from typing import Annotated

from fastapi import APIRouter, Depends, Path, Query, Request
from fastapi.responses import FileResponse, Response

from services.closes.display.items import Chart
from services.closes.readiness import Readiness
from services.dashboard.accounts import AccountsPage
from services.dashboard.audit import ActionRow
from services.dashboard.cycles import CycleOverview
from services.dashboard.dashboard import Dashboard, Overview, Status, TradeView
from services.dashboard.dead_letters import DeadLetterPage
from services.dashboard.downloads import Reports
from services.dashboard.filters import (
    LARGEST,
    PAGE_SIZE,
    FirmFilter,
    HoldFilter,
    LetterFilter,
    Search,
    TradeFilter,
)
from services.dashboard.firms import Firms
from services.dashboard.holds import HoldPage
from services.dashboard.queries import Page
from services.dashboard.settlement import Cash
from services.submissions.status import ReportingStatus

PREFIX = "/api/v1"


async def _dashboard(request: Request) -> Dashboard:
    dashboard: Dashboard = request.app.state.dashboard
    return dashboard


Board = Annotated[Dashboard, Depends(_dashboard)]
Number = Annotated[int, Path(ge=0, le=LARGEST)]
Cursor = Annotated[int | None, Query(ge=0, le=LARGEST)]
Limit = Annotated[int, Query(ge=1, le=500)]

router = APIRouter(
    prefix=PREFIX,
    responses={
        404: {"description": "There is no such thing"},
        503: {"description": "The bus or the index cannot be read just now"},
    },
)


@router.get("/status")
def status(board: Board) -> Status:
    """Whether the bus answers, the lags, and which cycle is tonight's."""
    return board.status()


@router.get("/cycles")
def cycles(board: Board, limit: Limit = PAGE_SIZE, before: Cursor = None) -> list[CycleOverview]:
    """The cycles, the latest first."""
    return board.cycles(limit, before)


@router.get("/cycles/{cycle}")
def overview(board: Board, cycle: Number) -> Overview:
    """A cycle's progress, reconciliation, cash by firm and by size, outliers and reasons."""
    return board.overview(cycle)


@router.get("/cycles/{cycle}/trades")
def trades(board: Board, cycle: Number, selection: Annotated[TradeFilter, Query()]) -> Page:
    """A cycle's trades or positions, the largest cash first."""
    return board.trades(cycle, selection)


@router.get("/cycles/{cycle}/accounts")
def accounts(board: Board, cycle: Number, selection: Annotated[FirmFilter, Query()]) -> AccountsPage:
    """A cycle's totals by account."""
    return board.accounts(cycle, selection)


@router.get("/cycles/{cycle}/cash")
def cash(board: Board, cycle: Number) -> Cash | None:
    """A cycle's settlement by firm and origin, and what it leaves owed. Null unless the close has run."""
    return board.cash(cycle)


@router.get("/cycles/{cycle}/firms")
def firms(board: Board, cycle: Number) -> Firms:
    """Each firm's closing record, and where its night has been delivered."""
    return board.firms(cycle)


@router.get("/cycles/{cycle}/audit")
def audit(board: Board, cycle: Number) -> list[ActionRow]:
    """Who did what since the cycle before, as `swapover audit` lists it."""
    return board.audit(cycle)


@router.get("/holds")
def holds(board: Board, selection: Annotated[HoldFilter, Query()]) -> HoldPage:
    """The holds, in force or ended, the latest first."""
    return board.holds(selection)


@router.get("/cycles/{cycle}/market")
def market(board: Board, cycle: Number) -> list[Chart]:
    """The curves and fixings that a cycle used, against the day before."""
    return board.charts(cycle)


@router.get("/previews/{preview}")
def readiness(board: Board, preview: Number) -> Readiness:
    """What `swapover preview --json` prints. It is no go once it is stale, and while that cannot be checked."""
    return board.readiness(preview).readiness


@router.get("/previews/{preview}/market")
def market_previewed(board: Board, preview: Number) -> list[Chart]:
    """The curves and fixings that a preview used, against the day before."""
    return board.charts(preview, of_preview=True)


@router.get("/cycles/{cycle}/reports")
def reports(board: Board, cycle: Number) -> Reports:
    """The names of a complete cycle's reports. Ask again while the state is `writing`."""
    return board.reports(cycle)


@router.get("/cycles/{cycle}/reports/{name}", response_class=FileResponse)
def report(board: Board, cycle: Number, name: str) -> FileResponse:
    """One report, as `swapover export` writes it."""
    return FileResponse(board.report(cycle, name), filename=name)


@router.get("/search")
def search(board: Board, query: Annotated[Search, Query()]) -> Page:
    """The trades with an id, USI, UTI, account or source that is or starts with `q`."""
    return board.search(query)


@router.get("/trades/{partition}/{offset}")
def trade(board: Board, partition: Number, offset: Number) -> TradeView:
    """One row in full: lineage, terms, explanation, messages, SDR records and timeline."""
    return board.trade(partition, offset)


@router.get("/messages/{topic}/{partition}/{offset}", response_class=Response)
def message(board: Board, topic: str, partition: Number, offset: Number) -> Response:
    """The bytes of a trade's news, a confirmation, a transfer, a closing record, an SDR record or a dead letter."""
    record = board.message(topic, partition, offset)
    suffix = {b"<": "xml", b"{": "json"}.get(record.value[:1], "bin")
    disposition = f'attachment; filename="{topic}-{partition}-{offset}.{suffix}"'
    return Response(record.value, 200, {"Content-Disposition": disposition}, "application/octet-stream")


@router.get("/sdr")
def sdr(board: Board) -> ReportingStatus | None:
    """The SDR records by state, against their deadlines. Null until any has been sent or answered."""
    return board.submissions.standing


@router.get("/dead-letters")
def dead_letters(board: Board, selection: Annotated[LetterFilter, Query()]) -> DeadLetterPage:
    """The records that were refused, the latest first."""
    return board.dead_letters(selection)
