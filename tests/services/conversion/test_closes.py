"""Which closes run, over what, and under which program."""

import dataclasses
import json
import re
from datetime import UTC, datetime

import pytest

from pricing.errors import InputError
from pricing.market.data import MarketData
from reports.inputs.programs import program_settings
from services.conversion.transactions import Transactions
from tests.bus_support import DAY_AFTER, EVE, PRIMARY, example, synthetic_book
from topics.catalogue import CONFIRMATIONS, CYCLES, EOD_CLOSE, MARKET, SDR

SEASONED, FORWARD = example("ex05-seasoned"), example("ex03-forward-starting")


def states(desk):
    return [cycle.state for cycle in desk.cycles()]


def compensation(desk):
    return desk.cycles()[-1].totals.cash["compensation"]


def moved_curve():
    nodes = synthetic_book().market.curves[PRIMARY, "USD-SOFR"]
    return MarketData(curves={(PRIMARY, "USD-SOFR"): {day: factor**1.1 for day, factor in nodes.items()}})


def test_a_close_without_its_market_does_nothing_says_why_and_can_be_sent_again(desk):
    desk.trades(SEASONED)
    desk.command("close", "2023-04-21")
    refused = desk.command("run", "all", "--until-idle", status=2)
    reason = desk.cycles()[0].verdict.reason
    assert "SOFR" in reason
    assert "2023-04-21" in reason
    assert all(reason in text for text in (refused.stdout, refused.stderr, desk.command("status").stdout))
    assert [json.loads(record.value)["reason"] for record in desk.records(CYCLES)] == [reason] * 3
    assert desk.events() == []
    assert "no cycle is complete" in desk.command("export", "--out", "out", status=2).stderr

    desk.market()
    desk.close_day()
    desk.command("run", "all", "--until-idle")
    assert states(desk) == ["refused", "complete"]
    assert desk.outcomes() == ["converted"]


def test_a_repeated_or_out_of_order_close_is_refused(desk):
    desk.trades(SEASONED)
    desk.market()
    for day in PRIMARY, PRIMARY, EVE, DAY_AFTER:
        desk.close_day(day)
    desk.run()
    assert states(desk) == ["complete", "refused", "refused", "complete"]
    assert "already closed" in desk.cycles()[1].verdict.reason
    assert "out of order" in desk.cycles()[2].verdict.reason
    assert len(desk.records(CONFIRMATIONS)) == len(desk.records(SDR)) == 3


def test_a_close_takes_only_the_trades_before_its_cut_off(desk):
    desk.market()
    desk.trades(SEASONED)
    desk.close_day(EVE)
    desk.trades(FORWARD)
    desk.close_day(PRIMARY)
    desk.run()
    assert desk.outcomes(EVE) == ["deferred"]
    assert desk.outcomes(PRIMARY) == ["converted", "converted"]


def test_a_market_correction_counts_if_it_comes_before_the_close_and_not_after(make_desk):
    plain, before, after = desks = [make_desk() for _ in range(3)]
    for desk in desks:
        desk.trades(SEASONED)
        desk.market()
    before.market(moved_curve())
    for desk in desks:
        desk.close_day()
    after.market(moved_curve())
    for desk in desks:
        desk.run("conversion")
    assert compensation(after) == compensation(plain) != compensation(before)


def test_a_held_trade_is_tried_again_at_the_next_close(desk):
    market = synthetic_book().market
    desk.market(
        dataclasses.replace(market, fixings={k: v for k, v in market.fixings.items() if k[1] == "1D"})
    )
    desk.trades(SEASONED)
    desk.close_day(PRIMARY)
    assert "1 held" in desk.command("run", "conversion", "--until-idle", status=1).stdout
    desk.market()
    desk.close_day(DAY_AFTER)
    desk.run()
    assert desk.outcomes(DAY_AFTER) == ["converted"]


def test_a_close_may_carry_its_own_program_and_timestamp(desk):
    desk.trades(SEASONED)
    desk.market()
    desk.command(
        "close", "2023-04-20", "--set", "dates.primary=2023-04-20", "--timestamp", "2023-04-20T21:30-04:00"
    )
    desk.run()
    (event,) = desk.events()
    assert (event.outcome, event.timestamp) == ("converted", datetime(2023, 4, 21, 1, 30, tzinfo=UTC))


def test_close_refuses_a_wrong_program_before_sending_anything(desk):
    assert (
        "dates.primary" in desk.command("close", "2023-04-21", "--set", "dates.primary=soon", status=2).stderr
    )
    assert desk.records(EOD_CLOSE) == []


def test_the_closes_program_decides_what_enters_the_book_whatever_the_workers_was(make_desk):
    early = ["dates.split=2022-01-03", "dates.primary=2022-01-03", "dates.secondary=2022-01-03"]
    started_before_it_cleared = re.sub(rb"(?<=<clearedDate>)[^<]+", b"2023-04-19", SEASONED)
    lenient, strict = make_desk(), make_desk()
    for desk, workers, closes in (lenient, early, []), (strict, [], early):
        desk.trades(started_before_it_cleared)
        desk.market()
        desk.run("conversion", changes=workers)
        desk.close_day(program=program_settings("usd-libor", closes))
        desk.run("conversion", changes=workers)
    assert (lenient.outcomes(), strict.outcomes()) == (["converted"], ["rejected"])
    assert len(strict.reasons()) == 1


def test_a_worker_with_another_program_stops_rather_than_join_a_cycle(desk, monkeypatch):
    desk.trades(SEASONED)
    desk.market()
    desk.close_day()
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(Transactions, "take_turn", lambda *_, **__: 1 / 0)
        desk.run()
    with pytest.raises(InputError, match=r"differs in dates\.primary"):
        desk.run(changes=["dates.primary=2023-05-12"])
    assert desk.events() == []
    desk.run()
    assert desk.outcomes() == ["converted"]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"format": 3, "novelty": 1}, "format 3, newer than"),
        ({"business_date": "someday"}, "business_date"),
        ({"business_date": "9999-12-31"}, "business_date"),
        ({"business_date": "0001-01-01"}, "business_date"),
        ({"timestamp": "0001-01-01T00:00:00+14:00"}, "timestamp"),
        ({"cutoffs": {"market": [0]}}, "0 cut-offs for the 3 partitions"),
        ({"cutoffs": {"trades": [9, 9, 9]}}, "beyond the end"),
        ({"program": {"kind": "bonds"}}, "kind is 'bonds'"),
        ({"program": {"kind": "swaps"}}, "currency"),
    ],
)
def test_a_bad_close_is_refused_and_the_next_one_runs(desk, changes, reason):
    desk.trades(SEASONED)
    desk.market()
    good = desk.close_day(EVE)
    desk.send(
        EOD_CLOSE, json.dumps(json.loads(good.encode()) | {"business_date": "2023-04-21"} | changes).encode()
    )
    desk.close_day()
    desk.run()
    assert states(desk) == ["complete", "refused", "complete"]
    assert reason in desk.cycles()[1].verdict.reason


def test_an_unreadable_market_record_is_dead_lettered_once_and_closes_go_on(desk):
    desk.trades(SEASONED)
    desk.send(MARKET, b"\xff not JSON")
    desk.market()
    desk.close_day(EVE)
    desk.close_day()
    desk.run()
    assert states(desk) == ["complete", "complete"]
    assert len(desk.reasons()) == len(desk.cycles()[0].verdict.notes) == 1


def test_market_data_of_a_newer_format_refuses_the_first_close_that_would_go_without_it(desk):
    desk.market()
    desk.send(MARKET, b'{"format": 3, "type": "market"}')
    desk.close_day()
    desk.close_day()
    desk.run()
    assert states(desk) == ["refused", "complete"]
    assert "format 3, newer than" in desk.cycles()[0].verdict.reason
