"""Previews, approvals and holds, as an operator gives them."""

import json
import os
import pty
import subprocess
import sys
from decimal import Decimal

import pytest

from conversion.programs import shipped_text
from services.closes.jobs import Job
from tests.bus_support import DAY_AFTER, EVE, PRIMARY, Crash, synthetic_book, synthetic_messages
from tests.market_slips import curve_times, without_fixings
from tests.support import ROOT
from tests.swap_support import rows_in
from topics.catalogue import CONFIRMATIONS, CONVERSIONS, DEAD_LETTERS, HOLDS, SDR

BOOKED = (CONFIRMATIONS, CONVERSIONS, SDR, DEAD_LETTERS)


def stocked(desk, market=None, swaps=24):
    desk.market(market)
    desk.trades(*synthetic_messages(swaps))
    return desk


def preview(desk, *flags, day=PRIMARY, status=0):
    return json.loads(desk.command("preview", day, "--run", "--json", *flags, status=status).stdout)


def test_a_preview_books_nothing_and_its_approval_books_what_a_plain_close_would(make_desk, bus_url):
    desk, plain = stocked(make_desk(bus_url)), stocked(make_desk())
    shown = preview(desk)
    assert shown["go"] and not desk.output() and not desk.cycles()
    desk.command("approve", PRIMARY, "--run", "--by", "checker", "--reason", "agreed with risk")
    plain.close_day()
    plain.run()
    assert desk.output(BOOKED) == plain.output(BOOKED)
    (cycle,) = desk.cycles()
    assert shown["outcomes"] == cycle.totals.outcomes
    by_firm = [Decimal(each["amount"]) for each in shown["remarks"]["cash"]]
    assert sum(by_firm) == cycle.totals.cash["compensation"] != 0
    registers = sum(Decimal(row["Net Cash Flow"]) for row in rows_in(plain.folder, "reports/IRSTR_*"))
    assert -Decimal(shown["house_net_cash"]) == registers != sum(by_firm)
    assert "preview 0 approved by checker: agreed with risk" in desk.command("status").stdout
    (approved,) = [each for each in desk.findings() if each.check == "approved closes against their previews"]
    assert approved.items and not approved.breaks
    assert "approved already" in desk.command("approve", PRIMARY, status=2).stderr


def test_a_preview_that_is_cut_short_leaves_no_trace_and_starts_again(make_desk, monkeypatch):
    desk, undisturbed = stocked(make_desk()), stocked(make_desk())
    desk.command("preview", PRIMARY, "--no-wait")
    next_chunk, calls = Job.next_chunk, []

    def die_in_time(job, last):
        chunk = next_chunk(job, last)
        calls.append(chunk)
        if len(calls) == 8:
            raise Crash
        return chunk

    monkeypatch.setattr(Job, "next_chunk", die_in_time)
    with pytest.raises(Crash):
        desk.run("conversion", chunk_size=2)
    assert "has not finished" in desk.command("approve", PRIMARY, status=2).stderr
    desk.run("conversion", chunk_size=2)
    assert json.loads(desk.command("preview", PRIMARY, "--last", "--json").stdout) == preview(undisturbed)


@pytest.mark.parametrize(
    ("slip", "cause"),
    [
        (lambda desk: desk.market(curve_times(1.01)), "the market changed"),
        (lambda desk: desk.command("hold", "--firm", "x", "--reason", "asked"), "the holds changed"),
        (lambda desk: desk.command("close", EVE), "is still waiting"),
        (lambda desk: desk.command("close", EVE, "--run"), f"the close of {EVE} has run since"),
    ],
)
def test_an_approval_is_refused_once_anything_has_changed(desk, slip, cause):
    preview(stocked(desk, swaps=4))
    slip(desk)
    assert cause in desk.command("approve", PRIMARY, status=2).stderr


def test_an_approval_is_refused_under_another_program(desk):
    path = desk.folder / "ours.toml"
    path.write_text(shipped_text("usd-libor"))
    preview(stocked(desk, swaps=4), "--program", path)
    path.write_text(shipped_text("usd-libor").replace("0.26161", "0.26162"))
    assert (
        "the program (legacy.spreads_percent.3M) changed" in desk.command("approve", PRIMARY, status=2).stderr
    )
    preview(desk)
    desk.command("approve", PRIMARY)
    desk.run(changes=("successor.payment_lag=1",))
    assert "the program (successor.payment_lag) changed" in desk.cycles()[0].verdict.reason


def test_the_workers_check_an_approval_whoever_sends_it(desk):
    preview(stocked(desk, swaps=4))
    desk.close_day(approval={"preview": 0, "totals": {}})
    desk.close_day(approval={"preview": 5, "totals": {}})
    desk.run()
    first, second = (cycle.verdict.reason for cycle in desk.cycles())
    assert "not of what preview 0 showed" in first and "no preview 5" in second


def test_the_same_market_again_is_no_change_and_later_trades_wait(desk):
    preview(stocked(desk, swaps=4))
    desk.market()
    desk.trades(*synthetic_messages(7)[4:])
    assert "3 records that arrived after the preview" in desk.command("approve", PRIMARY, "--run").stdout
    assert len(desk.events()) == 4
    desk.command("close", DAY_AFTER, "--run")
    assert not any(finding.breaks for finding in desk.findings())


def test_the_eve_counts_what_would_be_held_and_can_look_ahead_once_it_is_closed(desk):
    stocked(desk, without_fixings("3M"))
    said = desk.command("close", EVE, "--run", status=1).stdout
    at_risk = [each.trade_id for each in desk.events() if "would be held" in each.reason]
    assert f"{len(at_risk)} would be held on the conversion date" in said and at_risk
    listed = "".join(path.read_text() for path in desk.folder.glob("*-reports/IRSHELD_*"))
    assert all(trade_id in listed for trade_id in at_risk)
    assert "already closed" in desk.command("preview", EVE, "--run", status=2).stderr
    shown = preview(desk, "--ahead", day=EVE, status=1)
    assert (
        shown["would_be_held"]
        == sum(each["count"] for each in shown["remarks"]["held_later"])
        >= len(at_risk)
    )
    assert "only looked ahead" in desk.command("approve", EVE, status=2).stderr


def test_the_largest_changes_are_against_the_eves_figures(desk):
    stocked(desk).command("close", EVE, "--run")
    changes = preview(desk)["remarks"]["changes"]
    desk.command("approve", PRIMARY, "--run")

    def compensations(day):
        results = [each.result for each in desk.events(day) if each.result.conversion]
        return {each.trade.trade_id: each.conversion.compensation for each in results}

    eve, night = compensations(EVE), compensations(PRIMARY)
    moves = {
        key: night[key] - eve[key] for key in night if eve.get(key) is not None and night[key] is not None
    }
    largest = sorted(moves, key=lambda key: -abs(moves[key]))[:10]
    assert [(each["subject"], Decimal(each["amount"])) for each in changes[:10]] == [
        (k, moves[k]) for k in largest
    ]


def test_a_hold_gives_its_reason_and_a_release_lets_the_next_close_convert(desk):
    stocked(desk).command("close", EVE, "--run")
    due = [each for each in desk.events() if each.reason == f"converts on {PRIMARY}"]
    trade, account, firm = due[0].trade_id, due[1].account, due[2].firm
    for flag, name in (
        ("--trade", trade),
        ("--account", account),
        ("--firm", firm),
        ("--account", "mistyped"),
    ):
        desk.command("hold", flag, name, "--reason", f"asked{flag}")
    screen = desk.command("preview", PRIMARY, "--run", status=1).stdout
    assert "account mistyped: asked--account (IT COVERS NO TRADE)" in screen and "\nGO." in screen
    desk.command("approve", PRIMARY, "--run", status=1)
    held = {each.trade_id: each.reason for each in desk.events(PRIMARY) if each.outcome == "held"}
    assert held.keys() == {
        e.trade_id for e in due if e.trade_id == trade or e.account == account or e.firm == firm
    }
    assert held[trade] == "asked--trade"
    assert "there is no hold on firm other" in desk.command("release", "--firm", "other", status=2).stderr
    for flag, name in (("--trade", trade), ("--account", account), ("--firm", firm)):
        desk.command("release", flag, name)
    desk.command("close", DAY_AFTER, "--run")
    assert {each.trade_id for each in desk.events(DAY_AFTER) if each.outcome == "converted"} == held.keys()
    assert not any(finding.breaks for finding in desk.findings())


def test_a_hold_that_cannot_be_read_stops_closes_until_it_is_dismissed(desk):
    stocked(desk, swaps=2).send(HOLDS, b'{"type": "hold"}')
    desk.command("hold", "--firm", "another", "--reason", "it does not stand for the unreadable one")
    for _ in range(2):
        assert "dead-letters dismiss holds-0-0" in desk.command("close", PRIMARY, "--run", status=2).stdout
    assert len(desk.reasons()) == 1
    desk.command("dead-letters", "dismiss", "holds-0-1", "--reason", "a good record", status=2)
    desk.command("dead-letters", "dismiss", "holds-0-0", "--reason", "a test message")
    desk.command("close", PRIMARY, "--run")


def test_under_a_program_that_requires_approval_no_plain_close_books(desk):
    strict = ("--set", "controls.require_approval=true", "--set", f"dates.split={PRIMARY}")
    stocked(desk, swaps=8).command("close", EVE, "--run", *strict)
    assert "needs an approval" in desk.command("close", PRIMARY, "--run", *strict, status=2).stdout
    desk.command("hold", "--account", desk.events()[0].account, "--reason", "asked")
    preview(desk, *strict, status=1)
    desk.command("approve", PRIMARY, "--run", status=1)
    desk.command("release", "--account", desk.events()[0].account)
    desk.command("close", DAY_AFTER, "--run", *strict, status=1)
    reasons = {each.reason for each in desk.events(DAY_AFTER) if each.outcome in ("held", "converted")}
    assert len(reasons) == 1 and "only an approved close" in reasons.pop()


def test_the_house_must_balance_and_a_held_trade_that_unbalances_it_is_named(desk):
    book = type(synthetic_book())(synthetic_book().program, seed=7, matched=True)
    messages = book.messages(range(8))
    desk.market()
    desk.trades(*(each.content for each in messages))
    balanced = ("--set", "controls.balance_tolerance=0")
    assert "only in a preview" in desk.command("close", PRIMARY, "--run", *balanced, status=2).stdout
    shown = preview(desk, *balanced)
    assert Decimal(shown["house_net_cash"]) == 0 and any(
        Decimal(e["amount"]) for e in shown["remarks"]["cash"]
    )
    pair, alone = [each.trade.trade_id for each in messages[:2]], messages[2].trade.trade_id
    desk.command("hold", *(f"--trade={each}" for each in (*pair, alone)), "--reason", "asked")
    (control,) = [
        each for each in preview(desk, *balanced, status=1)["controls"] if each["name"] == "house-balance"
    ]
    assert control["status"] == "failed" and control["detail"].endswith(f"their opposites are {alone}")
    assert "--accept house-balance" in desk.command("approve", PRIMARY, status=2).stderr


def test_a_curve_at_ten_times_is_refused_unless_it_is_accepted_on_the_record(desk):
    stocked(desk, curve_times(10), swaps=4)
    assert (
        "control curve-move failed: curve USD-SOFR has moved"
        in desk.command("close", PRIMARY, "--run", status=2).stdout
    )
    shown = preview(desk, status=1)
    assert not shown["approvable"] and shown["obstacles"] == ["control curve-move failed"]
    assert "--accept curve-move" in desk.command("approve", PRIMARY, status=2).stderr
    assert "no control 'curve'" in desk.command("close", PRIMARY, "--accept", "curve", status=2).stderr
    said = desk.command("close", PRIMARY, "--run", "--accept", "curve-move", "--by", "operator").stdout
    assert "control curve-move accepted" in said and "controls overridden by operator" in said


@pytest.mark.parametrize(("answer", "status", "closes"), [(b"n\n", 2, 0), (b"y\n", 0, 1)])
def test_on_a_terminal_a_plain_close_asks_first(desk, answer, status, closes):
    ours, theirs = pty.openpty()
    with os.fdopen(ours, "r+b", 0) as keyboard, os.fdopen(theirs, "r+b", 0) as terminal:
        keyboard.write(answer)
        command = [sys.executable, "-m", "swapover", "close", str(PRIMARY)]
        done = subprocess.run(
            command, stdin=terminal, stdout=terminal, env=os.environ | desk.env, cwd=ROOT, timeout=240
        )
        assert (done.returncode, len(desk.cycles())) == (status, closes)
