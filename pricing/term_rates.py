"""A term index's rate for a period: its fixing, its forward or its fallback."""

from dataclasses import dataclass
from enum import IntEnum
from math import isnan, nan

import numpy as np

from pricing.dates.days import DAY_COUNT, Codes, Days, Floats, add_tenor, day_number, to_date
from pricing.fallback import BACKWARD_SHIFT_DAYS, FallbackWindows, adjusted_rates
from pricing.market.curves import simple_forward
from pricing.market.data import Gap
from pricing.market.day_market import DayMarket
from pricing.market.indexes import TermIndex
from pricing.overnight import OvernightRates
from pricing.rounding import round_rates


class RateKind(IntEnum):
    """Where a period's index rate comes from."""

    FIXED = 0
    AGREED = 1
    FIXING = 2
    FORWARD = 3
    FALLBACK = 4
    FALLBACK_FOR_CURVE = 5  # a representative fixing to come, whose tenor has no curve
    OVERNIGHT = 6


@dataclass(frozen=True, slots=True)
class Observed:
    """Rates by period, with how each was found. The window is the successor's, and matters for a fallback."""

    rate: Floats
    kind: Codes
    window_start: Days
    window_end: Days


class TermRates:
    def __init__(self, index: TermIndex, successor: OvernightRates, market: DayMarket) -> None:
        self.index = index
        self._successor = successor
        self._market = market
        self._fixings: dict[str, Floats] = {}
        self._windows: dict[str, tuple[FallbackWindows, Floats]] = {}

    def regular(self, tenor: str, fixing: Days, start: Days, end: Days, observation: Days) -> Observed:
        windows, by_record_day = self._fallback_table(tenor)
        record = windows.record_days(fixing, observation)
        found = _as_fallback(by_record_day[record], windows.start[record], windows.end[record])
        known, ahead = self._representative(fixing)
        self._set(found, known, RateKind.FIXING, self._fixing_table(tenor)[fixing[known]])
        self._set(found, ahead, RateKind.FORWARD, self._forward(tenor, start[ahead], end[ahead]))
        return found

    def stubs(
        self,
        tenors: tuple[str, ...],
        fixing: Days,
        start: Days,
        end: Days,
        centres: tuple[str, ...],
        *,
        rounds: bool,
    ) -> Observed:
        """Stubs on one tenor, or interpolated in days between two. `rounds` asks for the usual rounding of a fixing."""
        calendars = self._market.calendars
        adjust = calendars.table(centres, "MODFOLLOWING" if centres else "NONE")
        short, long = tenors[0], tenors[-1]
        short_end, long_end = adjust[add_tenor(start, short)], adjust[add_tenor(start, long)]
        span = long_end - short_end
        weight = np.divide(end - short_end, span, out=np.zeros(len(span)), where=span != 0)

        def between(at_short: Floats | float, at_long: Floats | float) -> Floats:
            return at_short + (at_long - at_short) * weight

        shifted = calendars.table((self.index.successor.centre,), offset=-BACKWARD_SHIFT_DAYS)
        window, spread = (shifted[start], shifted[end]), between(self._spread(short), self._spread(long))
        found = _as_fallback(self._fallback_rates(*window, spread), *window)
        known, ahead = self._representative(fixing)
        fixings = between(self._fixing_table(short)[fixing], self._fixing_table(long)[fixing])
        self._set(found, known, RateKind.FIXING, round_rates(fixings[known]) if rounds else fixings[known])
        at_short = self._forward(short, start, np.maximum(short_end, start + 1))
        at_long = self._forward(long, start, np.maximum(long_end, start + 1))
        forwards = None if at_short is None or at_long is None else between(at_short, at_long)[ahead]
        self._set(found, ahead, RateKind.FORWARD, forwards)
        return found

    def gaps(self, tenors: tuple[str, ...], kind: int, fixing: int, window: tuple[int, int]) -> list[Gap]:
        name, today = self.index.name, self._market.business_date
        if kind == RateKind.FIXING:
            return [
                Gap("fixing", name, each, to_date(fixing))
                for each in tenors
                if isnan(self._fixing_table(each)[fixing])
            ]
        spreads = [Gap("fallback spread", name, each, today) for each in tenors if isnan(self._spread(each))]
        return spreads + self._successor.gaps(*window)

    def _representative(self, fixing: Days) -> tuple[Days, Days]:
        """The rows whose fixings are known, and those whose fixings are still to come from the index itself."""
        has_end = self._market.assumes_announcement or self._market.business_date >= self.index.announced
        (rows,) = (fixing <= (day_number(self.index.last_fixing) if has_end else DAY_COUNT)).nonzero()
        past = fixing[rows] <= self._market.today
        return rows[past], rows[~past]

    def _fallback_table(self, tenor: str) -> tuple[FallbackWindows, Floats]:
        """The window and the fallback rate of every record day."""
        if tenor not in self._windows:
            windows = FallbackWindows(self.index, tenor, self._market.calendars)
            self._windows[tenor] = (
                windows,
                self._fallback_rates(windows.start, windows.end, self._spread(tenor)),
            )
        return self._windows[tenor]

    def _fallback_rates(self, start: Days, end: Days, spread: Floats | float) -> Floats:
        return adjusted_rates(self.index, self._successor, start, end, self._market.today) + spread

    @staticmethod
    def _set(found: Observed, rows: Days, kind: RateKind, rates: Floats | None) -> None:
        found.kind[rows] = RateKind.FALLBACK_FOR_CURVE if rates is None else kind
        if rates is not None:
            found.rate[rows] = rates

    def _forward(self, tenor: str, start: Days, end: Days) -> Floats | None:
        curve = self._market.curve(f"{self.index.name}-{tenor}")
        return None if curve is None else simple_forward(curve, start, end, self.index.day_basis)

    def _spread(self, tenor: str) -> float:
        return self.index.fallback_spreads.get(tenor, nan)

    def _fixing_table(self, tenor: str) -> Floats:
        if tenor not in self._fixings:
            self._fixings[tenor] = self._market.fixings(self.index.name, tenor, overnight=False)
        return self._fixings[tenor]


def _as_fallback(rates: Floats, start: Days, end: Days) -> Observed:
    return Observed(rates, np.full(len(rates), RateKind.FALLBACK, dtype=np.uint8), start, end)
