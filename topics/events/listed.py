"""The records of futures and options: what comes in on `positions`, and what goes out on `conversions`."""

from collections.abc import Iterable
from datetime import date, datetime
from decimal import Decimal

import msgspec

from conversion.listed.contracts import Instruction, Position, exact_cash
from conversion.listed.results import Outcome, Refusal, Result
from conversion.listed.results import totals_of as totals_of_results
from topics.events.base import Totals, read_struct

LISTED_FORMAT = 1

# Values of the header "type".
POSITION_CLOSED = "position_closed"
TRANSFER = "TrdCaptRpt"


class _Record(msgspec.Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True, gc=False):
    format: int


class PositionReported(_Record, frozen=True, tag="position"):
    """It replaces the last one with the same key. With nothing long or short, it closes the position."""

    position: Position


class InstructionGiven(_Record, frozen=True, tag="instruction"):
    """It replaces the last one for the same position."""

    instruction: Instruction


class RowRefused(_Record, frozen=True, tag="refused_row"):
    """A row that its publisher could not read. It is sent so that the next close accounts for it."""

    refusal: Refusal


class PositionClosed(_Record, frozen=True, tag=POSITION_CLOSED):
    """What one close made of one position."""

    program: str
    business_date: date
    timestamp: datetime
    key: str  # unique within a close: the position's id, or for an unreadable record its place in the input
    label: str  # the position's id, or where an unreadable record came from
    firm: str | None
    account: str | None
    contract: str | None  # such as "ED 202405 P 98.25"
    outcome: Outcome
    reason: str
    residual: Decimal  # this and the next are received by the account, and zero unless it converted
    premium: Decimal
    result: Result | None = None  # it has either this or a refusal
    refusal: Refusal | None = None


Input = PositionReported | InstructionGiven | RowRefused

encode = msgspec.json.Encoder().encode
_INPUTS: msgspec.json.Decoder[Input] = msgspec.json.Decoder(Input)
_EVENTS = msgspec.json.Decoder(PositionClosed)


def read_input(value: bytes, label: str) -> Input:
    return read_struct(_INPUTS.decode, value, label, LISTED_FORMAT)


def read_position_closed(value: bytes, label: str) -> PositionClosed:
    return read_struct(_EVENTS.decode, value, label, LISTED_FORMAT)


def totals_of(events: Iterable[PositionClosed]) -> Totals:
    """Control totals. `long` and `short` count the contracts converted."""
    results = [event.result for event in events]
    totals = totals_of_results(filter(None, results), refusals=results.count(None))
    return Totals(
        outcomes=totals.outcomes,
        counts={"transfers": totals.transfers, "long": totals.long, "short": totals.short},
        cash={"residual": exact_cash(totals.residual), "premium": exact_cash(totals.premium)},
    )
