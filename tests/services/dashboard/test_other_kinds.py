"""Futures and options, the discounting transition and its auction."""

from collections import Counter
from contextlib import closing
from decimal import Decimal
from html import unescape

import pytest

from tests.bus_support import Desk
from tests.dashboard_support import watching
from tests.services.closes.discounting import weekend as discounting
from tests.services.closes.listed import days as listed
from tests.services.closes.swaps import test_netting as netting
from tests.services.dashboard.browsing import DESK, check_page, opened
from topics.catalogue import TRANSFERS


@pytest.fixture
def desk(tmp_path):
    with closing(Desk(tmp_path / "bus.tape", "kinds", tmp_path, partitions=2)) as desk:
        yield desk


def net(overview):
    return sum(Decimal(firm["net"]) for firm in overview["breakdown"]["firms"])


def show_one_of_each_outcome(viewer, cycle):
    for path in ("", "/trades", "/cash", "/firms", "/audit", "/reports"):
        assert viewer.get(f"/cycles/{cycle}{path}").status_code == 200
    rows = {row["outcome"]: row for row in reversed(viewer.rows(f"/cycles/{cycle}/trades"))}
    for row in rows.values():
        page = viewer.get(f"/trades/{row['partition']}/{row['offset']}")
        assert page.status_code == 200
        assert row["id"] in unescape(page.text)
    return set(rows)


def test_futures_and_options(desk):
    listed.four_days(desk)
    desk.run(**listed.RUN)
    with watching(desk) as viewer:
        eve, night = viewer.settled(0), viewer.settled(1)
        assert eve["breakdown"]["indicative"]
        assert net(night) == sum(desk.cycles()[1].totals.cash.values()) != 0
        assert (night["summary"]["noun"], night["summary"]["currency"]) == ("position", "USD")
        assert {each["outcome"] for each in night["breakdown"]["reasons"]} == {"held", "rejected"}
        shown = show_one_of_each_outcome(viewer, 0) | show_one_of_each_outcome(viewer, 1)
        assert shown >= {"converted", "deferred", "held", "rejected"}

        own, reported = viewer.settlement(1)
        assert own == reported != []

        transfer = next(each for each in desk.records(TRANSFERS) if b'"X"' in each.value)
        (row,) = viewer.rows("/search", q=transfer.headers["trade-id"])
        assert row["id"] == listed.SPLIT.key.id
        (row,) = [each for each in viewer.trade(row["id"])["history"] if each["outcome"] == "converted"]
        view = viewer.ask(f"/trades/{row['partition']}/{row['offset']}")
        assert transfer.headers["trade-id"] in [each["trade_id"] for each in view["messages"]]
        news = [
            each["detail"].split(", from")[0]
            for each in view["timeline"]["entries"]
            if each["kind"] == "news"
        ]
        assert news[:3] == [
            "Reported as 1 long, 2 short",
            "Reported as 9 long, 2 short",
            "To be split among 2 customers",
        ]


def test_the_discounting_transition_and_its_auction(desk):
    discounting.weekend(desk)
    desk.run(**discounting.SETTINGS)
    with watching(desk) as viewer:
        friday, auction, _ = (viewer.settled(cycle) for cycle in range(3))
        assert net(friday) == desk.cycles()[0].totals.cash["adjustments"] != 0
        assert net(auction) == Decimal("-2000.02")
        assert show_one_of_each_outcome(viewer, 0) >= {"revalued", "account_rehedged", "portfolios_shown"}
        assert show_one_of_each_outcome(viewer, 1) == {"account_offset", "auction_decided"}
        assert "executed at -1,000.01 a slice" in viewer.get("/cycles/1").text
        (row,) = viewer.rows("/cycles/1/trades", outcome="auction_decided")
        *_, awards, charges = viewer.ask("/trades/{partition}/{offset}".format(**row))["detail"]["terms"]
        assert (awards["totals"][-1], charges["totals"][-1]) == ("+2,000.02", "2,000.02")
        assert viewer.get("/cycles/1").text.count(">Accounts</a>") == 1
        row = viewer.rows("/cycles/0/trades", outcome="account_rehedged")[0]
        view = viewer.ask(f"/trades/{row['partition']}/{row['offset']}")
        swaps = [cells[0] for cells in view["detail"]["terms"][1]["rows"]]
        assert [each["Trade identifier"] for each in view["sdr_records"]] == swaps != []
        assert row in viewer.rows("/search", q=swaps[0])

        own, reported = viewer.settlement(2)
        assert own == reported
        after_auction, monday = (viewer.ask(f"/cycles/{cycle}/cash") for cycle in (1, 2))
        owed = Counter()
        for each in after_auction["owed"]:
            owed[each["cause"]] += Decimal(each["payable"]) - Decimal(each["receivable"])
        assert owed == {kind: Decimal(monday["kinds"][kind]) for kind in ("cash_adjustment", "auction")}
        assert (after_auction["followed_by"], monday["owed"]) == (2, [])


@pytest.mark.long
@pytest.mark.browser
@pytest.mark.parametrize(
    ("send", "settings", "shown"),
    [
        (discounting.weekend, discounting.SETTINGS, {0: "account_rehedged", 1: "auction_decided"}),
        (netting.nights, netting.RUN, {1: "blended"}),
        (listed.four_days, listed.RUN, {1: "converted"}),
    ],
    ids=["discounting", "netting", "listed"],
)
def test_their_pages_are_accessible_and_whole_at_both_sizes(browser, desk, send, settings, shown):
    send(desk)
    desk.run(**settings)
    with watching(desk) as viewer, opened(browser, viewer) as page:
        for cycle, outcome in shown.items():
            viewer.settled(cycle)
            page.goto(f"/cycles/{cycle}")
            check_page(page, f"{outcome}-cycle", axe_at=(DESK,) if outcome == "auction_decided" else ())
            page.locator(f"#outcomes a[href$='={outcome}']").click()
            page.locator("[data-row]").first.click()
            page.wait_for_selector("#timeline")
            check_page(page, outcome)
