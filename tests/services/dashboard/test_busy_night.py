"""An operator in Chromium on a busy night, on a tape and on Kafka. Figures are held to the commands' own."""

import csv
import json
import re
from collections import Counter
from contextlib import ExitStack, closing
from decimal import Decimal

import pytest
from playwright.sync_api import expect

from swapover.audit.trail import Trail
from tests.brokers import start_local
from tests.bus_support import DAY_AFTER, PRIMARY, Desk
from tests.delivery_support import states
from tests.market_slips import curve_times
from tests.services.dashboard.browsing import DESK, PHONE, amount, cells, check_page, opened
from tests.services.dashboard.busy_night import (
    CORRECTION,
    EVE_CYCLE,
    NIGHT,
    REASONS,
    busy_night,
    hold,
    preview,
)
from tests.swap_support import read_rows, rows_in
from tests.waiting import eventually

pytestmark = pytest.mark.browser
ON_KAFKA = pytest.param("kafka", marks=[pytest.mark.kafka, pytest.mark.long])


@pytest.fixture(scope="module", params=["tape", ON_KAFKA])
def night(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("night")
    with ExitStack() as stack:
        broker = start_local(stack, folder / "kafka") if request.param == "kafka" else None
        url = f"kafka://{broker.servers}" if broker else folder / "bus.tape"
        found = stack.enter_context(busy_night(stack.enter_context(closing(Desk(url, "night", folder, 2)))))
        found.broker = broker
        yield found


@pytest.fixture(scope="module")
def page(browser, night):
    with opened(browser, night.viewer) as page:
        yield page


def downloaded(page, viewer):
    return list(
        csv.DictReader(viewer.get(page.locator("a.download").get_attribute("href")).text.splitlines())
    )


def test_sdr_records_are_shown_in_the_repositorys_own_states(night, page):
    own = states(night.desk)
    page.goto(f"/cycles/{NIGHT}")
    expect(page.locator("#sdr dd")).to_contain_text(f"{own['accepted']} of the day's {sum(own.values())}")
    expect(page.locator("#sdr dd")).to_contain_text(f"{own['rejected']} rejected")
    expect(page.locator(".steps .now")).to_have_text("SDR acceptance")
    for trade, state in ((night.sound, "Accepted"), (night.lapsed, "Rejected")):
        page.goto(f"/search?q={trade.trade_id}")
        expect(page.locator("#sdr-records .pill").first).to_have_text(state)
        expect(page.locator("#timeline tr", has_text="SDR TERM")).to_contain_text(state)
    expect(page.locator("#sdr-records")).to_contain_text("the LEI has lapsed")
    page.get_by_role("link", name="SDR TERM").click()
    expect(page.locator("h1")).to_contain_text("Rejected")
    banner = page.locator(".banner.bad", has_text="rejected or overdue")
    expect(banner.get_by_role("link")).to_have_css("color", "rgb(255, 255, 255)")


def test_a_new_curve_or_a_hold_makes_a_preview_stale(night, page):
    desk, verdict = night.desk, page.locator("#verdict > b")
    number = preview(desk, DAY_AFTER).cycle.number
    eventually(lambda: night.viewer.ask("/status")["preview"] == number)
    page.goto("/readiness")
    expect(verdict).to_have_text("Go")
    expect(page.locator("#held th[scope]")).to_have_text([*REASONS, "Total"])
    desk.market(curve_times(1.01, DAY_AFTER))
    expect(page.locator("#verdict.warn")).to_contain_text("Stale The market changed after the preview")
    desk.market()
    hold(desk, "hold", "kim", "a late doubt", firm=night.sound.firm)
    eventually(lambda: night.viewer.ask(f"/previews/{number}")["obstacles"][0].startswith("the holds"))
    page.reload()
    expect(page.locator("#verdict")).to_contain_text("Stale The holds changed")
    assert not night.viewer.ask(f"/previews/{number}")["go"]
    hold(desk, "release", "kim", "", firm=night.sound.firm)
    page.reload()
    expect(verdict).to_have_text("Go")


def test_held_trades_keep_their_reasons_apart_and_show_no_conversion(night, page):
    page.goto(f"/cycles/{NIGHT}")
    expect(page.locator("#attention a")).to_have_text(REASONS)
    page.get_by_role("link", name=REASONS[1]).click()
    page.locator("[data-row]").click()
    expect(page.locator("h1")).to_have_text(f"{night.held[1].trade_id} Held")
    expect(page.locator(".notice.hold")).to_contain_text("placed by pat")
    expect(page.locator("#cash, #causes, #lineage li li")).to_have_count(0)
    expect(page.locator("#flows summary")).to_have_text([re.compile("^Original")])
    expect(page.locator("main")).not_to_contain_text("published")


def test_a_repeated_close_leaves_tonight_as_it_was(night, page):
    page.goto("/")
    night.desk.close_day(PRIMARY)
    expect(page.locator(".refusal")).to_contain_text("2023-04-21 is already closed")
    expect(page.locator("h1")).to_have_text("Friday 21 April 2023 Correction Complete")
    page.locator(".refusal a").click()
    expect(page.locator("main")).to_contain_text(f"That day's close is cycle {NIGHT}, which stands")
    expect(page.locator("main")).not_to_contain_text("send the close again")


def test_search_opens_a_corrected_trade_at_its_conversion_with_one_timeline(night, page):
    trade, reports = night.sound, night.desk.folder / "reports"
    (printed,) = [
        row["REG_TRADE_ID"]
        for row in read_rows(reports / f"IRSTR_{trade.firm}_20230421_EOD.csv")
        if row["Cleared Trade ID"] == trade.trade_id
    ]
    page.locator("#search").fill(printed)
    page.keyboard.press("Enter")
    expect(page.locator("h1")).to_have_text(f"{trade.trade_id} Converted")
    rows = cells(page.locator("#timeline tbody tr"))
    titles = [row[0] for row in rows]
    expected = [
        "News",
        "Outcome",
        "Hold",
        "Release",
        "Outcome",
        "Compensation",
        "FpML TERMINATED",
        "SDR TERM",
    ]
    remaining = iter(titles)
    assert all(each in remaining for each in [*expected, "Correction", "Owed", "FpML AMENDED", "SDR MODI"]), (
        titles
    )
    ids = {row[1] for row in rows if len(row) > 1}
    posted = [row for row in rows_in(reports, "IRSCASH_*") if row["trade_id"] in ids and row["amount"]]
    shown = [(row[1], amount(row[4])) for row in rows if len(row) > 1 and row[4]]
    assert Counter(shown) == Counter((row["trade_id"], Decimal(row["amount"])) for row in posted)
    assert amount(page.locator("#timeline tfoot td").inner_text()) == sum(each for _, each in shown)

    page.get_by_role("link", name="FpML TERMINATED").click()
    lines = page.locator("#content").inner_text().splitlines()
    assert len(lines) > 100 and all(line.count("<") <= 2 for line in lines) and lines[1].startswith("  <")
    page.go_back()
    page.locator("#timeline").get_by_role("link", name="Correction", exact=True).click()
    expect(page.locator("#standing")).to_contain_text(f"converted, by cycle {NIGHT}")


def test_holds_show_from_the_moment_that_they_are_placed(night, page):
    page.goto("/holds")
    row, when = page.locator("tr", has_text="Account ELSEWHERE"), r"20\d\d-\d\d-\d\d \d\d:\d\d:\d\d UTC"
    hold(night.desk, "hold", "kim", "a new client", account="ELSEWHERE")
    expect(row).to_contain_text(re.compile(rf"In force\s*a new client\s*by kim {when}"))
    hold(night.desk, "release", "lee", "papers signed", account="ELSEWHERE")
    expect(row).to_contain_text(re.compile(rf"Released.*by lee {when}papers signed", re.S))
    page.get_by_role("link", name="In force").click()
    expect(page.locator("tbody tr")).to_have_count(2)
    assert [each["reason"] for each in downloaded(page, night.viewer)] == [*reversed(REASONS)]


def test_dead_letters_are_open_resent_or_dismissed(night, page):
    page.goto("/dead-letters")
    rows = {row[3]: row for row in cells(page.locator("tbody tr"))}
    assert {source: row[1] for source, row in rows.items()} == {
        f"{state}.xml": state.title() for state in ("open", "resent", "dismissed")
    }
    assert rows["dismissed.xml"][-1].endswith("by sam: only a test")
    page.goto("/")
    page.locator("#letters").get_by_role("link", name="1").click()
    assert [each["source"] for each in downloaded(page, night.viewer)] == ["open.xml"]


def test_cash_is_that_of_the_settlement_report(night, page):
    report = read_rows(night.desk.folder / "reports/SETTLEMENT_20230421.csv")
    amounts = [Decimal(row["amount"]) for row in report]
    page.goto(f"/cycles/{NIGHT}")
    paid, collected, net = (
        amount(page.locator(f"#{n} dd").inner_text()) for n in ("paid", "collected", "house")
    )
    assert (paid, collected) == (sum(e for e in amounts if e > 0), -sum(e for e in amounts if e < 0))
    assert net == -sum(amounts) != 0  # The resent trade has no opposite.
    expect(page.locator("#house .pill")).to_have_text("Not flat")
    page.locator("#paid a").click()
    assert [(*row[:3], amount(row[-1])) for row in cells(page.locator("#settlement tbody tr"))] == [
        (row["firm"], row["origin"], row["value_date"], Decimal(row["amount"])) for row in report
    ]
    assert amount(cells(page.locator("#settlement tfoot tr"))[0][-1]) == sum(amounts)

    page.goto(f"/cycles/{EVE_CYCLE}")
    expect(page.locator("#house dd")).to_have_text("0.00 Flat")
    assert (
        amount(page.locator("#paid dd").inner_text())
        == amount(page.locator("#collected dd").inner_text())
        > 0
    )

    dues = [Decimal(row["FEE_AMOUNT"]) for row in rows_in(night.desk.folder / "reports", "IRSCORR_*")]
    page.goto(f"/cycles/{CORRECTION}/cash")
    *_, payable, receivable = cells(page.locator("#owed tfoot tr"))[0]
    assert (amount(payable), amount(receivable)) == (
        sum(e for e in dues if e > 0),
        -sum(e for e in dues if e < 0),
    )
    assert amount(payable) > 0


def test_each_firms_night_is_complete_and_delivered_only_once_it_is_there(night, page):
    page.goto(f"/cycles/{NIGHT}/firms")
    here, away = (
        page.locator(f"tr:has(th:text-is('{e.firm}'), th a:text-is('{e.firm}'))")
        for e in (night.sound, night.lapsed)
    )
    expect(here.locator(".pill")).to_have_text(["Complete", "Delivered"])
    expect(away.locator(".pill")).to_have_text(["Complete", "Not delivered"])
    expect(away).to_contain_text("away: not delivered")
    (manifest,) = night.desk.folder.glob(f"here/MANIFEST_*_{NIGHT}.json")
    assert int(cells(here)[0][2]) == json.loads(manifest.read_text())["confirmations"] > 0


def test_the_audit_trail_is_the_commands_and_an_approval_is_no_warning(night, page):
    Trail(night.desk.bus, night.desk.catalogue, night.desk.folder / "audits").write(PRIMARY)
    written = read_rows(night.desk.folder / "audits/AUDIT_20230421.csv")
    page.goto(f"/cycles/{NIGHT}")
    expect(page.locator("#approval")).to_have_text("Approved Preview 0 approved by alex: read by risk")
    expect(page.locator(".notice", has_text="approved")).to_have_count(0)
    page.get_by_role("link", name="Audit").click()
    expect(page.locator("#actions tbody td:nth-child(3)")).to_have_text(
        ["Dismissed", "Held", "Held", "Held", "Released", "Previewed", "Approved"]
    )
    assert downloaded(page, night.viewer) == [row for row in written if row.pop("cycle") == str(NIGHT)]


def test_no_filter_is_dropped_and_the_file_has_the_rows_and_totals_of_the_screen(night, page):
    def check():
        rows = downloaded(page, night.viewer)
        assert [row["id"] for row in rows] == page.locator("[data-row]").all_inner_texts() != []
        totals = cells(page.locator("tfoot tr"))[0]
        columns = ([Decimal(row[name]) for row in rows if row[name]] for name in ("booked", "indicative"))
        assert [amount(each) for each in totals[1:]] == [sum(each) for each in columns if each]
        assert totals[0] == f"Total of {len(rows)}"
        return rows

    trade = night.held[0]
    page.goto(f"/cycles/{NIGHT}/trades?stuck=true&account={trade.account}")
    page.get_by_label("Outcome").get_by_role("link", name="Held").click()
    page.get_by_label("Firm").select_option(trade.firm)
    page.get_by_role("button", name="Show").click()
    page.get_by_label("Outcome").get_by_role("link", name="All").click()
    assert {row["id"] for row in check()} == {
        each.trade_id for each in night.held if each.account == trade.account
    }
    expect(page.get_by_title("Remove this filter")).to_have_count(3)
    for path in (
        f"/cycles/{NIGHT}/trades?account={night.sound.account}",
        "/search?q=810",
        f"/cycles/{NIGHT}/trades",
    ):
        page.goto(path)
        rows = check()
        assert len({row["id"] for row in rows}) == len(rows)
    assert {
        (row["outcome"] == "deferred", bool(row["booked"]), bool(row["indicative"]))
        for row in rows
        if row["cash"]
    } == {
        (True, False, True),
        (False, True, False),
    }


def test_on_a_phone_cycles_shows_what_was_held_and_a_usi_is_whole(night, page):
    size = page.viewport_size
    page.set_viewport_size(PHONE)
    page.goto("/cycles")
    expect(page.locator(f"[data-label=Held] a[href^='/cycles/{NIGHT}/']")).to_be_visible()
    page.goto(f"/search?q={night.sound.trade_id}")
    for cell in (
        page.locator("#sdr-records td", has_text=str(night.sound.usi)),
        page.locator("#timeline tfoot td"),
    ):
        cell.first.scroll_into_view_if_needed()
        expect(cell.first).to_be_in_viewport(ratio=1)
    page.set_viewport_size(size)


@pytest.mark.parametrize("night", [ON_KAFKA], indirect=True)
def test_every_page_is_accessible_and_whole_at_both_sizes(night, page):
    paths = {
        tab: f"/cycles/{NIGHT}/{tab}"
        for tab in ("trades", "accounts", "cash", "firms", "market", "reports", "audit")
    }
    paths |= {name: f"/{name}" for name in ("cycles", "holds", "sdr", "dead-letters")}
    paths |= {"night": f"/cycles/{NIGHT}", "owed": f"/cycles/{CORRECTION}/cash", "readiness": "/previews/0"}
    paths |= {"search": "/search?q=1000001", "trade": f"/search?q={night.lapsed.trade_id}"}
    eventually(lambda: night.viewer.ask(f"/cycles/{NIGHT}/reports")["files"])
    for name, path in paths.items():
        page.goto(path)
        check_page(page, name, (PHONE, DESK) if name in ("night", "readiness", "trade") else (DESK,))
    page.get_by_role("link", name="FpML TERMINATED").click()
    check_page(page, "message")


@pytest.mark.parametrize("night", [ON_KAFKA], indirect=True)
def test_while_the_broker_is_away_the_figures_stay_and_nothing_is_a_go(night, page):
    number = preview(night.desk, DAY_AFTER).cycle.number
    eventually(lambda: night.viewer.ask("/status")["preview"] == number)
    page.goto("/readiness")
    expect(page.locator("#verdict > b")).to_have_text("Go")
    cash = night.viewer.ask(f"/cycles/{NIGHT}/cash")
    night.broker.kill(0)
    try:
        expect(page.get_by_text("The topics cannot be followed")).to_be_visible(timeout=60_000)
        expect(page.locator("#verdict > b")).to_have_text("Not known")
        assert night.viewer.ask(f"/cycles/{NIGHT}/cash") == cash
    finally:
        night.broker.start(0)
        night.broker.wait_for(0)
    expect(page.locator("#verdict > b")).to_have_text("Go", timeout=120_000)
    expect(page.get_by_text("The topics cannot be followed")).to_have_count(0)
