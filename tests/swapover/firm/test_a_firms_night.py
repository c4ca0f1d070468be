"""A firm's side of one night: the closing records, `receive`, `verify` and the statements."""

import csv
import hashlib
import json
import re
import shutil
from collections import Counter, defaultdict
from contextlib import closing, suppress
from decimal import Decimal
from pathlib import Path

import pytest
from msgspec.structs import replace

import swapover as api
from reports.inputs.market import write_market
from services.reports import service
from swapover.firm.journal import Journal
from tests.bus_support import PRIMARY, Crash, Desk, synthetic_book
from tests.discounting_support import message
from tests.firm_support import (
    BOOK,
    FIRM,
    HELD,
    IDLE_FIRM,
    OTHER_FIRM,
    REVERSED,
    as_the_firm_has_it,
    at_the_house,
    swap,
)
from tests.market_slips import curve_times
from tests.services.closes.listed import days
from tests.support import swapover
from tests.swap_support import read_rows, rows_in
from topics.bus import BusError, Message, read
from topics.catalogue import CONFIRMATIONS, EOD_CLOSE, NIGHTS, TRANSFERS


def sent(desk, topic, firm=FIRM):
    return list(read(desk.bus, desk.catalogue.firm_topic(topic, firm)))


def records(desk, firm=FIRM):
    return [json.loads(each.value) for each in sent(desk, NIGHTS, firm)]


def receive(desk, out, firm=FIRM, **more):
    return api.receive(firm, out, bus=desk.settings.bus, namespace=desk.settings.namespace, **more)


def documents(folder):
    return [path.read_bytes() for path in sorted(folder.glob("[0-9]*/*.xml"))]


def test_each_firm_has_one_record_of_each_cycle_and_it_says_what_was_sent(house):
    cycles = [cycle.number for cycle in house.cycles()]
    for firm in FIRM, IDLE_FIRM, OTHER_FIRM:
        assert [each["cycle"] for each in records(house, firm)] == cycles
        for record in records(house, firm):
            own = [
                e.value
                for e in sent(house, CONFIRMATIONS, firm)
                if e.headers["cycle"] == str(record["cycle"])
            ]
            lines = "".join(sorted(hashlib.sha256(each).hexdigest() + "\n" for each in own))
            assert (record["confirmations"], record["digest"]) == (
                len(own),
                hashlib.sha256(lines.encode()).hexdigest(),
            )
    first = records(house)[0]
    assert [each["trade_id"] for each in first["held"]] == [HELD] and "disputes" in first["held"][0]["reason"]
    assert len(first["reports"]) == 6
    for each in first["reports"]:
        assert (
            hashlib.sha256((house.folder / "reports" / each["name"]).read_bytes()).hexdigest()
            == each["sha256"]
        )
    assert not any(each[name] for each in records(house, IDLE_FIRM) for name in ("cash", "held", "reports"))


def test_a_manifest_is_the_closing_record_and_a_clients_has_only_its_accounts(house):
    manifests = [json.loads(path.read_bytes()) for path in house.folder.glob("firm/MANIFEST_*.json")]
    assert sorted(manifests, key=lambda each: each["cycle"]) == records(house)
    own = json.loads((house.folder / f"client/MANIFEST_{FIRM}_20230421_0.json").read_bytes())
    assert {each["account"] for each in (*own["cash"], *own["held"])} == {"KEEPS"}
    assert own["confirmations"] == sum(
        e.key == b"KEEPS" and e.headers["cycle"] == "0" for e in sent(house, CONFIRMATIONS)
    )
    for each in own["reports"]:
        assert (
            hashlib.sha256((house.folder / "client" / each["name"]).read_bytes()).hexdigest()
            == each["sha256"]
        )


def test_a_netting_set_and_a_conversion_are_each_one_group(house):
    groups = defaultdict(list)
    for each in sent(house, CONFIRMATIONS):
        groups[each.headers["group-id"], int(each.headers["group-size"])].append(each.headers["status"])
    assert all(len(statuses) == size for (_, size), statuses in groups.items())
    assert groups["11-TERMINATED", 2] == ["TERMINATED", "TERMINATED"]
    assert groups["21-TERMINATED", 3] == ["TERMINATED", "TERMINATED", "CLEARED"]
    assert next(each for (name, _), each in groups.items() if "BASIS" in name).count("TERMINATED") == 3
    assert groups["31-TERMINATED", 3] == ["TERMINATED", "CLEARED", "CLEARED"]


def test_futures_get_a_record_too_and_lost_offsets_send_none_twice(tmp_path, monkeypatch):
    with closing(Desk(tmp_path / "tape", "listed", tmp_path, partitions=1)) as desk:
        days.four_days(desk)
        desk.run(**days.RUN)
        before = desk.records(NIGHTS)
        firm = json.loads(before[0].value)["firm"]
        assert sum(each["transfers"] for each in records(desk, firm)) == len(sent(desk, TRANSFERS, firm)) > 0
        assert any(json.loads(each.value)["held"] for each in before)
        assert {night.state for night in receive(desk, tmp_path / "in", firm)} == {"complete"}
        monkeypatch.setattr(service.ReportsService, "name", "another-group")
        desk.run("another-group", **days.RUN)
        assert desk.bus.committed("listed.another-group", desk.catalogue.places(desk.bus.topics(), EOD_CLOSE))
        assert desk.records(NIGHTS) == before


def test_reports_are_written_where_the_topic_may_not_be_made(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise BusError("not allowed")

    with closing(Desk(tmp_path / "tape", "old", tmp_path, partitions=1)) as desk:
        desk.market()
        desk.trades(message(BOOK[0]))
        desk.close_day()
        desk.run("conversion")
        monkeypatch.setattr(desk.bus, "create_topics", refuse)
        assert desk.run("reports")[0].faults() == []
        assert list(tmp_path.glob("reports/IRSTR_*")) and desk.records(NIGHTS) == []


@pytest.mark.parametrize(
    ("owner", "step"), [(Journal, "add_message"), (Journal, "hand_over"), (Path, "rename")]
)
def test_a_firm_that_dies_again_and_again_ends_with_the_houses_positions_and_cash(
    house, tmp_path, monkeypatch, owner, step
):
    out, taken, calls, real = tmp_path / "in", tmp_path / "taken", Counter(), getattr(owner, step)

    def dying(*arguments):
        calls[step] += 1
        if calls[step] in (2, 5, 9):
            raise Crash
        return real(*arguments)

    monkeypatch.setattr(owner, step, dying)
    taken.mkdir()
    for _ in range(4):
        with suppress(Crash):
            nights = receive(house, out)
        for group in out.glob("[0-9]*"):  # The firm's own system takes each folder as it appears.
            shutil.copytree(group, taken / group.name)
            shutil.rmtree(group)
    assert calls[step] > 9 and [night.state for night in nights] == ["complete"] * len(house.cycles())
    assert sorted(documents(taken)) == sorted(each.value for each in sent(house, CONFIRMATIONS))
    assert as_the_firm_has_it(documents(taken), out.glob("MANIFEST_*")) == at_the_house(house)


def test_a_booking_that_fails_is_rolled_back_and_comes_again(house, tmp_path):
    failures, ids = ["31-TERMINATED"], []

    def book(group, sql):
        sql.execute("CREATE TABLE IF NOT EXISTS mine (id TEXT)")
        sql.executemany("INSERT INTO mine VALUES (?)", [(each.id,) for each in group.messages])
        if group.id in failures:
            raise LookupError(failures.pop())
        ids[:] = [name for (name,) in sql.execute("SELECT id FROM mine")]

    with pytest.raises(LookupError):
        receive(house, tmp_path, book=book)
    receive(house, tmp_path, book=book)
    assert ids == [each.headers["message-id"] for each in sent(house, CONFIRMATIONS)]


def copy_of(house, folder, change):
    """The firm's topics on another tape, with each record as `change` leaves it."""
    desk = Desk(folder / "copy.tape", "swapover", folder, partitions=0)
    copied = [e for record in (*sent(house, CONFIRMATIONS), *sent(house, NIGHTS)) for e in change(record)]
    desk.bus.create_topics({each.topic: 1 for each in copied})
    desk.bus.publish(Message(each.topic, each.value, each.key, each.headers) for each in copied)
    return closing(desk)


def is_ours(record):
    return record.headers["message-id"] == "31-TERMINATED"


@pytest.mark.parametrize(
    ("change", "status", "said"),
    [
        (lambda r: [r, r], 0, "cycle 0  complete"),
        (lambda r: [] if is_ours(r) else [r], 1, "cycle 0  incomplete"),
        (lambda r: [replace(r, value=r.value + b" ")] if is_ours(r) else [r], 1, "cycle 0  mismatch"),
        (lambda r: [] if "nights" in r.topic else [r], 1, "no closing record"),
        (lambda r: [replace(r, headers={**r.headers, "rehearsal": "live"})], 2, "--rehearsal"),
    ],
    ids=["doubled", "lost", "changed", "stalled", "rehearsal"],
)
def test_receive_says_whether_the_night_is_whole(house, tmp_path, change, status, said):
    with copy_of(house, tmp_path, change) as desk:
        done = desk.command("receive", "--firm", FIRM, "--out", "in", "--until-idle", status=status)
    assert said in done.stdout + done.stderr
    sizes = {e.headers["group-id"]: int(e.headers["group-size"]) for e in sent(house, CONFIRMATIONS)}
    groups = list(tmp_path.glob("in/[0-9]*"))
    assert all(len(list(each.iterdir())) == sizes[each.name.partition("-")[2]] for each in groups)
    assert len(groups) <= len(sizes) and bool(groups) == (status != 2)


def test_a_restored_bus_hands_nothing_over_again(house, tmp_path):
    receive(house, tmp_path / "in")
    before = documents(tmp_path / "in")
    with copy_of(house, tmp_path, lambda record: [record]) as desk:
        assert {night.state for night in receive(desk, tmp_path / "in")} == {"complete"}
    assert documents(tmp_path / "in") == before


def test_a_wrong_firm_or_another_firms_folder_is_refused(house, tmp_path):
    with pytest.raises(api.InputError, match="has no topic"):
        receive(house, tmp_path, "nobody")
    assert [night.state for night in receive(house, tmp_path, IDLE_FIRM)] == ["complete"] * len(
        house.cycles()
    )
    with pytest.raises(api.InputError, match="needs another folder"):
        receive(house, tmp_path)


@pytest.fixture(scope="module")
def morning(house, tmp_path_factory):
    folder = tmp_path_factory.mktemp("morning")
    receive(house, folder / "fpml")
    write_market(synthetic_book().market, folder / "market")
    write_market(curve_times(1.05), folder / "wrong-market")
    shutil.copytree(house.folder / "firm", folder / "register")
    shutil.copytree(house.folder / "firm", folder / "indicative", ignore=shutil.ignore_patterns("IRSTR_*"))
    return folder


def breaks(morning, folder, trades, against, market="market"):
    (folder / "book").mkdir()
    for trade in trades:
        (folder / f"book/{trade.trade_id}.xml").write_bytes(message(trade))
    given = (
        "--against",
        morning / against,
        "--market",
        morning / market,
        "--tolerance",
        "1",
        "--date",
        PRIMARY,
    )
    assert swapover("verify", "book", *given, "--out", "out", cwd=folder, status=1).stderr == ""
    return {(row["trade_id"], row["cause"]): row for row in read_rows(folder / "out/breaks.csv")}


NOT_CONVERTED = {(HELD, "not_converted"), (REVERSED, "not_converted")}


@pytest.mark.parametrize("against", ["fpml", "register", "indicative"])
def test_a_book_that_agrees_has_only_the_trades_that_did_not_convert(morning, tmp_path, against):
    found = breaks(morning, tmp_path, BOOK, against)
    assert found.keys() == NOT_CONVERTED
    assert "disputes" in found[HELD, "not_converted"]["detail"]
    assert "reversed" in found[REVERSED, "not_converted"]["detail"]


@pytest.mark.parametrize("against", ["fpml", "register"])
def test_each_slip_is_one_break_on_the_trade_at_fault_under_the_firms_own_id(morning, tmp_path, against):
    changed = {"22": swap("22", "NETS", 3, end="2029-01-17"), "31": swap("31", "KEEPS", 3, ".031")}
    kept = [changed.get(each.trade_id, each) for each in BOOK if each.trade_id != "12"]
    book = [
        replace(e, trade_id=f"OWN-{e.trade_id}", other_ids=()) if e.trade_id in changed else e for e in kept
    ]
    found = breaks(morning, tmp_path, [*book, swap("55", "KEEPS")], against)
    assert found.keys() - NOT_CONVERTED == {
        ("OWN-22", "terms"), ("OWN-31", "terms"), ("12", "not_in_our_book"), ("55", "not_converted")
    }  # fmt: skip
    assert "3.1% in our book, 3% at the house" in found["OWN-31", "terms"]["detail"]
    assert "netted into" in found["OWN-22", "terms"]["detail"]


def test_the_indicative_report_shows_wrong_terms_too(morning, tmp_path):
    book = [swap("31", "KEEPS", 3, ".031") if each.trade_id == "31" else each for each in BOOK]
    assert breaks(morning, tmp_path, book, "indicative").keys() - NOT_CONVERTED == {("31", "terms")}


def test_a_report_that_a_spreadsheet_saved_is_read_and_a_bad_cell_is_named(morning, tmp_path):
    shutil.copytree(morning / "indicative", tmp_path / "saved")
    path = tmp_path / f"saved/IRS_IBORCONV_{FIRM}_20230421_EOD.csv"
    path.write_text(re.sub(r"\b0(\d)/", r"\1/", path.read_text()), encoding="utf-8-sig", newline="\r\n")
    assert breaks(morning, tmp_path, BOOK, tmp_path / "saved").keys() == NOT_CONVERTED
    path.write_text(path.read_text().replace(",0.00,0.00,", ",0.00,NaN,"))
    given = "--against", "saved", "--market", morning / "market", "--out", "out"
    assert "is 'NaN'" in swapover("verify", "book", *given, cwd=tmp_path, status=2).stderr


def test_other_curves_give_breaks_of_cash_alone(morning, tmp_path):
    found = breaks(morning, tmp_path, BOOK, "fpml", "wrong-market")
    assert {cause for _, cause in found.keys() - NOT_CONVERTED} == {"cash"}
    assert "of 21, 22 together" in found["21", "cash"]["detail"]


def test_a_clients_statement_from_delivered_files_has_what_was_paid(house, tmp_path):
    swapover(
        "statement",
        house.folder / "firm",
        "--account",
        "KEEPS",
        "--date",
        PRIMARY,
        "--out",
        tmp_path / "s.html",
    )
    page = (tmp_path / "s.html").read_text()
    postings = [row for row in rows_in(house.folder / "firm", "IRSCASH_*.csv") if row["account"] == "KEEPS"]
    paid = {
        kind: sum(Decimal(row["amount"]) for row in postings if row["kind"] == kind)
        for kind in ("compensation", "correction")
    }
    assert all(paid.values())
    assert (
        re.search("Net compensation</dt><dd>(.*?)<", page)[1].replace("\N{MINUS SIGN}", "-")
        == f"{sum(paid.values()):,}"
    )
    for fact in "USD-LIBOR is replaced by USD-SOFR", "3M 0.26161%", "date is 2023-04-21", "disputes":
        assert fact in page
    assert "NETS" not in page and "OTHER" not in page
    swapover(
        "statement", house.folder / "reports", "--firm", FIRM, "--date", PRIMARY, "--out", tmp_path / "r.html"
    )
    assert "0.26161%" in (tmp_path / "r.html").read_text()


def test_a_statement_shows_that_a_reversal_left_nothing_paid(house, tmp_path):
    given = "--account", "OTHER", "--date", PRIMARY, "--out", tmp_path / "s.html"
    swapover("statement", house.folder / "firm", *given)
    page = (tmp_path / "s.html").read_text()
    for fact in f"returned: {REVERSED}.", "Net compensation</dt><dd>0.00<", "fees billed</dt><dd>0.00<":
        assert fact in page


def test_explain_works_on_delivered_files_and_its_flat_table_adds_up(house, morning):
    given = "explain", "31", house.folder / "client", "--market", morning / "wrong-market", "--date", PRIMARY
    explained = json.loads(swapover(*given, "--json").stdout)
    rows = list(csv.DictReader(swapover(*given, "--csv").stdout.splitlines()))
    for statement in explained["statements"]:
        own = [float(row["present_value"]) for row in rows if row["role"] == statement["role"]]
        assert sum(own) == pytest.approx(float(statement["mark"]["npv"]), abs=0.01 * len(own))
    assert [row["amount"] for row in rows if row["role"] == "compensation"] == [explained["compensation"]]
    assert {row["state"] for row in rows} == {"before", "after"}
