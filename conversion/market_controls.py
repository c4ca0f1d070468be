"""The controls on a day's market: has a curve jumped or stood still, and is it a business day."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import date, timedelta

import numpy as np

from conversion.controls import BUSINESS_DAY, Control, curve_move, stale_curve
from conversion.programs import ControlSettings
from pricing.dates.calendars import Calendars
from pricing.dates.days import LATEST, day_number
from pricing.errors import InputError
from pricing.market.data import MarketData
from pricing.market.day_market import DayMarket

_SHORTEST_TERM_DAYS = 7  # a rounded discount factor moves a shorter rate by much, and no value with it
_YEAR_DAYS = 365
_BP = 10_000


def market_controls(settings: ControlSettings, data: MarketData, today: DayMarket) -> list[Control]:
    centres = (today.conventions.banking_centre,)
    controls = _business_day(settings, today.business_date, today.calendars, centres)
    if settings.curve_move_bp is None and not settings.stale_curve:
        return controls
    earlier = list(_markets_before(data, today, settings.curve_move_days))
    pairs = [(name, then) for name in today.curve_names() for then in earlier if then.nodes(name)]
    if settings.curve_move_bp is not None:
        controls.append(
            curve_move(settings, [move for name, then in pairs for move in _largest_move(name, today, then)])
        )
    if settings.stale_curve:
        controls.append(_stale_curve(data, today, pairs))
    return controls


def _business_day(
    settings: ControlSettings, day: date, calendars: Calendars, centres: tuple[str, ...]
) -> list[Control]:
    if not settings.business_day:
        return []
    if calendars.table(centres, offset=1).item(day_number(day) - 1) == day_number(day):
        return [Control(BUSINESS_DAY, "passed")]
    return [Control(BUSINESS_DAY, "flagged", f"{day}, a {day:%A}, is no business day in {' '.join(centres)}")]


def _days_before(day: date, count: int, calendars: Calendars, centres: tuple[str, ...]) -> Iterator[date]:
    """The last business days, the latest first."""
    number, previous = day_number(day), calendars.table(centres, offset=-1)
    for _ in range(count):
        number = previous.item(number)
        yield day - timedelta(day_number(day) - number)


def _markets_before(data: MarketData, today: DayMarket, count: int) -> Iterator[DayMarket]:
    conventions, calendars = today.conventions, today.calendars
    for day in _days_before(today.business_date, count, calendars, (conventions.banking_centre,)):
        with suppress(InputError):  # quotes that build no curve are no yardstick
            yield DayMarket(data, day, conventions, calendars)


def _largest_move(name: str, today: DayMarket, then: DayMarket) -> Iterator[tuple[float, str]]:
    """In continuous zero rates of the same term, as far as today's curve has nodes within the calendars."""
    longest = max((min(max(today.nodes(name)), LATEST) - today.business_date).days, _SHORTEST_TERM_DAYS)
    terms = np.arange(_SHORTEST_TERM_DAYS, longest + 1)
    with suppress(InputError):
        now, before = (
            -np.log(each.required_curve(name)[each.today + terms]) * _YEAR_DAYS / terms
            for each in (today, then)
        )
        at = int(np.argmax(np.abs(now - before)))
        size_bp = float(abs(now[at] - before[at]) * _BP)
        move = f"from {before[at]:.2%} to {now[at]:.2%} at {terms[at] / _YEAR_DAYS:.2f} years"
        yield size_bp, f"curve {name} has moved {size_bp:,.0f} bp since {then.business_date}, {move}"


def _stale_curve(data: MarketData, today: DayMarket, pairs: list[tuple[str, DayMarket]]) -> Control:
    def figures(market: DayMarket, name: str) -> object:
        """Yesterday's file under today's date has the same figures, whether or not its nodes' dates moved."""
        key = market.business_date, name
        nodes: Mapping[date, float] = data.curves.get(key, {})
        return (
            [factor for _, factor in sorted(nodes.items()) if factor != 1] if nodes else data.quotes.get(key)
        )

    # A derived curve has no figures of its own.
    stale = {
        name: then.business_date
        for name, then in pairs
        if (own := figures(today, name)) is not None and own == figures(then, name)
    }
    same = [f"curve {name} has the same figures as on {day}" for name, day in stale.items()]
    return stale_curve(same, has_earlier=bool(pairs))
