"""The runbook's path on a real broker: every slip is caught or put right, and the cash comes out the same."""

import json
from collections import Counter
from contextlib import ExitStack, closing
from datetime import date

import pytest

from fpml.reading.documents import read_document
from services.runtime.cycles import CycleLog
from tests.bus_support import DAY_AFTER, EVE, PRIMARY, example, synthetic_messages
from tests.market_slips import curve_times, extended_to, without_fixings
from tests.processes import QUICK_GROUPS, ServiceProcess
from tests.waiting import eventually
from topics.catalogue import CONFIRMATIONS, CONVERSIONS
from topics.events.conversions import trade_event

pytestmark = [pytest.mark.kafka, pytest.mark.long]
SPLIT, LAST_DAY = date(2023, 3, 24), date(2023, 4, 25)
RIGHT = extended_to(LAST_DAY, DAY_AFTER)


def fixing_tonight():
    """CME's seasoned example, moved so that it cannot convert without the night's own 3M fixing."""
    return example("ex05-seasoned").replace(b"-15<", b"-25<").replace(b">15<", b">25<")


TRADES = [*synthetic_messages(90), fixing_tonight()]


def cash_by_account(desk):
    """The upfront fees as the firms were last told them, and the registers' cash but for interest on margin."""
    latest = {
        trade.trade_id: trade for each in desk.records(CONFIRMATIONS) for trade in read_document(each.value)
    }
    fees, flows = Counter(), Counter()
    for trade in (each for each in latest.values() if each.status != "TERMINATED"):
        fees[trade.account] += sum(fee.amount for fee in trade.product.fees if fee.kind == "UPFRONT_FEE")
    events = [
        trade_event(each) for each in desk.records(CONVERSIONS) if each.headers["type"] == "trade_closed"
    ]
    for position in (each for event in events for each in event.positions() if each.mark):
        flows[position.trade.account] += position.variation + position.banking
    return {account: (fees[account], flows[account]) for account in flows}


def right_the_first_time(desk, late_account=None):
    desk.market(RIGHT)
    desk.trades(*TRADES)
    for day in (SPLIT, EVE, PRIMARY, DAY_AFTER, LAST_DAY):
        if late_account and day in (PRIMARY, DAY_AFTER):
            desk.command(
                "hold" if day == PRIMARY else "release", "--account", late_account, "--reason", "late"
            )
        desk.close_day(day)
    desk.run("conversion")
    return cash_by_account(desk)


def test_a_night_of_slips_ends_with_the_cash_of_one_that_was_right(make_desk, kafka_url, tmp_path):
    desk = make_desk(kafka_url, partitions=4)

    def cycles():
        log.refresh()
        return log.cycles

    def ended(count):
        eventually(lambda: [each.has_ended for each in cycles()] == [True] * count, 240)

    def preview(command="preview", status=1):
        return json.loads(desk.command(command, PRIMARY, "--json", status=status).stdout)

    with ExitStack() as stack:
        log = stack.enter_context(closing(CycleLog(desk.bus, desk.catalogue)))
        env = QUICK_GROUPS | desk.env
        workers = [
            stack.enter_context(closing(ServiceProcess(tmp_path / name, "all", "--chunk-size", 1, env=env)))
            for name in ("first", "second")
        ]
        desk.market(curve_times(10, market=without_fixings("3M", RIGHT, since=PRIMARY)))
        desk.trades(*TRADES)
        for day in (SPLIT, EVE):
            desk.close_day(day)
        ended(2)
        shown = preview()
        assert "control curve-move failed" in shown["obstacles"] and shown["outcomes"]["held"]
        assert {each["subject"] for each in shown["remarks"]["missing"]} == {
            f"no USD-LIBOR 3M fixing for {PRIMARY}"
        }
        desk.command("approve", PRIMARY, status=2)

        desk.market(curve_times(1.02, market=RIGHT))  # near enough to pass, and still wrong
        held = desk.events(EVE)[0].account
        desk.command("hold", "--account", held, "--reason", "disputed")
        assert preview()["go"]
        desk.command("approve", PRIMARY)
        eventually(lambda: any(each.done for each in cycles()[2:]))
        (victim, *_) = [
            each for each in workers if len(each.events("cycle_finished")) < len(each.events("cycle_started"))
        ]
        victim.close()
        assert not cycles()[2].has_ended, "the worker died in mid-close"
        ended(3)

        desk.command("release", "--account", held)
        desk.command("close", DAY_AFTER)
        ended(4)
        desk.market(RIGHT)
        assert preview("correct", status=0)["outcomes"]["corrected"]
        desk.command("approve", PRIMARY)
        desk.command("close", LAST_DAY)
        ended(6)
        eventually(lambda: not json.loads(desk.command("status", "--json").stdout)["sdr_backlog"])
    desk.command("reconcile")
    found, on_time = cash_by_account(desk), right_the_first_time(make_desk())
    assert found == on_time | {held: right_the_first_time(make_desk(), held)[held]}
    assert found[held][0] != on_time[held][0]
