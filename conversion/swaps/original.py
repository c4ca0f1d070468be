"""A swap about to be replaced, with the dates at which its legs can be cut."""

from bisect import bisect_right
from datetime import date

import numpy as np
from msgspec import Struct

from conversion.trade import Trade
from pricing.days import day_number
from pricing.plans import LegPlan
from pricing.terms import Fee
from pricing.valuation import Flows, Mark


class DatedLeg(Struct, frozen=True, gc=False):
    """A leg with its unadjusted boundaries as day numbers, both ends included."""

    plan: LegPlan
    periods: list[int]
    payments: list[int]  # those at which a payment period starts or ends
    first_row: int  # in the batch's arrays
    unpaid_from: int  # the boundary that starts the first payment period paid after the conversion
    representative: (
        int  # how many periods fix by the last representative fixing; the next starts the successor
    )


class Original(Struct, frozen=True, gc=False):
    trade: Trade
    mark: Mark
    flows: Flows
    number: int  # in the batch
    day: date  # on which it is replaced: today, or its own date for the indicative report
    legs: tuple[DatedLeg, DatedLeg]
    unpaid_fees: tuple[Fee, ...]


def representative_periods(flows: Flows, last_fixing: date) -> list[int]:
    """By leg. A leg that is not on the legacy index has only such periods."""
    periods = flows.periods
    is_legacy = np.array([leg.is_on_term_rate for leg in flows.legs], dtype=np.bool_)
    (later,) = (flows.rates.fixing > day_number(last_fixing)).nonzero()
    counts: list[int] = (periods.counts - is_legacy * np.diff(later.searchsorted(periods.first_row))).tolist()
    return counts


class Originals:
    """The swaps of one priced batch."""

    def __init__(self, flows: Flows, last_fixing: date) -> None:
        self._flows = flows
        self._representative = representative_periods(flows, last_fixing)
        self._first_rows: list[int] = flows.periods.first_row.tolist()
        self._payment_days = flows.periods.payment.data

    def fixes_after_cessation(self, number: int) -> bool:
        periods = self._first_rows[2 * number + 2] - self._first_rows[2 * number]
        return self._representative[2 * number] + self._representative[2 * number + 1] < periods

    def original(self, trade: Trade, mark: Mark, number: int, day: date) -> Original:
        plan, on = self._flows.plans[number], day_number(day)
        legs = self._leg(2 * number, on), self._leg(2 * number + 1, on)
        fees = plan.swap.fees
        if fees:
            fees = tuple(fee for fee, paid in zip(fees, plan.fee_days, strict=True) if paid > on)
        return Original(trade, mark, self._flows, number, day, legs, fees)

    def _leg(self, number: int, conversion_day: int) -> DatedLeg:
        plan, first, stop = self._flows.legs[number], self._first_rows[number], self._first_rows[number + 1]
        periods, payments = plan.grid.boundaries()
        paid: int = bisect_right(self._payment_days, conversion_day, first, stop) - first
        return DatedLeg(plan, periods, payments, first, periods[paid], self._representative[number])
