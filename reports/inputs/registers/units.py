"""Whether a register's bare rates are decimals or percentages: settled by the whole file, or asked."""

from collections import Counter
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal, NamedTuple

from pricing.errors import InputError
from reports.inputs.registers.layouts import FIXED_RATE, INDICATOR, LEGS, RegisterHeader
from reports.tables.cells import UNITS
from reports.tables.rows import Row

Unit = Literal["percent", "decimal"]
_Size = Literal["small", "either", "large"]

MAX_RATE = Decimal(1)
_FEW = 0.1  # the share of rows that may be slips
# A rate is out of line with the market if it is this many times smaller, or this far above and many times larger.
_LEAST_LEVEL, _TIMES_SMALLER = Decimal("0.01"), 25
_IMPLAUSIBLE = Decimal("0.25")  # above the market
_LARGEST_SPREAD = Decimal("0.1")
_FAR_ABOVE, _TIMES_LARGER = Decimal("0.02"), 10


class UnitInDoubtError(InputError):
    """The rates could be in percent or decimals. Only the user can say which, so nothing is read."""


class MarketLevel(NamedTuple):
    currency: str
    rate: Decimal


@dataclass(frozen=True, slots=True, eq=False)
class _Kind:
    """Columns that share a unit. A small number is likelier a decimal, and a large one must be a percentage."""

    name: str
    columns: tuple[str, ...]
    small_below: Decimal
    large_above: Decimal

    def size(self, number: Decimal) -> _Size:
        return "small" if number < self.small_below else "large" if number > self.large_above else "either"


def _of_legs(*terms: str) -> tuple[str, ...]:
    return tuple(leg[term] for leg in LEGS for term in terms)


_LEVELS = Decimal("0.1"), Decimal("0.25")
_FIXED = _Kind("fixed rates", (FIXED_RATE, *_of_legs("FIXED_RATE")), *_LEVELS)
_AGREED = _Kind("agreed rates", _of_legs("INITIAL_RATE", "INITIAL_STUB_RATE", "FINAL_STUB_RATE"), *_LEVELS)
_SPREADS = _Kind("spreads", _of_legs("SPREAD"), Decimal("0.01"), Decimal("0.04"))
_KINDS = {column: kind for kind in (_FIXED, _AGREED, _SPREADS) for column in kind.columns}


@dataclass(slots=True)
class _Evidence:
    sizes: Counter[_Size] = field(default_factory=Counter)
    example: tuple[Decimal, str, str] | None = None  # the largest number, its column and its row


def _is_like_a_decimal(number: Decimal) -> bool:
    return Decimal("0.01") <= number < Decimal("0.15")


class RateUnits:
    """Finds the unit of a register's rates. Show it every row, call `settle`, and then read rates through it."""

    def __init__(self, register: RegisterHeader, stated: Unit | None, level: MarketLevel | None) -> None:
        """`stated` is the user's word for the fixed rates."""
        self._publisher, columns = register.publisher, register.header.positions
        self._currency, self._level = register.currency, level if register.publisher == "anyone" else None
        self._columns = [column for column in _KINDS if column in columns]
        self._evidence = {kind: _Evidence() for kind in (_FIXED, _AGREED, _SPREADS)}
        self._indicated: set[Unit] = set()
        self._stated = stated
        self._headed: dict[_Kind, tuple[Decimal, str]] = {}  # the largest bare number under a heading with %
        self._units: dict[_Kind, Unit] = {}
        self._doubted: dict[_Kind, _Size | None] = {}  # the size at which a number is taken for a slip
        self.notes: list[str] = []

    def survey(self, row: Row) -> None:
        for column in self._columns:
            if not row.has(column):
                continue
            try:
                number, exponent = row.number_and_unit(column)
            except InputError:
                continue  # the row is named when it is read
            if exponent == UNITS["%"] and not row.has_own_unit(column):
                own = abs(number), f"{row.place}: {row.heading(column)}"
                self._headed[_KINDS[column]] = max(self._headed.get(_KINDS[column], own), own)
            if exponent is None and (number := abs(number)):
                kind = _KINDS[column]
                evidence = self._evidence[kind]
                evidence.sizes[kind.size(number)] += 1
                if evidence.example is None or number > evidence.example[0]:
                    evidence.example = number, column, row.place
                if kind is _FIXED and not self._indicated:
                    self._note_indicator(row.text(INDICATOR, "").rpartition("-")[2], number)

    def _note_indicator(self, percent: str, number: Decimal) -> None:
        if percent.replace(".", "", 1).isdecimal():
            units: dict[Decimal, Unit] = {number: "percent", number.scaleb(2): "decimal"}
            self._indicated = {units[Decimal(percent)]} if Decimal(percent) in units else set()

    def settle(self) -> None:
        if self._publisher == "anyone":
            self._doubt_headings()
        for kind, evidence in self._evidence.items():
            if evidence.example is None:
                continue
            number, column, place = evidence.example
            if (settled := self._unit(kind, evidence.sizes, number)) is None:
                flag = "give --rates percent or --rates decimal, or " if kind is _FIXED else ""
                raise UnitInDoubtError(
                    f"{place}: is {column} {number:f} in percent or a decimal? The file's other {kind.name} do not "
                    f"settle it: {flag}end the heading with (%), (bp) or (decimal)"
                )
            unit, self._doubted[kind] = self._units[kind], _ = settled
            if self._publisher != "swapover":
                self.notes.append(
                    f"{kind.name} are read {'in percent' if unit == 'percent' else 'as decimals'}: "
                    f"{number:f} is {number.scaleb(UNITS[unit] + 2):f}%"
                )

    def _doubt_headings(self) -> None:
        """Decimals are often left under a heading with %. With a market, fixed rates are judged row by row."""
        for kind, (number, place) in self._headed.items():
            if kind is _SPREADS and 0 < number < kind.small_below:
                remedy = "write % in the cells"
            elif (
                kind is _FIXED
                and not self._level
                and self._stated != "percent"
                and _is_like_a_decimal(number)
            ):
                remedy = "give --rates percent"
            else:
                continue
            raise UnitInDoubtError(
                f"{place} {number:f} is the largest of the {kind.name}, and looks like a decimal. "
                f"End the heading with (decimal), or if it is {number:f}%, {remedy}"
            )

    def _unit(self, kind: _Kind, sizes: Counter[_Size], largest: Decimal) -> tuple[Unit, _Size | None] | None:
        small, large, few = sizes["small"], sizes["large"], _FEW * sizes.total()
        others = sizes.total() - small
        if self._publisher == "swapover":
            return "percent" if kind is _FIXED else "decimal", None
        if kind is _FIXED and self._stated:
            return self._stated, "large" if self._stated == "decimal" else None
        # CME writes fixed rates in percent, and every other rate as a decimal.
        if kind is _FIXED and self._publisher == "CME":
            if others > few or self._indicated == {"percent"}:
                return "percent", None
            return ("decimal", "large") if self._indicated == {"decimal"} else None
        if others <= few or (self._publisher != "anyone" and large <= sizes.total() / 2):
            return "decimal", "large"
        if kind is _SPREADS and largest >= 1:  # basis points, more likely
            return None
        return ("percent", "small") if large and others > small else None

    def rate(self, row: Row, column: str) -> Decimal:
        """As a decimal."""
        number, exponent = row.number_and_unit(column)
        if exponent is None and number:
            kind = _KINDS[column]
            unit = self._units[kind]
            if kind.size(abs(number)) == self._doubted[kind]:
                raise row.bad_cell(
                    column,
                    f"is out of line with the file's other {kind.name}, whose unit is {unit}: write it with %",
                )
            exponent = UNITS[unit]
        rate = number.scaleb(exponent) if exponent else number
        if abs(rate) > MAX_RATE:
            raise row.bad_cell(column, f"would be {rate.scaleb(2):f}%")
        is_large_spread = _KINDS[column] is _SPREADS and abs(rate) >= _LARGEST_SPREAD
        if is_large_spread and self._publisher == "anyone" and not row.has_own_unit(column):
            raise row.bad_cell(column, f"would be {rate.scaleb(2):f}%: write bp or % in the cell")
        if self._level and rate and _KINDS[column] is not _SPREADS and not row.has_own_unit(column):
            self._check_level(row, column, abs(rate), self._level)
        return rate

    def _check_level(self, row: Row, column: str, rate: Decimal, level: MarketLevel) -> None:
        """A heading's unit may be wrong, and so may the guess that small numbers are decimals."""
        if (row.text("Currency", "").upper() or self._currency) not in (None, level.currency):
            return
        is_low = level.rate >= _LEAST_LEVEL and rate * _TIMES_SMALLER < level.rate
        is_high = rate > max(level.rate, Decimal(0)) + _FAR_ABOVE and rate > _TIMES_LARGER * level.rate
        is_headed = row.number_and_unit(column)[1] is not None
        is_heading_wrong = (is_low and row.heading_exponent(column) != 0) or rate > level.rate + _IMPLAUSIBLE
        if (is_heading_wrong and self._stated != "percent") or (
            is_high and not is_headed and self._stated != "decimal"
        ):
            raise row.bad_cell(
                column,
                f"would be {rate.scaleb(2):f}%, where the market's rates are near {level.rate:.2%}. Correct the "
                "unit: end the heading with (decimal) or (%). If the rate is right, write % in the cell, or give "
                f"--rates {'percent' if is_heading_wrong else 'decimal'}",
            )
