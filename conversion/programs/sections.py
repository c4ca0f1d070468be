"""Sections that programs of several kinds have."""

import re
from datetime import UTC, date, datetime, time
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, field_validator, model_validator
from stdnum.lei import is_valid as is_lei

from conversion.programs import Section
from pricing.dates.days import EARLIEST, LATEST
from pricing.market.indexes import OvernightIndex, RateOption

Centre = Annotated[str, Field(pattern=r"^[A-Z0-9]{4}$")]
Day = Annotated[date, Field(ge=EARLIEST, le=LATEST)]
DayBasis = Literal[360, 365]
Lag = Annotated[int, Field(ge=0, le=10)]


class CloseTimes(Section):
    """The evening's timetable, in the clearing house's own time."""

    timezone: str
    at: time
    window_start: time
    window_end: time

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"{name!r} is not a time zone such as America/New_York") from None
        return name

    def moment(self, day: date, at: time | None = None) -> datetime:
        """The close of `day`, or another time of it, in UTC."""
        return datetime.combine(day, self.at if at is None else at, ZoneInfo(self.timezone)).astimezone(UTC)


class Overnight(Section):
    """An overnight index, and the Floating Rate Options that compound or average it."""

    name: str
    centre: Centre
    day_basis: DayBasis
    compounded: tuple[str, ...] = ()
    averaged: tuple[str, ...] = ()
    spot_lag: Lag = 0  # this and the next are its OIS market's conventions
    payment_lag: Lag = 0
    futures: dict[str, Literal["monthly", "quarterly"]] = Field({})  # by the product code that quotes give
    futures_volatility: float | None = Field(None, ge=0, le=0.05)
    basis_index: str | None = None

    @model_validator(mode="after")
    def _convexity_is_stated(self) -> Self:
        if self.futures and self.futures_volatility is None:
            raise ValueError("futures need a futures_volatility, for their convexity adjustment")
        return self

    def options(self, index: OvernightIndex) -> dict[str, RateOption]:
        compounded, averaged = RateOption(index, "compounded"), RateOption(index, "averaged")
        return dict.fromkeys(self.compounded, compounded) | dict.fromkeys(self.averaged, averaged)

    def index(self) -> OvernightIndex:
        return OvernightIndex(
            self.name, self.centre, self.day_basis, self.spot_lag, self.payment_lag,
            self.futures, self.futures_volatility or 0.0, self.basis_index,
        )  # fmt: skip


class Ids(Section):
    prefix: str = Field(pattern=r"^[1-9][0-9]{2}$")  # starts every trade id made; one per program
    usi_namespace: str | None = Field(None, pattern=r"^[A-Z0-9]{10}$")  # where the original has no USI
    usi_prefix: str = Field("", pattern=r"^[A-Z0-9]{0,8}$")
    style: Literal["numeric", "compact"] = "numeric"  # the first release knew only numbers of any length
    uti: Literal["if_needed", "unless_usi", "always"] = "if_needed"  # when a new trade gets one, and no USI
    lei: str | None = None  # the issuer of UTIs. By default it is the clearing house's in the reference data

    @field_validator("lei")
    @classmethod
    def _checked_lei(cls, code: str | None) -> str | None:
        if code is not None and not (re.fullmatch("[A-Z0-9]{20}", code) and is_lei(code)):
            raise ValueError(f"{code!r} is not an LEI: 20 capitals and digits, with the right check digits")
        return code

    @property
    def is_compact(self) -> bool:
        return self.style == "compact"


class Messages(Section):
    dialect: Literal["cme", "fpml-5.13"] = "cme"
    sender: str = Field("CME", pattern=r"^[A-Za-z0-9._-]{1,32}$")
    schemas: str | None = None  # a folder of XSDs that messages in and out must be valid under


class SdrEvents(Section):
    """Part 45 event types. No code names a conversion, so repositories differ on what they want."""

    termination_event: Literal["ETRM", "NOVA", "COMP", "CLRG", "PTNG", "CORP"] = "ETRM"
    new_trade_event: Literal["TRAD", "NOVA", "COMP", "CLRG", "PTNG", "CORP"] = "TRAD"
    strict_priors: bool = (
        False  # name a prior id only where the event type requires one, as ISDA's rules want
    )
    valuations: bool = False  # report every open swap's value at every close
