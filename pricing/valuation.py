"""Cash flows and values of a batch of swaps. A swap's figures never depend on the rest of its batch."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from math import isfinite

import numpy as np

from pricing.compounding import METHOD_NUMBERS, period_interest
from pricing.day_counts import ONCE, year_fractions
from pricing.day_market import DayMarket
from pricing.days import Days, Floats
from pricing.periods import Periods, expand
from pricing.plans import LegPlan, Planner, SwapPlan
from pricing.rates import RateFinder, Rates
from pricing.rounding import to_decimals
from pricing.term_rates import Basis
from pricing.terms import Terms

LARGEST_VALUE = 1e15  # beyond it a float cannot tell one unit of currency from the next


class Mark(Terms, frozen=True):
    """A swap's value to the position account at a close."""

    npv: Decimal
    adjusted_npv: Decimal  # without what banks on the next business day
    banking: Decimal  # what banks then, not discounted
    accrued: tuple[Decimal, Decimal]  # each leg's unpaid interest up to that day


@dataclass(frozen=True, slots=True)
class Flows:
    """Swap i has legs 2i and 2i + 1. Arrays are by period, and amounts are signed for the position account."""

    plans: Sequence[SwapPlan]
    legs: Sequence[LegPlan]
    periods: Periods
    rates: Rates
    notional: Floats
    margin: Floats  # the fixed rate, the spread or the known amount
    fraction: Floats
    interest: Floats  # NaN where a rate is missing
    accrued: Floats  # the part of `interest` earned by the next banking day, if unpaid

    def swap_rows(self, swap: int) -> slice:
        return slice(self.periods.first_row.item(2 * swap), self.periods.first_row.item(2 * swap + 2))


class Pricer:
    def __init__(self, market: DayMarket) -> None:
        self.market = market
        self.discount = market.required_curve(market.conventions.discount_curve)
        self.plan = Planner(market.conventions, market.calendars).plan
        self.rate_finder = RateFinder(market)

    def flows(self, plans: Sequence[SwapPlan]) -> Flows:
        legs = [leg for plan in plans for leg in plan.legs]
        periods = expand([leg.grid for leg in legs], self.market.calendars)
        rates = self.rate_finder.find(legs, periods)
        signs = np.array([-1.0 if plan.leg.pays else 1.0 for plan in legs])
        notional = periods.step_values([leg.notional for leg in legs]) * signs[periods.leg]
        margin = periods.step_values([leg.margin for leg in legs])
        day_counts = np.array([leg.day_count for leg in legs], dtype=np.intp)[periods.leg]
        ends_swap = np.zeros(len(periods.leg), dtype=np.bool_)
        ends_swap[periods.first_row[1:] - 1] = True
        fraction = year_fractions(day_counts, periods.start, periods.end, ends_swap)
        methods = np.array([_compounding(leg) for leg in legs], dtype=np.intp)[periods.leg]
        interest = period_interest(
            methods, periods.ends_payment, notional, rates.observed.rate, margin, fraction
        )

        next_day = self.market.next_banking_day
        rows = np.flatnonzero((periods.start < next_day) & (periods.payment > self.market.today))
        start, end = periods.start[rows], periods.end[rows]
        until = np.minimum(end, next_day)
        so_far = year_fractions(day_counts[rows], start, until, ends_swap[rows] & (until == end))
        # A known amount has no day count to share it by, so it accrues by days.
        by_days = (day_counts[rows] == ONCE) | (fraction[rows] == 0)
        share = np.where(by_days, until - start, so_far) / np.where(by_days, end - start, fraction[rows])
        accrued = np.zeros(len(interest))
        rate_gap = rates.to_date[rows] - rates.observed.rate[rows]
        accrued[rows] = share * (interest[rows] + notional[rows] * rate_gap * fraction[rows])
        return Flows(plans, legs, periods, rates, notional, margin, fraction, interest, accrued)

    def unpaid(self, flows: Flows) -> tuple[Days, Days, Floats]:
        """The swap, day and amount of every period's interest and every fee that is paid after today."""
        fees = [
            (number, day, float(fee.amount))
            for number, plan in enumerate(flows.plans)
            if plan.fee_days
            for fee, day in zip(plan.swap.fees, plan.fee_days, strict=True)
        ]
        fee_swaps, fee_days, fee_amounts = np.array(fees).reshape(-1, 3).T
        swaps = np.concatenate([flows.periods.leg >> 1, fee_swaps.astype(np.intp)])
        days = np.concatenate([flows.periods.payment, fee_days.astype(np.intp)])
        keep = days > self.market.today
        return swaps[keep], days[keep], np.concatenate([flows.interest, fee_amounts])[keep]

    def marks(self, flows: Flows) -> list[Mark | None]:
        """Each swap's mark, or None where `why_unpriced` has the reason."""
        count = len(flows.plans)
        swaps, days, amounts = self.unpaid(flows)
        values = amounts * self.discount[days]
        banks = days <= self.market.next_banking_day
        accrued = np.bincount(flows.periods.leg, flows.accrued, 2 * count)
        figures = np.array(
            [
                np.bincount(swaps, values, count),
                np.bincount(swaps, np.where(banks, 0.0, values), count),
                np.bincount(swaps[banks], amounts[banks], count),
                accrued[0::2],
                accrued[1::2],
            ],
            dtype=np.float64,
        )
        priced = np.abs(figures).max(axis=0) < LARGEST_VALUE
        figures[:, ~priced] = 0
        columns = [to_decimals(row, self.market.conventions.cash_places) for row in figures]
        return [
            Mark(npv, adjusted, banking, (first, second)) if is_priced else None
            for is_priced, npv, adjusted, banking, first, second in zip(
                priced.tolist(), *columns, strict=True
            )
        ]

    def value_paid_by(self, flows: Flows, last_days: Sequence[int]) -> list[float]:
        """Today's value of what each swap pays up to its own last day."""
        swaps, days, amounts = self.unpaid(flows)
        early = days <= np.array(last_days, dtype=np.intp)[swaps]
        return np.bincount(swaps[early], amounts[early] * self.discount[days[early]], len(last_days)).tolist()

    def leg_values(self, flows: Flows) -> Floats:
        periods = flows.periods
        values = np.where(
            periods.payment > self.market.today, flows.interest * self.discount[periods.payment], 0.0
        )
        return np.bincount(periods.leg, values, len(flows.legs)).astype(np.float64)

    def why_unpriced(self, flows: Flows, swap: int) -> str:
        periods, rates = flows.periods, flows.rates
        rows = flows.swap_rows(swap)
        for row in range(rows.start, rows.stop):
            if periods.payment[row] > self.market.today and not isfinite(
                rates.observed.rate[row] + rates.to_date[row]
            ):
                return self.rate_finder.what_is_missing(flows.legs[periods.leg[row]], periods, rates, row)
        return f"its value is beyond {LARGEST_VALUE:.0e}"

    def projected_by_fallback(self, flows: Flows) -> set[int]:
        """The swaps with a representative fixing to come that no curve projects."""
        return set((flows.periods.leg[flows.rates.observed.basis == Basis.FALLBACK_FOR_CURVE] >> 1).tolist())


def _compounding(plan: LegPlan) -> int:
    # A fixed rate is held as the margin, which only Straight compounds.
    if plan.source is None and plan.leg.compounding != "None":
        return METHOD_NUMBERS["Straight"]
    return METHOD_NUMBERS[plan.leg.compounding]
