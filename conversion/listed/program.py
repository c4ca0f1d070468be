"""What a program file of kind "listed" must say."""

from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import cached_property
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator, model_validator

from conversion.programs import ProgramFile, Section
from conversion.programs.sections import Centre, CloseTimes, Day
from pricing.dates.calendars import Calendars
from pricing.dates.centres import KNOWN_CENTRES
from pricing.dates.days import day_number, to_date

Code = Annotated[str, Field(pattern=r"^[A-Z0-9]+$")]
Places = Annotated[int, Field(ge=0, le=8)]


class Timeline(Section):
    """Its times are in the zone of the program's close."""

    instructions_until: time | None = None  # on the conversion date; with none, until the run
    days_to_run: int = Field(ge=0, le=10)  # calendar days from the conversion date to the day of the run
    final_upload: time | None = None  # on that day, instructions are taken again from now until the run
    run_at: time
    done_by: time
    settlement_centres: tuple[str, ...] = ()  # with none, cash settles on any weekday
    # "live" leaves alone what arrives after the settlement date, as in a rehearsal of a past conversion.
    enforced: Literal["always", "live"] = "always"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.final_upload and self.final_upload > self.run_at:
            raise ValueError("final_upload is after run_at")
        if not self.days_to_run and self.instructions_until and self.instructions_until > self.run_at:
            raise ValueError("instructions_until is after run_at")
        if unknown := [centre for centre in self.settlement_centres if centre not in KNOWN_CENTRES]:
            raise ValueError(f"settlement_centres: no calendar for {', '.join(unknown)}")
        return self

    def run(self, close: CloseTimes, conversion: date) -> tuple[CloseTimes, date]:
        """The timetable of the run, and its day."""
        times = {"at": self.run_at, "window_start": self.run_at, "window_end": self.done_by}
        return close.model_copy(update=times), conversion + timedelta(self.days_to_run)

    def settlement_day(self, conversion: date, day: date, calendars: Calendars) -> date:
        """Of the cash that the close of `day` books."""
        is_open = calendars.business_days(self.settlement_centres)
        after = day_number(max(day, conversion + timedelta(self.days_to_run))) + 1
        return to_date(after + int(is_open[after:].argmax()))

    def why_late(
        self, close: CloseTimes, conversion: date, received: datetime, calendars: Calendars
    ) -> str | None:
        """Why an instruction that arrived then does not count."""
        local = received.astimezone(ZoneInfo(close.timezone)).replace(tzinfo=None)
        if self.enforced == "live" and local.date() > self.settlement_day(conversion, conversion, calendars):
            return None
        run = datetime.combine(conversion + timedelta(self.days_to_run), self.run_at)
        cut_off = datetime.combine(conversion, self.instructions_until) if self.instructions_until else run
        reopens = datetime.combine(run, self.final_upload) if self.final_upload else None
        if local <= cut_off or (reopens and reopens <= local <= run):
            return None
        upload = f" and outside the final upload of {reopens} to {self.run_at}" if reopens else ""
        return (
            f"the instruction is late: it arrived at {local:%Y-%m-%d %H:%M:%S} {close.timezone}, "
            f"after the cut-off of {cut_off}{upload}"
        )


class Dates(Section):
    conversion: Day
    expiring_after: Day  # a future converts, with its options, if it expires after this day

    def priced_on(self, day: date) -> date:
        """A position that was held converts later at the same prices as the one that faces it."""
        return min(day, self.conversion)


class Clearing(Section):
    house: Code
    exchange: Code
    opposite_firm: Code  # takes the other side of every transfer
    currency: str = Field(pattern=r"^[A-Z]{3}$")
    longest_report_id: int | None = Field(None, ge=40)  # characters; with none, an id is never shortened


class Futures(Section):
    product: Code
    successor: Code
    spread: Decimal  # in price points, added to the ceasing future's price
    multiplier: Decimal = Field(gt=0)  # cash per price point
    price_places: Places
    expiry_lag: int = Field(ge=0, le=10)  # business days before the month's third Wednesday
    expiry_centres: tuple[str, ...] = Field(min_length=1)

    @field_validator("expiry_centres")
    @classmethod
    def _have_calendars(cls, centres: tuple[str, ...]) -> tuple[str, ...]:
        if unknown := [centre for centre in centres if centre not in KNOWN_CENTRES]:
            raise ValueError(f"no calendar for {', '.join(unknown)}: use {', '.join(sorted(KNOWN_CENTRES))}")
        return centres


class OptionProduct(Section):
    successor: Code
    months_to_underlying: int = Field(ge=0, le=240, multiple_of=3)  # past the next quarterly month


class Options(Section):
    strike_shift: Decimal
    price_places: Places
    minimum_strikes: int = Field(ge=2)
    products: dict[Code, OptionProduct] = Field(min_length=1)

    @model_validator(mode="after")
    def _one_product_per_successor(self) -> Self:
        successors = [product.successor for product in self.products.values()]
        if shared := sorted({code for code in successors if successors.count(code) > 1}):
            raise ValueError(f"more than one product has the successor {', '.join(shared)}")
        return self


class ListedProgram(ProgramFile):
    kind: Literal["listed"]
    dates: Dates
    close: CloseTimes
    clearing: Clearing
    futures: Futures
    options: Options | None = None
    timeline: Timeline | None = None
    holidays: dict[Centre, tuple[Day, ...]] = Field({})  # added to the centre's own
    cancelled_holidays: dict[Centre, tuple[Day, ...]] = Field({})

    @cached_property
    def calendars(self) -> Calendars:
        return Calendars(self.holidays, cancelled=self.cancelled_holidays)

    def timetable(self, day: date) -> tuple[CloseTimes, date]:
        """The times of the close of `day`, and the day on which they fall."""
        if self.timeline and day == self.dates.conversion:
            return self.timeline.run(self.close, day)
        return self.close, day

    def closed_at(self, day: date) -> datetime:
        times, runs_on = self.timetable(day)
        return times.moment(runs_on)

    def settlement_day(self, day: date) -> date | None:
        return (
            self.timeline.settlement_day(self.dates.conversion, day, self.calendars)
            if self.timeline
            else None
        )

    def why_late(self, day: date, received: datetime) -> str | None:
        """Of an instruction that the close of `day` takes in. A later one may mend a position that was held."""
        if self.timeline and day == self.dates.conversion:
            return self.timeline.why_late(self.close, day, received, self.calendars)
        return None
