"""Price alignment: interest on the margin that an account holds."""

from datetime import date
from decimal import Decimal
from functools import cache
from math import isnan

from pricing.dates.days import day_number, to_date
from pricing.market.indexes import OvernightIndex
from pricing.rounding import round_decimal
from pricing.valuation import Pricer


class PriceAlignment:
    """It is paid for each business day up to the next, at the last overnight fixing before that day."""

    def __init__(self, pricer: Pricer, *indexes: OvernightIndex) -> None:
        market = pricer.market
        self._pricer, self._places = pricer, market.conventions.cash_places
        banking = (market.conventions.banking_centre,)
        self._next, self._previous = (market.calendars.table(banking, offset=each) for each in (1, -1))
        known = (*(option.index for option in market.conventions.options.values()), *indexes)
        self._indexes = {each.name: each for each in known if isinstance(each, OvernightIndex)}
        self.days_since, self._rate_days = cache(self._days_since), cache(self._rate_times_days)

    def _days_since(self, closed: date) -> list[date]:
        """The business days on which the margin of that close has been held. It settled on the first of them."""
        days, day = [], self._next.item(day_number(closed))
        while day < self._pricer.market.next_banking_day:
            days.append(to_date(day))
            day = self._next.item(day)
        return days

    def on(self, margin: Decimal, day: date, index: str) -> Decimal | str:
        """The amount, or the fixing that it lacks."""
        if isinstance(rate_days := self._rate_days(day, index), str):
            return rate_days
        return round_decimal(-margin * rate_days / self._indexes[index].day_basis, self._places)

    def _rate_times_days(self, day: date, index: str) -> Decimal | str:
        if index not in self._indexes:
            return f"the program does not know {index}"
        rates, number = self._pricer.rate_finder.overnight(self._indexes[index]), day_number(day)
        before = self._previous.item(number)
        if isnan(rate := rates.daily.item(before)):
            return str(rates.gaps(before, before)[0])
        return Decimal(repr(rate)) * (self._next.item(number) - number)
