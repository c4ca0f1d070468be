"""The index is a cache, reconciliation can fail, and trouble is shown."""

import base64
import sqlite3
from contextlib import closing

import pytest

from pricing.errors import InputError
from services.dashboard.settings import DashboardSettings
from swapover.operations.dead_letters import dismiss
from tests.bus_support import DAY_AFTER, Desk
from tests.dashboard_support import publish_book, watching
from tests.waiting import eventually
from topics.bus import Message
from topics.catalogue import CONVERSIONS, CYCLES, EOD_CLOSE, HOLDS, SDR, TOPICS

TOKEN = "a-token-for-this-test"


@pytest.fixture
def desk(tmp_path):
    with closing(Desk(tmp_path / "bus.tape", "ops", tmp_path, partitions=2)) as desk:
        yield desk


def close_a_night(desk, swaps=12, which="all"):
    publish_book(desk, swaps)
    desk.close_day()
    desk.run(which)


def index_of(desk):
    return desk.folder / "watched" / "ops" / "dashboard" / "index.sqlite"


def send_again(desk, topic, change=lambda value: value):
    record = next(each for each in desk.records(topic) if each.headers["status"] in ("converted", "TERM"))
    desk.bus.publish(
        [Message(record.topic, change(record.value), record.key, record.headers, record.partition)]
    )


def verdicts(overview):
    return {check["name"]: check["verdict"] for check in overview["summary"]["checks"]}


def test_it_resumes_where_it_stopped_and_mends_a_damaged_index(desk):
    close_a_night(desk, which="conversion")
    with watching(desk) as viewer:
        waiting = viewer.settled(0, "pending")
        assert viewer.ask("/status")["sdr_backlog"] == 15
        names = [each["name"] for each in eventually(lambda: viewer.ask("/cycles/0/reports")["files"])]
    assert "SDR_20230421.csv" not in names
    assert verdicts(waiting)["SDR records"] == "pending"
    desk.run("sdr")
    with watching(desk) as viewer:
        whole = viewer.settled(0)
        assert len(eventually(lambda: viewer.ask("/cycles/0/reports")["files"])) == len(names) + 1
    assert whole["breakdown"] == waiting["breakdown"]
    content = index_of(desk).read_bytes()
    for damaged in (b"no database" * 500, content[:4096] + b"\xff" * (len(content) - 4096)):
        index_of(desk).write_bytes(damaged)
        with watching(desk) as viewer:
            assert viewer.settled(0) == whole


def test_the_index_of_other_topics_is_not_used(desk):
    close_a_night(desk)
    with watching(desk) as viewer:
        viewer.settled(0)
    with closing(Desk(desk.folder / "other.tape", "ops", desk.folder)) as other:
        close_a_night(other, swaps=3)
        with watching(other) as viewer, watching(desk) as beside:
            viewer.settled(0)
            beside.settled(0)
            assert [len(each.rows("/cycles/0/trades")) for each in (viewer, beside)] == [6, 15]


def test_an_index_of_the_released_format_is_built_again_on_the_released_topics(tmp_path):
    with closing(Desk(tmp_path / "bus.tape", "ops", tmp_path, partitions=0)) as desk:
        optional = {desk.catalogue.name(each) for each in TOPICS if each.optional}
        desk.bus.create_topics(
            {name: n for name, n in desk.catalogue.layout(2).items() if name not in optional}
        )
        close_a_night(desk, swaps=3, which="conversion")
        index_of(desk).parent.mkdir(parents=True)
        with closing(sqlite3.connect(index_of(desk))) as db:
            db.executescript("CREATE TABLE items (key); PRAGMA user_version = 2")
        with watching(desk) as viewer:
            assert viewer.settled(0, "pending")["cash"]["is_whole"]
            assert viewer.ask("/holds")["count"] == 0
            assert [each["action"] for each in viewer.ask("/cycles/0/audit")] == ["closed"]
            assert "No closing record" in viewer.get("/cycles/0/firms").text


def test_old_closes_lose_their_trades_and_keep_their_totals(desk):
    def counts():
        with closing(sqlite3.connect(index_of(desk))) as db:
            tables = "items", "names", "mentions", "messages"
            return [db.execute(f"SELECT count(*) FROM {table}").fetchone()[0] for table in tables]

    close_a_night(desk)
    with watching(desk, dashboard_closes=1) as viewer:
        whole, before = viewer.settled(0), counts()
        desk.close_day(DAY_AFTER)
        desk.run()
        viewer.settled(1)
        after = eventually(
            lambda: (found := counts())[0] == viewer.ask("/cycles/1/trades")["count"] and found
        )
        assert all(before) and after[2:] == [0, 0]
        assert "SWAPOVER_DASHBOARD_CLOSES" in viewer.get("/cycles/0/trades").text
        assert "has dropped this cycle" in viewer.get("/cycles/0").text
        kept = viewer.ask("/cycles/0")
    assert kept["cash"]["settlement"] == whole["cash"]["settlement"] != []
    assert kept["breakdown"] == whole["breakdown"] | {"outliers": []}
    index_of(desk).unlink()
    with watching(desk, dashboard_closes=1) as viewer:
        assert viewer.settled(0) == kept
        assert counts()[0] == after[0]
    with watching(desk) as viewer:
        assert viewer.settled(0)["breakdown"] == whole["breakdown"]


def test_a_refusal_of_a_day_still_to_close_is_tonight_and_an_unreadable_hold_says_why(desk):
    close_a_night(desk, swaps=2)
    desk.send(HOLDS, b"{smudged")
    desk.close_day(DAY_AFTER)
    desk.run()
    with watching(desk) as viewer:
        viewer.settled(0)
        assert "send the close again" in viewer.get("/").text
        assert "Closes are refused until holds-0-0 is dismissed" in viewer.get("/holds").text
        dismiss(desk.bus, desk.catalogue, ["holds-0-0"], "sam", "no hold")
        eventually(lambda: viewer.ask("/holds")["faults"] == {})


def test_a_newer_index_is_refused_by_name(desk):
    index_of(desk).parent.mkdir(parents=True)
    with closing(sqlite3.connect(index_of(desk))) as db:
        db.execute("PRAGMA user_version = 4")
    with pytest.raises(InputError, match=r"index\.sqlite has format 4, newer than"), watching(desk):
        pass


def test_a_record_sent_twice_breaks_the_reconciliation(desk):
    close_a_night(desk)
    desk.send(CONVERSIONS, b"stray")
    desk.send(CONVERSIONS, b"stray", cycle="0", type="trade_closed")
    with watching(desk) as viewer:
        viewer.settled(0)
        assert "swapover_reconciliation_breaks 0.0" in viewer.get("/metrics").text
        send_again(desk, SDR)
        broken = verdicts(viewer.settled(0, "differs"))
        assert [name for name, verdict in broken.items() if verdict == "differs"] == ["SDR records"]
        assert "swapover_reconciliation_breaks 1.0" in viewer.get("/metrics").text
        send_again(desk, CONVERSIONS)
        eventually(lambda: verdicts(viewer.ask("/cycles/0"))["An outcome for every trade"] == "differs")
        assert verdicts(viewer.ask("/cycles/0"))["Compensation"] == "differs"


def test_a_cycle_that_stopped_an_hour_ago_is_stalled_and_at_risk(desk):
    publish_book(desk, 30)
    desk.close_day()
    desk.run("conversion", chunk_size=4)
    begun = [r for r in desk.records(EOD_CLOSE) + desk.records(CYCLES) if r.headers.get("type") != "finished"]
    with closing(Desk(desk.folder / "stuck.tape", "ops", desk.folder, partitions=2)) as stuck:
        stuck.bus.publish(
            Message(r.topic, r.value, r.key, r.headers, r.partition, r.timestamp_ms - 3_600_000)
            for r in begun
        )
        with watching(stuck) as viewer:
            timing = viewer.settled(0, "pending")["summary"]["timing"]
            page = viewer.get("/").text
    assert timing["spare_s"] == pytest.approx(2400 - timing["elapsed_s"] - timing["remaining_s"])
    assert "At risk" in page
    assert "No progress for 1 h" in page


def test_a_newer_event_stops_it_with_the_cause_on_every_page(desk):
    close_a_night(desk)
    with watching(desk) as viewer:
        viewer.settled(0)
        send_again(desk, CONVERSIONS, lambda value: value.replace(b'"format":1', b'"format":2', 1))
        eventually(lambda: "has format 2, newer than" in viewer.get("/cycles/0/trades").text)
        assert viewer.get("/healthz").status_code == 200


def test_it_waits_for_topics_that_do_not_exist_yet(desk):
    desk.settings = desk.settings.model_copy(update={"namespace": "later"})
    with watching(desk) as viewer:
        eventually(lambda: "there is no topic later.trades" in viewer.get("/").text)
        assert viewer.get("/readyz").status_code == 503
        assert "swapover_bus_up 0.0" in viewer.get("/metrics").text
        Desk(desk.settings.bus, "later", desk.folder).close()
        eventually(lambda: "No close has been sent" in viewer.get("/").text)
        assert viewer.get("/readyz").status_code == 200


def test_a_rehearsal_is_marked_on_every_page(desk):
    with watching(desk) as viewer:
        assert "Rehearsal" not in viewer.get("/").text
        desk.close_day(record_headers={"rehearsal": "production"})
        assert eventually(lambda: viewer.ask("/status")["rehearsal"]) == "production"
        for path in ("/", "/cycles", "/dead-letters", "/search", "/nowhere"):
            assert "<title>Rehearsal" in viewer.get(path).text
            assert "Nothing here is production" in viewer.get(path).text


def test_any_address_but_loopback_needs_a_token():
    for host in ("0.0.0.0", "::", "ops.example", ""):
        with pytest.raises(InputError, match="set SWAPOVER_DASHBOARD_TOKEN"):
            DashboardSettings(http_host=host).checked_token()
    with pytest.raises(InputError, match="at least 16 characters"):
        DashboardSettings(dashboard_token="short").checked_token()
    assert DashboardSettings(http_host="0.0.0.0", dashboard_token=f"{TOKEN}\n").checked_token() == TOKEN


def test_a_token_guards_all_but_the_probes(desk):
    basic = "Basic " + base64.b64encode(f"anyone:{TOKEN}".encode()).decode()
    offers = {"": 401, "Bearer wrong": 401, "Basic !": 401, TOKEN: 401, f"Bearer {TOKEN}": 200, basic: 200}
    with watching(desk, dashboard_token=TOKEN) as viewer:
        for path in ("/", "/api/v1/cycles", "/api/v1/openapi.json", "/static/live.js"):
            assert {o: viewer.get(path, headers={"Authorization": o}).status_code for o in offers} == offers
        assert [viewer.get(path).status_code for path in ("/healthz", "/metrics")] == [200, 200]


def test_without_a_token_it_answers_only_to_a_loopback_name(desk):
    names = {"localhost:8080": 200, "[::1]:8080": 200, "localhost.example": 403, "[": 403}
    with watching(desk) as viewer:
        assert {name: viewer.get("/", headers={"Host": name}).status_code for name in names} == names


def test_the_command_names_a_busy_port_and_can_stop_when_idle(desk):
    with watching(desk) as viewer:
        done = desk.command("run", "dashboard", "--http-port", viewer.base_url.port, status=2)
    assert "Choose another --http-port" in done.stderr
    done = desk.command("run", "dashboard", "--http-port", 0, "--until-idle")
    assert "The dashboard is at http://127.0.0.1:" in done.stdout
