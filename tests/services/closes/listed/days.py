"""Four days of futures and options, as they are sent to a desk."""

from datetime import date

from msgspec.structs import replace

from conversion.listed.contracts import Instruction, Part
from reports.inputs.positions import PositionFile, read_positions
from services.closes.listed.inputs import instruction_messages, position_messages, settlement_messages
from tests.listed_support import (
    POSITIONS,
    example_settlements,
    position,
    settlement,
)
from topics import catalogue

EVE, CONVERSION, MONDAY, TUESDAY = (date(2023, 4, day) for day in (13, 14, 17, 18))
RUN = {"program": "eurodollar", "chunk_size": 4}
UNPRICED = position("ED 202312", 3, account="U")
SPLIT = position("ED 202309", 9, 2, account="S")
INSTRUCTIONS = [
    Instruction(SPLIT.key, (Part("X", 4, 2), Part("Y", 5, 0))),
    Instruction(position("ED 202309", account="nobody").key, (Part("X", 1, 0),)),
]


def hold(desk, *positions):
    desk.bus.publish(position_messages(desk.catalogue, PositionFile(list(positions), [])))


def settle(desk, day=CONVERSION, *more):
    desk.bus.publish(settlement_messages(desk.catalogue, day, [*example_settlements(), *more], 0.035))


def four_days(desk):
    """Deferred; converted but for one that is held; that one mended, and a late arrival; and a quiet day."""
    hold(desk, *read_positions(POSITIONS).positions, UNPRICED, replace(SPLIT, long=1))
    desk.send(catalogue.POSITIONS, b"{smudged", source="feed")
    settle(desk, EVE)
    desk.close_day(EVE)
    hold(desk, SPLIT)
    desk.bus.publish(instruction_messages(desk.catalogue, INSTRUCTIONS))
    settle(desk)
    desk.close_day(CONVERSION)
    hold(desk, SPLIT, position("ED 202306", account="still-listed"))
    settle(desk, CONVERSION, settlement("ED 202312", "95.5"))
    settle(desk, MONDAY, settlement("ED 202312", "90"))
    desk.close_day(MONDAY)
    desk.close_day(TUESDAY)
