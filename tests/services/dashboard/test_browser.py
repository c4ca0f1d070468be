"""The dashboard in Chromium."""

import re
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import pytest
from playwright.sync_api import expect

from services.conversion.service import ConversionService
from services.runtime.loop import run_services
from services.runtime.service import ServiceSettings
from tests.bus_support import Desk
from tests.dashboard_support import MARKUP, publish_book, watching
from tests.services.dashboard.browsing import check_page, opened

pytestmark = pytest.mark.browser


@contextmanager
def converting_halfway(desk):
    """The conversion service stands still after its first trades, until the block ends."""
    go_on = threading.Event()
    settings = ServiceSettings(program="usd-libor", state=desk.state, chunk_size=5)
    with (
        pytest.MonkeyPatch.context() as patch,
        closing(desk.settings.open()) as bus,
        ThreadPoolExecutor(1) as pool,
    ):
        patch.setattr("services.conversion.transactions._TURN_CHUNKS", 1)
        services = [ConversionService(bus, desk.catalogue, settings)]
        arguments = {"until_idle": True, "advance": lambda count: count and go_on.wait(60)}
        running = pool.submit(run_services, services, desk.settings, threading.Event(), **arguments)
        try:
            yield
        finally:
            go_on.set()
        running.result(120)


def test_a_live_cycle_from_the_close_to_one_trades_sdr_record(browser, bus_url, namespace, tmp_path):
    with (
        closing(Desk(bus_url, namespace, tmp_path)) as desk,
        watching(desk) as viewer,
        opened(browser, viewer) as page,
    ):
        expect(page.get_by_text("No close has been sent")).to_be_visible()
        page.evaluate("window.neverReloaded = true")
        publish_book(desk, 60)
        desk.close_day()
        expect(page.locator("#progress")).to_contain_text("Waiting for the conversion service")

        with converting_halfway(desk):
            expect(page.locator(".headline")).to_contain_text(re.compile(r"\b(5|10|15) of 63 trades"))
            expect(page.locator("h1")).to_contain_text("Running")
            expect(page.locator("#window")).to_contain_text(re.compile(r"Expected finish\s*\d\d:\d\d:\d\d"))
            expect(page.locator("#house")).to_contain_text("Not yet known")
            if "://" not in bus_url:
                check_page(page, "running")
            page.get_by_role("link", name="Reports").focus()
        expect(page.locator(".headline")).to_contain_text("63 of 63 trades")
        expect(page.get_by_role("link", name="Reports")).to_be_focused()
        counts = desk.cycles()[0].totals.counts
        due = counts["terminations"] + counts["replacements"]
        expect(page.locator("#sdr dd")).to_have_text(f"0 of the day's {due}, {due} to come")
        expect(page.locator("#reconciliation h2")).to_contain_text("Pending")

        desk.run("sdr")
        expect(page.locator("#sdr dd")).to_have_text(f"0 of the day's {due}, {due} incomplete")
        expect(page.locator("#reconciliation h2")).to_contain_text("Agrees")
        expect(page.locator(".steps .done")).to_have_text(
            ["Close", "Booking", "Conversion", "Reconciliation"]
        )
        expect(page.locator(".steps .now")).to_have_text("SDR submission")
        assert page.evaluate("window.neverReloaded")

        converted = [event.result for event in desk.events() if event.outcome == "converted"]
        largest = max(converted, key=lambda result: abs(result.conversion.compensation))
        successor, cash = largest.conversion.replacements[-1].trade, abs(largest.conversion.compensation)
        page.locator("#outliers").get_by_role("link", name=largest.trade.trade_id).click()
        expect(page.locator("#cash")).to_contain_text(f"{cash:,}")
        expect(page.locator("#lineage")).to_contain_text(successor.trade_id)
        expect(page.locator("#sdr-records tr", has_text=str(successor.usi))).to_contain_text(
            str(largest.trade.usi)
        )
        page.get_by_role("link", name="SDR NEWT").last.click()
        expect(page.locator("#content")).to_contain_text(f'"Prior USI": "{largest.trade.usi}"')
        expect(page.locator("#content")).to_contain_text(f'"Trade identifier": "{successor.trade_id}"')


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    folder = tmp_path_factory.mktemp("night")
    with closing(Desk(folder / "bus.tape", "night", folder)) as desk:
        publish_book(desk, 60)
        desk.close_day()
        desk.run()
        with watching(desk) as viewer:
            viewer.settled(0)
            yield viewer


def test_the_keyboard_is_enough(browser, night):
    second_page = night.rows("/cycles/0/trades")[50:]
    with opened(browser, night) as page:
        page.keyboard.press("Tab")
        expect(page.get_by_text("Skip to the content")).to_be_focused()
        page.keyboard.type("/10000007\n")
        expect(page.locator("h1")).to_contain_text("10000007")
        page.goto("/cycles/0/trades")
        with page.expect_navigation():
            page.keyboard.press("n")
        page.keyboard.type("jjjk\n")
        expect(page.locator("h1")).to_contain_text(second_page[1]["id"])


def test_markup_from_a_message_stays_text(browser, night):
    with opened(browser, night) as page:
        page.locator("#attention tr", has_text="Rejected").get_by_role("link").click()
        page.get_by_role("link", name=MARKUP).click()
        expect(page.locator("h1")).to_contain_text(MARKUP)
        page.get_by_role("link", name="trades-0-").click()
        expect(page.locator("#content")).to_have_text(MARKUP)
        assert page.locator("main img, main script").count() == 0


def test_a_page_says_when_the_dashboard_has_gone(browser, tmp_path):
    with closing(Desk(tmp_path / "bus.tape", "gone", tmp_path)) as desk, closing(browser.new_page()) as page:
        with watching(desk) as viewer:
            page.goto(str(viewer.base_url))
            expect(page.locator("#offline")).to_be_hidden()
        expect(page.get_by_text("The dashboard does not answer")).to_be_visible()
