"""What the dashboard says before a conversion, and its totals, charts and downloads."""

import csv
import json
from collections import Counter
from decimal import Decimal
from math import log

import pytest

from tests.bus_support import EVE, PRIMARY, synthetic_book, synthetic_messages
from tests.dashboard_support import watching
from tests.discounting_support import MONDAY
from tests.market_slips import curve_times, without_fixings
from tests.services.closes.discounting import weekend
from tests.waiting import eventually


def rows_of(answer):
    assert answer.headers["content-disposition"].startswith("attachment")
    return list(csv.DictReader(answer.text.splitlines()))


def test_the_eve_is_not_green_and_the_readiness_page_says_why(desk):
    desk.market(curve_times(10, market=without_fixings("3M")))
    desk.trades(*synthetic_messages(20))
    desk.command("close", EVE, "--run", status=1)
    at_risk = {each.trade_id for each in desk.events() if "would be held" in each.reason}
    with watching(desk) as viewer:
        assert {each["outcome"] for each in viewer.settled(0)["breakdown"]["reasons"]} == {"deferred"}
        assert f"{len(at_risk)} trades would be held on the conversion date" in viewer.get("/").text
        assert {row["id"] for row in rows_of(viewer.get("/api/v1/cycles/0/trades.csv?stuck=true"))} == at_risk
        assert "No close has been previewed" in viewer.get("/readiness").text

        shown = json.loads(desk.command("preview", PRIMARY, "--run", "--json", status=1).stdout)
        eventually(lambda: viewer.get("/api/v1/previews/0").json().get("state") == "complete")
        assert viewer.ask("/previews/0") == shown
        page = viewer.get("/readiness").text
        assert "No go" in page and all(each["subject"] in page for each in shown["remarks"]["missing"])
        assert viewer.post("/api/v1/previews/0").status_code == 405

        (curve,) = [each for each in viewer.ask("/previews/0/market") if each["title"] == "USD-SOFR curve"]
        (year,) = [point for point in curve["points"] if point["label"] == "1Y"]
        curves = synthetic_book().market.curves
        zero = {
            day: -log(curves[day, "USD-SOFR"][day.replace(year=2024, day=day.day - 1)])
            for day in (EVE, PRIMARY)
        }
        assert (year["rate"], year["before"]) == pytest.approx((10 * zero[PRIMARY], zero[EVE]))
        (fixings,) = [each for each in viewer.ask("/cycles/0/market") if each["title"] == "USD-SOFR fixings"]
        assert fixings["points"][-1]["label"] == "2023-04-19"


def test_totals_by_account_add_up_and_any_filtered_list_downloads_whole(desk, monkeypatch):
    monkeypatch.setattr("services.dashboard.lists._PAGE", 2)
    desk.market()
    desk.trades(*synthetic_messages(20), b"<smudged")
    desk.close_day()
    desk.run()
    paid = Counter()
    for event in (each for each in desk.events() if each.result):
        paid[event.account] += sum(each.compensation or 0 for _, each in event.result.bookings())
    with watching(desk) as viewer:
        viewer.settled(0)
        accounts = rows_of(viewer.get("/api/v1/cycles/0/accounts.csv"))
        assert {row["account"]: Decimal(row["cash"]) for row in accounts} == dict(paid)
        busiest = max(accounts, key=lambda row: int(row["count"]))
        assert busiest["account"] in viewer.get(f"/cycles/0/accounts?firm={busiest['firm']}").text
        for query in ({"outcome": "converted"}, {"account": busiest["account"]}):
            listed = [row["id"] for row in viewer.rows("/cycles/0/trades", **query)]
            assert [
                row["id"] for row in rows_of(viewer.get("/api/v1/cycles/0/trades.csv", params=query))
            ] == listed
        assert len(listed) == int(busiest["count"]) == viewer.ask("/cycles/0/trades", **query)["count"]
        assert len(rows_of(viewer.get("/api/v1/search.csv?q=1000000"))) == 10
        assert len(rows_of(viewer.get("/api/v1/dead-letters.csv"))) == 1
        assert viewer.get("/api/v1/cycles/7/trades.csv").status_code == 404


def test_the_monday_after_a_transition_shows_the_adjustments_that_it_pays(desk):
    weekend.transition(desk, elections=[])
    desk.close_day(MONDAY)
    desk.run(**weekend.SETTINGS)
    with watching(desk) as viewer:
        view = viewer.settled(1)
        net = sum(Decimal(firm["net"]) for firm in view["breakdown"]["firms"])
        assert net == Decimal(view["summary"]["cash"]["adjustments_paid"]) != 0
        page = viewer.get("/cycles/1").text
        assert "was booked." not in page and "has been read." not in page
        assert "that its own night allows" in page and ">Met<" not in page
