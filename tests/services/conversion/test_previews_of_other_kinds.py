"""Futures, a discounting transition and its auction are previewed, held and approved like swaps."""

import json
from decimal import Decimal

from msgspec.structs import replace

from reports.inputs.positions import read_positions
from services.closes.discounting.orders import bids_message, elections_message
from services.closes.listed.inputs import settlement_messages
from tests.discounting_support import FRIDAY, MARKET, MONDAY
from tests.listed_support import POSITIONS, example_settlements
from tests.services.closes.discounting import weekend
from tests.services.closes.listed import days
from topics.catalogue import CONFIRMATIONS, CONVERSIONS, TRANSFERS
from topics.events.discounting import any_event


def preview(desk, day, program, status=0):
    return json.loads(
        desk.command("preview", day, "--run", "--json", "--program", program, status=status).stdout
    )


def test_futures_are_previewed_held_and_approved(desk):
    positions = read_positions(POSITIONS).positions
    days.hold(desk, *positions)
    days.settle(desk)
    whole = preview(desk, days.CONVERSION, "eurodollar")["outcomes"]["converted"]
    desk.command("hold", "--firm", positions[0].key.firm, "--reason", "asked")
    shown = preview(desk, days.CONVERSION, "eurodollar", status=1)
    held = shown["outcomes"]["held"]
    assert (
        shown["go"] and held + shown["outcomes"].get("converted", 0) == whole and not desk.records(TRANSFERS)
    )
    desk.command("approve", days.CONVERSION, "--run", status=1)
    desk.command("release", "--firm", positions[0].key.firm)
    desk.command("close", days.MONDAY, "--run", "--program", "eurodollar")
    assert [cycle.totals.outcomes.get("converted", 0) for cycle in desk.cycles()] == [whole - held, held]
    assert not any(finding.breaks for finding in desk.findings())


def test_a_future_that_has_moved_more_than_a_point_refuses_the_close(desk):
    days.hold(desk, *read_positions(POSITIONS).positions)
    lower = [
        each if each.contract.put_call else replace(each, price=each.price - Decimal("1.01"))
        for each in example_settlements()
    ]
    desk.bus.publish(settlement_messages(desk.catalogue, days.EVE, lower, 0.035))
    days.settle(desk)
    said = desk.command("close", days.CONVERSION, "--run", "--program", "eurodollar", status=2).stdout
    assert "control curve-move failed" in said and "has moved 101 bp" in said


def stock(desk):
    desk.market(MARKET)
    desk.trades(*weekend.TRADES)
    desk.bus.publish([elections_message(desk.catalogue, weekend.ELECTIONS)])


def test_a_transition_and_its_auction_book_what_their_previews_showed(make_desk):
    desk, plain = make_desk(), make_desk()
    weekend.transition(plain)
    weekend.auction(plain)
    plain.run(**weekend.SETTINGS)
    stock(desk)
    preview(desk, FRIDAY, "usd-discounting")
    desk.command("approve", FRIDAY, "--run")
    terms = "--style", "dutch", "--slices", "2", "--loss-limit-bp", "2"
    desk.bus.publish([bids_message(desk.catalogue, weekend.BIDS[:1])])
    desk.command("close-auction", *terms, "--preview", "--run")
    desk.bus.publish([bids_message(desk.catalogue, weekend.BIDS[1:])])
    assert "the rehedging topic changed" in desk.command("approve", MONDAY, status=2).stderr
    desk.command("close-auction", *terms, "--preview", "--run")
    desk.command("approve", MONDAY, "--run")
    assert desk.output([CONVERSIONS, CONFIRMATIONS]) == plain.output([CONVERSIONS, CONFIRMATIONS])


def test_a_held_account_changes_its_discounting_only_once_it_is_released(desk):
    stock(desk)
    desk.command("hold", "--account", "ACC2", "--reason", "asked")
    desk.command("close", FRIDAY, "--run", "--program", "usd-discounting", status=1)
    desk.command("release", "--account", "ACC2")
    desk.command("close", MONDAY, "--run", "--program", "usd-discounting")
    events = [any_event(record) for record in desk.records(CONVERSIONS)]
    outcomes = {
        day: {
            each.key: each.outcome
            for each in events
            if getattr(each, "key", "") and each.business_date == day and each.account == "ACC2"
        }
        for day in (FRIDAY, MONDAY)
    }
    held = {key for key, outcome in outcomes[FRIDAY].items() if outcome == "held"}
    assert held and held == {key for key, outcome in outcomes[MONDAY].items() if outcome == "revalued"}
    assert "revalued" not in outcomes[FRIDAY].values()
    assert not any(finding.breaks for finding in desk.findings())
