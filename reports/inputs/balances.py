"""Reading opening balances from a trade register, ours or a clearing house's."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from pricing.dates.days import EARLIEST, LATEST
from pricing.errors import InputError
from reports.csv_out import as_it_was, from_us_date
from reports.tables.reader import Row, streamed_table

_DAY, _ACCOUNT, _TRADE, _MARGIN = "Value Date", "Position Account ID", "Cleared Trade ID", "NPV Adj."
_PREVIOUS = "Previous NPV Adj."
# Whichever of these a register has say what its close paid for the next business day.
_BANKED = ("Banking Next Day", "Fix Coupon Payment", "Float Coupon Payment")
_ALIASES = {
    _DAY: ("date",),
    _ACCOUNT: ("account",),
    _TRADE: ("trade_id",),
    _MARGIN: ("NPV Adjusted", "adjusted_npv", "margin"),
    _PREVIOUS: ("Previous NPV Adjusted",),
}
_ENDED = ("TERMINATED", "MATURED")
_LONGEST_NAME, _LARGEST_MARGIN = 255, 10**15


class BalanceRow(NamedTuple):
    trade_id: str
    account: str
    day: date
    margin: Decimal
    currency: str | None
    has_banked: bool


def read_balances(paths: Sequence[Path]) -> list[BalanceRow]:
    """Those of the open trades. Raises InputError rather than leave one out, whose whole value would be paid again."""
    found: dict[str, BalanceRow] = {}
    for row in _open_rows(paths):
        balance = _balance(row)
        if found.setdefault(balance.trade_id, balance) != balance:
            raise row.error(
                f"trade {balance.trade_id} has another balance on an earlier row: give one day's registers"
            )
    if not found:
        raise InputError(f"{paths[0]}: has no open trade")
    return list(found.values())


def _open_rows(paths: Sequence[Path]) -> Iterator[Row]:
    optional = ["Status", "Currency", _PREVIOUS, *_BANKED]
    for path in paths:
        with streamed_table(
            path, _DAY, _ACCOUNT, _TRADE, _MARGIN, optional=optional, aliases=_ALIASES
        ) as table:
            yield from (row for row in table if row.text("Status", "").upper() not in _ENDED)


def _balance(row: Row) -> BalanceRow:
    # A trade that the close could not value still holds the margin of the close before.
    margin = row.amount(_PREVIOUS if not row.has(_MARGIN) and row.has(_PREVIOUS) else _MARGIN)
    trade_id, account = as_it_was(row.identifier(_TRADE)), as_it_was(row.identifier(_ACCOUNT))
    currency, day = row.text("Currency", "").upper() or None, _day(row)
    if currency and not re.fullmatch("[A-Z]{3}", currency):  # no close would take its balance
        raise row.bad_cell("Currency", "is not a currency code")
    if abs(margin) >= _LARGEST_MARGIN or max(map(len, (trade_id, account))) > _LONGEST_NAME:
        raise row.error("its margin is too large, or an id is too long")
    if not EARLIEST <= day <= LATEST:
        raise row.bad_cell(_DAY, f"is not between {EARLIEST} and {LATEST}")
    has_banked = any(row.has(each) and row.amount(each) for each in _BANKED)
    return BalanceRow(trade_id, account, day, margin, currency, has_banked)


def _day(row: Row) -> date:
    """A register with CME's heading has CME's dates, which put the month first."""
    if row.heading(_DAY) == _DAY and re.fullmatch(r"\d\d/\d\d/\d{4}", row.text(_DAY)):
        with suppress(ValueError):
            return from_us_date(row.text(_DAY))
    return row.date(_DAY)
