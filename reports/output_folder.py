"""The tables that a close of swaps wrote, read back as they are."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

from conversion.ledger.postings import ZERO, Balance
from pricing.errors import InputError
from reports.catalogue import HELD, INDICATIVE, REGISTER, Report, identify
from reports.csv_out import as_it_was, from_us_date
from reports.firms.register import ALIGNED, BANKED_TO, COUPONS, DUE, FEES, ITEMS, START, items_in
from reports.tables.files import streamed_rows
from reports.tables.reader import Row, streamed_table


class _Row(dict[str, str]):
    place = ""

    def __missing__(self, column: str) -> str:
        raise InputError(f"{self.place}: lacks {column}, so it is not as swapover wrote it")


def rows_of(table: Path) -> Iterator[dict[str, str]]:
    """A table that does not exist has no rows."""
    if table.is_file():
        rows = streamed_rows(table)
        _, header = next(rows, (0, []))
        for number, cells in rows:
            row = _Row(zip(header, cells, strict=False))
            row.place = f"{table}, row {number}"
            yield row


def number_in(row: Mapping[str, str], column: str) -> Decimal:
    """An empty cell is zero."""
    with suppress(ArithmeticError):
        if (number := Decimal(row[column] or 0)).is_finite():
            return number
    raise _bad_cell(row, column, "a number")


def date_in(row: Mapping[str, str], column: str) -> date:
    """As swapover writes it, with the month first, or as YYYY-MM-DD."""
    text = row[column]
    with suppress(ValueError):
        if (day := from_us_date(text) if "/" in text else date.fromisoformat(text)).year >= 1000:
            return day
    raise _bad_cell(row, column, "a date")


def _bad_cell(row: Mapping[str, str], column: str, wanted: str) -> InputError:
    place = f"{row.place}: " if isinstance(row, _Row) else ""
    return InputError(f"{place}{column} is {row[column]!r}, which is not {wanted} as swapover writes it")


def report_files(folder: Path, *reports: Report[Any]) -> Iterator[tuple[Path, str, date]]:
    """Each file of these daily reports, with its firm as the name spells it, and its day."""
    for report in reports:
        for path in sorted(folder.glob(f"{report.prefix}*")):
            if (found := identify(path.name, [report])) and found.day:
                yield path, found.firm, found.day


def firms_and_days(folder: Path) -> list[tuple[str, date]]:
    """Each firm and day that has a register or an indicative report in the folder, in order."""
    found = set()
    for path, firm, day in report_files(folder, REGISTER, INDICATIVE, HELD):
        # A long id is cut short in the name, and a register of the first release has no column for it.
        stated = as_it_was(next(rows_of(path), {}).get("Firm ID", ""))
        found.add((stated or unquote(firm), day))
    return sorted(found)


class Carried(NamedTuple):
    """What the next close takes from a row of the register."""

    trade_id: str
    status: str
    currency: str
    terminating_event: str
    adjusted_npv: Decimal  # at the last close that valued the trade
    is_valued: bool  # at this one
    adjustment_due: Decimal | None
    banked_to: date | None
    balance: Balance | None  # None in a register of a close that kept no ledger
    account: str
    firm: str  # empty in a register of the first release


def registers_before(folder: Path, before: date) -> dict[date, list[Path]]:
    """The folder's registers by day, the latest first."""
    found: dict[date, list[Path]] = {}
    for file, _, day in report_files(folder, REGISTER):
        if day < before:
            found.setdefault(day, []).append(file)
    if not found:
        raise InputError(f"{folder}: holds no trade register ({REGISTER.prefix}*) from before {before}")
    return dict(sorted(found.items(), reverse=True))


def read_carried(file: Path, day: date) -> Iterator[Carried]:
    needed = "Cleared Trade ID", "Status", "NPV Adj.", "Previous NPV Adj."
    optional = [
        DUE,
        BANKED_TO,
        START,
        COUPONS,
        FEES,
        ALIGNED,
        ITEMS,
        "Position Account ID",
        "Firm ID",
        "Currency",
        "TERMINATING_EVENT",
    ]
    with streamed_table(file, *needed, optional=optional) as table:
        unstated = None if table.has_column(DUE) else ZERO
        for each in table:
            status, is_valued = each.text("Status"), each.has("NPV Adj.")
            margin = each.decimal("NPV Adj." if is_valued else "Previous NPV Adj.")
            yield Carried(
                as_it_was(each.text("Cleared Trade ID")),
                status,
                each.text("Currency", ""),
                each.text("TERMINATING_EVENT", ""),
                margin,
                is_valued,
                each.decimal(DUE) if each.has(DUE) else unstated,
                _day_in(each, BANKED_TO) if each.has(BANKED_TO) else None,
                _balance(each, day, margin, has_ended=status != "CLEARED") if each.has(START) else None,
                as_it_was(each.text("Position Account ID", "")),
                as_it_was(each.text("Firm ID", "")),
            )


def _balance(row: Row, day: date, margin: Decimal, *, has_ended: bool) -> Balance:
    try:
        items = items_in(row.text(ITEMS, ""))
    except ValueError as error:
        raise row.bad_cell(ITEMS, f"is not as swapover wrote it ({error})") from None
    paid = row.decimal(COUPONS), row.decimal(FEES)
    return Balance(
        _day_in(row, START),
        day,
        margin,
        *paid,
        items,
        day if has_ended else None,
        aligned=row.decimal(ALIGNED),
    )


def _day_in(row: Row, column: str) -> date:
    try:
        return from_us_date(row.text(column))
    except ValueError:
        raise row.bad_cell(column, "is not a date written MM/DD/YYYY") from None
