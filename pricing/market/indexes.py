"""What pricing must know of an index. Programs supply it: the code knows no benchmark by name."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Literal


@dataclass(frozen=True, slots=True, eq=False)
class OvernightIndex:
    name: str  # of its fixings and its curve
    centre: str  # the calendar of days with a fixing
    day_basis: int
    spot_lag: int = 0  # this and the next are its OIS market's, for building its curve from quotes
    payment_lag: int = 0
    futures: Mapping[str, Literal["monthly", "quarterly"]] = field(default_factory=dict)  # by product code
    futures_volatility: float = 0.0  # of the short rate, normal: it sets their convexity adjustment
    basis_index: str | None = None  # the other leg of its quoted basis swaps


@dataclass(frozen=True, slots=True, eq=False)
class TermIndex:
    name: str  # of its fixings; each tenor's curve is "<name>-<tenor>"
    day_basis: int
    announced: date  # when the cessation was announced: projections use the fallback from then on
    last_fixing: date  # the last representative one
    successor: OvernightIndex
    spot_lag: int  # business days from a record day to spot, on the successor's calendar
    fallback_spreads: Mapping[str, float]  # by standard tenor, as decimals
    fixing_centre: str = ""  # this and the next two are its swap market's, for building a curve from quotes
    fixed_frequency: str | None = None
    fixed_day_count: str | None = None


@dataclass(frozen=True, slots=True, eq=False)
class RateOption:
    """An index and the way a period's rate comes from it (ISDA: Floating Rate Option)."""

    index: OvernightIndex | TermIndex
    method: Literal["term", "compounded", "averaged"]


@dataclass(frozen=True, slots=True)
class DerivedCurve:
    """The successor's curve as one tenor's curve of a term index, less that tenor's fallback spread."""

    index: TermIndex
    tenor: str

    @property
    def source(self) -> str:
        return f"{self.index.name}-{self.tenor}"

    def __str__(self) -> str:
        return (
            f"the market has no {self.index.successor.name} curve, so it is derived from {self.source} less the "
            f"fallback spread of {self.index.fallback_spreads[self.tenor] * 100:g}%"
        )


@dataclass(frozen=True, slots=True)
class Conventions:
    """What a currency's swaps are valued under."""

    currency: str
    cash_places: int  # decimals of the currency's minor unit
    banking_centre: str  # where cash settles: its next business day defines the adjusted NPV
    discount_curve: str
    options: Mapping[str, RateOption]  # by every spelling, case-folded
    derived_curve: DerivedCurve | None = None  # for a market that lacks the discount curve

    def option(self, spelling: str) -> RateOption | None:
        return self.options.get(spelling.casefold())
