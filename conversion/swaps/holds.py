"""Holding a trade that could have converted."""

from datetime import date

from msgspec.structs import replace

from conversion.holds import Holds
from conversion.outcomes import held_when_due
from conversion.swaps.results import TradeResult


def held(result: TradeResult, reason: str) -> TradeResult:
    return replace(result, outcome="held", reason=reason, conversion=None, parts=())


def under_holds(result: TradeResult, holds: Holds) -> TradeResult:
    if result.conversion is None:
        return result
    return under_holds_on(result.conversion.day, result, holds, is_due=result.is_booked)


def under_holds_on(day: date, result: TradeResult, holds: Holds, *, is_due: bool) -> TradeResult:
    """Hold a trade that changes on `day`. Before that day it keeps its indicative figures, with a warning."""
    trade = result.trade
    if not (covering := holds.covering(trade.trade_id, trade.account, trade.firm)):
        return result
    hold = covering[0]
    if is_due:
        return held(result, hold.reason)
    return result if hold.is_for_tonight else replace(result, reason=held_when_due(day, hold.reason))
