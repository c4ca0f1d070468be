"""What one row states, and what had to be assumed for it."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from typing import TypeVar

from pricing.terms import Steps
from reports.inputs.registers.units import RateUnits
from reports.tables.conventions import Spelling, read_word
from reports.tables.rows import Row

Meaning = TypeVar("Meaning")

MAX_AMOUNT = 10**15
_PLAIN_NAMES = {"INDEX": "index", "FIXED_RATE": "fixed_rate"}


class MissingTermError(Exception):
    """The row is in order, but lacks a term that bears on money, or has one that we cannot value. It is held."""


class Stated:
    """A row's cells by term, such as one leg's. Where a term has no cell of its own, a shared one may give it."""

    __slots__ = ("_columns", "assumed", "row", "units")

    def __init__(
        self, row: Row, columns: Mapping[str, tuple[str, ...]], units: RateUnits, assumed: set[str]
    ) -> None:
        self.row, self.units, self.assumed, self._columns = row, units, assumed, columns

    def column(self, term: str) -> str | None:
        """The first of the term's columns that is filled in."""
        for column in self._columns[term]:
            if self.row.text(column, ""):
                return column
        return None

    def has_column(self, term: str) -> bool:
        return bool(self._columns[term])

    def needed(self, term: str) -> str:
        column = self.column(term)
        if column is None:
            columns = self._columns[term]
            cause = (
                f"{self.row.heading(columns[0])} is empty"
                if columns
                else no_column(_PLAIN_NAMES.get(term, term.lower()))
            )
            raise self.row.error(cause)
        return column

    def text(self, term: str) -> str:
        column = self.column(term)
        return self.row.text(column) if column else ""

    def word(self, term: str, spelling: Spelling[Meaning], examples: str) -> Meaning | None:
        column = self.column(term)
        return read_word(self.row, column, spelling, examples) if column else None

    def day(self, term: str) -> date | None:
        column = self.column(term)
        return self.row.date(column) if column else None

    def rate(self, term: str) -> Decimal | None:
        column = self.column(term)
        return self.units.rate(self.row, column) if column else None

    def notional(self) -> Decimal:
        column = self.needed("NOTIONAL")
        amount = cash(self.row, column)
        if amount < 0:
            raise self.row.bad_cell(column, "is negative: give its size, and let Direction say who pays")
        return amount

    def check_current_notional(self, initial: Decimal) -> None:
        """CME gives a leg that has not started a current notional of 0."""
        column = self.column("CURRENT_NOTIONAL")
        if column and cash(self.row, column) not in (initial, 0 if column.startswith("LEG") else initial):
            raise MissingTermError(
                f"{self.row.heading(column)} differs from the notional, and the row lacks its steps"
            )

    def steps(self, term: str, initial: Decimal, limits: tuple[int, int] = (-1, 1)) -> Steps:
        """From a cell such as `2024-01-15=8000000 2025-01-15=6000000`. A rate in it is a decimal."""
        column = self.column(term)
        if column is None:
            return Steps(initial)
        try:
            pairs = [step.split("=") for step in self.row.text(column).split()]
            steps = {date.fromisoformat(day): Decimal(value) for day, value in pairs}
            if len(steps) == len(pairs) and all(limits[0] <= value <= limits[1] for value in steps.values()):
                return Steps(initial, tuple(sorted(steps.items())))
        except (ValueError, ArithmeticError):
            pass
        raise self.row.bad_cell(column, "is not steps such as 2024-01-15=0.031 2025-01-15=0.032")

    def assume(self, what: str, value: Meaning, shown: object = None) -> Meaning:
        self.assumed.add(f"{what}: {value if shown is None else shown}")
        return value


def no_column(name: str) -> str:
    return f'no column gives the {name}: add --column "YOUR HEADING={name}"'


def cash(row: Row, column: str) -> Decimal:
    if (exponent := row.heading_exponent(column)) < 0:
        raise row.bad_cell(column, "is an amount, but its heading gives the unit of a rate")
    amount = row.amount(column)
    if exponent:  # In millions, 1.250 may well have three decimals.
        amount = row.decimal(column) * 10**exponent
    if abs(amount) >= MAX_AMOUNT:
        raise row.bad_cell(column, f"is not below the limit of {MAX_AMOUNT:,}")
    return amount
