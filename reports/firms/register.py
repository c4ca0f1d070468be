"""The trade register, and the conversion fees billed with it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import msgspec

from conversion.ledger.postings import LedgerItem
from conversion.swaps.margin import MarginLine
from conversion.swaps.results import UPFRONT_FEE
from conversion.trade import INDEX_CONVERSION
from pricing.terms import Fee, Unsupported
from reports.columns import CASH, DATE, ID, TEXT, Column, Columns
from reports.firms import register_terms
from reports.firms.products import TRADE_IDS, TradeRow, describe

DUE, BANKED_TO = "Cash Adjustment Due", "Banked To"
START, COUPONS, FEES, ITEMS = "Ledger Start", "Coupons To Date", "Fees To Date", "Ledger Items"
ALIGNED = "Price Alignment To Date"


@dataclass(slots=True, init=False)
class PositionRow(TradeRow):
    position: MarginLine
    product_type: str
    currency: str
    index: str
    fee: Fee | None

    def __init__(self, position: MarginLine, day: date) -> None:
        self.day, self.trade, self.position = day, position.trade, position
        self.product_type, self.currency, self.index = describe(position.trade)
        self.fee = _upfront_fee(position, day)


def _upfront_fee(position: MarginLine, day: date) -> Fee | None:
    """The last unpaid upfront fee. On a new successor that is the compensation."""
    product = position.trade.product
    if position.status == "CLEARED" and not isinstance(product, Unsupported):
        for fee in reversed(product.fees):
            if fee.kind == UPFRONT_FEE and fee.day > day:
                return fee
    return None


def _converted_id(row: TradeRow) -> str | None:
    trade = row.trade
    is_replacement = trade.originating_event == INDEX_CONVERSION and trade.original_id != trade.trade_id
    return trade.original_id if is_replacement else None


def _terminating_event(row: PositionRow) -> str | None:
    return INDEX_CONVERSION if row.position.replaced else row.trade.terminating_event


def items_text(items: Sequence[LedgerItem]) -> str | None:
    return "; ".join([f"{e.kind} {e.day} {e.status} {e.amount:f} {e.index}".rstrip() for e in items]) or None


def items_in(text: str) -> tuple[LedgerItem, ...]:
    """Raises ValueError unless `items_text` could have written the text."""
    parts = (each.split(" ", 4) for each in text.split("; ") if each)
    return msgspec.convert(
        [dict(zip(LedgerItem.__struct_fields__, each, strict=False)) for each in parts],
        tuple[LedgerItem, ...],
    )


COLUMNS = Columns[PositionRow](
    *TRADE_IDS,
    Column("CONVERTED_TRADE_ID", ID, _converted_id),
    Column("LEG2_INDEX", TEXT, lambda row: row.index),
    Column("Floating Rate Index", TEXT, lambda row: row.index),
    Column("PRODUCT_TYPE", TEXT, lambda row: row.product_type),
    Column("Currency", TEXT, lambda row: row.currency),
    Column("Status", TEXT, lambda row: row.position.status),
    Column("NPV", CASH, lambda row: mark.npv if (mark := row.position.mark) else None),
    Column("NPV Adj.", CASH, lambda row: mark.adjusted_npv if (mark := row.position.mark) else None),
    Column("Previous NPV Adj.", CASH, lambda row: row.position.previous_adjusted_npv),
    Column("Variation", CASH, lambda row: row.position.variation),
    Column("Price Alignment", CASH, lambda row: row.position.price_alignment),
    Column("Banking Next Day", CASH, lambda row: row.position.banking),
    Column("Upfront Payment", CASH, lambda row: row.fee.amount if row.fee else None),
    Column("FEE_TYPE", TEXT, lambda row: row.fee.kind if row.fee else None),
    Column("Payment Date", DATE, lambda row: row.fee.day if row.fee else None),
    Column("Net Cash Flow", CASH, lambda row: row.position.net_cash_flow),
    Column("ORIGINATING_EVENT", TEXT, lambda row: row.trade.originating_event),
    Column("TERMINATING_EVENT", TEXT, _terminating_event),
    Column("Cash Adjustment", CASH, lambda row: row.position.cash_adjustment),
    Column(DUE, CASH, lambda row: row.position.adjustment_due),
    Column("Caught Up", CASH, lambda row: row.position.caught_up),
    Column(BANKED_TO, DATE, lambda row: row.position.banked_to),
    *register_terms.COLUMNS.entries,
    Column(START, DATE, lambda row: balance.start if (balance := row.position.balance) else None),
    Column(COUPONS, CASH, lambda row: balance.coupons if (balance := row.position.balance) else None),
    Column(FEES, CASH, lambda row: balance.fees if (balance := row.position.balance) else None),
    Column(ALIGNED, CASH, lambda row: balance.aligned if (balance := row.position.balance) else None),
    Column(ITEMS, TEXT, lambda row: items_text(balance.items) if (balance := row.position.balance) else None),
)
FEE_COLUMNS = Columns[PositionRow](
    *TRADE_IDS[:3],
    Column("CONVERTED_TRADE_ID", ID, lambda row: row.trade.original_id),
    Column("ORIGIN", TEXT, lambda row: row.trade.origin),
    Column("Conversion Fee", CASH, lambda row: row.position.conversion_fee),
)
