"""A firm that validates FpML's business rules accepts every replacement."""

from datetime import UTC, datetime
from decimal import Decimal
from random import Random

import pytest
from msgspec.structs import replace

import swapover as api
from conversion.programs.sections import Messages
from conversion.swaps.strict_terms.stubs import NO_REGULAR_PERIOD
from fpml.reading.documents import read_document
from fpml.writing.confirmations import ConfirmationWriter
from pricing.terms import Fixed, Steps
from swapover.synthetic.book import SyntheticBook
from tests.conversion.swaps.awkward_swaps import awkward_trade
from tests.fpml.ird_rules import broken_rules
from tests.fpml.writing.confirmed import as_confirmed
from tests.support import EXAMPLES
from tests.swap_support import (
    PRIMARY,
    PROGRAM,
    SECONDARY,
    converter,
    dated,
    fixed_leg,
    libor_leg,
    schedule,
    trade,
)

NOW = datetime(2023, 1, 1, tzinfo=UTC)


def confirmed(trades, on=PRIMARY, dialect="cme"):
    """Each result that is booked, and each of its replacements' confirmations."""
    results, flows_of = converter(on).convert(trades)
    writer = ConfirmationWriter(Messages(dialect=dialect), NOW, flows_of)
    return [
        (result, writer.write(each.trade))
        for whole in results
        for result, done in whole.bookings()
        for each in done.replacements
    ]


def own_faults(original):
    return broken_rules(ConfirmationWriter(PROGRAM.messages, NOW).write(original).content)


@pytest.mark.parametrize("dialect", ["cme", "fpml-5.13"])
def test_the_examples_and_a_synthetic_book_break_no_rule(dialect):
    trades = [*api.read_trades(EXAMPLES / "primary"), *map(SyntheticBook(PROGRAM, 7).trade, range(200))]
    found = confirmed(trades, dialect=dialect)
    assert len(found) > 250
    assert {each.trade.trade_id: rules for _, each in found if (rules := broken_rules(each.content))} == {}


@pytest.mark.parametrize("on", [PRIMARY, SECONDARY])
def test_an_awkward_swaps_replacements_break_no_rule_and_are_confirmed_as_they_are_booked(on):
    random = Random(str(on))
    found = confirmed([awkward_trade(random, number) for number in range(300)], on)
    assert len(found) > 250
    for result, (replacement, _, content) in found:
        # Compounding on a fixed leg, or at equal frequencies, has no valid wording in the original or its parts.
        assert broken_rules(content) <= own_faults(result.trade) & {7, 9}, replacement.trade_id
        assert read_document(content) == [as_confirmed(replacement)]


def test_a_rate_of_zero_is_written_with_a_step_and_read_without():
    dates = schedule("2023-02-15", "2025-02-15", "3M")
    fixed = replace(fixed_leg(dates), coupon=Fixed(Steps(Decimal(0))))
    original = trade(fixed, libor_leg(dates, spread=Steps(Decimal(0))))
    assert own_faults(original) == set()
    short, successor = (each for _, each in confirmed([original]))
    for each in short, successor:
        assert broken_rules(each.content) == set()
        assert read_document(each.content) == [as_confirmed(each.trade)]


@pytest.mark.parametrize(("day_count", "broken"), [("ACT/360", set()), ("ACT/ACT.ICMA", {18})])
def test_two_stubs_of_broken_months_are_divided_or_else_named(day_count, broken):
    term = "2023-02-15", "2024-02-15"
    fixed = fixed_leg(schedule(*term, "6M", roll="3", first_regular="2023-04-03", last_regular="2023-10-03"))
    original = trade(replace(fixed, day_count=day_count), libor_leg(schedule(*term, "3M")))
    _, (result, successor) = confirmed([original])
    assert broken_rules(successor.content) == broken
    assert (NO_REGULAR_PERIOD in result.notes) == bool(broken)
    assert {paid for *_, paid in dated(successor.trade.product.legs[0].schedule)} == {
        "2023-10-05",
        "2024-02-20",
    }
