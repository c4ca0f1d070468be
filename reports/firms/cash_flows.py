"""Trades' cash flows before and after a conversion, as one flat table."""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from conversion.swaps.explain import Explanation, Flow
from conversion.trade import Trade
from pricing.terms import Swap
from reports.columns import ACCOUNT, DATE, ID, NUMBER, TEXT, Column, Columns


class FlowRow(NamedTuple):
    original: Trade
    state: str  # before or after
    role: str
    trade_id: str
    flow: Flow


def flow_rows(explanation: Explanation, with_paid: bool = False) -> Iterator[FlowRow]:
    """A trade that is not replaced has the same flows after as before, so each state sums to the whole book."""
    original = explanation.statements[0]
    rows = [
        FlowRow(original.trade, "before", "original", original.trade.trade_id, each)
        for each in original.flows
    ]
    rows += _after(original.trade, explanation)
    return (
        row for row in rows if with_paid or row.flow.discount_factor is not None or row.role == "compensation"
    )


def _after(original: Trade, explanation: Explanation) -> Iterator[FlowRow]:
    for part in explanation.parts:
        yield from _after(original, part)
    if explanation.parts:
        return
    statements = explanation.statements[1:] or explanation.statements
    for each in statements:
        yield from (FlowRow(original, "after", each.role, each.trade.trade_id, flow) for flow in each.flows)
    carrier = statements[-1].trade
    if explanation.compensation is not None and isinstance(carrier.product, Swap):
        fee = Flow("Compensation", carrier.product.fees[-1].day, float(explanation.compensation), None)
        yield FlowRow(original, "after", "compensation", carrier.trade_id, fee)


def _number(value: float | None, places: int) -> Decimal | None:
    return None if value is None else Decimal(f"{value:z.{places}f}")


def _iso(day: object) -> str | None:
    return str(day) if day else None


COLUMNS = Columns[FlowRow](
    Column("original_trade_id", ID, lambda row: row.original.trade_id),
    Column("account", ACCOUNT, lambda row: row.original.account),
    Column("state", TEXT, lambda row: row.state),
    Column("role", TEXT, lambda row: row.role),
    Column("trade_id", ID, lambda row: row.trade_id),
    Column("leg", TEXT, lambda row: row.flow.leg),
    Column("start", DATE, lambda row: _iso(row.flow.start)),
    Column("end", DATE, lambda row: _iso(row.flow.end)),
    Column("payment_date", DATE, lambda row: _iso(row.flow.payment)),
    Column("basis", TEXT, lambda row: row.flow.basis),
    Column("fixing_date", DATE, lambda row: _iso(row.flow.fixing)),
    Column("notional", NUMBER, lambda row: _number(row.flow.notional, 2)),
    Column("rate", NUMBER, lambda row: _number(row.flow.rate, 10)),
    Column("spread", NUMBER, lambda row: _number(row.flow.spread, 10)),
    Column("amount", NUMBER, lambda row: _number(row.flow.amount, 2)),
    Column("discount_factor", NUMBER, lambda row: _number(row.flow.discount_factor, 12)),
    Column("present_value", NUMBER, lambda row: _number(row.flow.present_value, 2)),
)
