"""Results as flat rows of plain values, which pandas and polars take directly."""

from collections.abc import Iterable
from math import nan

from conversion.swaps.results import TradeResult
from conversion.swaps.scope import maturity
from conversion.swaps.value_bridge import value_bridge

ResultRow = dict[str, str | float]


def result_rows(results: Iterable[TradeResult]) -> list[ResultRow]:
    """One row for each trade, so no column counts anything twice. Amounts are floats, rounded as cash is."""
    return list(map(_row, results))


def _row(result: TradeResult) -> ResultRow:
    """No value is None, because polars takes a column's type from its first rows."""
    trade, mark, bridge = result.trade, result.mark, value_bridge(result)
    days = [each.conversion.day for each in result.parts or (result,) if each.conversion]
    return {
        "trade_id": trade.trade_id,
        "firm": trade.firm,
        "account": trade.account,
        "outcome": result.outcome,
        "reason": result.reason,
        "maturity_date": str(maturity(trade) or ""),
        "conversion_date": str(max(days, default="")),
        "npv": float(mark.npv) if mark else nan,
        "adjusted_npv": float(mark.adjusted_npv) if mark else nan,
        "value_before": float(bridge.before),
        "announcement_change": float(bridge.announcement_change),
        "coupons_before": float(bridge.coupons),
        "value_after": float(bridge.after),
        "compensation": float(bridge.compensation),
        "notes": "; ".join(result.notes),
    }
