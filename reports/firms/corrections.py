"""A firm's report of a correction: a row for each amount that it books, or for a trade that it cannot mend."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

from pricing.terms import Fee
from reports.columns import ACCOUNT, CASH, DATE, ID, TEXT, Column, Columns


class CorrectionRow(NamedTuple):
    day: date
    account: str
    trade_id: str
    firm: str
    outcome: str
    amended_id: str | None = None
    fee: Fee | None = None
    reason: str | None = None
    posted_on: str | None = None
    kind: str | None = None
    amount: Decimal | None = None


COLUMNS = Columns[CorrectionRow](
    Column("Value Date", DATE, lambda row: row.day),
    Column("Position Account ID", ACCOUNT, lambda row: row.account),
    Column("Cleared Trade ID", ID, lambda row: row.trade_id),
    Column("Firm ID", ID, lambda row: row.firm),
    Column("OUTCOME", TEXT, lambda row: row.outcome),
    Column("AMENDED_TRADE_ID", ID, lambda row: row.amended_id),
    Column("FEE_AMOUNT", CASH, lambda row: row.fee.amount if row.fee else None),
    Column("FEE_PAYMENT_DATE", DATE, lambda row: row.fee.day if row.fee else None),
    Column("REASON", TEXT, lambda row: row.reason),
    Column("POSTED_TRADE_ID", ID, lambda row: row.posted_on),
    Column("KIND", TEXT, lambda row: row.kind),
    Column("AMOUNT", CASH, lambda row: row.amount),
)
