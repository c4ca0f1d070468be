"""The pages. Templates escape everything, so text from a trade stays text."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import APIRouter, Query
from fastapi.responses import HTMLResponse, RedirectResponse, Response
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from conversion.outcomes import NOTE_PREFIX, SCOPE_PREFIX
from conversion.programs import currency_of
from conversion.remarks import AGREES, OTHERS, Heading
from pricing.errors import InputError
from reports.catalogue import identify
from reports.sdr.record import from_json
from reports.wording import counted
from services.closes.display import formatting
from services.closes.kinds import kind_of
from services.dashboard.api import PREFIX, Board, Cursor, Number
from services.dashboard.breakdown import band_label
from services.dashboard.charts import plot
from services.dashboard.dashboard import Dashboard
from services.dashboard.filters import PAGE_SIZE, FirmFilter, HoldFilter, LetterFilter, Search, TradeFilter
from services.dashboard.messages import MOST_BYTES_SHOWN, legible
from services.dashboard.search import MOST_COUNTED
from topics import headers

_RECENT_CYCLES = 5
router = APIRouter(include_in_schema=False)


def link(path: str, **query: object) -> str:
    given = {name: value for name, value in query.items() if value not in (None, "", [])}
    return f"{path}?{urlencode(given, doseq=True)}" if given else path


def _width(part: float, whole: float, full: float = 100) -> str:
    """A bar's width. A value that is not zero stays visible."""
    return f"{max(0.4, min(full, full * abs(float(part)) / float(whole))) if part and whole else 0:.2f}"


def _report_title(name: str) -> str:
    """A report's XML has its name, but for the suffix."""
    found = identify(str(Path(name).with_suffix(".csv")))
    return found.report.title if found else ""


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
        "utc",
    ):
        environment.filters[name] = getattr(formatting, name)
    environment.filters["counted"] = counted
    environment.globals.update(
        link=link,
        plot=plot,
        headings={each.key: each.value for each in Heading},
        others=OTHERS,
        agrees=AGREES,
        width=_width,
        band_label=band_label,
        api=PREFIX,
        report_title=_report_title,
        most_counted=MOST_COUNTED,
        note_prefix=NOTE_PREFIX,
        scope_prefix=SCOPE_PREFIX,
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
    cycles = board.follower.snapshot.cycles.values()
    day, is_tonight = view.summary.business_date, section == "tonight"
    return render(
        board,
        "overview",
        view=view,
        summary=view.summary,
        section=section,
        recent=board.cycles(_RECENT_CYCLES),
        refused=[each for each in cycles if is_tonight and each.number > cycle and each.state == "refused"],
        closed_by=next(
            (
                each
                for each in cycles
                if each.started and each.business_date == day and kind_of(each.started.program).ends_a_day
            ),
            None,
        ),
    )


@router.get("/cycles")
def cycles(board: Board, before: Cursor = None) -> Response:
    found = board.cycles(PAGE_SIZE + 1, before)
    count, has_more = len(board.follower.snapshot.cycles), len(found) > PAGE_SIZE
    return render(board, "cycles", cycles=found[:PAGE_SIZE], has_more=has_more, before=before, count=count)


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


@router.get("/cycles/{cycle}/cash")
def cash(board: Board, cycle: Number) -> Response:
    return render(board, "cash", cash=board.cash(cycle), summary=board.summary(cycle))


@router.get("/cycles/{cycle}/firms")
def firms(board: Board, cycle: Number) -> Response:
    return render(board, "firms", found=board.firms(cycle), summary=board.summary(cycle))


@router.get("/cycles/{cycle}/audit")
def audit(board: Board, cycle: Number) -> Response:
    return render(board, "audit", actions=board.audit(cycle), summary=board.summary(cycle))


@router.get("/holds")
def holds(board: Board, selection: Annotated[HoldFilter, Query()]) -> Response:
    return render(board, "holds", page=board.holds(selection), selection=selection)


@router.get("/cycles/{cycle}/market")
def market(board: Board, cycle: Number) -> Response:
    return render(board, "market", charts=board.charts(cycle), summary=board.summary(cycle))


@router.get("/readiness")
def latest_readiness(board: Board) -> Response:
    number = board.status().preview
    return render(board, "readiness", found=None) if number is None else readiness(board, number)


@router.get("/previews/{preview}")
def readiness(board: Board, preview: Number) -> Response:
    now, previews, charts = board.readiness(preview), board.follower.snapshot.previews, []
    if now.readiness.state == "complete" and not board.status().problem:
        with suppress(OSError):  # The verdict must show even without them.
            charts = board.charts(preview, of_preview=True)
    recent = [previews[number] for number in sorted(previews, reverse=True)[:_RECENT_CYCLES]]
    return render(board, "readiness", found=now.readiness, now=now, charts=charts, recent=recent)


@router.get("/cycles/{cycle}/reports")
def reports(board: Board, cycle: Number) -> Response:
    return render(board, "reports", reports=board.reports(cycle), summary=board.summary(cycle))


@router.get("/search")
def search(board: Board, query: Annotated[Search, Query()]) -> Response:
    page = board.search(query)
    if len(page.rows) == 1 and not query.after and not page.next:
        return RedirectResponse(f"/trades/{page.rows[0].partition}/{page.rows[0].offset}", 303)
    return render(board, "search", page=page, query=query, closes=_closes(board))


@router.get("/trades/{partition}/{offset}")
def trade(board: Board, partition: Number, offset: Number) -> Response:
    view = board.trade(partition, offset)
    return render(board, "trade", view=view, summary=board.summary(view.row.cycle), closes=_closes(board))


def _closes(board: Dashboard) -> dict[int, tuple[str, str]]:
    """By number, the name and the currency of each cycle that ran."""
    found = {}
    for started in filter(None, (each.started for each in board.follower.snapshot.cycles.values())):
        kind = kind_of(started.program)
        name = f"{started.business_date}{'' if kind.ends_a_day else f' {kind.name}'}"
        found[started.cycle] = name, currency_of(started.program)
    return found


@router.get("/messages/{topic}/{partition}/{offset}")
def message(board: Board, topic: str, partition: Number, offset: Number) -> Response:
    record = board.message(topic, partition, offset)
    (text, is_indented), state = legible(record.value), None
    if record.headers.get(headers.TYPE) == headers.SDR_RECORD:
        with suppress(InputError):
            report = from_json(record.value)
            (state,) = board.submissions.of_records([(report.record_id, report.missing)])
    is_cut = len(record.value) > MOST_BYTES_SHOWN
    return render(
        board, "message", record=record, text=text, is_indented=is_indented, is_cut=is_cut, state=state
    )


@router.get("/sdr")
def sdr(board: Board) -> Response:
    return render(board, "sdr", watch=board.submissions, written=board.sdr_records_written())


@router.get("/dead-letters")
def dead_letters(board: Board, selection: Annotated[LetterFilter, Query()]) -> Response:
    return render(board, "dead_letters", page=board.dead_letters(selection), selection=selection)
