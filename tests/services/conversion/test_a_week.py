"""A week that other systems drive: a plain producer, and a shell that reads only exit statuses and JSON."""

import json
import os
import subprocess
import sys
import time
from contextlib import closing
from dataclasses import replace
from datetime import date
from pathlib import Path

import pytest
from confluent_kafka import Producer

from fpml.reading.documents import account_of
from tests.bus_support import DAY_AFTER, EVE, PRIMARY, Desk, synthetic_book, synthetic_messages
from tests.deploy_support import DEPLOYED_CONTROLS
from tests.market_slips import curve_times, extended_to
from tests.processes import ServiceProcess
from tests.support import EXAMPLES
from tests.waiting import eventually
from topics.catalogue import CONFIRMATIONS, CONVERSIONS, SDR
from topics.events.market import market_parts

pytestmark = [pytest.mark.kafka, pytest.mark.long]
TUESDAY, WEDNESDAY = date(2023, 4, 25), date(2023, 4, 26)
NEWER = {"format": 2}
SPOILT = ("holds", "netting", "balances", "rehedging", "dismissals", "reference", "shares", "positions")
DISMISS_ALL = """
ids=$(swapover dead-letters list --open --json |
    python3 -c 'import json, sys; print(*(x["id"] for x in json.load(sys.stdin)))')
swapover dead-letters dismiss $ids --reason "a test of the feed" >/dev/null && echo {}
"""


def test_a_week_with_a_bad_record_on_every_input_replays_to_the_same_bytes(
    make_desk, kafka_servers, kafka_url
):
    desk = make_desk(kafka_url, partitions=2)
    producer = Producer({"bootstrap.servers": kafka_servers, "partitioner": "murmur2_random"})
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = {**os.environ, **desk.env, "PATH": path}

    def send(topic, *values, key=None):
        for value in values:
            encoded = value if isinstance(value, bytes) else json.dumps(value).encode()
            producer.produce(f"{desk.catalogue.namespace}.{topic}", encoded, key)
        assert not producer.flush(60)

    def market(data, day):
        own = replace(data, curves={key: each for key, each in data.curves.items() if key[0] == day})
        send("market", *(part.encode() for part in market_parts(own) if day == EVE or part.curves))

    def shell(script, status):
        done = subprocess.run(["sh", "-c", script], env=env, capture_output=True, text=True, timeout=240)
        assert done.returncode == status, done.stdout + done.stderr + workers.ending()
        return json.loads(done.stdout)

    def bare_close(day, **parameters):
        send("eod-close", {"format": 1, "type": "close", "business_date": str(day), "parameters": parameters})

    def await_cycles(count):
        eventually(lambda: [each.has_ended for each in desk.cycles()] == [True] * count)

    night, trades = EXAMPLES / "scheduler/night.sh", synthetic_messages(12)
    settings = {**desk.env, "SWAPOVER_CHANGES": DEPLOYED_CONTROLS}
    with closing(ServiceProcess(desk.folder / "workers", "all", env=settings)) as workers:
        # Thursday's close comes ahead of its trades, and the split is due, so it is refused for an approval.
        market(synthetic_book().market, EVE)
        bare_close(EVE, trades_sent=len(trades) + 1, wait_s=200)
        send("trades", b"<broken")
        for trade in trades:
            time.sleep(0.02)
            send("trades", trade, key=account_of(trade, None))
        await_cycles(1)
        assert "--override" in shell(f"sh {night} {EVE} ann bob", 2)["reason"]
        thursday = shell(f"swapover approve {EVE} --by bob --override 'a test message' --wait --json", 1)
        assert (thursday["status"], sum(thursday["outcomes"].values())) == ("attention", len(trades) + 1)

        market(curve_times(1.01), PRIMARY)
        for topic in (*SPOILT, "preview-requests", "eod-close"):
            send(topic, NEWER)
        send("market", {"fixings": [{"index": "USD-SOFR", "tenor": "1D", "rates": {str(EVE): 3.833}}]})
        refused = shell(f"swapover close {PRIMARY} --wait --json", 2)
        assert {each["topic"] for each in refused["dead_letters"]} == {*SPOILT, "market"} - {"positions"}
        shell(DISMISS_ALL, 0)
        friday = shell(f"sh {night} {PRIMARY} ann bob", 0)
        assert friday["outcomes"]["converted"] and not friday["waiting_for"]
        assert list(workers.folder.glob("*-reports/IRSTR_*_20230421_EOD.csv"))

        market(synthetic_book().market, PRIMARY)
        shell(f"swapover correct {PRIMARY} --json --by ann", 0)
        assert shell(f"swapover approve {PRIMARY} --by bob --wait --json", 0)["outcomes"]["corrected"]
        send("holds", {"type": "hold", "hold": {"reason": "asked", "firm": "x"}, "by": "cat"})
        market(synthetic_book().market, DAY_AFTER)
        bare_close(DAY_AFTER)
        await_cycles(7)
        market(extended_to(TUESDAY, DAY_AFTER), TUESDAY)
        bare_close(TUESDAY)
        await_cycles(8)
        market(extended_to(WEDNESDAY, PRIMARY), WEDNESDAY)
        assert shell(f"swapover close {WEDNESDAY} --wait --json", 0)["status"] == "ok"
    assert sum(each.state == "complete" for each in desk.cycles()) == 6
    assert not any(finding.breaks for finding in desk.findings())

    desk.command("record", "week.tape")
    replayed = desk.command("replay", "week.tape", "--bus", "again.tape", status=1)
    assert '"level": "info"' not in replayed.stderr
    with closing(Desk(desk.folder / "again.tape", desk.catalogue.namespace, desk.folder, 0)) as again:
        assert [each.started.holds for each in again.cycles() if each.started] == [
            each.started.holds for each in desk.cycles() if each.started
        ]
        for topic in CONFIRMATIONS, CONVERSIONS, SDR:
            ran, rerun = (
                {place: [value for _, value in own] for place, own in each.output([topic]).items()}
                for each in (desk, again)
            )
            assert ran and ran == rerun
