"""A period with an agreed rate pays on an overnight leg what it would have paid.

Booking systems take no `initialRate` or `stubRate` on such a leg. So in that period the index is multiplied by 0,
and the spread is the whole rate.
"""

from decimal import Decimal

from conversion.swaps.cut_dates import DatedLeg
from pricing.dates.days import to_date
from pricing.terms import Steps

_OFF, _ON = Decimal(0), Decimal(1)


def spread_and_multiplier(leg: DatedLeg, start: int, spread: Steps) -> tuple[Steps, Steps | None]:
    """For the leg from `start` on. `spread` is for the periods that follow the index."""
    plan, agreed = leg.plan, leg.plan.agreed_rates()
    if start >= leg.periods[1]:
        agreed.pop(0, None)
    if not (agreed or plan.multiplier):
        return spread, None
    days, spreads, multipliers = list(map(to_date, leg.periods[:-1])), [], []
    for number, day in enumerate(days):
        is_on = plan.multiplier is None or plan.multiplier.on(day)
        follows_index = is_on and number not in agreed
        spreads.append(
            spread.on(day) if follows_index else plan.margin.on(day) + (agreed[number] if is_on else 0)
        )
        multipliers.append(_ON if follows_index else _OFF)
    return Steps.by_period(days, spreads), Steps.by_period(days, multipliers)
