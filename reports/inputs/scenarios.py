"""A table of scenarios. Rows with one name make one scenario."""

from decimal import Decimal
from pathlib import Path
from typing import TypeVar

from conversion.swaps.scenarios import BASE, Scenario
from pricing.dates.days import standard_tenor
from pricing.errors import InputError
from reports.tables.reader import Row, read_table

Key = TypeVar("Key")
Value = TypeVar("Value")

_DATES = {"date": "primary", "announced": "announced", "last_fixing": "last_fixing"}
_COLUMNS = ("spread", "tenor", "shift", "curve", *_DATES, "note")
_OTHER_NAMES = {
    "scenario": ("name",),
    "spread": ("fallback_spread",),
    "shift": ("curve_shift",),
    "date": ("conversion_date",),
    "note": ("notes", "comment", "description"),
}
_LARGEST_SHIFT = Decimal("0.1")


def read_scenarios(path: Path) -> list[Scenario]:
    """The first is the base, which changes nothing."""
    table = read_table(path, "scenario", optional=_COLUMNS, aliases=_OTHER_NAMES)
    for position, heading in enumerate(table.header.cells):
        if heading.strip() and position not in table.header.positions.values():
            raise InputError(f"{table.source}: {heading!r} is not one of the columns {', '.join(_COLUMNS)}")
    scenarios = {BASE: Scenario(BASE)}
    for row in table:
        name = row.text("scenario")
        name = BASE if name.lower() == BASE else name
        scenario = scenarios.setdefault(name, Scenario(name))
        _add_changes(row, scenario)
        if name == BASE and scenario != Scenario(BASE):
            raise row.error(f"the scenario {BASE} changes nothing: give this one another name")
    return list(scenarios.values())


def _add_changes(row: Row, scenario: Scenario) -> None:
    for column, needed in (("tenor", "spread"), ("curve", "shift")):
        if row.has(column):
            row.text(needed)
    if row.has("spread"):
        tenor = standard_tenor(row.tenor("tenor")) if row.has("tenor") else None
        _set_once(row, "spread", scenario.spreads, tenor, _rate(row, "spread"))
    if row.has("shift"):
        if abs(shift := _rate(row, "shift")) > _LARGEST_SHIFT:
            raise row.bad_cell("shift", f"is over {_LARGEST_SHIFT:%}")
        _set_once(row, "shift", scenario.shifts, row.name("curve") if row.has("curve") else None, shift)
    for column in filter(row.has, _DATES):
        _set_once(row, column, scenario.dates, _DATES[column], row.date(column))


def _rate(row: Row, column: str) -> Decimal:
    number, exponent = row.number_and_unit(column)
    if number and exponent is None:
        raise row.bad_cell(column, "has no unit: write it like 25bp or 0.25%, or end the heading with (bp)")
    return number.scaleb(exponent or 0)


def _set_once(row: Row, column: str, values: dict[Key, Value], key: Key, value: Value) -> None:
    if values.setdefault(key, value) != value:
        raise row.bad_cell(column, "contradicts an earlier row of this scenario")
