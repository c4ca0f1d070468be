"""A swap conversion program."""

from decimal import Decimal
from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from conversion.programs import ProgramFile, Section
from conversion.programs.sections import (
    Centre,
    CloseTimes,
    Day,
    DayBasis,
    Ids,
    Lag,
    Messages,
    Overnight,
    SdrEvents,
)
from conversion.trade import Origin
from pricing.dates.calendars import Calendars
from pricing.dates.centres import KNOWN_CENTRES, LATER_CENTRES
from pricing.dates.days import standard_tenor
from pricing.market.indexes import Conventions, DerivedCurve, RateOption, TermIndex


class Dates(Section):
    split: Day | None = None  # with none, a basis swap is split on the day it converts
    primary: Day
    secondary: Day | None = None  # with none, the primary takes zero coupon swaps too

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not (self.split or self.primary) <= self.primary <= self.last:
            raise ValueError("split, primary and secondary must be in that order")
        return self

    @property
    def last(self) -> Day:
        return self.secondary or self.primary


class Legacy(Section):
    name: str
    spellings: tuple[str, ...] = Field(min_length=1)
    day_basis: DayBasis
    fixing_centre: Centre
    spot_lag: Lag
    announced: Day
    last_fixing: Day
    spreads_percent: dict[str, Annotated[Decimal, Field(gt=-5, lt=5)]] = Field(min_length=1)
    # The fixed leg of the market's usual swap: for quotes, and for a register that does not say
    fixed_frequency: Literal["1M", "3M", "6M", "1Y"] | None = None
    fixed_day_count: Literal["30/360", "30E/360", "ACT/360", "ACT/365.FIXED", "ACT/ACT.ISDA"] | None = None

    @field_validator("spreads_percent")
    @classmethod
    def _standard_tenors(cls, spreads: dict[str, Decimal]) -> dict[str, Decimal]:
        standard = {
            standard_tenor("1D" if tenor == "ON" else tenor): spread for tenor, spread in spreads.items()
        }
        if len(standard) < len(spreads):
            raise ValueError("one tenor is given twice, under two spellings")
        return standard

    @model_validator(mode="after")
    def _announced_first(self) -> Self:
        if self.announced > self.last_fixing:
            raise ValueError("announced is after last_fixing")
        return self


class Successor(Overnight):
    compounded: tuple[str, ...] = Field(min_length=1)  # replacements are written with the first
    payment_lag: Lag
    # A market with no curve for it gets this tenor's legacy curve, less the fallback spread.
    curve_from_tenor: str | None = Field(None, pattern=r"^[1-9]\d?M$")


class CurrencyProgram(ProgramFile):
    """The part of a program that says how its swaps are valued, confirmed and reported."""

    currency: str = Field(pattern=r"^[A-Z]{3}$")
    cash_places: int = Field(2, ge=0, le=3)
    banking_centre: Centre
    close: CloseTimes
    legacy: Legacy
    successor: Successor
    other_indexes: tuple[Overnight, ...] = ()
    ids: Ids
    messages: Messages = Messages()
    sdr: SdrEvents = SdrEvents()
    # These are added to a known centre's holidays, or are all of a new centre's.
    holidays: dict[Centre, tuple[Day, ...]] = Field({})
    cancelled_holidays: dict[Centre, tuple[Day, ...]] = Field({})
    holidays_are_added: bool = False  # even to the centres that came after the first release

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        centres = {
            "banking_centre": self.banking_centre,
            "legacy.fixing_centre": self.legacy.fixing_centre,
            "successor.centre": self.successor.centre,
        } | {
            f"other_indexes.{number}.centre": index.centre for number, index in enumerate(self.other_indexes)
        }
        for key, centre in centres.items():
            if centre not in KNOWN_CENTRES and centre not in self.holidays:
                raise ValueError(f"{key}: {centre} has no calendar: list its days under [holidays]")
        if (tenor := self.successor.curve_from_tenor) and tenor not in self.legacy.spreads_percent:
            raise ValueError(f"successor.curve_from_tenor: legacy.spreads_percent has no {tenor}")
        seen: set[str] = set()
        overnight = (self.successor, *self.other_indexes)
        for spelling in (
            *self.legacy.spellings,
            *(s for index in overnight for s in index.compounded + index.averaged),
        ):
            if spelling.casefold() in seen:
                raise ValueError(f"legacy.spellings, successor, other_indexes: {spelling} is listed twice")
            seen.add(spelling.casefold())
        return self

    @cached_property
    def fallback_spreads(self) -> dict[str, Decimal]:
        return {tenor: percent.scaleb(-2) for tenor, percent in self.legacy.spreads_percent.items()}

    @cached_property
    def legacy_index(self) -> TermIndex:
        legacy = self.legacy
        spreads = {tenor: float(spread) for tenor, spread in self.fallback_spreads.items()}
        return TermIndex(
            legacy.name,
            legacy.day_basis,
            legacy.announced,
            legacy.last_fixing,
            self.successor.index(),
            legacy.spot_lag,
            spreads,
            legacy.fixing_centre,
            legacy.fixed_frequency,
            legacy.fixed_day_count,
        )

    @cached_property
    def conventions(self) -> Conventions:
        options = dict.fromkeys(self.legacy.spellings, RateOption(self.legacy_index, "term"))
        options |= self.successor.options(self.legacy_index.successor)
        for other in self.other_indexes:
            options |= other.options(other.index())
        tenor = self.successor.curve_from_tenor
        return Conventions(
            self.currency,
            self.cash_places,
            self.banking_centre,
            self.successor.name,
            {spelling.casefold(): option for spelling, option in options.items()},
            DerivedCurve(self.legacy_index, tenor) if tenor else None,
        )

    def calendars(self) -> Calendars:
        whole = () if self.holidays_are_added else LATER_CENTRES.intersection(self.holidays)
        return Calendars(self.holidays, whole, self.cancelled_holidays)


class SwapProgram(CurrencyProgram):
    kind: Literal["swaps"]
    dates: Dates
    unpaid_coupons: Literal["short_swap", "fees"]
    # Each default is CME's way.
    payment_lag_on: Literal["both_legs", "overnight_leg"] = "both_legs"
    add_spread: bool = True
    compensation_on: Literal["successor", "separate_swap"] = "successor"
    convert_fras: bool = False
    refuses_late_fras: bool = False  # on arrival, those that start after the last representative fixing
    conversion_fees: dict[Origin, Annotated[Decimal, Field(ge=0)]] = Field({})
