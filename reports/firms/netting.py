"""A firm's netting report: a row for each set of trades that gave way to fewer."""

from datetime import date
from typing import NamedTuple

from conversion.swaps.results import Compression
from reports.columns import ACCOUNT, CASH, DATE, ID, NUMBER, TEXT, Column, Columns


class NettingRow(NamedTuple):
    day: date
    account: str
    event: str
    compression: Compression


def _other_ids(row: NettingRow, scheme: int) -> str | None:
    """In the order of the trade ids. An id may have spaces, so bars separate them."""
    ids = [each[scheme] or "" for each in row.compression.other_ids]
    return "|".join(ids) if any(ids) else None


COLUMNS = Columns[NettingRow](
    Column("Value Date", DATE, lambda row: row.day),
    Column("Position Account ID", ACCOUNT, lambda row: row.account),
    Column("TERMINATING_EVENT", TEXT, lambda row: row.event),
    Column("Terminated Trade IDs", ID, lambda row: " ".join(row.compression.trade_ids)),
    Column("Remnant Trade IDs", ID, lambda row: " ".join(r.trade.trade_id for r in row.compression.remnants)),
    Column("Lines Saved", TEXT, lambda row: row.compression.lines_saved),
    Column("Conversion Fees Saved", NUMBER, lambda row: row.compression.fees_saved),
    Column("NPV Before", CASH, lambda row: row.compression.npv),
    Column("NPV After", CASH, lambda row: row.compression.npv + row.compression.npv_residue),
    Column("NPV Residue", CASH, lambda row: row.compression.npv_residue),
    Column("Largest Cash Flow Residue", CASH, lambda row: row.compression.flow_residue),
    Column("Terminated Client IDs", ID, lambda row: _other_ids(row, 0)),
    Column("Terminated Platform IDs", ID, lambda row: _other_ids(row, 1)),
)
