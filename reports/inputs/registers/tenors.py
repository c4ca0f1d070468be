"""Telling an index's tenor from the swap's term, since people head both "Tenor"."""

from contextlib import suppress
from datetime import date
from functools import cached_property

from dateutil.relativedelta import relativedelta

from pricing.dates.days import tenor_length
from pricing.errors import InputError
from pricing.terms import TERM
from reports.inputs.registers.layouts import EFFECTIVE, MATURITY
from reports.inputs.registers.stated import Stated
from reports.inputs.registers.usual import NamedIndex
from reports.tables import conventions
from reports.tables.headers import heading_key
from reports.tables.reader import Table

_COLUMN = "LEG2_INDEX_TENOR"
_LONGEST_MONTHS = 12  # of a term index
_SHORTEST_MONTHS = 6  # of a swap that is likely to have several periods
_ADJUSTED_DAYS = 7


class Tenors:
    def __init__(self, table: Table) -> None:
        self._table = table
        self._is_bare = heading_key(table.headings.get(_COLUMN, "")) == "tenor"

    def is_swaps_term(self, leg: Stated, tenor: str, index: NamedIndex) -> bool:
        """True as well where the sheet does not show which it is."""
        months = _months(tenor)
        if months > _LONGEST_MONTHS:
            return index.method is not None  # Another index may be a swap rate.
        row = leg.row
        if not (self._is_bare and leg.column("INDEX_TENOR") == _COLUMN):
            return False
        if not _spans(months, row.date(EFFECTIVE), row.date(MATURITY)):
            return False
        if index.tenor or index.overnight:
            return True
        is_one_period = (
            row.text("PRODUCT_TYPE", "").upper() == "FRA" or row.text("LEG2_PAY_FREQ", "") == tenor
        )
        return months >= _SHORTEST_MONTHS and not is_one_period and not self._holds_index_tenors

    @cached_property
    def _holds_index_tenors(self) -> bool:
        for row in self._table.rows():
            with suppress(InputError):
                months = _months(conventions.frequency(row.text(_COLUMN)) or TERM)
                if 0 < months <= _LONGEST_MONTHS and not _spans(
                    months, row.date(EFFECTIVE), row.date(MATURITY)
                ):
                    return True
        return False


def _months(tenor: str) -> int:
    return 0 if tenor == TERM else tenor_length(tenor)[0]


def _spans(months: int, start: date, end: date) -> bool:
    return abs((start + relativedelta(months=months) - end).days) <= _ADJUSTED_DAYS
