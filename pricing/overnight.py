"""Compounded and averaged overnight rates, each a few look-ups however long the period."""

import numpy as np

from pricing.dates.days import ALL_DAYS, Days, Flags, Floats, to_date
from pricing.market.curves import simple_forward
from pricing.market.data import OVERNIGHT, Gap
from pricing.market.day_market import DayMarket
from pricing.market.indexes import OvernightIndex


class OvernightRates:
    """One index's fixings up to the close and its forwards from then on. A period that lacks any gets NaN."""

    def __init__(self, index: OvernightIndex, market: DayMarket) -> None:
        self.index = index
        self._market = market
        centres = (index.centre,)
        following = self._following = market.calendars.table(centres, "FOLLOWING")
        preceding = self._preceding = market.calendars.table(centres, "PRECEDING")
        next_day = market.calendars.table(centres, offset=1)

        fixings = market.fixings(index.name, OVERNIGHT, overnight=True)
        if (curve := market.curve(index.name)) is not None:
            ahead = np.flatnonzero((market.today <= ALL_DAYS) & (next_day > ALL_DAYS))
            fixings[ahead] = simple_forward(curve, ahead, next_day[ahead], index.day_basis)
        self.daily: Floats = fixings[preceding]  # the rate in force on each calendar day
        self._gaps_before = _running_total(np.isnan(self.daily))
        rate = np.nan_to_num(self.daily)
        self._total_before = _running_total(rate)

        per_day = rate / index.day_basis
        growth = np.where(preceding == ALL_DAYS, 1 + per_day * (next_day - ALL_DAYS), 1.0)
        index_level = np.concatenate([[1.0], np.cumprod(growth)[:-1]])
        # Growth from start to end is `_from_start[start] * _to_end[end]`. Each holds its part-period's interest.
        self._from_start = (1 + per_day * (following - ALL_DAYS)) / index_level[following]
        self._to_end = index_level[preceding] * (1 + per_day * (ALL_DAYS - preceding))

    def compounded(self, start: Days, end: Days) -> Floats:
        rates = self._from_start[start]
        rates *= self._to_end[end]
        rates -= 1
        rates *= self.index.day_basis
        rates /= np.maximum(end - start, 1)
        within_one_fixing = self._following[start] >= end
        rates[within_one_fixing] = self.daily[start[within_one_fixing]]
        rates[self._gaps_before[end] != self._gaps_before[start]] = np.nan
        return rates

    def averaged(self, start: Days, end: Days, cut_off_days: int) -> Floats:
        if cut_off_days:
            frozen_on = self._market.calendars.table((self.index.centre,), offset=-cut_off_days)[end]
        else:
            frozen_on = end - 1
        until = np.maximum(frozen_on, start)
        total = self._total_before[until] - self._total_before[start] + self.daily[frozen_on] * (end - until)
        mean = total / np.maximum(end - start, 1)
        return np.where(self._gaps_before[until] == self._gaps_before[start], mean, np.nan)

    def gaps(self, start: int, end: int) -> list[Gap]:
        """What the rate of a period lacks."""
        market, name = self._market, self.index.name
        days = np.unique(
            self._preceding[start + np.flatnonzero(np.isnan(self.daily[start : max(end, start + 1)]))]
        )
        fixings = [Gap("fixing", name, OVERNIGHT, to_date(day)) for day in days[days < market.today].tolist()]
        return fixings + [Gap("curve", name, "", market.business_date)] * (len(fixings) < len(days))


def _running_total(values: Floats | Flags) -> Floats:
    """The sum over all earlier days."""
    return np.concatenate([[0.0], np.cumsum(values)[:-1]])
