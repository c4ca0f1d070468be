"""What the dashboard says of finished cycles, against the topics and the exported files."""

import re
from collections import Counter
from contextlib import closing
from decimal import Decimal
from html import unescape

import pytest

from reports.catalogue import HELD, REGISTER, REPORTS
from services.closes.export import export_cycles
from tests.bus_support import EVE, PRIMARY, Desk
from tests.dashboard_support import MARKUP, publish_book, watching
from tests.waiting import eventually
from topics.catalogue import CONFIRMATIONS


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    folder = tmp_path_factory.mktemp("night")
    with closing(Desk(folder / "bus.tape", "night", folder)) as desk:
        publish_book(desk, 120)
        for day in (EVE, PRIMARY, PRIMARY):
            desk.close_day(day)
        desk.run(chunk_size=16)
        yield desk


@pytest.fixture(scope="module")
def viewer(desk):
    with watching(desk) as viewer:
        viewer.settled(1)
        yield viewer


@pytest.fixture(scope="module")
def converted(desk):
    return [event for event in desk.events(PRIMARY) if event.outcome == "converted"]


def paid(event):
    return event.result.conversion.compensation


def test_cash_by_firm_is_that_of_the_events(viewer, converted):
    breakdown = viewer.ask("/cycles/1")["breakdown"]
    assert not breakdown["indicative"]
    assert {each["firm"] for each in breakdown["firms"]} == {event.firm for event in converted}
    for each in breakdown["firms"]:
        amounts = [paid(event) for event in converted if event.firm == each["firm"]]
        assert Decimal(each["net"]) == sum(amounts)
        assert Decimal(each["paid"]) == sum(amount for amount in amounts if amount < 0)
    largest = sorted(converted, key=lambda event: -abs(paid(event)))[:8]
    assert [row["id"] for row in breakdown["outliers"]] == [event.trade_id for event in largest]


def test_each_bar_of_the_distribution_leads_to_its_trades(viewer, converted):
    bands = viewer.ask("/cycles/1")["breakdown"]["bands"]
    assert sum(band["count"] for band in bands) == len(converted)
    band = next(each for each in bands if each["label"] == "pays 100 to 1k")
    found = viewer.rows("/cycles/1/trades", band=band["band"], outcome="converted")
    assert len(found) == band["count"] > 0
    assert {row["id"] for row in found} == {each.trade_id for each in converted if -1000 < paid(each) <= -100}


def test_the_eve_shows_indicative_cash(viewer, desk):
    breakdown = viewer.settled(0)["breakdown"]
    deferred = [event.result.conversion for event in desk.events(EVE) if event.outcome == "deferred"]
    assert breakdown["indicative"]
    assert sum(Decimal(each["net"]) for each in breakdown["firms"]) == sum(
        conversion.compensation for conversion in deferred if conversion
    )


def test_pages_hold_every_trade_once_with_the_largest_cash_first(viewer, desk):
    rows = viewer.rows("/cycles/1/trades", limit=7)
    assert Counter(row["outcome"] for row in rows) == Counter(desk.outcomes(PRIMARY))
    assert len({(row["partition"], row["offset"]) for row in rows}) == len(rows)
    sizes = [abs(Decimal(row["cash"] or 0)) for row in rows]
    assert sizes == sorted(sizes, reverse=True)


def test_held_trades_are_grouped_by_reason(viewer):
    (held,) = viewer.ask("/cycles/1")["breakdown"]["reasons"]
    assert (held["outcome"], held["count"]) == ("held", 2)
    assert "ZZZZ" in held["reason"]
    assert len(viewer.rows("/cycles/1/trades", reason=held["reason"])) == 2


def test_every_id_of_a_trade_finds_it(viewer, converted):
    event = converted[0]
    trade, successor = event.result.trade, event.result.conversion.replacements[-1].trade
    own = (
        trade.trade_id,
        str(trade.usi).lower(),
        successor.usi.value,
        f" {successor.trade_id} ",
        str(successor.usi),
    )
    for name in (*own, *dict(trade.other_ids).values()):
        assert [(row["id"], row["cycle"]) for row in viewer.rows("/search", q=name)] == [(trade.trade_id, 1)]
    assert [row["id"] for row in viewer.rows("/search", q="1000001", limit=3)] == [
        str(10_000_010 + number) for number in range(10)
    ]
    found = [row["id"] for row in viewer.rows("/search", q="810", limit=7)]  # each has several such ids
    assert len(set(found)) == len(found) == viewer.ask("/search", q="810")["count"] > len(converted)
    assert viewer.rows("/search", q="%") == viewer.rows("/search", q="") == []


def test_a_trade_has_its_lineage_explanation_and_messages(viewer, desk, converted):
    event = next(each for each in converted if len(each.result.conversion.replacements) == 2)
    view = viewer.trade(event.trade_id)
    detail, replacements = (
        view["detail"],
        [each.trade.trade_id for each in event.result.conversion.replacements],
    )
    assert [child["id"] for child in detail["lineage"]["children"]] == replacements
    assert sum(Decimal(cause["amount"]) for cause in detail["causes"]) == paid(event)
    assert Decimal(detail["explanation"]["compensation"]) == paid(event)
    assert not [note for note in detail["notes"] if "published" in note]
    assert [(row["cycle"], row["outcome"]) for row in view["history"]] == [(1, "converted"), (0, "deferred")]
    assert [(each["Action type"], each["Trade identifier"]) for each in view["sdr_records"]] == [
        ("TERM", event.trade_id),
        *(("NEWT", each) for each in replacements),
    ]
    sent = [r.value for r in desk.records(CONFIRMATIONS) if r.headers["original-trade-id"] == event.trade_id]
    paths = ["/api/v1/messages/{topic}/{partition}/{offset}".format(**each) for each in view["messages"]]
    assert [viewer.get(path).content for path in paths if "confirmations" in path] == sent


def test_downloads_are_the_exported_files(viewer, desk, tmp_path):
    export_cycles(desk.bus, desk.catalogue, desk.cycles()[1:2], tmp_path, lambda _: None)
    files = eventually(lambda: viewer.ask("/cycles/1/reports")["files"])
    found = {each["name"]: viewer.get(f"/api/v1/cycles/1/reports/{each['name']}").content for each in files}
    assert "SDR_20230421.csv" in found
    assert found == {path.name: path.read_bytes() for path in tmp_path.iterdir() if path.is_file()}


def test_a_repeated_close_says_why_it_was_refused_and_leaves_the_night_in_place(viewer):
    assert viewer.ask("/status")["tonight"] == 1
    for page in (viewer.get(path).text for path in ("/", "/cycles/2")):
        assert "2023-04-21 is already closed" in page and "send the close again" not in page
    assert viewer.ask("/cycles/2/reports")["state"] == "unavailable"


def test_every_kind_of_link_leads_to_a_page_on_which_markup_is_text(viewer):
    queue, seen, showing = ["/", "/search?q=1000"], set(), 0
    while queue:
        path = queue.pop()
        answer = viewer.get(path, follow_redirects=True)
        assert answer.status_code == 200, path
        if answer.headers["content-type"].startswith("text/html"):
            assert "<img src=x" not in answer.text
            assert answer.text.count("<script") == 1
            showing += MARKUP in unescape(answer.text)
            for link in map(unescape, re.findall(r'(?:href|src)="([^"#]+)"', answer.text)):
                assert link.startswith("/")
                shape = re.sub(r"(?<!cycles/)(?<!\d)\d+|(?<=q=).*|&.*", "", link)
                if shape not in seen:
                    seen.add(shape)
                    queue.append(link)
    assert showing >= 3


@pytest.mark.parametrize(
    ("path", "status", "told"),
    [
        ("/cycles/9", 404, "There is no cycle 9"),
        ("/cycles/x", 422, "cycle: Input should be a valid integer"),
        ("/cycles/1/trades?after=zz", 422, "is not the `next` of an earlier page"),
        ("/cycles/1/trades?limit=0", 422, "limit"),
        ("/search?q=1&after=ff", 422, "is not the `next` of an earlier page"),
        ("/trades/0/99999", 404, "No trade has been read"),
        (f"/trades/0/{10**30}", 422, "offset"),
        ("/messages/night.sdr/0/99999", 404, "has no record at offset 99999"),
        ("/messages/night.sdr/9/0", 404, "has no record"),
        ("/messages/night.market/0/0", 404, "is not a firm"),
        ("/nowhere", 404, "There is no such page"),
    ],
)
def test_a_wrong_request_is_told_why(viewer, path, status, told):
    page, data = viewer.get(path), viewer.get(f"/api/v1{path}")
    assert (page.status_code, data.status_code) == (status, status)
    assert told in unescape(page.text)
    assert told in data.json()["detail"]


def test_a_search_too_wide_to_total_says_so(viewer, monkeypatch):
    monkeypatch.setattr("services.dashboard.search.MOST_COUNTED", 10)
    assert [viewer.ask("/search", q=text)["count"] for text in ("1000001", "100000")] == [10, None]
    assert "too many to total" in viewer.get("/search?q=100000").text


def test_each_report_has_the_catalogues_title(viewer):
    eventually(lambda: viewer.ask("/cycles/1/reports")["files"])
    page = viewer.get("/cycles/1/reports").text
    assert all(each.title for each in REPORTS) and HELD.title in page and REGISTER.title in page


def test_only_listed_reports_are_served(viewer):
    eventually(lambda: viewer.ask("/cycles/1/reports")["files"])
    for name in ("%2e%2e", "..%2F..%2Findex.sqlite"):
        assert viewer.get(f"/api/v1/cycles/1/reports/{name}").status_code == 404


def test_it_is_read_only_and_describes_itself(viewer):
    paths = viewer.ask("/openapi.json")["paths"]
    assert "/api/v1/cycles/{cycle}/trades" in paths
    assert {method for operations in paths.values() for method in operations} == {"get"}
    assert viewer.post("/api/v1/cycles").status_code == 405
    assert "default-src 'none'" in viewer.get("/nowhere").headers["content-security-policy"]
