"""A book that moves: news out of order, transfers, voids and reversals, on one partition and on several."""

import json
import re
from collections import Counter
from datetime import UTC, date, datetime
from decimal import Decimal
from itertools import permutations

import pytest
from msgspec.structs import replace
from stdnum.iso7064.mod_97_10 import calc_check_digits

from conversion.news import Stamp
from conversion.swaps.scope import Scope
from fpml.reading.documents import readings
from fpml.writing.confirmations import ConfirmationWriter
from pricing.market.data import MarketData
from pricing.terms import Fee, Steps
from reports.inputs.market import write_market
from tests.fpml_events import as_novation, by_id, terminating
from tests.support import swapover
from tests.swap_support import (
    MARKET,
    NEW_YORK,
    PROGRAM,
    day,
    fixed_leg,
    libor_leg,
    rows_in,
    schedule,
    sofr_leg,
    trade,
)
from topics.bus import Message
from topics.catalogue import CONFIRMATIONS, CONVERSIONS, DEAD_LETTERS, SDR, TRADES
from topics.events.conversions import trade_event
from topics.partitioner import partition_for

THURSDAY, FRIDAY, MONDAY = map(day, ("2023-04-20", "2023-04-21", "2023-04-24"))
HERE = "901H"
THERE = next(
    name for name in ("902H", "903H", "904H") if partition_for(name.encode(), 3) != partition_for(b"901H", 3)
)
DATES = schedule("2023-01-17", "2028-01-17")
HOUSE_LEI, OLD_LEI, NEW_LEI, CLIENT_LEI = (
    f"TEST00{n:012}{calc_check_digits(f'TEST00{n:012}')}" for n in range(4)
)
SUCCESSOR = "810200000011001"
on_any_partitions = pytest.mark.parametrize("partitions", [1, 3])


def swap(rate="0.0196", **changes):
    return trade(fixed_leg(DATES, rate), libor_leg(DATES), **changes)


def elsewhere(one, **changes):
    return replace(one, firm=THERE[:3], account=THERE, **changes)


def message(one, hour=9, dialect="cme"):
    messages = PROGRAM.messages.model_copy(update={"dialect": dialect})
    return ConfirmationWriter(messages, datetime(2023, 4, 19, hour, tzinfo=UTC)).write(one).content


def closed(desk, on, *messages, market=MARKET):
    """Sends the messages, closes the day, and returns its events."""
    desk.market(market)
    desk.trades(*messages)
    desk.close_day(on)
    desk.run()
    assert [example for finding in desk.findings() for example in finding.examples] == []
    records = (each for each in desk.records(CONVERSIONS) if each.headers["type"] == "trade_closed")
    return [each for each in map(trade_event, records) if each.business_date == on]


def on_every_day(market):
    """With Friday's curves from 19 to 26 April."""
    days = [day(f"2023-04-{each}") for each in range(19, 27)]
    curves = {
        (on, name): {at + (on - FRIDAY): factor for at, factor in nodes.items()}
        for (dated, name), nodes in market.curves.items()
        if dated == FRIDAY
        for on in days
    }
    return MarketData(curves, market.fixings)


def outcomes(events):
    return sorted((each.account or "", each.scope or each.outcome) for each in events)


def paid(desk):
    cash = Counter()
    for row in rows_in(desk.folder, "reports/IRSCASH_*"):
        cash[row["account"], row["kind"]] += Decimal(row["amount"] or row["billed"])
    return {key: amount for key, amount in cash.items() if amount}


def fixed_rate(event):
    return event.result.trade.product.legs[0].coupon.rate.initial


def test_the_latest_news_stands_in_any_order_and_a_repeat_is_known_by_its_meaning(make_desk):
    news = [(swap(), 9), (swap("0.025", status="AMENDED"), 15), (swap("0.03", status="AMENDED"), 16)]
    messages = [
        message(replace(one, trade_id=str(number)), hour)
        for number, order in enumerate(permutations(news))
        for one, hour in (*order, (swap(), 17))
    ]
    events = closed(make_desk(partitions=1), FRIDAY, *messages, messages[0] + b"\n")
    assert [fixed_rate(each) for each in events if each.outcome == "converted"] == [Decimal("0.03")] * 6
    assert [each.reason[:10] for each in events if each.outcome != "converted"] == ["older than"] * 3


def test_a_version_outranks_a_sequence_and_that_a_creation_time():
    text = message(swap(), 16, "fpml-5-13").decode()
    numbered = text.replace(
        "</header>", "</header><correlationId>A</correlationId><sequenceNumber>2</sequenceNumber>"
    )
    (reading,) = readings(numbered.encode())
    early, late = (datetime(2023, 4, 19, hour, tzinfo=UTC) for hour in (15, 16))
    assert reading.stamp == Stamp(None, "A", 2, late)
    assert reading.stamp.is_before(Stamp(None, "A", 3, early))
    assert not reading.stamp.is_before(Stamp(None, "B", 3, early))
    assert Stamp(1, "A", 3, late).is_before(Stamp(2, "A", 2, early))


TRANSFERS = {
    "amended": [(elsewhere(swap(), status="AMENDED"), 15)],
    "cleared again": [(swap(status="TERMINATED"), 15), (elsewhere(swap()), 16)],
    "new id": [
        (swap(status="TERMINATED", terminating_event="TRANSFER"), 16),
        (elsewhere(swap(trade_id="1002"), originating_event="TRANSFER_IN", original_id="1001"), 15),
    ],
}


@on_any_partitions
@pytest.mark.parametrize("way", TRANSFERS)
def test_a_position_moves_whole_and_converts_once(make_desk, partitions, way):
    desk = make_desk(partitions=partitions)
    closed(desk, THURSDAY, message(swap()))
    events = closed(desk, FRIDAY, *(message(*each) for each in TRANSFERS[way]))
    assert [each.account for each in events if each.outcome == "converted"] == [THERE]
    desk.forget_state()
    assert {each.account for each in closed(desk, MONDAY, message(swap(), 18))} == {THERE}
    assert [kind for account, kind in paid(desk) if account == HERE] == ["price_alignment"]


@on_any_partitions
def test_half_a_transfer_holds_the_trade_until_the_other_half_comes(make_desk, partitions):
    desk, (gone, come) = make_desk(partitions=partitions), (message(*each) for each in TRANSFERS["new id"])
    closed(desk, THURSDAY, message(swap()))
    assert outcomes(closed(desk, FRIDAY, gone)) == [(HERE, "held"), (HERE, "rejected")]
    assert outcomes(closed(desk, MONDAY, come)) == [(HERE, "transferred"), (THERE, "converted")]


@on_any_partitions
def test_one_id_in_two_accounts_converts_in_neither_until_the_second_is_dismissed(make_desk, partitions):
    desk = make_desk(partitions=partitions)
    events = closed(desk, FRIDAY, message(elsewhere(swap()), 10), message(swap(), 9))
    assert outcomes(events) == [(HERE, "held"), (THERE, "rejected")]
    (letter,) = desk.records(DEAD_LETTERS)
    desk.command("dead-letters", "dismiss", letter.headers["message-id"], "--reason", "booked twice")
    assert outcomes(closed(desk, MONDAY)) == [(HERE, "converted")]


@on_any_partitions
def test_a_successor_can_be_transferred_and_its_compensation_is_paid_once(make_desk, partitions):
    desk = make_desk(partitions=partitions)
    (event,) = closed(desk, FRIDAY, message(swap()))
    successor = event.result.conversion.replacements[-1].trade
    events = closed(desk, MONDAY, message(elsewhere(successor, originating_event="TRANSFER_IN")))
    assert outcomes(events) == [(HERE, "left_to_mature"), (HERE, "transferred"), (THERE, "unaffected")]
    assert [kind for account, kind in paid(desk) if account == THERE] == ["variation"]


def test_a_compensation_stays_with_its_account_if_the_successor_moves_before_it_falls_due(desk):
    saturday = day("2023-04-22")
    (event,) = closed(desk, FRIDAY, message(swap()))
    moved = elsewhere(event.result.conversion.replacements[-1].trade, originating_event="TRANSFER_IN")
    closed(desk, saturday, message(moved), market=on_every_day(MARKET))
    assert [kind for account, kind in paid(desk) if account == THERE] == ["variation"]
    void = replace(moved, status="TERMINATED", terminating_event="VOID")
    closed(desk, MONDAY, message(void, 15), market=on_every_day(MARKET))
    assert [kind for account, kind in paid(desk) if account == THERE] == []
    assert paid(desk)[HERE, "compensation"] == event.result.conversion.compensation


@on_any_partitions
def test_unreadable_news_holds_its_trade_until_it_is_mended(make_desk, partitions):
    desk, amendment = make_desk(partitions=partitions), message(swap("0.03", status="AMENDED"), 15)
    closed(desk, THURSDAY, message(swap()))
    desk.bus.publish([Message(desk.catalogue.name(TRADES), amendment[:4000], partition=0)])
    assert outcomes(closed(desk, FRIDAY, message(swap(), 16))) == [("", "rejected"), (HERE, "held")]
    desk.forget_state()
    (event,) = closed(desk, MONDAY, amendment)
    assert (event.outcome, fixed_rate(event)) == ("converted", Decimal("0.03"))


def test_mended_news_and_messages_that_book_nothing_leave_a_preview_go(desk):
    good = message(swap())
    consent = good.replace(b"clearingConfirmed", b"requestConsent")
    desk.market(MARKET)
    desk.trades(good.replace(b"ACT/360", b""), consent, good)
    shown = json.loads(desk.command("preview", FRIDAY, "--run", "--json").stdout)
    assert (shown["go"], shown["outcomes"]) == (True, {"converted": 1, "out_of_scope": 2})
    desk.command("approve", FRIDAY, "--run")
    assert "out_of_scope: 1 books_nothing, 1 superseded" in desk.command("status").stdout
    assert len(desk.reasons()) == 1


def test_news_of_a_previewed_trade_refuses_the_approval_and_other_news_waits(desk):
    desk.market(MARKET)
    desk.trades(message(swap()))
    desk.command("preview", FRIDAY, "--run")
    desk.trades(message(swap(trade_id="2")), message(swap(trade_id="2", status="TERMINATED"), 10))
    desk.command("approve", FRIDAY)
    desk.trades(message(swap(status="TERMINATED"), 10))
    desk.run()
    assert desk.cycles()[-1].verdict.reason.startswith("news of 1001 has come since the preview")
    assert "news of 1001" in desk.command("approve", FRIDAY, status=2).stderr


def test_an_approval_is_refused_for_exactly_the_trades_that_its_preview_books(desk):
    desk.market(MARKET)
    desk.command("hold", "--trade", "2", "--reason", "disputed")
    desk.trades(*(message(swap(trade_id=each)) for each in "123"))
    desk.command("preview", FRIDAY, "--run", status=1)
    off_libor = trade(fixed_leg(DATES, "0.0196"), sofr_leg(DATES, pays=False), trade_id="1", status="AMENDED")
    desk.trades(
        message(off_libor, 10), *(by_id(termination(FRIDAY, one=swap(trade_id=each))) for each in "23")
    )
    refusal = desk.command("approve", FRIDAY, status=2).stderr
    assert sorted(re.search("news of (.*) has come", refusal)[1].split(", ")) == ["1", "3"]


@on_any_partitions
def test_a_clash_that_a_preview_finds_can_be_dismissed_before_the_close(make_desk, partitions):
    desk = make_desk(partitions=partitions)
    desk.market(MARKET)
    desk.trades(message(swap(), 9), message(elsewhere(swap()), 10))
    (letter,) = json.loads(desk.command("preview", FRIDAY, "--run", "--json", status=1).stdout)["remarks"][
        "dead_letters"
    ]
    desk.command("dead-letters", "dismiss", letter["subject"], "--reason", "booked twice")
    assert "GO. " in desk.command("preview", FRIDAY, "--run").stdout
    assert outcomes(closed(desk, FRIDAY)) == [(HERE, "converted"), (THERE, "superseded")]


def test_a_void_returns_all_that_the_trade_was_paid(desk):
    fees = (Fee(Decimal(500), FRIDAY, NEW_YORK),)
    sofr = swap(fees=fees, cleared="2023-04-19")
    desk.command("hold", "--account", HERE, "--reason", "disputed")
    closed(desk, THURSDAY, message(sofr))
    closed(desk, FRIDAY)
    assert {kind for _, kind in paid(desk)} == {"variation", "fee", "price_alignment"}
    events = closed(desk, MONDAY, message(replace(sofr, status="TERMINATED", terminating_event="VOID"), 15))
    assert (outcomes(events), paid(desk)) == ([(HERE, "voided")], {})


def test_a_correction_reaches_a_position_that_left_although_its_id_came_back_and_was_voided(make_desk):
    one = swap()
    rates = MARKET.fixings["USD-SOFR", "1D"]
    wrong = MarketData(MARKET.curves, {**MARKET.fixings, ("USD-SOFR", "1D"): {**rates, THURSDAY: 0.058}})
    back = replace(one, status="AMENDED")
    void = replace(one, status="TERMINATED", terminating_event="VOID")
    news = {THURSDAY: one, FRIDAY: elsewhere(one, status="AMENDED"), MONDAY: back, day("2023-04-25"): void}
    right, corrected = make_desk(partitions=1), make_desk(partitions=1)
    for desk, market in (right, MARKET), (corrected, wrong):
        desk.command("hold", "--trade", one.trade_id, "--reason", "disputed")
        for hour, (on, each) in enumerate(news.items(), 9):
            closed(desk, on, message(each, hour), market=on_every_day(market))
    assert paid(corrected) != paid(right)
    corrected.market(on_every_day(MARKET))
    corrected.command("correct", THURSDAY, "--run")
    corrected.command("approve", THURSDAY, "--run")
    for desk in right, corrected:
        closed(desk, day("2023-04-26"), market=on_every_day(MARKET))
    assert paid(corrected) == paid(right)


def termination(on, outstanding=0, hour=15, one=None):
    return terminating(
        message(replace(one or swap(), status="TERMINATED"), hour, "fpml-5-13"), on, outstanding
    )


def notionals(event):
    return [leg.notional for leg in event.result.trade.product.legs]


@on_any_partitions
@pytest.mark.parametrize("form", [bytes, by_id])
def test_partial_terminations_apply_to_the_terms_that_late_news_leaves(make_desk, partitions, form):
    desk, steps = (
        make_desk(partitions=partitions),
        ((date(2023, 4, 17), 6_000_000), (date(2023, 7, 17), 4_000_000)),
    )
    first, second = (form(termination(*step, hour)) for step, hour in zip(steps, (15, 16), strict=True))
    (event,) = closed(desk, THURSDAY, message(swap()), second)
    assert notionals(event)[0].steps == steps[1:]
    (event,) = closed(desk, FRIDAY, first, message(swap("0.03", status="AMENDED"), 10))
    assert notionals(event) == [Steps(swap().product.legs[0].notional.initial, steps)] * 2
    assert (event.outcome, fixed_rate(event)) == ("converted", Decimal("0.03"))


@on_any_partitions
def test_an_event_that_gives_only_an_id_finds_its_trade_or_holds_it(make_desk, partitions):
    desk, trades = make_desk(partitions=partitions), [elsewhere(swap(trade_id=each)) for each in "1234"]
    events = [
        by_id(termination(FRIDAY, one=trades[0])),
        by_id(
            message(replace(trades[1], status="TERMINATED", terminating_event="VOID"), 15, "fpml-5-13"),
            "withdrawal",
        ),
        by_id(termination(FRIDAY, 10**9, one=trades[2])),
    ]
    closed(desk, THURSDAY, *map(message, trades[:3]), by_id(termination(FRIDAY, one=trades[3])))
    found = closed(desk, FRIDAY, *events, message(trades[3]))
    assert sorted((each.trade_id, each.scope or each.outcome) for each in found) == [
        ("1", "terminated"), ("2", "voided"), ("3", "held"), ("3", "rejected"), ("4", "held"),
    ]  # fmt: skip
    desk.command(
        "dead-letters",
        "dismiss",
        *(e.headers["message-id"] for e in desk.records(DEAD_LETTERS)),
        "--reason",
        "x",
    )
    assert outcomes(closed(desk, MONDAY)) == [(THERE, "converted")] * 2


@pytest.mark.parametrize(("ends", "fees"), [("2023-04-19", 0), ("2023-04-21", 1), ("2023-04-25", 3)])
def test_a_trade_is_paid_its_flows_up_to_the_day_that_its_termination_states(desk, tmp_path, ends, fees):
    due = ((1, "2023-04-20"), (2, "2023-04-25"), (4, "2023-04-26"))
    one = swap(
        fees=tuple(Fee(Decimal(amount), day(on), NEW_YORK) for amount, on in due), cleared="2023-04-18"
    )
    market = on_every_day(MARKET)
    write_market(market, tmp_path / "market")
    news = {"2023-04-19": message(one), "2023-04-21": termination(ends, one=one)}
    for on in ("2023-04-19", "2023-04-20", "2023-04-21", "2023-04-24", "2023-04-25"):
        closed(desk, day(on), *[news.get(on)] * (on in news), market=market)
        if on in news:
            (tmp_path / f"{on}.xml").write_bytes(news[on])
        previous = ["--previous", "out"] * (on != "2023-04-19")
        swapover(
            "convert",
            *tmp_path.glob("*.xml"),
            "--market",
            "market",
            "--out",
            "out",
            "--date",
            on,
            *previous,
            cwd=tmp_path,
        )
    assert paid(desk).get((HERE, "fee"), 0) == fees
    assert rows_in(tmp_path, "out/IRSCASH_*") == rows_in(desk.folder, "reports/IRSCASH_*")


def test_a_terminations_payment_is_paid_unless_it_falls_after_the_end(desk):
    def with_payment(one, on):
        sides = '<payerPartyReference href="clearing_service"/><receiverPartyReference href="clearing_firm"/>'
        amount = "<paymentAmount><currency>USD</currency><amount>700</amount></paymentAmount>"
        when = f"<paymentDate><adjustedDate>{on}</adjustedDate></paymentDate>"
        payment = f"<payment>{sides}{amount}{when}</payment><sizeChange>"
        return termination(FRIDAY, one=one).replace(b"<sizeChange>", payment.encode(), 1)

    first, second = swap(), elsewhere(swap(trade_id="2"))
    closed(desk, THURSDAY, message(first), message(second))
    events = closed(desk, FRIDAY, with_payment(first, FRIDAY), with_payment(second, MONDAY))
    assert outcomes(events) == [(HERE, "terminated"), (THERE, "held"), (THERE, "rejected")]
    assert paid(desk)[HERE, "fee"] == 700


def test_upstreams_remnant_of_a_seasoned_swap_is_accepted_after_the_last_conversion_date():
    seasoned, scope = swap(cleared="2023-07-05"), Scope(PROGRAM)
    assert "only spot or forward starting" in scope.refusal(seasoned)
    assert scope.refusal(replace(seasoned, originating_event="NETTING_REMNANT", original_id="1000")) is None


def test_a_novation_ends_the_old_trade(desk):
    new = as_novation(message(elsewhere(swap(trade_id="1002")), 15, "fpml-5-13"), "1001")
    closed(desk, THURSDAY, message(swap()))
    assert outcomes(closed(desk, FRIDAY, new)) == [(HERE, "transferred"), (THERE, "converted")]


def test_a_port_moves_an_account_and_its_clients_lei_in_one_step_and_late_news_does_not_undo_it(desk):
    parties = {
        "clearing_house,,": HOUSE_LEI,
        "firm,901,": OLD_LEI,
        "firm,902,": NEW_LEI,
        f"account,901,{HERE}": CLIENT_LEI,
    }
    (desk.folder / "parties.csv").write_text(
        "role,firm,account,lei\n" + "".join(f"{k},{v}\n" for k, v in parties.items())
    )
    desk.command("publish", "parties", "parties.csv")
    one = swap(origin="CUST")
    closed(desk, THURSDAY, message(one))
    assert (
        "firm 903 has no LEI"
        in desk.command("port", FRIDAY, "--account", HERE, "--from", "901", "--to", "903", status=2).stderr
    )
    for account in (HERE, "mistyped"):
        desk.command("port", FRIDAY, "--account", account, "--from", "901", "--to", "902")
    events = closed(desk, FRIDAY, message(replace(swap("0.03", origin="CUST"), status="AMENDED"), 10))
    assert sorted((each.firm or "", each.scope or each.outcome) for each in events) == [
        ("", "rejected"), ("901", "transferred"), ("902", "converted"),
    ]  # fmt: skip
    records = [json.loads(each.value) for each in desk.records(SDR)]
    assert {(each["Clearing member"], each["Counterparty 2"]) for each in records} == {(NEW_LEI, CLIENT_LEI)}
    desk.forget_state()
    assert {each.firm for each in closed(desk, MONDAY, message(one, 11))} == {"902"}
    assert (
        sum(
            Decimal(row["amount"])
            for row in rows_in(desk.folder, "reports/IRSCASH_901_*")
            if row["kind"] == "variation"
        )
        == 0
    )


def test_a_reversal_leaves_the_cash_of_a_trade_that_was_held(make_desk):
    desk, held = make_desk(), make_desk()
    held.command("hold", "--trade", "1001", "--reason", "disputed")
    for each in (desk, held):
        closed(each, FRIDAY, message(swap()))
    assert (
        "did not convert trade 9"
        in desk.command("reverse", FRIDAY, "--trade", "9", "--reason", "x", status=2).stderr
    )
    desk.command("reverse", FRIDAY, "--trade", "1001", "--reason", "ended upstream", "--run")
    desk.command("approve", FRIDAY, "--run")
    desk.forget_state()
    (restored,) = [each for each in closed(desk, MONDAY) if not each.has_left]
    closed(held, MONDAY)
    assert (restored.outcome, restored.result.trade.product) == ("held", swap().product)
    mine, theirs = (
        {key: cash for key, cash in paid(e).items() if key[1] != "price_alignment"} for e in (desk, held)
    )
    assert mine == theirs
    told = [(each.headers["status"], each.headers["trade-id"]) for each in desk.records(CONFIRMATIONS)]
    assert told[-2:] == [("TERMINATED", SUCCESSOR), ("CLEARED", "1001-810V")]
    assert [json.loads(each.value)["Action type"] for each in desk.records(SDR)][3:] == [
        "EROR",
        "EROR",
        "REVI",
    ]
    assert desk.breaks_by_night() == []


def test_the_open_book_is_checked_against_a_register(desk):
    closed(desk, THURSDAY, *(message(swap(trade_id=each)) for each in "123"))
    (register,) = desk.folder.glob("reports/IRSTR_*")
    desk.command("reconcile", "--against", register)
    heading, first, second, third = register.read_text().splitlines()
    theirs = heading, first, second.replace(",1.96,", ",3,"), third.replace(",3,", ",4,", 1)
    (desk.folder / "theirs.csv").write_text("\n".join(theirs))
    found = json.loads(desk.command("reconcile", "--against", "theirs.csv", "--json", status=1).stdout)
    assert found["checks"][-1]["examples"] == [
        "trade 2: the paid leg's rate is 0.0196 here and 0.03 there",
        "trade 4 is in the register, and not in our book",
        "trade 3 is in our book, and not in the register",
    ]


@on_any_partitions
def test_a_program_can_make_the_register_a_control_of_the_preview(make_desk, partitions):
    desk, control = make_desk(partitions=partitions), ("--set", "controls.against_register=true")
    ours = [swap(trade_id="1"), swap(trade_id="2"), elsewhere(swap(trade_id="3"))]

    def verdict(status, *theirs):
        for each in theirs:
            (desk.folder / f"{each.trade_id}.xml").write_bytes(message(each))
        if theirs:
            desk.command(
                "publish", "register", *(f"{each.trade_id}.xml" for each in theirs), "--date", FRIDAY
            )
        shown = json.loads(desk.command("preview", FRIDAY, "--run", "--json", *control, status=status).stdout)
        return "{status}: {detail}".format(**shown["controls"][-1])

    desk.market(MARKET)
    desk.trades(*map(message, ours))
    assert (
        "can be judged only in a preview" in desk.command("close", FRIDAY, "--run", *control, status=2).stdout
    )
    assert verdict(1).startswith("failed: no register of 2023-04-21")
    assert verdict(1, ours[0], swap("0.03", trade_id="2"), elsewhere(swap(trade_id="4"))) == (
        "failed: 1 in our book, and not in the register, such as 3; 1 in the register, and not in our book, such as 4; "
        "1 on other terms in the register, such as 2"
    )
    assert "against-register failed" in desk.command("approve", FRIDAY, status=2).stderr
    assert verdict(0, *ours) == "passed: 3 the same in both"
    assert "3 converted" in desk.command("approve", FRIDAY, "--run").stdout
    desk.forget_state()
    closed(desk, MONDAY)


@pytest.mark.parametrize("moved", [elsewhere(swap()), swap(firm="902")])
def test_a_transfer_or_a_change_of_firm_pays_the_same_on_files(make_desk, tmp_path, moved):
    desk, news = (
        make_desk(partitions=1),
        [message(swap()), message(replace(moved, status="AMENDED"), 15), None],
    )
    write_market(MARKET, tmp_path / "market")
    desk.command("hold", "--trade", "1001", "--reason", "disputed")
    (tmp_path / "holds.csv").write_text("trade,reason\n1001,disputed\n")
    for on, content in zip((THURSDAY, FRIDAY, MONDAY), news, strict=True):
        closed(desk, on, *[content] * bool(content))
        if content:
            (tmp_path / f"{on}.xml").write_bytes(content)
        command = (
            "convert",
            *tmp_path.glob("*.xml"),
            "--market",
            "market",
            "--hold",
            "holds.csv",
            "--out",
            "out",
        )
        swapover(*command, "--date", on, *["--previous", "out"] * (on != THURSDAY), cwd=tmp_path, status=1)
    assert rows_in(tmp_path, "out/IRSCASH_*") == rows_in(desk.folder, "reports/IRSCASH_*")


@pytest.mark.parametrize(("by_client", "lineage"), [("no", ["A|A|B"]), ("yes", ["A|A"])])
def test_netting_names_its_trades_clients_and_can_keep_them_apart(desk, by_client, lineage):
    (desk.folder / "netting.csv").write_text(f"account,method,by_client\n{HERE},netting,{by_client}\n")
    desk.command("publish", "netting", "netting.csv")
    trades = (
        swap(trade_id=str(n), other_ids=(("client_trade_id", name),)) for n, name in enumerate("AAB", 1)
    )
    (remnant,) = [each for each in closed(desk, THURSDAY, *map(message, trades)) if each.source == "netting"]
    assert [row["Terminated Client IDs"] for row in rows_in(desk.folder, "reports/IRSNET_*")] == lineage
    assert remnant.result.trade.other_id("client_trade_id") == {"yes": "A", "no": None}[by_client]
