"""Roll conventions: the day of each month on which regular periods end."""

import numpy as np

from pricing.dates.calendars import Calendars
from pricing.dates.days import DAY_OF_MONTH, MONTH_START, WEEKDAY, Days, month_of
from pricing.errors import UnpriceableError

_END_OF_MONTH, _IMM = 31, 32
_WEDNESDAY = 2
_NUMBERS = {str(day): day for day in range(1, 31)} | {"EOM": _END_OF_MONTH, "IMM": _IMM}
_NAMES = {number: name for name, number in _NUMBERS.items()}


def _roll_dates() -> Days:
    first, last = MONTH_START[:-1], MONTH_START[1:] - 1
    on_the_day = [np.minimum(first + day - 1, last) for day in range(_END_OF_MONTH + 1)]
    third_wednesday = first + (_WEDNESDAY - WEEKDAY[first]) % 7 + 14
    return np.array([*on_the_day, third_wednesday])


ROLL_DATES = _roll_dates()  # by roll number and month
ROLL_LISTS: list[list[int]] = ROLL_DATES.tolist()


def roll_number(roll: str, regular_day: int) -> int:
    """The row of ROLL_DATES for a roll convention. With NONE, periods roll on the day of a regular date."""
    if roll == "NONE":
        return DAY_OF_MONTH.item(regular_day)
    if roll not in _NUMBERS:
        raise UnpriceableError(f"rollConvention {roll} is not supported")
    return _NUMBERS[roll]


def roll_name(roll: int) -> str:
    return _NAMES[roll]


def roll_month(day: int, roll: int, period_rule: int, calendars: Calendars) -> int | None:
    """The month whose roll date `day` stands for, or None if it is off the roll.

    Confirmations often state the first or last date already adjusted, and end February on the 28th.
    """
    month = month_of(day)
    if ROLL_LISTS[roll][month] == day:
        return month
    if _END_OF_MONTH >= roll > DAY_OF_MONTH.item(day) == 28 and month % 12 == 1:
        return month
    for candidate in (month, month - 1, month + 1):
        if calendars.apply_one(period_rule, ROLL_LISTS[roll][candidate]) == day:
            return candidate
    return None
