"""The curves and fixings that a close of trades used, each against the day before."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import date
from itertools import pairwise
from math import log

from conversion.swaps.program import CurrencyProgram
from pricing.errors import InputError
from pricing.market.data import OVERNIGHT, MarketData
from pricing.market.day_market import DayMarket
from services.closes.contract import ProgramKeys
from services.closes.display.items import Chart, Point
from topics.events.cycles import CycleStarted

_TERM_DAYS = {"1M": 30, "3M": 91, "6M": 182} | {
    f"{years}Y": 365 * years for years in (1, 2, 3, 5, 7, 10, 15, 20, 30, 40, 50)
}
_FIXINGS_SHOWN = 20


def charts_under(
    checked: Callable[[ProgramKeys], CurrencyProgram],
) -> Callable[[CycleStarted, MarketData], list[Chart]]:
    return lambda started, data: _charts(checked(started.program), started.business_date, data)


def _charts(program: CurrencyProgram, day: date, data: MarketData) -> list[Chart]:
    today = DayMarket(data, day, program.conventions, program.calendars())
    indexes = {option.index.name for option in program.conventions.options.values()}
    names = sorted(today.curve_names(), key=lambda name: name != program.conventions.discount_curve)
    curves = (_curve(name, data, today) for name in names)
    fixings = (
        _fixings(*series, rates, day)
        for series, rates in sorted(data.fixings.items())
        if series[0] in indexes
    )
    return [chart for chart in (*curves, *fixings) if chart.points]


def _curve(name: str, data: MarketData, today: DayMarket) -> Chart:
    day = today.business_date
    terms = {
        label: days for label, days in _TERM_DAYS.items() if days <= (max(today.nodes(name)) - day).days + 31
    }
    earlier = max(
        (then for then, curve in (*data.curves, *data.quotes) if curve == name and then < day), default=None
    )
    before: dict[str, float] = {}
    with suppress(InputError):  # that day's quotes may build no curve
        if earlier:
            before = _zero_rates(DayMarket(data, earlier, today.conventions, today.calendars), name, terms)
    points = (
        Point(label, rate, before.get(label)) for label, rate in _zero_rates(today, name, terms).items()
    )
    return Chart(f"{name} curve", "continuous zero rates", tuple(points), earlier if before else None)


def _zero_rates(market: DayMarket, name: str, terms: Mapping[str, int]) -> dict[str, float]:
    factors = market.required_curve(name)
    return {label: -log(factors[market.today + days]) * 365 / days for label, days in terms.items()}


def _fixings(index: str, tenor: str, rates: Mapping[date, float], day: date) -> Chart:
    """An overnight fixing is published the morning after its date."""
    known = sorted(each for each in rates if each < day or (each == day and tenor != OVERNIGHT))[
        -_FIXINGS_SHOWN - 1 :
    ]
    points = (Point(str(each), rates[each], rates[previous]) for previous, each in pairwise(known))
    return Chart(
        f"{index}{f' {tenor}' * (tenor != OVERNIGHT)} fixings", "the latest known at the close", tuple(points)
    )
