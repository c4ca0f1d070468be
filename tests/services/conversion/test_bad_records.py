"""No record on any input stops a worker, or keeps a good close from running once it is dismissed."""

import json
import random
from dataclasses import replace
from datetime import date

import pytest

from services.closes.swaps.job import SwapJobs
from services.conversion.abandonment import abandon
from services.runtime.previews import read_previews
from swapover.operations.dead_letters import dead_letters, dismiss
from swapover.operations.orders import request_preview
from tests.bus_support import DAY_AFTER, EVE, PRIMARY, Crash, synthetic_book, synthetic_messages
from topics import catalogue as topics
from topics.bus import Place
from topics.events.market import market_parts

BOOKED = (topics.CONFIRMATIONS, topics.CONVERSIONS, topics.SDR)
ODD_VALUES = (None, -1, 0, 3.833, 1e-300, 1e308, 10**30, "", "soon", "9999-12-31", "0001-01-01", [], {}, True)
ODD_KEYS = ("9999-12-31", "2123-04-21", "0001-01-01", "2023-04-21", "banked_to", "")


def stocked(desk):
    market = synthetic_book().market
    days = {key: nodes for key, nodes in market.curves.items() if EVE <= key[0] <= DAY_AFTER}
    desk.market(replace(market, curves=days))
    desk.trades(*synthetic_messages(6))
    return desk


def send(desk, topic, event):
    desk.send(topic, json.dumps(event).encode())


def fixing(rate):
    return {"fixings": [{"index": "USD-SOFR", "tenor": "1D", "rates": {"2023-04-20": rate}}]}


def good_records():
    market = synthetic_book().market
    (curves,) = (each for each in market_parts(market) if PRIMARY in each.days())
    close = {"format": 1, "type": "close", "business_date": str(EVE), "parameters": {"issuer_lei": None}}
    quotes = [{"instrument": "OIS", "tenor": tenor, "value": 0.04} for tenor in ("1Y", "30Y")]
    return [
        (topics.MARKET, json.loads(curves.encode())),
        (topics.MARKET, {"format": 1, **fixing(0.04)}),
        (topics.MARKET, {"quotes": [{"value_date": str(PRIMARY), "curve": "USD-SOFR", "quotes": quotes}]}),
        (topics.HOLDS, {"format": 1, "type": "hold", "hold": {"reason": "asked", "firm": "x"}, "by": "me"}),
        (topics.NETTING, {"format": 1, "elections": [{"account": "x", "method": "netting"}]}),
        (
            topics.BALANCES,
            {"balances": [{"trade_id": "x", "account": "x", "day": "2023-04-19", "margin": "1"}]},
        ),
        (topics.PORTS, {"day": str(EVE), "account": "x", "from_firm": "a", "to_firm": "b", "by": "me"}),
        (
            topics.REGISTER,
            {
                "type": "register",
                "business_date": str(PRIMARY),
                "currency": "USD",
                "is_first": True,
                "trades": [],
            },
        ),
        (topics.REHEDGING, {"format": 1, "type": "elections", "elections": [{"account": "x"}]}),
        (topics.DISMISSALS, {"topic": "holds", "partition": 0, "offset": 9, "by": "me", "reason": "none"}),
        (topics.REFERENCE, {"format": 1, "type": "reference", "parties": [], "upis": []}),
        (topics.SHARES, {"format": 1, "type": "shares", "shares": [[0], [1]]}),
        (topics.POSITIONS, {"format": 1, "type": "position", "account": "x", "long": 1}),
        (topics.PREVIEW_REQUESTS, close),
        (topics.EOD_CLOSE, close),
    ]


def mutated(value, rng):
    if isinstance(value, list) and value and rng.random() < 0.9:
        at = rng.randrange(len(value))
        return [*value[:at], mutated(value[at], rng), *value[at + 1 :]]
    if isinstance(value, dict) and value and rng.random() < 0.9:
        key = rng.choice(list(value))
        if rng.random() < 0.25:
            return {**value, rng.choice(ODD_KEYS): value[key]}
        return {**value, key: 2 if key == "format" else mutated(value[key], rng)}
    return rng.choice(ODD_VALUES)


def dismiss_all(desk):
    if ids := [letter.id for letter in dead_letters(desk.bus, desk.catalogue)]:
        dismiss(desk.bus, desk.catalogue, ids, "an operator", "it is not ours")


@pytest.mark.parametrize("seed", range(2))
def test_a_good_close_runs_after_mutated_records_on_every_input(make_desk, seed):
    desk, rng = stocked(make_desk(partitions=2)), random.Random(seed)
    for topic, event in good_records() * 3:
        send(desk, topic, mutated(event, rng))
    trade, at = synthetic_messages(7)[-1], rng.randrange(2000)
    desk.trades(trade[:at] + trade[at + 9 :])
    desk.close_day(PRIMARY)
    desk.run()
    dismiss_all(desk)
    stocked(desk).close_day(DAY_AFTER, accepts=["curve-move"])
    desk.run()
    last = desk.cycles()[-1]
    assert last.state == "complete", last.verdict
    assert all(cycle.has_ended for cycle in desk.cycles())
    assert not any("swapover failed" in getattr(cycle.verdict, "reason", "") for cycle in desk.cycles())
    assert "converted" in desk.outcomes()


def test_a_fixing_in_percent_is_a_dead_letter_and_no_close_uses_it(make_desk):
    desk, clean = stocked(make_desk(partitions=1)), stocked(make_desk(partitions=1))
    send(desk, topics.MARKET, fixing(3.833))
    send(desk, topics.MARKET, fixing(0.0003833))
    for each in desk, clean:
        for day in PRIMARY, DAY_AFTER:
            each.close_day(day)
            each.run()
            each.forget_state()
    in_percent, too_small = desk.reasons()
    assert "would be 383.3%" in in_percent and "hundredfold" in too_small
    assert desk.output(BOOKED) == clean.output(BOOKED)
    assert not any(finding.breaks for finding in desk.findings())


@pytest.mark.parametrize("far", [date(2123, 4, 21), date(9999, 12, 31)])
def test_a_curve_may_have_a_node_beyond_the_calendars(make_desk, far):
    desk, market, key = stocked(make_desk(partitions=1)), synthetic_book().market, (PRIMARY, "USD-SOFR")
    desk.market(replace(market, curves={key: {**market.curves[key], far: 0.03}}, fixings={}))
    desk.close_day(accepts=["curve-move"])
    desk.run()
    assert "converted" in desk.outcomes(), desk.cycles()[0].verdict


def test_a_close_cannot_state_what_its_verdict_settles_and_a_huge_hold_is_no_hold(make_desk):
    desk = stocked(make_desk(partitions=1))
    send(desk, topics.HOLDS, {"type": "hold", "hold": {"reason": "x" * 20_000_000, "firm": "x"}, "by": "me"})
    desk.close_day(parameters={"banked_to": "soon"})
    desk.run("conversion")
    dismiss_all(desk)
    desk.close_day(parameters={"banked_to": "soon"})
    desk.run("conversion")
    refused, ran = desk.cycles()
    assert "at most 10,000 characters" in refused.verdict.reason
    assert ran.state == "complete" and "banked_to" not in ran.started.parameters
    assert "ignored: banked_to" in ran.started.notes[-1]


def test_a_fault_in_judging_refuses_the_close(desk, monkeypatch):
    monkeypatch.setattr(SwapJobs, "accept", lambda *_: 1 / 0)
    stocked(desk).close_day()
    desk.run("conversion")
    assert "ZeroDivisionError" in desk.cycles()[0].verdict.reason


def test_a_cycle_that_has_booked_nothing_can_be_abandoned(make_desk, bus_url, monkeypatch):
    def crash(*_):
        raise Crash

    desk, clean = stocked(make_desk(bus_url, partitions=2)), stocked(make_desk(partitions=2))
    desk.close_day()
    with monkeypatch.context() as patch, pytest.raises(Crash):
        patch.setattr("services.closes.book.stages.Converting.chunks", crash)
        desk.run("conversion")
    assert desk.cycles()[0].progress, "trades have entered the book"
    abandon(desk.bus, desk.catalogue, 0, "an operator", "it ends every worker")
    for each in desk, clean:
        each.close_day()
        each.run()
    assert [cycle.state for cycle in desk.cycles()] == ["refused", "complete"]
    assert [each.value for each in desk.records(topics.CONVERSIONS)] == [
        each.value for each in clean.records(topics.CONVERSIONS)
    ]
    assert not any(finding.breaks for finding in desk.findings())
    refusal = clean.command("run", "conversion", "--abandon", 0, "--reason", "too late", status=2)
    assert "is not running" in refusal.stderr


def test_what_refuses_a_preview_can_be_dismissed_before_any_close(make_desk):
    desk = stocked(make_desk(partitions=1))
    for topic in topics.MARKET, topics.HOLDS, topics.REFERENCE:
        send(desk, topic, {"format": 2})
    for _ in range(2):
        request_preview(desk.bus, desk.catalogue, PRIMARY, {})
        desk.run("conversion")
        dismiss_all(desk)
    assert [each.state for each in read_previews(desk.bus, desk.catalogue)] == ["refused", "complete"]


def test_a_copy_with_other_offsets_leaves_out_the_same_records(make_desk):
    desk = make_desk(partitions=1)
    desk.bus.skip_to({Place(desk.catalogue.name(each), 0): 7 for each in (topics.HOLDS, topics.MARKET)})
    send(stocked(desk), topics.HOLDS, {"format": 2})
    send(desk, topics.MARKET, fixing(3.833))
    dismiss_all(desk)
    desk.close_day()
    desk.run()
    replayed = make_desk(partitions=0)
    replayed.command("replay", desk.settings.bus, status=1)
    assert replayed.outcomes() == desk.outcomes() != []
    restored = make_desk(partitions=0)
    restored.command("restore", desk.settings.bus)
    for each in desk, restored:
        each.close_day(DAY_AFTER)
        each.run()
    assert restored.events(DAY_AFTER) == desk.events(DAY_AFTER) != []
