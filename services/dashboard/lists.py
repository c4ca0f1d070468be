"""Any list as a CSV file: every page of it, under the same filters."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import astuple, fields
from datetime import datetime
from typing import Annotated, Any, TypeVar, cast

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse

from reports.csv_out import Cell, csv_line
from services.dashboard.accounts import AccountTotals
from services.dashboard.api import PREFIX, Board, Number
from services.dashboard.audit import ActionRow
from services.dashboard.dead_letters import DeadLetterRow
from services.dashboard.filters import Filter, FirmFilter, HoldFilter, LetterFilter, Search, TradeFilter
from services.dashboard.holds import HoldRow
from services.dashboard.queries import ItemRow
from services.dashboard.settlement import Owed

_PAGE = 500
router = APIRouter(prefix=PREFIX, default_response_class=StreamingResponse)


@router.get("/cycles/{cycle}/trades.csv")
def trades_file(board: Board, cycle: Number, selection: Annotated[TradeFilter, Query()]) -> StreamingResponse:
    """All the trades or positions that the same filters of `trades` give."""
    return _file(
        f"cycle-{cycle}-trades", ItemRow, "rows", lambda after: board.trades(cycle, _paged(selection, after))
    )


@router.get("/cycles/{cycle}/accounts.csv")
def accounts_file(
    board: Board, cycle: Number, selection: Annotated[FirmFilter, Query()]
) -> StreamingResponse:
    """All of a cycle's totals by account."""
    return _file(
        f"cycle-{cycle}-accounts",
        AccountTotals,
        "accounts",
        lambda after: board.accounts(cycle, _paged(selection, after)),
    )


@router.get("/search.csv")
def search_file(board: Board, query: Annotated[Search, Query()]) -> StreamingResponse:
    """All that a search finds."""
    return _file(
        "search", ItemRow, "rows", lambda after: board.search(_paged(query, after), with_totals=False)
    )


@router.get("/dead-letters.csv")
def dead_letters_file(board: Board, selection: Annotated[LetterFilter, Query()]) -> StreamingResponse:
    """Every record that was refused, or those in one state."""
    return _file(
        "dead-letters", DeadLetterRow, "letters", lambda after: board.dead_letters(_paged(selection, after))
    )


@router.get("/holds.csv")
def holds_file(board: Board, selection: Annotated[HoldFilter, Query()]) -> StreamingResponse:
    """Every hold, or those in one state."""
    return _file("holds", HoldRow, "holds", lambda after: board.holds(_paged(selection, after)))


@router.get("/cycles/{cycle}/audit.csv")
def audit_file(board: Board, cycle: Number) -> StreamingResponse:
    """A cycle's audit trail."""
    return _table(f"cycle-{cycle}-audit", ActionRow, [board.audit(cycle)])


@router.get("/cycles/{cycle}/owed.csv")
def owed_file(board: Board, cycle: Number) -> StreamingResponse:
    """What stands owed after a cycle. Its settlement is among its reports."""
    cash = board.cash(cycle)
    return _table(f"cycle-{cycle}-owed", Owed, [cash.owed if cash else []])


Filters = TypeVar("Filters", bound=Filter)


def _paged(filters: Filters, after: str | int | None) -> Filters:
    return filters.model_validate(filters.query(limit=_PAGE) | ({} if after is None else {"after": after}))


def _file(name: str, row: type, rows: str, page_after: Callable[[Any], Any]) -> StreamingResponse:
    """`rows` names the page's list. The first page is read now, so that a fault gives an error status."""

    def pages(page: Any) -> Iterator[list[Any]]:
        yield getattr(page, rows)
        while page.next is not None:
            page = page_after(page.next)
            yield getattr(page, rows)

    return _table(name, row, pages(page_after(None)))


def _table(name: str, row: type, pages: Iterable[list[Any]]) -> StreamingResponse:
    def lines() -> Iterator[str]:
        yield csv_line(column.name for column in fields(row))
        for page in pages:
            yield "".join(csv_line(map(_cell, astuple(each))) for each in page)

    disposition = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return StreamingResponse(
        (line.encode(errors="backslashreplace") for line in lines()),
        headers=disposition,
        media_type="text/csv",
    )


def _cell(value: Any) -> Cell:
    return value.isoformat() if isinstance(value, datetime) else cast(Cell, value)
