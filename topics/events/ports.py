"""The event on `ports`."""

from typing import Literal, Self

from pydantic import Field, TypeAdapter, model_validator

from conversion.programs.sections import Day
from topics.events.base import Event, read_event
from topics.events.rehedging import Name


class AccountPorted(Event):
    """A position account goes to another clearing firm, with every trade of it. Ports apply in the order sent."""

    type: Literal["port"] = "port"
    day: Day = Field(description="it applies from this day's close, to the trades that were cleared by then")
    account: Name
    from_firm: Name
    to_firm: Name
    by: Name

    @model_validator(mode="after")
    def _has_two_firms(self) -> Self:
        if self.from_firm == self.to_firm:
            raise ValueError("an account is ported from one firm to another")
        return self


_PORTED = TypeAdapter(AccountPorted)


def read_port(value: bytes, label: str) -> AccountPorted:
    return read_event(_PORTED, value, label)
