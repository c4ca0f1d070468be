"""The pages. Templates escape everything, so text from a trade stays text."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import APIRouter, Query
from fastapi.responses import HTMLResponse, RedirectResponse, Response
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from conversion.remarks import OTHERS, Heading
from reports.wording import counted
from services.closes.display import formatting
from services.dashboard.api import PREFIX, Board, Cursor, Number
from services.dashboard.breakdown import band_label
from services.dashboard.charts import plot
from services.dashboard.dashboard import PAGE_SIZE, Dashboard, FirmFilter, Search, TradeFilter
from topics import headers

_MOST_BYTES_SHOWN = 500_000
_RECENT_CYCLES = 5
router = APIRouter(include_in_schema=False)


def link(path: str, **query: object) -> str:
    given = {name: value for name, value in query.items() if value not in (None, "", [])}
    return f"{path}?{urlencode(given, doseq=True)}" if given else path


def _width(part: float, whole: float, full: float = 100) -> str:
    """A bar's width. A value that is not zero stays visible."""
    return f"{max(0.4, min(full, full * abs(float(part)) / float(whole))) if part and whole else 0:.2f}"


def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    for name in (
        "number",
        "signed",
        "compact",
        "share",
        "duration",
        "long_date",
        "file_size",
        "words",
    ):
        environment.filters[name] = getattr(formatting, name)
    environment.filters["counted"] = counted
    environment.globals.update(
        link=link,
        plot=plot,
        headings={each.key: each.value for each in Heading},
        others=OTHERS,
        width=_width,
        band_label=band_label,
        api=PREFIX,
        page_size=PAGE_SIZE,
    )
    return environment


_TEMPLATES = _environment()


def render(board: Dashboard, name: str, code: int = 200, **context: Any) -> HTMLResponse:
    text = _TEMPLATES.get_template(f"{name}.html").render(
        {"status": board.status(), "summary": None, "standing": board.submissions.standing} | context
    )
    return HTMLResponse(text.encode(errors="backslashreplace"), code)


@router.get("/")
def tonight(board: Board) -> Response:
    number = board.status().tonight
    return render(board, "empty") if number is None else _overview(board, number, "tonight")


@router.get("/cycles/{cycle}")
def overview(board: Board, cycle: Number) -> Response:
    return _overview(board, cycle, "cycles")


def _overview(board: Dashboard, cycle: int, section: str) -> Response:
    view = board.overview(cycle)
    recent = board.cycles(_RECENT_CYCLES)
    return render(board, "overview", view=view, summary=view.summary, section=section, recent=recent)


@router.get("/cycles")
def cycles(board: Board, before: Cursor = None) -> Response:
    found = board.cycles(PAGE_SIZE + 1, before)
    return render(board, "cycles", cycles=found[:PAGE_SIZE], has_more=len(found) > PAGE_SIZE, before=before)


@router.get("/cycles/{cycle}/trades")
def trades(board: Board, cycle: Number, selection: Annotated[TradeFilter, Query()]) -> Response:
    page, summary = board.trades(cycle, selection), board.summary(cycle)
    return render(
        board, "trades", page=page, summary=summary, selection=selection, choices=board.choices(cycle)
    )


@router.get("/cycles/{cycle}/accounts")
def accounts(board: Board, cycle: Number, selection: Annotated[FirmFilter, Query()]) -> Response:
    page, summary = board.accounts(cycle, selection), board.summary(cycle)
    return render(
        board, "accounts", page=page, summary=summary, selection=selection, choices=board.choices(cycle)
    )


@router.get("/cycles/{cycle}/market")
def market(board: Board, cycle: Number) -> Response:
    return render(board, "market", charts=board.charts(cycle), summary=board.summary(cycle))


@router.get("/readiness")
def latest_readiness(board: Board) -> Response:
    number = board.status().preview
    return render(board, "readiness", found=None) if number is None else readiness(board, number)


@router.get("/previews/{preview}")
def readiness(board: Board, preview: Number) -> Response:
    found, previews = board.readiness(preview), board.follower.snapshot.previews
    charts = board.charts(preview, of_preview=True) if found.state == "complete" else []
    recent = [previews[number] for number in sorted(previews, reverse=True)[:_RECENT_CYCLES]]
    return render(board, "readiness", found=found, charts=charts, recent=recent)


@router.get("/cycles/{cycle}/reports")
def reports(board: Board, cycle: Number) -> Response:
    return render(board, "reports", reports=board.reports(cycle), summary=board.summary(cycle))


@router.get("/search")
def search(board: Board, query: Annotated[Search, Query()]) -> Response:
    page = board.search(query)
    if len(page.rows) == 1 and not query.after and not page.next:
        return RedirectResponse(f"/trades/{page.rows[0].partition}/{page.rows[0].offset}", 303)
    return render(board, "search", page=page, query=query, dates=_dates(board))


@router.get("/trades/{partition}/{offset}")
def trade(board: Board, partition: Number, offset: Number) -> Response:
    view = board.trade(partition, offset)
    return render(board, "trade", view=view, summary=board.summary(view.row.cycle), dates=_dates(board))


def _dates(board: Dashboard) -> dict[int, str]:
    return {number: str(cycle.business_date) for number, cycle in board.follower.snapshot.cycles.items()}


@router.get("/messages/{topic}/{partition}/{offset}")
def message(board: Board, topic: str, partition: Number, offset: Number) -> Response:
    record = board.message(topic, partition, offset)
    text = record.value[:_MOST_BYTES_SHOWN].decode(errors="replace")
    if record.headers.get(headers.TYPE) == headers.SDR_RECORD:
        with suppress(ValueError):
            text = json.dumps(json.loads(text), indent=2, ensure_ascii=False)
    return render(board, "message", record=record, text=text, is_cut=len(record.value) > _MOST_BYTES_SHOWN)


@router.get("/sdr")
def sdr(board: Board) -> Response:
    return render(board, "sdr", problem=board.submissions.problem)


@router.get("/dead-letters")
def dead_letters(board: Board, after: Cursor = None) -> Response:
    return render(board, "dead_letters", page=board.dead_letters(after=after), after=after)
