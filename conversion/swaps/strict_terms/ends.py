"""A first or last date that is off the roll and makes no stub: one stated adjusted, or a stub of no days."""

from datetime import date

from msgspec.structs import replace

from pricing.dates.calendars import Calendars
from pricing.dates.days import day_number, month_of, to_date
from pricing.dates.rolls import ROLL_LISTS
from pricing.grid import Grid
from pricing.plans import LegPlan, Planner
from pricing.terms import Floating, KnownAmount, Leg, Schedule

Stubs = tuple[bool, bool]  # whether the first period is one, and whether the last is


def roll_day(grid: Grid, boundary: int) -> int:
    return ROLL_LISTS[grid.roll][grid.month_zero + boundary * grid.months]


def period_starts(grid: Grid) -> list[date]:
    return [to_date(roll_day(grid, boundary) if boundary else grid.first) for boundary in range(grid.periods)]


def stubs_seen(leg: Leg, grid: Grid, calendars: Calendars) -> Stubs | None:
    """The stubs that a strict reader finds in the leg, or None if it refuses the dates."""
    initial = grid.initial_stub or _initial_stub_seen(leg, grid, calendars)
    final = grid.final_stub or _final_stub_seen(leg, grid, calendars)
    return None if initial is None or final is None else (initial, final)


def _initial_stub_seen(leg: Leg, grid: Grid, calendars: Calendars) -> bool | None:
    dates, roll = leg.schedule, roll_day(grid, 0)
    stated, moved = day_number(dates.effective), calendars.apply_one(grid.period_rule, roll)
    may_be_adjusted = dates.effective_adjustment.convention == "NONE" or dates.roll == "EOM"
    if stated == roll or (may_be_adjusted and moved == stated and month_of(roll) == month_of(stated)):
        return False
    if dates.last_regular == dates.effective and month_of(roll) != month_of(stated):
        return False  # it finds no roll date for either, so the leg is one stub
    if grid.first != stated:  # a stub of no days, which it drops too
        is_dropped = moved == calendars.moved_day(
            dates.effective, "effectiveDate", dates.effective_adjustment
        )
        return False if is_dropped and type(leg.coupon) is not KnownAmount else None
    return True if _states_no_stub(dates) and dates.termination.day == grid.roll else None


def _final_stub_seen(leg: Leg, grid: Grid, calendars: Calendars) -> bool | None:
    dates, roll = leg.schedule, roll_day(grid, grid.periods)
    if dates.first_regular == dates.termination and month_of(roll) != month_of(grid.last):
        return False  # it finds no roll date for either, so the leg is one stub
    if grid.last == roll or (
        month_of(roll) == month_of(grid.last) and calendars.apply_one(grid.last_rule, roll) == grid.last
    ):
        return False
    # A strict reader joins a final stub of no days to the period before it.
    if dates.last_regular or dates.stub_type == "ShortFinal":
        return True if _ends_alike(grid, calendars) and type(leg.coupon) is not KnownAmount else None
    return True if _states_no_stub(dates) and dates.effective.day == grid.roll else None


def _states_no_stub(dates: Schedule) -> bool:
    return not (dates.first_regular or dates.last_regular or dates.stub_type)


def _ends_alike(grid: Grid, calendars: Calendars) -> bool:
    """Whether the last roll date adjusts to the day on which the leg ends."""
    moved = calendars.apply_one(grid.period_rule, roll_day(grid, grid.periods))
    return moved == calendars.apply_one(grid.last_rule, grid.last)


def with_ends_on_the_roll(plan: LegPlan, planner: Planner) -> Leg:
    """Replace an off-roll first or last date by its roll date, if both adjust to the same day."""
    leg, grid, calendars = plan.leg, plan.grid, planner.calendars
    dates, coupon = leg.schedule, leg.coupon
    # A lone stub needs no roll, as it becomes one period for the whole term.
    is_lone = grid.periods == 1 and (dates.first_regular, dates.last_regular) in (
        (dates.termination, None),
        (None, dates.effective),
    )
    if not grid.months or (is_lone and (grid.initial_stub or grid.final_stub)):
        return leg
    if not grid.initial_stub and dates.effective != to_date(roll_day(grid, 0)):
        roll = roll_day(grid, 0)
        if calendars.apply_one(grid.period_rule, roll) == calendars.apply_one(grid.first_rule, grid.first):
            if type(coupon) is Floating and (dates.first_regular or dates.effective) > dates.effective:
                coupon = replace(coupon, initial_stub=None)
            dates = replace(
                dates,
                effective=to_date(roll),
                effective_adjustment=dates.period_adjustment,
                first_regular=None,
                last_regular=to_date(roll) if dates.last_regular == dates.effective else dates.last_regular,
                stub_type=dates.stub_type if grid.final_stub else None,
            )
    if not grid.final_stub and grid.last != roll_day(grid, grid.periods) and _ends_alike(grid, calendars):
        if type(coupon) is Floating and (dates.last_regular or dates.termination) < dates.termination:
            coupon = replace(coupon, final_stub=None)
        end = to_date(roll_day(grid, grid.periods))
        dates = replace(
            dates,
            termination=end,
            first_regular=end if dates.first_regular == dates.termination else dates.first_regular,
            termination_adjustment=dates.period_adjustment,
            last_regular=None,
            stub_type=dates.stub_type if grid.initial_stub else None,
        )
    return replace(leg, schedule=dates, coupon=coupon)
