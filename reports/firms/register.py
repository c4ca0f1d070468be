"""The trade register, and the conversion fees billed with it."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from conversion.swaps.margin import ZERO, Position
from conversion.swaps.results import UPFRONT_FEE
from conversion.trade import INDEX_CONVERSION, Unsupported
from pricing.errors import InputError
from pricing.terms import Fee
from reports.csv_out import Cell, as_it_was, as_texts, joined, us_date
from reports.files_out import eod_file_name
from reports.firms import register_terms
from reports.firms.products import describe
from reports.tables.reader import streamed_table

_DUE, _BANKED_TO = "Cash Adjustment Due", "Banked To"
HEADER = (
    "Value Date", "Position Account ID", "Cleared Trade ID", "Platform ID", "Client ID", "CONVERTED_TRADE_ID",
    "LEG2_INDEX", "Floating Rate Index", "PRODUCT_TYPE", "Currency", "Status", "NPV", "NPV Adj.",
    "Previous NPV Adj.", "Variation", "Price Alignment", "Banking Next Day", "Upfront Payment", "FEE_TYPE",
    "Payment Date", "Net Cash Flow", "ORIGINATING_EVENT", "TERMINATING_EVENT", "Cash Adjustment",
    _DUE, "Caught Up", _BANKED_TO, *register_terms.HEADER,
)  # fmt: skip
FEES_HEADER = (
    "Value Date", "Position Account ID", "Cleared Trade ID", "CONVERTED_TRADE_ID", "ORIGIN", "Conversion Fee",
)  # fmt: skip


def file_name(firm: str, day: date) -> str:
    return eod_file_name("IRSTR", firm, day)


def fees_file_name(firm: str, day: date) -> str:
    return eod_file_name("IRSFEE", firm, day)


def row(position: Position, day: date) -> list[Cell]:
    own, first, second = register_terms.term_cells(position.trade)
    return [*_margin_cells(position, day), *own, *first.cells, *second.cells]


def line(position: Position, day: date) -> str:
    """The row as CSV."""
    own, first, second = register_terms.term_cells(position.trade)
    return f"{joined(as_texts(_margin_cells(position, day)) + own)},{first.text},{second.text}\n"


def _margin_cells(position: Position, day: date) -> list[Cell]:
    trade, mark = position.trade, position.mark
    product_type, currency, index = describe(trade)
    fee = _upfront_fee(position, day)
    return [
        us_date(day),
        trade.account,
        trade.trade_id,
        trade.other_id("platform_trade_id"),
        trade.other_id("client_trade_id"),
        trade.original_id
        if trade.originating_event == INDEX_CONVERSION and trade.original_id != trade.trade_id
        else None,
        index,
        index,
        product_type,
        currency,
        position.status,
        mark.npv if mark else None,
        mark.adjusted_npv if mark else None,
        position.previous_adjusted_npv,
        position.variation,
        position.price_alignment,
        mark.banking if mark else None,
        fee.amount if fee else None,
        fee.kind if fee else None,
        us_date(fee.day) if fee else None,
        position.net_cash_flow,
        trade.originating_event,
        INDEX_CONVERSION if position.replaced else trade.terminating_event,
        position.cash_adjustment,
        position.adjustment_due,
        position.caught_up,
        position.banked_to and us_date(position.banked_to),
    ]


def fees_row(position: Position, day: date) -> list[Cell]:
    trade = position.trade
    return [
        us_date(day),
        trade.account,
        trade.trade_id,
        trade.original_id,
        trade.origin,
        position.conversion_fee,
    ]


def _upfront_fee(position: Position, day: date) -> Fee | None:
    """The last that is unpaid, which on a new successor is the compensation."""
    product = position.trade.product
    if position.status == "CLEARED" and not isinstance(product, Unsupported):
        for fee in reversed(product.fees):
            if fee.kind == UPFRONT_FEE and fee.day > day:
                return fee
    return None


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


def registers_before(folder: Path, before: date) -> dict[date, list[Path]]:
    """The folder's registers by day, the latest first."""
    found: dict[date, list[Path]] = {}
    for file in sorted(folder.glob("IRSTR_*_????????_EOD.csv")):
        with suppress(ValueError):  # no date, so no register
            if (day := date.fromisoformat(file.stem.split("_")[-2])) < before:
                found.setdefault(day, []).append(file)
    if not found:
        raise InputError(f"{folder}: holds no trade register (IRSTR_*) from before {before}")
    return dict(sorted(found.items(), reverse=True))


def read_carried(file: Path) -> Iterator[Carried]:
    needed = "Cleared Trade ID", "Status", "NPV Adj.", "Previous NPV Adj."
    optional = [_DUE, _BANKED_TO, "Currency", "TERMINATING_EVENT"]
    with streamed_table(file, *needed, optional=optional) as table:
        unstated = None if table.has_column(_DUE) else ZERO
        for each in table:
            yield Carried(
                as_it_was(each.text("Cleared Trade ID")),
                each.text("Status"),
                each.text("Currency") if each.has("Currency") else "",
                each.text("TERMINATING_EVENT") if each.has("TERMINATING_EVENT") else "",
                each.decimal("NPV Adj." if each.has("NPV Adj.") else "Previous NPV Adj."),
                each.has("NPV Adj."),
                each.decimal(_DUE) if each.has(_DUE) else unstated,
                _day_in(file, each.text(_BANKED_TO)) if each.has(_BANKED_TO) else None,
            )


def _day_in(file: Path, text: str) -> date:
    try:
        month, day, year = map(int, text.split("/"))
        return date(year, month, day)
    except ValueError:
        raise InputError(f"{file}: {_BANKED_TO} {text!r} is not a date written MM/DD/YYYY") from None
