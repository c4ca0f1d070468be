"""The index rate of every period in a batch."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from pricing.dates.days import Days, Floats, standard_tenor, to_date
from pricing.leg_columns import LegColumns
from pricing.market.data import Gap
from pricing.market.day_market import DayMarket
from pricing.market.indexes import OvernightIndex, TermIndex
from pricing.overnight import OvernightRates
from pricing.periods import Periods
from pricing.plans import LegPlan
from pricing.rate_sources import RateSource
from pricing.rounding import round_as_agreed
from pricing.term_rates import Observed, RateKind, TermRates
from pricing.terms import Rounding, StubRate


@dataclass(frozen=True, slots=True)
class Rates:
    fixing: Days  # 0 on a fixed leg
    observed: Observed
    to_date: Floats  # for accrued interest: an overnight rate only up to the next banking day

    def fill(self, rows: Days, found: Observed) -> None:
        self.observed.rate[rows] = self.to_date[rows] = found.rate
        self.observed.kind[rows] = found.kind
        self.observed.window_start[rows] = found.window_start
        self.observed.window_end[rows] = found.window_end


class RateFinder:
    def __init__(self, market: DayMarket) -> None:
        self._market = market
        self._overnight: dict[OvernightIndex, OvernightRates] = {}
        self._term: dict[TermIndex, TermRates] = {}

    def overnight(self, index: OvernightIndex) -> OvernightRates:
        if index not in self._overnight:
            self._overnight[index] = OvernightRates(index, self._market)
        return self._overnight[index]

    def term(self, index: TermIndex) -> TermRates:
        if index not in self._term:
            self._term[index] = TermRates(index, self.overnight(index.successor), self._market)
        return self._term[index]

    def find(self, columns: LegColumns, periods: Periods) -> Rates:
        count = len(periods.leg)
        fixing, window_start, window_end = (np.zeros(count, dtype=np.intp) for _ in range(3))
        observed = Observed(np.zeros(count), np.zeros(count, dtype=np.uint8), window_start, window_end)
        rates = Rates(fixing, observed, np.zeros(count))
        for source, legs in columns.by_source.items():
            self._find_regular(source, periods.rows_of(np.array(legs)), periods, rates)
        if columns.with_own_rates:
            self._find_stubs(columns, periods, rates)
        for source, legs in columns.by_source.items():
            if source.rounding:
                self._round_known(source.rounding, periods.rows_of(np.array(legs)), rates)
        for number in columns.with_own_rates:
            _put_agreed(columns.legs[number], periods.rows(number), periods, rates)
        return rates

    def gaps(self, plan: LegPlan, periods: Periods, rates: Rates, row: int) -> list[Gap]:
        """Why a period's rate is NaN."""
        if plan.source is None:
            raise RuntimeError("a fixed leg has no value")
        index, found = plan.source.option.index, rates.observed
        window = found.window_start.item(row), found.window_end.item(row)
        if isinstance(index, OvernightIndex):
            frozen_on = self._market.calendars.table((index.centre,), offset=-plan.source.cut_off_days)
            return self.overnight(index).gaps(min(window[0], frozen_on.item(window[1])), window[1])
        tenors = _tenors(_stub_at(plan, periods, row), plan.source)
        return self.term(index).gaps(tenors, found.kind.item(row), rates.fixing.item(row), window)

    def _find_regular(self, source: RateSource, rows: Days, periods: Periods, rates: Rates) -> None:
        table = self._market.calendars.rule_table
        start, end, index = periods.start[rows], periods.end[rows], source.option.index
        if isinstance(index, TermIndex):
            fixing = rates.fixing[rows] = table(source.fixing_rule)[table(source.reset_rule)[start]]
            observation = table(source.observation_rule)[periods.payment[rows]]
            rates.fill(rows, self.term(index).regular(source.tenor, fixing, start, end, observation))
            return
        rates.fixing[rows] = table(source.fixing_rule)[end]
        found = self._overnight_rates(source, index, start, end, source.cut_off_days)
        rates.fill(rows, Observed(found, np.full(len(rows), RateKind.OVERNIGHT, dtype=np.uint8), start, end))
        next_day = self._market.next_banking_day
        if len(running := rows[(start < next_day) & (next_day < end)]):
            until = np.full(len(running), next_day)
            rates.to_date[running] = self._overnight_rates(source, index, periods.start[running], until, 0)

    def _overnight_rates(
        self, source: RateSource, index: OvernightIndex, start: Days, end: Days, cut_off_days: int
    ) -> Floats:
        if source.option.method == "averaged":
            return self.overnight(index).averaged(start, end, cut_off_days)
        return self.overnight(index).compounded(start, end)

    def _find_stubs(self, columns: LegColumns, periods: Periods, rates: Rates) -> None:
        """Find the rates of the stubs on a term index."""
        stubs: dict[tuple[TermIndex, tuple[str, ...], tuple[str, ...], bool], list[int]] = defaultdict(list)
        for number in columns.with_own_rates:
            plan, rows = columns.legs[number], periods.rows(number)
            if (source := plan.source) and isinstance(index := source.option.index, TermIndex):
                centres = plan.leg.schedule.period_adjustment.centres
                for stub, row in ((plan.initial_stub, rows.start), (plan.final_stub, rows.stop - 1)):
                    if stub and stub.rate is None:
                        stubs[index, _tenors(stub, source), centres, not source.rounding].append(row)
        for (index, tenors, centres, rounds), stub_rows in stubs.items():
            at = np.array(stub_rows)
            dates = rates.fixing[at], periods.start[at], periods.end[at]
            rates.fill(at, self.term(index).stubs(tenors, *dates, centres, rounds=rounds))

    def _round_known(self, rounding: Rounding, rows: Days, rates: Rates) -> None:
        """A projected rate is never rounded."""
        found = rates.observed
        has_ended = (found.kind[rows] != RateKind.FORWARD) & (found.window_end[rows] <= self._market.today)
        known = rows[((found.kind[rows] == RateKind.FIXING) | has_ended) & np.isfinite(found.rate[rows])]
        found.rate[known] = rates.to_date[known] = [
            round_as_agreed(each, rounding) for each in found.rate[known].tolist()
        ]


def _put_agreed(plan: LegPlan, rows: slice, periods: Periods, rates: Rates) -> None:
    own = [
        (rows.start + number, float(rate), RateKind.AGREED) for number, rate in plan.agreed_rates().items()
    ]
    if multiplier := plan.multiplier:
        starts = enumerate(periods.unadjusted_start[rows].tolist(), rows.start)
        own += [(row, 0.0, RateKind.FIXED) for row, start in starts if not multiplier.on(to_date(start))]
    for row, rate, kind in own:
        rates.observed.rate[row] = rates.to_date[row] = rate
        rates.observed.kind[row] = kind


def _stub_at(plan: LegPlan, periods: Periods, row: int) -> StubRate | None:
    rows = periods.rows(periods.leg.item(row))
    if row == rows.start:
        return plan.initial_stub
    return plan.final_stub if row == rows.stop - 1 else None


def _tenors(stub: StubRate | None, source: RateSource) -> tuple[str, ...]:
    return tuple(map(standard_tenor, stub.tenors)) if stub and stub.tenors else (source.tenor,)
