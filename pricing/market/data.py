"""Market data as it is supplied, for any number of days, and the gaps that a valuation finds in it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Literal, NamedTuple

from pricing.errors import UnpriceableError

OVERNIGHT = "1D"


@dataclass(frozen=True, slots=True)
class Quote:
    """One instrument that a curve must reprice."""

    instrument: str  # "OIS" for a par rate
    tenor: str  # such as "10Y", or a future's month as YYYYMM
    value: float  # a rate as a decimal, or a future's price


@dataclass(frozen=True, slots=True)
class SettlementPrice:
    """A future's or an option's end-of-day price."""

    product: str
    month: str  # YYYYMM
    put_call: Literal["", "P", "C"] = ""
    strike: Decimal | None = None
    price: Decimal | None = None
    expiry: date | None = None
    underlying_month: str = ""
    fault: str = ""  # why its publisher could not read the price


@dataclass(frozen=True, slots=True)
class ListedMarket:
    """All of one day's settlements, and the continuous interest rate for its options."""

    settlements: tuple[SettlementPrice, ...]
    rate: float | None = None


@dataclass(frozen=True, slots=True)
class MarketData:
    # (value date, curve) -> date -> discount factor
    curves: Mapping[tuple[date, str], Mapping[date, float]] = field(default_factory=dict)
    # (index, tenor) -> date -> rate as a decimal. A year is "12M", and an overnight index's tenor "1D".
    fixings: Mapping[tuple[str, str], Mapping[date, float]] = field(default_factory=dict)
    # (value date, curve) -> the instruments to build it from, where `curves` lacks it
    quotes: Mapping[tuple[date, str], tuple[Quote, ...]] = field(default_factory=dict)
    # (value date, index) -> (option expiry, swap tenor) -> normal volatility as a decimal a year
    volatilities: Mapping[tuple[date, str], Mapping[tuple[str, str], float]] = field(default_factory=dict)
    # by value date
    listed: Mapping[date, ListedMarket] = field(default_factory=dict)
    # the files and sheets beside these that were not read, each with the reason
    passed_over: tuple[str, ...] = field(default=(), compare=False)


class Gap(NamedTuple):
    kind: Literal["fixing", "curve", "swaption volatility", "fallback spread"]
    index_name: str
    tenor: str  # of a fixing or a spread, else empty
    day: date  # a fixing's own, else the business date

    def __str__(self) -> str:
        if self.kind == "fallback spread":
            return f"the program has no fallback spread for {self.index_name} {self.tenor}"
        tenor = "" if self.tenor in ("", OVERNIGHT) else f" {self.tenor}"
        return f"no {self.index_name}{tenor} {self.kind} for {self.day}"


class GapError(UnpriceableError):
    """The market lacks these. The message names the first gap."""

    def __init__(self, gaps: Sequence[Gap]) -> None:
        super().__init__(str(gaps[0]))
        self.gaps = gaps
