"""The transition and its auction through the services."""

from contextlib import closing, suppress
from decimal import Decimal
from itertools import count

import pytest

from conversion.discounting.auction import Bid
from conversion.discounting.results import Election
from reports.inputs.market import write_market
from reports.inputs.programs import program_settings
from services.closes.discounting.orders import bids_before, elections_message
from services.conversion.transactions import Transactions
from services.runtime.state import PartitionState
from tests.bus_support import Crash, Desk
from tests.discounting_support import FRIDAY, MARKET, MONDAY, PROGRAM, THURSDAY
from tests.services.closes.discounting.weekend import (
    ELECTIONS,
    SETTINGS,
    TRADES,
    auction,
    transition,
    weekend,
)
from tests.support import files_in, swapover
from tests.swap_support import read_rows
from topics.catalogue import CONFIRMATIONS, CONVERSIONS, REHEDGING, SDR


def breaks(desk):
    return [example for finding in desk.findings() for example in finding.examples]


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    with closing(Desk(folder / "bus.tape", "undisturbed", folder)) as desk:
        weekend(desk)
        desk.run(**SETTINGS)
        friday, sale, monday = (cycle.totals for cycle in desk.cycles())
        assert (
            len(
                {
                    record.partition
                    for record in desk.records(CONVERSIONS)
                    if "offset" in record.headers["type"]
                }
            )
            > 1
        )
        assert sale.cash["auction_cost"] == sale.cash["auction_charges"] == Decimal("2000.02")
        assert monday.cash["adjustments_paid"] == friday.cash["adjustments"]
        new_trades = friday.counts["new_trades"] + sale.counts["new_trades"]
        assert len(desk.records(CONFIRMATIONS)) == len(desk.records(SDR)) == new_trades
        assert sum(monday.outcomes.values()) == len(TRADES) + new_trades
        yield desk


def test_the_commands_give_the_same_bytes_on_the_bus_as_on_files(desk):
    home = desk.folder
    (home / "trades").mkdir()
    for number, content in enumerate(TRADES):
        (home / "trades" / f"{number}.xml").write_bytes(content)
    write_market(MARKET, home / "market")
    (home / "elections.csv").write_text(
        "account,booking,auction\nACC0,,yes\nACC1,fixed_float,yes\nACC3,,yes\n"
    )
    (home / "bids.csv").write_text("bidder,slices,price\nX,1,-900\nY,2,-1000.01\n")
    terms = "--style", "dutch", "--slices", 2, "--loss-limit-bp", 2
    swapover(
        "discounting",
        "trades",
        "--market",
        "market",
        "--date",
        FRIDAY,
        "--elections",
        "elections.csv",
        "--out",
        "files",
        cwd=home,
    )
    swapover(
        "auction",
        "files/auction/accounts.csv",
        "bids.csv",
        *terms,
        "--rehedges",
        "files",
        "--out",
        "files",
        cwd=home,
    )

    desk.market(MARKET)
    desk.command("publish", "trades", "trades")
    desk.command("publish", "elections", "elections.csv")
    desk.command("close", FRIDAY, "--program", "usd-discounting")
    desk.command("publish", "bids", "bids.csv")
    desk.command("close-auction", *terms)
    desk.run()
    assert "auction: executed at -1,000.01 a slice" in desk.command("export", "--out", "bus").stdout
    exported = files_in(home / "bus")
    assert exported == files_in(home / "files")
    tables = {
        name: content
        for name, content in exported.items()
        if not name.startswith(("SDR", "fpml", "outcomes"))
    }
    assert files_in(home / "reports") == tables


def test_the_topics_reconcile_and_the_offsets_flatten_the_entrants(undisturbed):
    assert breaks(undisturbed) == []
    register = [
        row for path in undisturbed.folder.glob("reports/IRSTR_*_20201019_*") for row in read_rows(path)
    ]
    for account, is_flat in (("ACC0", True), ("ACC1", True), ("ACC2", False)):
        own = [
            row
            for row in register
            if row["Position Account ID"] == account and len(row["Cleared Trade ID"]) > 15
        ]
        assert (sum(Decimal(row["NPV Adj."]) for row in own) == 0) == is_flat
        assert own


def test_reconciling_finds_a_doubled_offset(desk):
    transition(desk)
    auction(desk)
    desk.run(**SETTINGS)
    record = next(each for each in desk.records(CONVERSIONS) if each.headers["type"] == "account_offset")
    desk.send(CONVERSIONS, record.value, record.partition, **record.headers)
    assert any("auction charge" in each for each in breaks(desk))


def test_restarts_and_rebuilds_in_mid_cycle_change_nothing(make_desk, bus_url, undisturbed, monkeypatch):
    """The worker dies between the bus's commit and its state's. Every other time, the state is lost too."""
    desk, stages, crashes = make_desk(bus_url), set(), count()
    commit, note = Transactions.commit, PartitionState.note

    def crash_once_in_each_stage(sender, messages, event=None, meanwhile=None, **more):
        stage = event and event.cycle, getattr(event, "stage", "").rstrip("0123456789")
        if stage[1] and stage not in stages and (messages or stage[1] == "entering") and event.cycle < 2:
            stages.add(stage)
            monkeypatch.setattr(PartitionState, "note", crash)
        return commit(sender, messages, event, meanwhile, **more)

    def crash(*_):
        monkeypatch.setattr(PartitionState, "note", note)
        raise Crash

    monkeypatch.setattr(Transactions, "commit", crash_once_in_each_stage)
    weekend(desk)
    while True:
        with suppress(Crash):
            desk.run("conversion", **SETTINGS)
            break
        if next(crashes) % 2:
            desk.forget_state()
    desk.run("sdr", **SETTINGS)
    assert [stage for _, stage in sorted(stages)] == [
        "converting", "converting-accounts-", "converting-portfolios", "converting", "entering",
    ]  # fmt: skip
    topics = CONVERSIONS, CONFIRMATIONS, SDR
    assert desk.output(topics) == undisturbed.output(topics)


def test_an_unknown_account_is_named_on_an_indicative_day_and_nothing_is_booked(desk):
    desk.market(MARKET)
    desk.trades(*TRADES[:3])
    desk.bus.publish(
        [elections_message(desk.catalogue, [Election("NOBODY"), Election("ACC0", auction=True)])]
    )
    desk.close_day(THURSDAY)
    desk.close_day(MONDAY)
    desk.run(**SETTINGS)
    thursday, monday = desk.cycles()
    assert thursday.totals.outcomes == {"deferred": 3, "rejected": 1}
    assert any(b"account NOBODY is unknown" in record.value for record in desk.records(CONVERSIONS))
    assert (desk.records(CONFIRMATIONS), desk.records(SDR), breaks(desk)) == ([], [], [])
    assert monday.verdict.reason.startswith("the transition has not run: close 2020-10-16 first")


def test_a_close_that_would_go_wrong_is_refused_and_can_be_sent_again(desk):
    auction(desk)
    desk.send(REHEDGING, b'{"type": "elections", "elections": [{"account": "ACC0", "booking": "swaption"}]}')
    transition(desk)
    desk.bus.publish([elections_message(desk.catalogue, ELECTIONS[:1], replaces_all=True)])
    desk.close_day(FRIDAY)
    auction(desk, [Bid("Z", 3, Decimal(-1))], replaces_all=True)
    sent = auction(desk, [Bid("Z", 1, Decimal(-1))])
    desk.close_day(MONDAY, program=program_settings("usd-discounting", [f"dates.transition={MONDAY}"]))
    desk.run(**SETTINGS)
    reasons = [getattr(cycle.verdict, "reason", "") for cycle in desk.cycles()]
    expected = (
        "must come straight after",
        "elections.0.booking",
        "",
        "bidder Z bids for 3 slices",
        "",
        "ran on 2020-10-16",
    )
    for reason, words in zip(reasons, expected, strict=True):
        assert words in reason
        assert bool(words) == bool(reason)
    assert bids_before(desk.bus, desk.catalogue, sent.cutoffs, PROGRAM.auction, MONDAY) == (
        [Bid("Z", 1, Decimal(-1))],
        [],
    )
    unfilled = desk.cycles()[4].totals.counts
    assert unfilled == {"auction: not executed: the bids fill 1 of 2 slices": 1}
