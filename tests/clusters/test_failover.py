"""docs/recovery.md, with a real MirrorMaker 2 between two clusters."""

import re
import subprocess
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import pytest
from confluent_kafka import Producer

from deploy.local_kafka import jars, java, write_properties
from services.runtime.topic_checks import BrokenCopyError
from tests.bus_support import DAY_AFTER, EVE, PRIMARY, Crash, Desk, synthetic_messages
from tests.clusters.admin import Admin
from tests.support import ROOT
from tests.waiting import eventually
from topics.bus import places_of, read
from topics.catalogue import CONFIRMATIONS, SDR, TRADES
from topics.kafka.writing import KafkaWriter

pytestmark = [pytest.mark.kafka, pytest.mark.long]
CHUNK = {"chunk_size": 3}


@contextmanager
def mirror_maker(folder, primary, standby):
    """With the runbook's own settings, but for addresses, copies and haste."""
    block = re.search(r"```properties\n(.*?)```", (ROOT / "docs/recovery.md").read_text(), re.S)[1]
    settings = dict(map(str.strip, line.split("=", 1)) for line in block.splitlines() if "=" in line)
    own_topics = "", "checkpoints.topic.", "heartbeats.topic.", "offset-syncs.topic."
    own_topics += "offset.storage.", "status.storage.", "config.storage."
    settings |= {f"{name}replication.factor": 1 for name in own_topics} | {
        "primary.bootstrap.servers": primary,
        "standby.bootstrap.servers": standby,
        "offset.storage.partitions": 1,
        "status.storage.partitions": 1,
        "standby->primary.emit.heartbeats.enabled": "false",
        "plugin.discovery": "service_load",
        # The runbook has no use for the groups' offsets. A site that copies them anyway must come to no harm.
        "sync.group.offsets.enabled": "true",
        "sync.group.offsets.interval.seconds": 1,
        "emit.checkpoints.interval.seconds": 1,
        "offset.lag.max": 0,
    }
    write_properties(folder / "mirror.properties", settings)
    command = java(folder, jars(Path(__file__).with_name("mirror-pom.xml")), 384)
    with (folder / "mirror.log").open("wb") as log:
        main = (
            "org.apache.kafka.connect.mirror.MirrorMaker",
            folder / "mirror.properties",
            "--clusters",
            "standby",
        )
        process = subprocess.Popen([*command, *main], stdout=log, stderr=log)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def feed_in_transactions(desk, servers, documents):
    """Its markers use offsets, which the copy will not have."""
    with closing(
        Producer({"bootstrap.servers": servers, "transactional.id": "feed", "log_level": 0})
    ) as feed:
        feed.init_transactions(60)
        desk.trades(*documents)
        feed.begin_transaction()
        for place in places_of(desk.bus, desk.catalogue.name(TRADES)):
            feed.produce(place.topic, b"<abandoned", partition=place.partition)
        feed.flush(60)
        feed.abort_transaction(60)


def two_nights(desk, feed):
    desk.market()
    for day, documents in (EVE, synthetic_messages(30)[:15]), (PRIMARY, synthetic_messages(30)[15:]):
        feed([*documents, b"<unreadable on %d" % day.day])
        desk.close_day(day)


def die_in_mid_close(desk, monkeypatch):
    commit, with_confirmations = KafkaWriter.commit, []

    def commit_or_die(writer, messages, offsets, meanwhile=None):
        messages = list(messages)
        with_confirmations.append(any(".confirmations." in each.topic for each in messages))
        if sum(with_confirmations) > 7:
            raise Crash
        return commit(writer, messages, offsets, meanwhile)

    with monkeypatch.context() as patch, pytest.raises(Crash):
        patch.setattr(KafkaWriter, "commit", commit_or_die)
        desk.run("conversion", **CHUNK)


def confirmed(desk):
    return desk.output([CONFIRMATIONS, SDR])


def test_a_failover_in_mid_close_loses_and_doubles_nothing(
    three_brokers, managed, make_desk, tmp_path, monkeypatch
):
    monkeypatch.setenv("SWAPOVER_MAX_MESSAGE_BYTES", str(8 * 2**20))
    undisturbed = make_desk(partitions=2)
    two_nights(undisturbed, lambda documents: undisturbed.trades(*documents))
    undisturbed.close_day(DAY_AFTER)
    undisturbed.run(**CHUNK)

    def desk(servers, namespace):
        folder = tmp_path / f"{namespace}-{servers[-5:]}"
        return stack.enter_context(closing(Desk(f"kafka://{servers}", namespace, folder, partitions=2)))

    with ExitStack() as stack:
        primary, watcher = desk(three_brokers.servers, "swapover"), Admin(managed.servers)
        two_nights(primary, lambda documents: feed_in_transactions(primary, three_brokers.servers, documents))
        die_in_mid_close(primary, monkeypatch)
        primary.run("sdr")
        reported = len(primary.records(SDR))
        assert 0 < reported < len(undisturbed.records(SDR))
        counts = {
            f"primary.{name}": len(list(read(primary.bus, name)))
            for name in primary.bus.topics()
            if name.startswith("swapover.")
        }
        with mirror_maker(tmp_path, three_brokers.servers, managed.servers):
            eventually(lambda: counts.keys() <= watcher.client.list_topics(timeout=30).topics.keys(), 240)
            copy = desk(managed.servers, "primary.swapover")
            eventually(
                lambda: all(
                    sum(copy.bus.ends(places_of(copy.bus, n)).values()) == c for n, c in counts.items()
                )
            )
            copied = eventually(lambda: watcher.offsets("swapover.sdr"))

        # Services that are started on the copy itself, with the offsets that were copied, repeat nothing.
        assert all(each.metadata.startswith("swapover") for each in copied)
        watcher.set_offsets("primary.swapover.sdr", copied)
        copy.run("sdr")
        assert len(copy.records(SDR)) == reported
        copy.command("record", tmp_path / "standby.tape")
        with pytest.raises(BrokenCopyError, match="beyond the end"):
            copy.run("conversion")

        standby = desk(managed.servers, "swapover")
        assert f"{PRIMARY} will run again" in standby.command("restore", tmp_path / "standby.tape").stdout
        standby.close_day(DAY_AFTER)
        standby.run(**CHUNK)
        assert confirmed(standby) == confirmed(undisturbed)
        standby.command("reconcile")
