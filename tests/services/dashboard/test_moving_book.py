"""A book that moves, in Chromium: a port, terminations, a clash of ids and the register's control."""

from collections import Counter
from contextlib import closing
from decimal import Decimal
from types import SimpleNamespace

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

from pricing.market.data import MarketData
from tests.bus_support import Desk
from tests.dashboard_support import watching
from tests.fpml_events import by_id
from tests.services.closes.book.test_news import (
    FRIDAY,
    HERE,
    MONDAY,
    THURSDAY,
    elsewhere,
    message,
    on_every_day,
    swap,
    termination,
)
from tests.services.dashboard.browsing import amount, cells, check_page, opened
from tests.swap_support import MARKET, day, rows_in
from tests.waiting import eventually

pytestmark = pytest.mark.browser
PORTED, CORRECTION = 1, 3
TUESDAY = day("2023-04-25")
CONTROL = "--set", "controls.against_register=true"


@pytest.fixture(scope="module")
def book(browser, tmp_path_factory):
    """Trade 1 is ported on Friday and back on Monday. Then Thursday's fixing, which both firms used, is corrected."""
    folder, rates = tmp_path_factory.mktemp("moving"), MARKET.fixings["USD-SOFR", "1D"]
    wrong = {**MARKET.fixings, ("USD-SOFR", "1D"): {**rates, THURSDAY: 0.058, FRIDAY: 0.058}}
    others = [elsewhere(swap(trade_id=each)) for each in "234"]
    with closing(Desk(folder / "bus.tape", "moving", folder, 2)) as desk:
        desk.market(on_every_day(MarketData(MARKET.curves, wrong)))
        desk.command("hold", "--trade", "1", "--reason", "disputed")
        desk.trades(*map(message, [swap(trade_id="1"), *others]))
        desk.close_day(THURSDAY)
        desk.trades(
            by_id(termination(FRIDAY, one=others[0])),
            termination(TUESDAY, one=others[1]),
            by_id(termination(FRIDAY, 6_000_000, one=others[2])),
        )
        for on, old, new in ((FRIDAY, "901", "907"), (MONDAY, "907", "901")):
            order = "--account", HERE, "--from", old, "--to", new, "--by", "pat", "--reason", "a new broker"
            desk.command("port", on, *order)
            desk.close_day(on)
        desk.run("conversion")
        desk.market(on_every_day(MARKET))
        desk.command("correct", FRIDAY, "--run")
        desk.command("approve", FRIDAY, "--run")
        with watching(desk) as viewer, opened(browser, viewer) as page:
            viewer.settled(CORRECTION)
            yield SimpleNamespace(desk=desk, viewer=viewer, page=page)


def open_trade(book, trade_id):
    rows = book.viewer.rows("/search", q=trade_id)
    book.page.goto("/trades/{partition}/{offset}".format(**next(e for e in rows if e["id"] == trade_id)))


def timeline(page, kind):
    return cells(page.locator(f"#timeline tr[data-kind={kind}]"))


def test_a_ported_trade_opens_with_its_new_firm_and_each_posting_names_whose_it_is(book):
    page = book.page
    open_trade(book, "1")
    expect(page.locator("h1")).to_have_text("1 Held")
    expect(page.locator(".facts a").first).to_have_text("901")
    assert [row[-2].partition("UTC. ")[2] for row in timeline(page, "port")] == [
        f"Of account {HERE}, from firm {old} to {new}, by pat: a new broker"
        for old, new in (("901", "907"), ("907", "901"))
    ]
    reported = [
        (firm, Decimal(row["amount"]))
        for firm in ("901", "907")
        for row in rows_in(book.desk.folder / "moving-reports", f"IRSCASH_{firm}_*")
        if row["trade_id"] == "1" and row["amount"]
    ]
    assert Counter((row[2], amount(row[-1])) for row in timeline(page, "posting")) == Counter(reported)
    assert {firm for firm, _ in reported} == {"901", "907"}
    check_page(page, "ported", axe_at=())

    page.goto(f"/cycles/{PORTED}/trades?firm=901")
    page.locator("[data-row]").click()
    expect(page.locator("#standing")).to_contain_text(f"held, by cycle 2, in account {HERE} of firm 901")
    page.goto(f"/cycles/{PORTED}/audit")
    expect(page.locator("tr", has_text="Ported")).to_contain_text(f"account {HERE} from firm 901 to 907")


def test_each_position_of_one_trade_has_its_own_row_in_a_correction(book):
    page = book.page
    reported = [
        (firm, Decimal(row["AMOUNT"]))
        for firm in ("901", "907")
        for row in rows_in(book.desk.folder / "moving-reports", f"IRSCORR_{firm}_*")
    ]
    assert {firm for firm, _ in reported} == {"901", "907"}
    page.goto(f"/cycles/{CORRECTION}/trades?account={HERE}&outcome=corrected")
    assert Counter((row[2], amount(row[-1])) for row in cells(page.locator("tbody tr"))) == Counter(reported)
    open_trade(book, "1")
    assert sorted(row[2] for row in timeline(page, "owed")) == sorted(firm for firm, _ in reported)


@pytest.mark.parametrize(
    ("trade_id", "news"),
    [
        ("2", "TERMINATED with effect from 2023-04-21, by its id"),
        ("3", "TERMINATED with effect from 2023-04-25 in account"),
        ("4", "Terminated in part with effect from 2023-04-21, leaving 6,000,000, by its id"),
    ],
)
def test_a_termination_shows_its_day_and_one_by_id_is_not_called_refused(book, trade_id, news):
    open_trade(book, trade_id)
    expect(book.page.locator("#timeline tr[data-kind=news]").last).to_contain_text(news)


def test_readiness_lists_foreseen_dead_letters_and_the_registers_breaks(book):
    desk, page = book.desk, book.page

    def preview():
        number = (book.viewer.ask("/status")["preview"] or 0) + 1
        desk.command("preview", TUESDAY, "--run", *CONTROL, status=1)
        eventually(lambda: book.viewer.get(f"/api/v1/previews/{number}").json().get("state") == "complete")
        page.goto("/readiness")
        return book.viewer.ask(f"/previews/{number}")["remarks"]

    desk.trades(message(elsewhere(swap(trade_id="1")), 10))
    (letter,) = preview()["dead_letters"]
    assert cells(page.locator("#dead_letters tr")) == [
        [letter["subject"], letter["detail"]],
        ["Total", "", "1 record"],
    ]
    expect(page.locator("#register")).to_contain_text("No register of 2023-04-25 has come")
    expect(page.locator("#register")).not_to_contain_text("Covers nothing")

    for each in (swap("0.03", trade_id="1"), replace(swap(), trade_id="9")):
        (desk.folder / f"{each.trade_id}.xml").write_bytes(message(each))
    desk.command("publish", "register", "1.xml", "9.xml", "--date", TUESDAY)
    expect(page.locator("#verdict")).to_contain_text("Stale The register topic changed")
    preview()
    expect(page.locator("#verdict")).to_contain_text("No go Control against-register failed")
    expect(page.locator("#register tr", has_text="On other terms")).to_contain_text(
        "0.0196 here and 0.03 there"
    )
    expect(page.locator("#register tr", has_text="not in our book")).to_contain_text("such as 9")
    # The hold names the trade and its namesake. The positions that the ports ended are still paid, but not held.
    assert cells(page.locator("#holds tr"))[0] == ["trade 1", "disputed", "2 trades"]
    check_page(page, "register", axe_at=())
