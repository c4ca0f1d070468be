"""A firm's postings, and their sums for the house's treasury."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from functools import lru_cache, partial
from typing import NamedTuple

from conversion.ledger.postings import BILLED, CASH_KINDS, ZERO, Posting
from reports.columns import ACCOUNT, CASH, DATE, ID, NUMBER, TEXT, Column, Columns


class CashAccount(NamedTuple):
    firm: str
    account: str
    origin: str | None
    currency: str


class PostingRow(NamedTuple):
    day: date  # of the close that made it
    value_date: date | None
    holder: CashAccount
    posting: Posting

    @property
    def is_billed(self) -> bool:
        return self.posting.kind == BILLED


@lru_cache(maxsize=1024)
def _iso(day: date | None) -> str | None:
    return day.isoformat() if day else None


POSTINGS = Columns[PostingRow](
    Column("business_date", DATE, lambda row: _iso(row.day)),
    Column("firm", ID, lambda row: row.holder.firm),
    Column("account", ACCOUNT, lambda row: row.holder.account),
    Column("origin", TEXT, lambda row: row.holder.origin),
    Column("trade_id", ID, lambda row: row.posting.trade_id),
    Column("kind", TEXT, lambda row: row.posting.kind),
    Column("currency", TEXT, lambda row: row.holder.currency),
    Column("value_date", DATE, lambda row: None if row.is_billed else _iso(row.value_date)),
    Column("amount", CASH, lambda row: None if row.is_billed else row.posting.amount),
    Column("billed", CASH, lambda row: row.posting.amount if row.is_billed else None),
    Column("due_date", DATE, lambda row: _iso(row.posting.due)),
    Column("is_correction", TEXT, lambda row: "true" if row.posting.is_correction else None),
)


class SettlementRow(NamedTuple):
    firm: str
    origin: str
    currency: str
    value_date: str
    amounts: Mapping[str, Decimal]  # by kind


def _of_kind(kind: str, row: SettlementRow) -> Decimal:
    return row.amounts.get(kind, ZERO)


SETTLEMENT = Columns[SettlementRow](
    Column("firm", ID, lambda row: row.firm),
    Column("origin", TEXT, lambda row: row.origin),
    Column("currency", TEXT, lambda row: row.currency),
    Column("value_date", DATE, lambda row: row.value_date),
    Column("amount", CASH, lambda row: sum(row.amounts.values(), ZERO)),
    *(Column(kind, CASH, partial(_of_kind, kind)) for kind in CASH_KINDS),
)


class BillRow(NamedTuple):
    firm: str
    origin: str
    currency: str
    first: str
    last: str
    successors: int
    fees: Decimal


BILL = Columns[BillRow](
    Column("firm", ID, lambda row: row.firm),
    Column("origin", TEXT, lambda row: row.origin),
    Column("currency", TEXT, lambda row: row.currency),
    Column("first_date", DATE, lambda row: row.first),
    Column("last_date", DATE, lambda row: row.last),
    Column("successors", NUMBER, lambda row: row.successors),
    Column("conversion_fees", CASH, lambda row: row.fees),
)
