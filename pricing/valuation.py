"""Cash flows and values of a batch of swaps. A swap's figures never depend on the rest of its batch."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from itertools import pairwise

import numpy as np

from pricing.compounding import period_interest
from pricing.dates.calendars import Calendars
from pricing.dates.day_counts import ICMA, ONCE, year_fractions
from pricing.dates.days import Days, Flags, Floats, to_date
from pricing.grid import period_fraction
from pricing.leg_columns import LegColumns
from pricing.market.data import Gap
from pricing.market.day_market import DayMarket
from pricing.periods import Periods, expand
from pricing.plans import LegPlan, Planner, SwapPlan
from pricing.rates import RateFinder, Rates
from pricing.rounding import to_decimals
from pricing.term_rates import RateKind
from pricing.terms import Terms

LARGEST_VALUE = 1e15  # beyond it a float cannot tell one unit of currency from the next
_BATCH_BYTES = 16 << 20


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
    interest: Floats  # NaN where a rate is missing, or an odd term applies
    accrued: Floats  # by leg: the part of its unpaid interest that is earned by the next banking day
    is_on_term_rate: Flags  # by leg
    calendars: Calendars

    def swap_rows(self, swap: int) -> slice:
        return slice(self.periods.first_row.item(2 * swap), self.periods.first_row.item(2 * swap + 2))


class Pricer:
    def __init__(self, market: DayMarket) -> None:
        self.market = market
        self.discount = market.required_curve(market.conventions.discount_curve)
        self.planner = Planner(market.conventions, market.calendars)
        self.plan = self.planner.plan
        self.rate_finder = RateFinder(market)
        _keep_freed_memory()

    def flows(self, plans: Sequence[SwapPlan]) -> Flows:
        legs = [leg for plan in plans for leg in plan.legs]
        columns = LegColumns(legs)
        periods = expand(columns.grids, self.market.calendars)
        rates = self.rate_finder.find(columns, periods)
        notional = periods.step_values(columns.notional, columns.notional_steps)
        notional *= np.where(columns.pays, -1.0, 1.0).repeat(periods.counts)
        margin = periods.step_values(columns.margin, columns.margin_steps)
        day_counts = columns.day_count.repeat(periods.counts)
        ends_swap = np.zeros(len(periods.leg), dtype=np.bool_)
        ends_swap[periods.first_row[1:] - 1] = True
        fraction = year_fractions(day_counts, periods.start, periods.end, ends_swap)
        for number in np.flatnonzero(columns.day_count == ICMA).tolist():
            grid, own = legs[number].grid, periods.rows(number)
            bounds = pairwise([*periods.unadjusted_start[own].tolist(), grid.last])
            fraction[own] = [period_fraction(ICMA, grid, *each, self.market.calendars) for each in bounds]
        methods = columns.compounding.repeat(periods.counts)
        interest = period_interest(
            methods, periods.ends_payment, notional, rates.observed.rate, margin, fraction
        )
        for number in columns.with_odd_terms:
            for term in legs[number].leg.odd_terms:
                interest[periods.first_row[number] : periods.last_concerned(number, term) + 1] = np.nan

        next_day = self.market.next_banking_day
        rows = np.flatnonzero((periods.start < next_day) & (periods.payment > self.market.today))
        start, end = periods.start[rows], periods.end[rows]
        until = np.minimum(end, next_day)
        so_far = year_fractions(day_counts[rows], start, until, ends_swap[rows] & (until == end))
        # A known amount has no day count to share it by, so it accrues by days.
        by_days = (day_counts[rows] == ONCE) | (day_counts[rows] == ICMA) | (fraction[rows] == 0)
        share = np.where(by_days, until - start, so_far) / np.where(by_days, end - start, fraction[rows])
        rate_gap = rates.to_date[rows] - rates.observed.rate[rows]
        earned = share * (interest[rows] + notional[rows] * rate_gap * fraction[rows])
        accrued = _totals(periods.leg[rows], earned, len(legs))
        return Flows(
            plans,
            legs,
            periods,
            rates,
            notional,
            margin,
            fraction,
            interest,
            accrued,
            columns.is_on_term_rate,
            self.market.calendars,
        )

    def unpaid(self, flows: Flows) -> tuple[Days, Days, Floats]:
        """The swap, day and amount of every period's interest and every fee that is paid after today."""
        fee_swaps, fee_days, fee_amounts = _fees(flows.plans)
        periods, today = flows.periods, self.market.today
        rows, fees = np.flatnonzero(periods.payment > today), fee_days > today
        return (
            np.concatenate([periods.leg[rows] >> 1, fee_swaps[fees]]),
            np.concatenate([periods.payment[rows], fee_days[fees]]),
            np.concatenate([flows.interest[rows], fee_amounts[fees]]),
        )

    def marks(self, flows: Flows) -> list[Mark | None]:
        """Each swap's mark, or None where `why_unpriced` has the reason."""
        count = len(flows.plans)
        swaps, days, amounts = self.unpaid(flows)
        values = amounts * self.discount[days]
        npvs = _totals(swaps, values, count)
        (banks,) = (days <= self.market.next_banking_day).nonzero()
        values[banks] = 0.0
        adjusted, banking = _totals(swaps, values, count), _totals(swaps[banks], amounts[banks], count)
        figures = np.array([npvs, adjusted, banking, flows.accrued[0::2], flows.accrued[1::2]])
        priced = np.abs(figures).max(axis=0) < LARGEST_VALUE
        figures[:, ~priced] = 0
        *totals, first, second = (to_decimals(row, self.market.conventions.cash_places) for row in figures)
        marks: list[Mark | None] = list(map(Mark, *totals, zip(first, second, strict=True)))
        for swap in np.flatnonzero(~priced).tolist():
            marks[swap] = None
        return marks

    def value_paid_by(self, flows: Flows, last_days: Mapping[int, int]) -> dict[int, float]:
        """For some of the swaps, today's value of what each pays up to its own last day."""
        periods, chosen = flows.periods, np.array(list(last_days), dtype=np.intp)
        rows = periods.rows_of((2 * chosen[:, np.newaxis] + (0, 1)).ravel())
        fee_swaps, fee_days, fee_amounts = _fees([flows.plans[swap] for swap in last_days])
        swaps = np.concatenate([periods.leg[rows] >> 1, chosen[fee_swaps]])
        days = np.concatenate([periods.payment[rows], fee_days])
        values = np.concatenate([flows.interest[rows], fee_amounts]) * self.discount[days]
        limits = np.zeros(len(flows.plans), dtype=np.intp)
        limits[chosen] = list(last_days.values())
        early = (days > self.market.today) & (days <= limits[swaps])
        return dict(
            zip(last_days, _totals(swaps[early], values[early], len(limits))[chosen].tolist(), strict=True)
        )

    def leg_values(self, flows: Flows) -> Floats:
        periods = flows.periods
        values = np.where(
            periods.payment > self.market.today, flows.interest * self.discount[periods.payment], 0.0
        )
        return _totals(periods.leg, values, len(flows.legs))

    def gaps(self, flows: Flows, swap: int) -> Iterator[Gap]:
        """What the swap's unpaid periods lack, period by period."""
        periods, rates, rows = flows.periods, flows.rates, flows.swap_rows(swap)
        lacking = ~np.isfinite(rates.observed.rate[rows] + rates.to_date[rows])
        for row in (
            rows.start + np.flatnonzero(lacking & (periods.payment[rows] > self.market.today))
        ).tolist():
            yield from self.rate_finder.gaps(flows.legs[periods.leg[row]], periods, rates, row)

    def why_unpriced(self, flows: Flows, swap: int) -> str:
        for side, plan in enumerate(flows.plans[swap].legs):
            for term in plan.leg.odd_terms:
                paid = flows.periods.payment.item(flows.periods.last_concerned(2 * swap + side, term))
                if paid > self.market.today:
                    return (
                        f"swapStream[{side + 1}]: this {term.name} is not supported until the interest "
                        f"that it concerns is paid, on {to_date(paid)}"
                    )
        return str(next(self.gaps(flows, swap), f"its value is beyond {LARGEST_VALUE:.0e}"))

    def projected_by_fallback(self, flows: Flows) -> set[int]:
        """The swaps with a representative fixing to come that no curve projects."""
        return set(
            (flows.periods.leg[flows.rates.observed.kind == RateKind.FALLBACK_FOR_CURVE] >> 1).tolist()
        )


@cache
def _keep_freed_memory() -> None:
    """glibc returns freed memory to the kernel beyond twice the largest block that it has seen freed.

    Left to itself it returns each batch's arrays, and the next batch spends a tenth of its time on page faults.
    """
    np.empty(_BATCH_BYTES, dtype=np.uint8)


def _totals(groups: Days, amounts: Floats, count: int) -> Floats:
    """Added in order, so that a total's rounding does not depend on where its rows stand."""
    return np.bincount(groups, amounts, count).astype(np.float64, copy=False)


def _fees(plans: Sequence[SwapPlan]) -> tuple[Days, Days, Floats]:
    """The swap, day and amount of each."""
    fees = [
        (number, day, float(fee.amount))
        for number, plan in enumerate(plans)
        if plan.fee_days
        for fee, day in zip(plan.swap.fees, plan.fee_days, strict=True)
    ]
    swaps, days, amounts = np.array(fees).reshape(-1, 3).T
    return swaps.astype(np.intp), days.astype(np.intp), amounts
