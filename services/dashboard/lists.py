"""Any list as a CSV file: every page of it, under the same filters."""

from collections.abc import Callable, Iterator
from dataclasses import astuple, fields
from datetime import datetime
from typing import Annotated, Any, TypeVar, cast

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse

from reports.csv_out import Cell, csv_line
from services.dashboard.accounts import AccountTotals
from services.dashboard.api import PREFIX, Board, Number
from services.dashboard.dashboard import FirmFilter, Paging, Search, TradeFilter
from services.dashboard.queries import DeadLetterRow, ItemRow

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
    return _file("search", ItemRow, "rows", lambda after: board.search(_paged(query, after)))


@router.get("/dead-letters.csv")
def dead_letters_file(board: Board) -> StreamingResponse:
    """Every record that was refused."""
    return _file("dead-letters", DeadLetterRow, "letters", lambda after: board.dead_letters(_PAGE, after))


Filters = TypeVar("Filters", bound=Paging)


def _paged(filters: Filters, after: str | None) -> Filters:
    return filters.model_copy(update={"after": after or "", "limit": _PAGE})


def _file(name: str, row: type, rows: str, page_after: Callable[[Any], Any]) -> StreamingResponse:
    """`rows` names the page's list. The first page is read now, so that a fault gives an error status."""

    def lines(page: Any) -> Iterator[str]:
        yield csv_line(column.name for column in fields(row))
        while True:
            yield "".join(csv_line(map(_cell, astuple(each))) for each in getattr(page, rows))
            if page.next is None:
                return
            page = page_after(page.next)

    disposition = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return StreamingResponse(
        (line.encode(errors="backslashreplace") for line in lines(page_after(None))),
        headers=disposition,
        media_type="text/csv",
    )


def _cell(value: Any) -> Cell:
    return value.isoformat() if isinstance(value, datetime) else cast(Cell, value)
