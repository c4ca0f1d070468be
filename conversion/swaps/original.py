"""A swap about to be replaced, and the boundary at which it is cut."""

from bisect import bisect_right
from datetime import date
from typing import NamedTuple

from conversion.swaps.cutting import DatedLeg
from conversion.trade import Trade
from pricing.terms import Fee
from pricing.valuation import Flows, Mark


class Original(NamedTuple):
    trade: Trade
    mark: Mark
    flows: Flows
    number: int  # in the batch
    day: date  # on which it is replaced: today, or its own date for the indicative report
    legs: tuple[DatedLeg, DatedLeg]
    unpaid_fees: tuple[Fee, ...]


def representative_periods(flows: Flows, leg: int, last_fixing: int) -> int:
    """How many of a legacy leg's periods fix by the last representative fixing. The next starts at the boundary."""
    rows = flows.periods.rows(leg)
    return bisect_right(flows.rates.fixing.data[rows], last_fixing)
