"""The text of a leaf element as a checked value."""

import re
from collections.abc import Callable, Mapping
from datetime import UTC, date, datetime
from decimal import Decimal
from functools import lru_cache
from typing import TypeVar

from fpml.reading.elements import UnreadableError, shown
from fpml.reading.parser import Element

T = TypeVar("T")

MAX_TEXT = 255  # FpML's own limit on a coded value
MAX_AMOUNT = Decimal(10) ** 15
MAX_RATE = Decimal(10)  # 1,000% a year
MAX_COUNT = 9999
FIRST_YEAR, LAST_YEAR = 1900, 2199

_DATE = re.compile(r"(\d{4}-\d\d-\d\d)(?:Z|[+-](?:0\d|1[0-4]):[0-5]\d)?", re.ASCII)
_DECIMAL = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)", re.ASCII)
_INTEGER = re.compile(r"[+-]?\d+", re.ASCII)
_CURRENCY = re.compile("[A-Z]{3}")
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}


class BadValueError(Exception):
    """A bad value whose element is not known. The caller adds the element's path."""


def text(element: Element) -> str:
    if len(element):
        raise UnreadableError(element, "holds elements where a value should be")
    value = (element.text or "").strip()
    if not value:
        raise UnreadableError(element, "is empty")
    if len(value) > MAX_TEXT:
        raise UnreadableError(element, f"is longer than {MAX_TEXT} characters")
    return value


def choice(element: Element, meanings: Mapping[str, T]) -> T:
    value = text(element)
    if value not in meanings:
        raise UnreadableError(element, f"{shown(value)} is not one of {', '.join(meanings)}")
    return meanings[value]


def boolean(element: Element) -> bool:
    return choice(element, _BOOLEANS)


def _read(element: Element, value_of: Callable[[str], T]) -> T:
    try:
        return value_of(text(element))
    except BadValueError as fault:
        raise UnreadableError(element, str(fault)) from None


def day(element: Element) -> date:
    return _read(element, day_of)


@lru_cache(maxsize=32768)
def day_of(value: str) -> date:
    """A contract date is a day in a business centre, so a time zone on it is dropped."""
    found = _DATE.fullmatch(value)
    try:
        result = date.fromisoformat(found[1] if found else "")
    except ValueError:
        raise BadValueError(f"{shown(value)} is not a date written as YYYY-MM-DD") from None
    if not FIRST_YEAR <= result.year <= LAST_YEAR:
        raise BadValueError(f"{result} is outside the years {FIRST_YEAR} to {LAST_YEAR}")
    return result


def moment(element: Element) -> datetime | None:
    return moment_of(element.text or "")


def moment_of(value: str) -> datetime | None:
    """In UTC. One that is unreadable or has no time zone is only unknown."""
    try:
        result = datetime.fromisoformat(value.strip())
    except ValueError:
        return None
    return result.astimezone(UTC) if result.tzinfo and FIRST_YEAR <= result.year <= LAST_YEAR else None


def integer(element: Element) -> int:
    value = text(element)
    if not _INTEGER.fullmatch(value) or abs(number := int(value)) > MAX_COUNT:
        raise UnreadableError(element, f"{shown(value)} is not a whole number up to {MAX_COUNT}")
    return number


def _decimal_of(value: str, limit: Decimal = MAX_AMOUNT) -> Decimal:
    if not _DECIMAL.fullmatch(value):
        raise BadValueError(f"{shown(value)} is not a decimal number")
    number = Decimal(value)
    if abs(number) >= limit:
        raise BadValueError(f"{shown(value)} is not below the limit of {limit:,}")
    return number


def rate_of(value: str) -> Decimal:
    return _decimal_of(value, MAX_RATE)


def amount_of(value: str) -> Decimal:
    number = _decimal_of(value)
    if number < 0:
        raise BadValueError(f"{number} is negative")
    return number


def rate(element: Element) -> Decimal:
    return _read(element, rate_of)


def signed_amount(element: Element) -> Decimal:
    return _read(element, _decimal_of)


def amount(element: Element) -> Decimal:
    return _read(element, amount_of)


def currency(element: Element) -> str:
    value = text(element)
    if not _CURRENCY.fullmatch(value):
        raise UnreadableError(element, f"{shown(value)} is not a currency code")
    return value


def href(element: Element) -> str:
    target = (element.get("href") or "").strip()
    if not target:
        raise UnreadableError(element, "has no href")
    return target
