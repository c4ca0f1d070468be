"""Finding fixings that are in the wrong unit, by how they move and by the level of the curves."""

import math
from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal
from itertools import pairwise

from pricing.dates.days import tenor_length
from reports.inputs.market_tables.points import Series
from reports.tables.cells import plain_tenor

# A percentage under 0.25 passes for a decimal, but gives itself away by how it moves.
MAX_FIXING_MOVE = Decimal("0.05")
MAX_DAYS_APART = 5

_LEAST_RATE = 0.01  # Nearer to zero, a rate may truly be a hundred times another.
_HUNDREDFOLD = (50, 200)
_FAR_ABOVE, _NEAR = 0.02, 0.0025
_RECENT = timedelta(days=45)


def check_moves(fixings: Series) -> None:
    for (index, tenor), entries in fixings.items():
        for before, after in pairwise(entries[day] for day in sorted(entries)):
            if (after.point - before.point).days > MAX_DAYS_APART:
                continue
            smaller, larger = sorted((abs(float(before.value)), abs(float(after.value))))
            is_far = abs(after.value - before.value) > MAX_FIXING_MOVE
            if is_far or _is_hundredfold(larger, smaller):
                raise after.row.error(
                    f"{index} {tenor} moves from {before.value:f} on {before.point} to {after.value:f} on "
                    f"{after.point}, {f'over {MAX_FIXING_MOVE:%}' if is_far else 'about a hundredfold'}: "
                    "are some rates in percent and not marked so?"
                )


def check_levels(fixings: Series, curves: Series, quotes: Series) -> None:
    """Each series' last fixing is set against the short end of its currency's curves of about that day."""
    levels = list(short_rates(curves, quotes))
    for (index, tenor), entries in fixings.items():
        own = [each for each in levels if each[1][:4] == index[:4]]
        last_day = max((day for day, _, _ in own), default=date.min)
        if (day := max((each for each in entries if each <= last_day), default=None)) is None:
            continue
        on = min(each for each, _, _ in own if each >= day)
        near, rate = [(name, level) for each, name, level in own if each == on], float(entries[day].value)
        if on - day <= _RECENT and all(_is_in_another_unit(rate, level) for _, level in near):
            raise entries[day].row.error(
                f"{index} {tenor} is read as {rate:.5%} on {day}, but the curve {near[0][0]} of {on} starts at "
                f"{near[0][1]:.3%}. One of them is in another unit: end its heading with (decimal) or (%)"
            )


def _is_hundredfold(larger: float, smaller: float) -> bool:
    return larger >= _LEAST_RATE and smaller * _HUNDREDFOLD[0] < larger < smaller * _HUNDREDFOLD[1]


def _is_in_another_unit(fixing: float, level: float) -> bool:
    is_far = abs(fixing - level) > _FAR_ABOVE and abs(fixing) > 10 * abs(level)
    return _is_hundredfold(level, fixing) or (is_far and abs(fixing / 100 - level) < _NEAR)


def short_rates(curves: Series, quotes: Series) -> Iterator[tuple[date, str, float]]:
    for (day, name), nodes in curves.items():
        first = min((each for each in nodes if (each - day).days >= 7), default=max(nodes))
        yield day, name, -math.log(nodes[first].value) * 365 / (first - day).days
    for (day, name), points in quotes.items():
        rates = [
            (tenor_length(tenor), float(point.value))
            for (instrument, tenor), point in points.items()
            if instrument in ("OIS", "DEPOSIT", "SWAP") and plain_tenor(tenor)
        ]
        if rates:
            yield day, name, min(rates)[1]
