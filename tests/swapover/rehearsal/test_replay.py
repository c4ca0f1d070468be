"""Recording a night and rehearsing it."""

import dataclasses
import json
import time
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import pytest
from confluent_kafka import Producer
from jsonschema import Draft7Validator
from msgspec.structs import replace

from pricing.market.data import MarketData
from reports.inputs.market import write_market
from reports.inputs.programs import program_settings
from swapover.operations.feed import trade_messages
from swapover.rehearsal.changes import Changes, plan_closes
from tests.bus_support import DAY_AFTER, EVE, PRIMARY, Desk, synthetic_book, synthetic_messages
from tests.support import ROOT
from tests.swapover.rehearsal.nights import BY_THE_PRIMARY, ID_PREFIX, desk_at, output_bytes, run_night
from topics.catalogue import CONFIRMATIONS, CONVERSIONS, CYCLES, EOD_CLOSE, MARKET, SDR, TOPICS, TRADES
from topics.events.market import market_messages


def in_transactions(desk, servers):
    """Publishes so as to leave gaps: a marker after each batch, and an aborted copy before it."""
    producer = Producer(
        {
            "bootstrap.servers": servers,
            "transactional.id": desk.catalogue.namespace,
            "partitioner": "murmur2_random",
        }
    )
    producer.init_transactions(60)

    def send(*documents):
        for end in producer.abort_transaction, producer.commit_transaction:
            producer.begin_transaction()
            for document in documents:
                for message in trade_messages(desk.catalogue, document, {}):
                    producer.produce(message.topic, message.value, message.key)
            producer.flush(60)
            end(60)

    return send


@pytest.mark.kafka
@pytest.mark.long
def test_a_night_recorded_from_kafka_replays_with_the_same_bytes(
    kafka_url, kafka_servers, namespace, command
):
    on_kafka = "--bus", kafka_url, "--namespace", namespace
    with closing(Desk(kafka_url, namespace, Path.cwd(), partitions=2)) as live:
        run_night(live, in_transactions(live, kafka_servers))
        command("record", "night.tape", *on_kafka)
        with desk_at("night.tape", namespace) as recorded:
            assert all(recorded.records(topic) == live.records(topic) for topic in TOPICS)
        sent, cutoffs = output_bytes(live), live.cycles()[-1].started.cutoffs

    command("replay", "night.tape", "--bus", "again.tape", status=1)
    with desk_at("again.tape") as again:
        assert sum(cutoffs["trades"]) > 2 * BY_THE_PRIMARY
        assert sum(again.cycles()[-1].started.cutoffs["trades"]) == BY_THE_PRIMARY + 1
        assert output_bytes(again) == sent
    assert "No differences" in command("diff", "night.tape", "again.tape").stdout
    assert "No differences" in command("diff", f"{kafka_url}/{namespace}", "again.tape").stdout

    status = json.loads(command("status", "--json", "--bus", "night.tape", "--namespace", namespace).stdout)
    assert (status["current"], status["trades_lag"], status["sdr_backlog"]) == (True, 0, 0)
    command("reconcile", "--bus", "night.tape", "--namespace", namespace)
    command("export", "--out", "exported", "--bus", "night.tape", "--namespace", namespace)
    command("diff", "exported", "again.tape")
    assert "holds data" in command("replay", "night.tape", *on_kafka, status=2).stderr
    command("replay", "night.tape", "--bus", kafka_url, "--namespace", f"{namespace}-2", status=1)
    command("diff", "night.tape", kafka_url, "--namespace", f"{namespace}-2")


def test_a_replay_keeps_the_program_and_marks_every_record(night, command):
    done = command("replay", night, "--bus", "again.tape", "--out", "reports", status=1)
    assert f"a close of {EVE} was refused when recorded" in done.stdout
    assert list(Path("reports").glob("IRSTR_*_20230421_EOD.csv"))
    with desk_at(night, "live") as live, desk_at("again.tape") as again:
        assert output_bytes(again) == output_bytes(live)
        assert any(r.headers["trade-id"].startswith(ID_PREFIX) for r in again.records(CONFIRMATIONS))
        assert len(again.reasons()) == len(live.reasons()) == 3

        again.close_day(DAY_AFTER)  # by hand, and so with no mark of its own
        again.run(rehearsal=True, changes=[f'ids.prefix="{ID_PREFIX}"'])
        assert again.events(DAY_AFTER)
        unmarked = [
            r for topic in TOPICS for r in again.records(topic) if r.headers.get("rehearsal") != "live"
        ]
        assert unmarked == again.records(EOD_CLOSE)[-1:]
        assert not any("rehearsal" in r.headers for topic in TOPICS for r in live.records(topic))


def test_the_production_sdr_reporter_refuses_a_rehearsal(night, command):
    command("replay", night, "--bus", "again.tape", "--feed-only")
    with desk_at("again.tape") as again:
        assert again.events() == []
        again.run()
        assert again.records(CONFIRMATIONS)
        assert again.records(SDR) == []
        assert sum("rehearsal" in reason for reason in again.reasons()) == len(again.events())


def on_fed_funds(trade):
    return any(
        "Federal Funds" in getattr(leg.coupon, "index", "") for leg in getattr(trade.product, "legs", ())
    )


@pytest.mark.parametrize("overlay", [False, True])
def test_one_curve_moved_shows_just_the_trades_on_it(night, command, differences, overlay):
    book = synthetic_book()
    (key,) = [key for key in book.market.curves if key[0] == PRIMARY and "EFFR" in key[1]]
    moved = {key: {day: factor**1.02 for day, factor in book.market.curves[key].items()}}
    whole = dataclasses.replace(book.market, curves={**book.market.curves, **moved})
    write_market(MarketData(moved) if overlay else whole, Path("moved"))
    command("replay", night, "--bus", "again.tape", "--market", "moved", *["--overlay"] * overlay, status=1)

    found = differences(night, "again.tape")
    expected = {trade.trade_id for trade in map(book.trade, range(BY_THE_PRIMARY)) if on_fed_funds(trade)}
    assert 0 < len(expected) < 10
    assert {each["trade"] for each in found} == expected
    assert {each["day"] for each in found} == {str(PRIMARY)}


def test_a_swapped_market_leaves_nothing_of_the_recorded_one(night, command):
    write_market(dataclasses.replace(synthetic_book().market, fixings={}), Path("bare"))
    command("replay", night, "--bus", "again.tape", "--market", "bare", status=1)
    with desk_at("again.tape") as again:
        assert "held" in again.outcomes(PRIMARY)


def test_a_table_that_is_set_replaces_the_recorded_one_as_it_would_at_a_close(night):
    keys = ["conversion_fees={HOUS=11}"]
    with desk_at(night, "live") as live:
        plan = plan_closes(live.cycles(), Changes(keys=keys), {})
    assert plan.own_program["conversion_fees"] == program_settings("usd-libor", keys)["conversion_fees"]


def test_a_key_of_the_program_can_be_changed(night, command, differences):
    command("replay", night, "--bus", "again.tape", "--set", "conversion_fees.HOUS=11", status=1)
    found = differences(night, "again.tape")
    assert {(each["field"].split("/")[-1], each["cash"]) for each in found} == {
        ("conversion_fee", "1"),
        ("amount", "-1"),
    }
    assert {synthetic_book().trade(int(each["trade"][1:])).origin for each in found} == {"HOUS"}
    command("diff", night, "again.tape", "--tolerance", "1")


def test_a_close_can_be_moved_and_its_program_swapped(desk_on_tape, command):
    desk = desk_on_tape
    desk.trades(*synthetic_messages(3))
    desk.market()
    desk.close_day(timestamp=datetime(2023, 4, 21, 23, 30, tzinfo=UTC))
    desk.run(changes=['ids.prefix="777"'])
    swapped = "--date", DAY_AFTER, "--program", "usd-libor", "--set", f"dates.primary={DAY_AFTER}"
    command("replay", desk.settings.bus, "--bus", "again.tape", *swapped)
    with desk_at("again.tape") as again:
        (cycle,) = again.cycles()
        assert cycle.started.timestamp == datetime(2023, 4, 24, 23, 30, tzinfo=UTC)
        assert cycle.started.program["ids"]["prefix"] == "810"
        assert again.outcomes(DAY_AFTER) == desk.outcomes(PRIMARY)


def test_a_close_that_was_refused_runs_once_the_market_is_given(desk_on_tape, command):
    desk_on_tape.trades(*synthetic_messages(3))
    desk_on_tape.close_day()
    desk_on_tape.run()
    write_market(synthetic_book().market, Path("market"))
    done = command("replay", desk_on_tape.settings.bus, "--bus", "again.tape", "--market", "market")
    assert "never began, so it takes program usd-libor" in done.stdout
    assert f"{PRIMARY}  cycle 0  complete" in done.stdout


def test_a_paced_replay_sends_nothing_early(desk_on_tape, command):
    desk, an_hour_ago_ms = desk_on_tape, int(time.time() - 3600) * 1000
    desk.bus.publish(
        replace(m, timestamp_ms=an_hour_ago_ms)
        for m in market_messages(desk.catalogue, synthetic_book().market)
    )
    (trade,) = trade_messages(desk.catalogue, synthetic_messages(1)[0], {})
    desk.bus.publish([replace(trade, timestamp_ms=an_hour_ago_ms + 1_800_000)])
    desk.close_day()
    started_ms = time.time() * 1000
    command("replay", desk.settings.bus, "--bus", "again.tape", "--pace", 2000)
    with desk_at("again.tape") as again:
        assert again.records(TRADES)[0].timestamp_ms >= started_ms + 899
        assert again.records(EOD_CLOSE)[0].timestamp_ms >= started_ms + 1799
        assert len(again.events()) == 1


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--date", "2023-05-12"], "closes of 2023-04-20, 2023-04-21"),
        (["--date", "2023-04-19=2023-05-12"], "closes of 2023-04-20, 2023-04-21"),
        (["--date", "soon"], "is not a date"),
        (["--set", "dates.primery=2023-05-12"], "dates.primery"),
        (["--program", "eurodollar"], "the recorded close was for swaps"),
        (["--market", "nowhere"], "nowhere"),
        (["--parties", "nowhere"], "nowhere"),
        (["--overlay"], "needs --market"),
        (["--pace", "0"], "above zero"),
    ],
)
def test_a_wrong_flag_is_refused_before_anything_is_written(night, command, flags, cause):
    assert cause in command("replay", night, "--bus", "again.tape", *flags, status=2).stderr
    assert list(Path().iterdir()) == []


def test_neither_command_writes_over_anything(night, command, desk_on_tape):
    url = desk_on_tape.settings.bus
    assert "holds no records" in command("record", "empty.tape", "--bus", url, status=2).stderr
    assert "no topic" in command("record", "empty.tape", "--bus", night, status=2).stderr
    assert list(Path().glob("*empty*")) == list(Path().glob(".*")) == []
    assert "exists already" in command("record", url, "--bus", night, "--namespace", "live", status=2).stderr
    assert "the recording itself" in command("replay", night, "--bus", night, status=2).stderr
    desk_on_tape.send(MARKET, b"{}")
    assert "holds data (swapover.market)" in command("replay", night, "--bus", url, status=2).stderr
    assert desk_on_tape.records(TRADES) == []


def test_a_nights_events_fit_the_asyncapi_document(night, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    document = json.loads((ROOT / "topics" / "asyncapi.json").read_text())
    with desk_at(night, "live") as live:
        for topic in MARKET, EOD_CLOSE, CYCLES, CONVERSIONS, SDR:
            messages = document["channels"][topic.name]["messages"].values()
            schema = Draft7Validator(
                {"oneOf": [m["payload"] for m in messages], "components": document["components"]}
            )
            for record in [r for r in live.records(topic) if r.value.startswith(b"{")][-8:]:
                schema.validate(json.loads(record.value))
                assert not schema.is_valid(json.loads(record.value) | {"format": "x", "Format version": "x"})
        for topic in TOPICS:
            message, *_ = document["channels"][topic.name]["messages"].values()
            assert {name for r in live.records(topic) for name in r.headers} <= set(
                message["headers"]["properties"]
            )
