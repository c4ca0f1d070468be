"""Which periods are paid together. A payment is known by the number of the boundary at which it falls due."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date

from msgspec.structs import replace

from conversion.swaps.strict_terms.ends import Stubs, roll_day
from pricing.dates.calendars import Calendars
from pricing.dates.days import day_number, to_date
from pricing.errors import InvalidTermsError
from pricing.grid import Grid, Grids
from pricing.terms import TERM, Schedule


def payments_of(grid: Grid) -> list[int]:
    past_regular = min(grid.last_regular_payment + 1, grid.periods)
    return [*range(grid.first_payment, past_regular, grid.periods_per_payment), grid.periods]


def payments_seen(
    schedule: Schedule, grid: Grid, stubs: Stubs | None, calendars: Calendars
) -> list[int] | None:
    """The payments that a strict reader finds, or None if it refuses them. By default it pays a stub alone."""
    if stubs is None:
        return None
    count, step = grid.periods, grid.periods_per_payment
    if schedule.payment_frequency == TERM:
        return None if schedule.first_payment else [count]
    if step == 1 or count == 1:
        return list(range(1, count + 1))
    first = _boundary(schedule.first_payment, grid, calendars) if schedule.first_payment else int(stubs[0])
    last = count - stubs[1]
    if schedule.last_regular_payment:
        last = _boundary(schedule.last_regular_payment, grid, calendars)
    fits = 0 <= first <= last and first < count and (last - first) % step == 0
    if not fits and (schedule.first_payment or schedule.last_regular_payment):
        return None
    regular = range(last, first, -step) if stubs[0] else range(first, last, step)
    return sorted({first, *regular, last, count} - {0})


def _boundary(payment: date, grid: Grid, calendars: Calendars) -> int:
    """The number of the boundary that falls on this date, adjusted or not, or -1."""
    day = day_number(payment)
    for boundary in range(1, grid.periods + 1):
        end = roll_day(grid, boundary) if boundary < grid.periods else grid.last
        if day in (end, grid.adjusted(end, calendars)):
            return boundary
    return -1


def with_payments_placed(
    schedule: Schedule, stubs: Stubs | None, payments: list[int], may_pay_at_term: bool, calendars: Calendars
) -> Schedule | None:
    """The first wording that both we and a strict reader take for these payments, if there is one."""
    grids = Grids(calendars)
    for wording in _wordings(schedule, grids.grid(schedule), payments, may_pay_at_term):
        with suppress(InvalidTermsError):
            grid = grids.grid(wording)
            if payments_of(grid) == payments == payments_seen(wording, grid, stubs, calendars):
                return wording
    return None


def _wordings(
    schedule: Schedule, grid: Grid, payments: list[int], may_pay_at_term: bool
) -> Iterator[Schedule]:
    yield schedule
    if len(payments) == 1:
        paying = TERM if may_pay_at_term else schedule.payment_frequency
        yield replace(schedule, payment_frequency=paying, first_payment=None, last_regular_payment=None)
        return
    first, last = (to_date(roll_day(grid, boundary)) for boundary in (payments[0], payments[-2]))
    frequencies = [schedule.payment_frequency]
    if len(payments) > 2:
        yield replace(schedule, first_payment=first, last_regular_payment=last)
    else:  # FpML's rule ird-35 allows only one date, so the other payment has to be the regular one
        frequencies += [f"{count * grid.months}M" for count in (payments[1] - payments[0], payments[0], 2)]
    for paying in frequencies:
        yield replace(schedule, payment_frequency=paying, first_payment=first, last_regular_payment=None)
        yield replace(schedule, payment_frequency=paying, first_payment=None, last_regular_payment=last)
