"""One swap's dates and amounts, taken from the arrays of a priced batch."""

from bisect import bisect_right
from datetime import date
from math import isnan

import numpy as np
from msgspec import Struct

from conversion.swaps.cut_dates import DatedLeg, DatedSwap
from conversion.swaps.results import Conversion, TradeResult
from conversion.trade import Trade
from pricing.dates.days import Days, day_number
from pricing.term_rates import RateKind
from pricing.terms import Fee
from pricing.valuation import Flows, Mark


def representative_periods(flows: Flows, last_fixing: date) -> Days:
    """For each leg, how many periods fix by the last representative fixing. Off the legacy index, all do."""
    periods = flows.periods
    (later,) = (flows.rates.fixing > day_number(last_fixing)).nonzero()
    counts: Days = periods.counts - flows.is_on_term_rate * np.diff(later.searchsorted(periods.first_row))
    return counts


class PricedBatch:
    def __init__(self, flows: Flows, last_fixing: date) -> None:
        representative = representative_periods(flows, last_fixing)
        ceases = representative < flows.periods.counts
        self.fixes_after_cessation: list[bool] = (ceases[0::2] | ceases[1::2]).tolist()  # by swap
        self.flows = flows
        self._representative: list[int] = representative.tolist()
        self._first_rows: list[int] = flows.periods.first_row.tolist()
        self._starts = flows.periods.unadjusted_start.data
        self._payment_days = flows.periods.payment.data
        self._interest = flows.interest.data

    def dated_swap(self, number: int, conversion: date) -> DatedSwap:
        """Each is made on demand, because a whole batch of them would not fit in the processor's cache."""
        plan, day = self.flows.plans[number], day_number(conversion)
        fees: tuple[Fee, ...] = ()
        if plan.fee_days:
            fees = tuple([fee for fee, paid in zip(plan.swap.fees, plan.fee_days, strict=True) if paid > day])
        return DatedSwap((self._dated_leg(2 * number, day), self._dated_leg(2 * number + 1, day)), fees, day)

    def _dated_leg(self, number: int, day: int) -> DatedLeg:
        plan, first, stop = self.flows.legs[number], self._first_rows[number], self._first_rows[number + 1]
        grid = plan.grid
        periods = payments = self._starts[first:stop].tolist()
        periods.append(grid.last)
        if grid.periods_per_payment > 1 or grid.first_payment > 1 or grid.last_regular_payment < grid.periods:
            until = min(grid.last_regular_payment + 1, grid.periods)
            payments = [
                periods[0],
                *periods[grid.first_payment : until : grid.periods_per_payment],
                grid.last,
            ]
        unpaid_from = periods[bisect_right(self._payment_days, day, first, stop) - first]
        interest, fixing = self._interest[first:stop], self._fixing(first) if plan.initial_stub else None
        return DatedLeg(plan, periods, payments, unpaid_from, self._representative[number], interest, fixing)

    def _fixing(self, row: int) -> float | None:
        observed = self.flows.rates.observed
        rate: float = observed.rate.item(row)
        return rate if observed.kind[row] == RateKind.FIXING and not isnan(rate) else None


class Candidate(Struct, gc=False):
    """A swap that is to be split or replaced. The steps that follow fill in the last three fields."""

    trade: Trade
    mark: Mark
    batch: PricedBatch
    number: int  # in the batch
    day: date  # on which it is replaced: today, or its own date for the indicative report
    is_basis: bool
    notes: tuple[str, ...] = ()
    conversion: Conversion | None = None
    halves: "tuple[Candidate | TradeResult, ...]" = ()
    fault: str = ""  # why it has neither
