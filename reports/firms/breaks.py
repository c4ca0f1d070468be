"""The breaks between a firm's own book and what the house sent."""

from decimal import Decimal
from typing import NamedTuple

from reports.columns import ACCOUNT, CASH, ID, TEXT, Column, Columns


class Break(NamedTuple):
    trade_id: str  # the firm's own, if it has the trade
    cause: str  # terms, cash, not_in_our_book or not_converted
    account: str
    house_trade_id: str | None
    detail: str
    ours: Decimal | None = None
    theirs: Decimal | None = None


COLUMNS = Columns[Break](
    Column("trade_id", ID, lambda row: row.trade_id),
    Column("cause", TEXT, lambda row: row.cause),
    Column("account", ACCOUNT, lambda row: row.account),
    Column("house_trade_id", ID, lambda row: row.house_trade_id),
    Column("our_compensation", CASH, lambda row: row.ours),
    Column("house_compensation", CASH, lambda row: row.theirs),
    Column("detail", TEXT, lambda row: row.detail),
)
