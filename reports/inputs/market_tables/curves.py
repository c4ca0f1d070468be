"""Curves as discount factors or zero rates, by date or by tenor, in rows or with a column for each curve."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from decimal import Decimal

import numpy as np

from pricing.dates.day_counts import day_count_number, year_fractions
from pricing.dates.days import add_tenor, checked_day, to_date
from pricing.errors import InputError, UnpriceableError
from reports.inputs.market_tables.points import MarketPoint, has_value
from reports.tables import conventions
from reports.tables.cells import UNITS
from reports.tables.conventions import read_word, spelt
from reports.tables.reader import Row, Table

MAX_DISCOUNT_FACTOR = 2  # above 1 when rates are negative
PLAUSIBLE_RATES = (-0.02, 0.25)  # that unlabelled numbers must imply, to pass for discount factors
ZERO_TERMS = ("compounding", "day_count")

_SIMPLE, _CONTINUOUS = 0, math.inf
_times_a_year = spelt(
    {
        _SIMPLE: "simple",
        _CONTINUOUS: "continuous continuously cont cc",
        1: "annual annually yearly 1y 12m",
        2: "semiannual semiannually semi 6m",
        4: "quarterly 3m",
        12: "monthly 1m",
    }
)
_CURVE_HEADING = re.compile(rf"([A-Za-z]{{3}}-[\w-]*[^\W_])(?:\W*(?i:({'|'.join(UNITS)}))\W*)?")
_HOW_TO_SAY = "compounding (such as continuous or annual) and day_count (such as ACT/365.FIXED)"


def discount_factors(table: Table) -> Iterator[MarketPoint]:
    for row in table:
        yield _node(row, row.name("curve"), row.decimal("discount_factor"))


def zero_rates(table: Table) -> Iterator[MarketPoint]:
    if not all(map(table.has_column, ZERO_TERMS)):
        raise InputError(
            f"{table.source}, row {table.header.number}: the header lacks discount_factor, or the columns that say "
            f"what a zero rate means: {_HOW_TO_SAY}"
        )
    for row in table:
        yield _node(row, row.name("curve"), _factor_at(row, "zero_rate"))


def curve_columns(table: Table) -> Table | None:
    """The same table with a column for each heading such as USD-SOFR, if it has any."""
    header = table.header
    read = header.positions.values()
    found = {
        at: match
        for at, cell in enumerate(header.cells)
        if at not in read and (match := _CURVE_HEADING.fullmatch(cell.strip()))
    }
    names = {at: match[1].upper() if match[1].islower() else match[1] for at, match in found.items()}
    positions = {name: at for at, name in names.items()}
    if len(positions) < len(found):
        raise InputError(f"{table.source}, row {header.number}: more than one column is the same curve")
    units = {names[at]: UNITS[match[2].lower()] for at, match in found.items() if match[2]}
    return Table(replace(header, positions=header.positions | positions, exponents=units)) if found else None


def curves_side_by_side(table: Table) -> Iterator[MarketPoint]:
    """Zero rates if the table says how they compound, and else discount factors."""
    names = [name for name in table.header.positions if _CURVE_HEADING.fullmatch(name)]
    for row in table:
        for name in names:
            if has_value(row, name):
                is_zero = table.has_column("compounding")
                yield _node(row, name, _factor_at(row, name) if is_zero else _plausible_factor(row, name))


def _day_of(row: Row) -> date:
    if row.has("date") or not row.has("tenor"):
        return row.date("date")
    return to_date(add_tenor(np.array([_number(row, row.date("value_date"))]), row.tenor("tenor")).item())


def _number(row: Row, day: date) -> int:
    try:
        return checked_day(day, "the date")
    except UnpriceableError as error:
        raise row.error(str(error)) from None


def _node(row: Row, curve: str, factor: Decimal) -> MarketPoint:
    return check_node(MarketPoint(row, (row.date("value_date"), curve), _day_of(row), factor))


def check_node(node: MarketPoint) -> MarketPoint:
    row, (value_date, _), day, factor = node
    if not 0 < factor <= MAX_DISCOUNT_FACTOR:
        raise row.error(f"discount_factor {factor} must be above 0 and at most {MAX_DISCOUNT_FACTOR}")
    if day < value_date:
        raise row.error(f"date {day} is before the value date, {value_date}")
    if day == value_date and factor != 1:
        raise row.error(f"discount_factor is {factor} on the value date, where it must be 1")
    return node


def _factor_at(row: Row, column: str) -> Decimal:
    rate = float(row.rate(column))
    times = read_word(row, "compounding", _times_a_year, "continuous, simple, annual or semiannual")
    name = read_word(row, "day_count", conventions.day_count, "ACT/360 or ACT/365.FIXED")
    start, end = (np.array([_number(row, day)]) for day in (row.date("value_date"), _day_of(row)))
    try:
        codes = np.array([day_count_number(name)], np.uint8)
        years = year_fractions(codes, start, end, np.array([False])).item()
        if times == _CONTINUOUS:
            factor = math.exp(-rate * years)
        else:
            factor = (
                1 / (1 + rate * years) if times == _SIMPLE else math.pow(1 + rate / times, -times * years)
            )
    except (ValueError, ArithmeticError) as error:
        raise row.bad_cell(column, f"gives no discount factor: {error}") from None
    return Decimal(repr(factor))


def _plausible_factor(row: Row, column: str) -> Decimal:
    factor, unit = row.number_and_unit(column)
    years, (lowest, highest) = (_day_of(row) - row.date("value_date")).days / 365, PLAUSIBLE_RATES
    if unit is not None or factor <= 0 or (years > 0 and not lowest <= -math.log(factor) / years <= highest):
        raise row.bad_cell(
            column,
            f"is not a discount factor. For zero rates, add the columns {_HOW_TO_SAY}; for par quotes, give the "
            "columns value_date, curve, tenor and quote",
        )
    return factor
