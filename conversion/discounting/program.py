"""A discounting transition's program."""

from datetime import date
from decimal import Decimal
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AwareDatetime, Field, field_validator, model_validator

from conversion.programs import Section
from conversion.programs.sections import Day, Lag
from conversion.swaps.program import CurrencyProgram
from pricing.dates.day_counts import day_count_number
from pricing.market.indexes import OvernightIndex
from pricing.terms import Adjustment

Tenor = Annotated[str, Field(pattern=r"^[1-9][0-9]?[MY]$")]


class Dates(Section):
    transition: Day


class LadderSettings(Section):
    curve_label: str = Field(min_length=1)  # the reports' Curve Name
    par_tenors: tuple[Tenor, ...] = Field(min_length=1)
    bump_bp: float = Field(gt=0, le=25)


class RehedgeSettings(Section):
    years: tuple[Annotated[int, Field(ge=1, le=60)], ...] = Field(min_length=1, max_length=10)
    minimum_notional: Decimal = Field(ge=1)
    start_lag: Annotated[int, Field(ge=1, le=30)]  # business days from the transition
    frequency: Literal["1M", "3M", "6M", "12M", "1Y"]
    payment_lag: Lag
    day_count: str
    successor_index: str  # this and the next are Floating Rate Options, as confirmations spell them
    prior_index: str

    @field_validator("years")
    @classmethod
    def _rising(cls, years: tuple[int, ...]) -> tuple[int, ...]:
        if any(first >= second for first, second in pairwise(years)):
            raise ValueError("must rise")
        return years

    @field_validator("day_count")
    @classmethod
    def _known(cls, name: str) -> str:
        day_count_number(name)
        return name


class AuctionSettings(Section):
    """What is left out is not required."""

    elections_until: AwareDatetime | None = None  # also the last day on which to sign the agreement
    changes_until: AwareDatetime | None = None  # of an account that elected in time, as its firm approves
    needs_agreement: bool = False
    bids_from: AwareDatetime | None = None
    bids_until: AwareDatetime | None = None
    needs_accounts: bool = False  # of the winners, even if no bid names one
    invited: tuple[str, ...] | None = None  # only these may bid, and only once they have accepted the terms
    terms_accepted: dict[str, Day] = Field({})  # by bidder
    two_way: bool = False  # a bidder must price both the portfolio and its mirror

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.changes_until and not (self.elections_until and self.elections_until <= self.changes_until):
            raise ValueError("changes_until needs an elections_until that is no later")
        if self.bids_from and self.bids_until and self.bids_from > self.bids_until:
            raise ValueError("bids_from is after bids_until")
        if strangers := self.terms_accepted.keys() - set(self.invited or ()):
            raise ValueError(f"terms_accepted names {min(strangers)}, who is not among invited")
        return self


class DiscountingProgram(CurrencyProgram):
    kind: Literal["discounting"]
    dates: Dates
    prior_curve: str  # one of other_indexes. Discounting moves from it to the successor.
    compensation: Literal["cash_and_risk", "cash", "none"] = "cash_and_risk"  # risk is by re-hedging swaps
    ladder: LadderSettings
    rehedge: RehedgeSettings
    auction: AuctionSettings = AuctionSettings()

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        prior = next((index for index in self.other_indexes if index.name == self.prior_curve), None)
        if prior is None:
            raise ValueError(f"prior_curve: {self.prior_curve} is not one of other_indexes")
        for key, spelling, index in (
            ("successor_index", self.rehedge.successor_index, self.successor),
            ("prior_index", self.rehedge.prior_index, prior),
        ):
            if spelling not in index.compounded:
                raise ValueError(f"rehedge.{key}: {spelling} is not a compounded spelling of {index.name}")
        if not self.is_business_day(self.dates.transition):
            raise ValueError(
                f"dates.transition: {self.dates.transition} is no {self.banking_centre} business day"
            )
        return self

    @property
    def banking_days(self) -> Adjustment:
        return Adjustment("MODFOLLOWING", (self.banking_centre,))

    def is_business_day(self, day: date) -> bool:
        return self.calendars().move(day, self.banking_days) == day

    def day_after(self, day: date) -> date:
        return self.calendars().move(day, self.banking_days, 1)

    @cached_property
    def prior_index(self) -> OvernightIndex:
        index = self.conventions.options[self.rehedge.prior_index.casefold()].index
        if not isinstance(index, OvernightIndex):
            raise TypeError(f"{index.name} is no overnight index")
        return index
