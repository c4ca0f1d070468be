"""What every table of market data is reduced to."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Literal, NamedTuple, Protocol

from pricing.errors import InputError
from reports.tables.headers import TableLayout
from reports.tables.reader import Row, Table

Kind = Literal["curves", "fixings", "quotes", "volatilities"]

OTHER_NAMES = {
    "value_date": ("valuation_date", "as_of_date"),
    "discount_factor": ("df",),
    "quote": ("rate", "par_rate"),
    "zero_rate": ("zero", "spot_rate", "rate"),
    "day_count": ("day_count_convention", "day_count_fraction"),
    "normal_volatility": ("normal_vol",),
}
_NO_VALUE = frozenset(
    ("", ".", "-", "--", "#n/a", "#n/a n/a", "n/a", "n.a.", "na", "nd", "nan", "null", "none")
)


class Located(Protocol):
    """A table's row, or a record on the bus."""

    @property
    def place(self) -> str: ...

    def error(self, problem: str, /) -> InputError: ...


class MarketPoint(NamedTuple):
    """One number of MarketData: `market.<kind>[series][point]`."""

    row: Located
    series: tuple[Any, str]
    point: Any
    value: Decimal


Series = dict[tuple[Any, str], dict[Any, MarketPoint]]


@dataclass(frozen=True, slots=True)
class MarketTable:
    kind: Kind
    layout: TableLayout
    entries: Callable[[Table], Iterator[MarketPoint]]
    month_first: bool = False


def has_value(row: Row, column: str) -> bool:
    """False for each way in which publishers and spreadsheets mark a gap."""
    return row.text(column, "").lower() not in _NO_VALUE
