"""What a read_committed reader finds in a namespace, and how two such findings differ."""

import hashlib
import json
from collections import Counter, defaultdict
from dataclasses import dataclass

from confluent_kafka import IsolationLevel, KafkaException, TopicPartition
from confluent_kafka.admin import OffsetSpec

from services.delivery.destinations import REPOSITORY
from tests.chaos.fleet import wait_until
from tests.plain_kafka import consume, headers_of
from tests.repository import rows_of

OUTPUTS = (
    *("confirmations.", "transfers.", "nights.", "conversions", "cycles", "previews", "dead-letters", "sdr"),
    "deliveries",
)
_OF_A_FIRM = ("confirmations", "transfers", "cash", "held", "reports")


@dataclass(frozen=True)
class Differences:
    lost: int
    doubled: int
    foreign: int  # unlike any message of the undisturbed run
    reordered: int  # sequences with the right messages in the wrong order

    def __bool__(self):
        return any(vars(self).values())


class Output:
    """A digest of each message's key, headers and value, in order, by topic, partition and key; and of each file."""

    def __init__(self, cluster, namespace, folder, patience_s):
        prefixes = tuple(f"{namespace}.{name}" for name in OUTPUTS)
        with cluster.admin() as admin:
            wait_until(lambda: _is_settled(admin, prefixes), patience_s)
        self.sequences = defaultdict(list)
        self.counts = Counter()
        committed, begun, passed_over = 0, set(), set()
        for message in consume(cluster.servers, prefixes):
            topic = message.topic().removeprefix(f"{namespace}.")
            committed += 1
            if topic == "previews" and headers_of(message)["type"] == "progressed":
                continue  # a preview that is cut short starts again: only its verdict and its result count
            if topic == "deliveries":
                event = json.loads(message.value())
                if event["type"] == "receipt" and event["destination"] != REPOSITORY:
                    self._add("receipts", event["destination"], f"{event['file']} {event['sha256']}".encode())
                continue
            if topic.startswith("nights."):
                # Whether a firm is told of a night before its first depends on how soon its topics were made.
                night = json.loads(message.value())
                is_again = (topic, night["cycle"]) in passed_over
                if not (topic in begun or is_again or any(night[name] for name in _OF_A_FIRM)):
                    passed_over.add((topic, night["cycle"]))
                    continue
                begun.add(topic)
            digest = hashlib.sha256(repr(message.headers()).encode())
            digest.update(message.value())
            self.sequences[topic, message.partition(), message.key()].append(digest.digest())
            self.counts[topic.partition(".")[0]] += 1
        # Records that were written and never committed show that faults hit open transactions.
        written = sum(1 for _ in consume(cluster.servers, prefixes, "read_uncommitted"))
        self.aborted = written - committed
        for name in "reports", "delivered":
            for path in (folder / name).rglob("*"):
                own = path.relative_to(folder)
                if path.is_file() and not any(part.startswith(".") for part in own.parts):
                    self._add(name, str(own), path.read_bytes())
        # How the records fall into batches depends on timing.
        for row in (row for batch in (folder / "submitted").glob("*.csv") for row in rows_of(batch)):
            self._add("submitted", row["Record identifier"], repr(row | {"Reporting timestamp": ""}).encode())

    def _add(self, kind, name, content):
        self.sequences[kind, name].append(hashlib.sha256(content).digest())
        self.counts[kind] += 1

    def differences(self, expected):
        lost = doubled = foreign = reordered = 0
        for place in {*self.sequences, *expected.sequences}:
            ours, theirs = self.sequences.get(place, []), expected.sequences.get(place, [])
            found, wanted = Counter(ours), Counter(theirs)
            lost += (wanted - found).total()
            doubled += sum(count for digest, count in (found - wanted).items() if digest in wanted)
            foreign += sum(count for digest, count in found.items() if digest not in wanted)
            reordered += found == wanted and ours != theirs
        return Differences(lost, doubled, foreign, reordered)

    def summary(self):
        return ", ".join(f"{count:,} {topic}" for topic, count in sorted(self.counts.items()))


def _is_settled(admin, prefixes):
    """Whether no transaction is open. One that is would hide what was committed after it."""
    try:
        topics = admin.list_topics(timeout=10).topics
        places = [(name, p) for name in topics if name.startswith(prefixes) for p in topics[name].partitions]
        ends = []
        for level in IsolationLevel.READ_COMMITTED, IsolationLevel.READ_UNCOMMITTED:
            asked = {TopicPartition(*place): OffsetSpec.latest() for place in places}
            found = admin.list_offsets(asked, isolation_level=level, request_timeout=10)
            ends.append({(place.topic, place.partition): end.result().offset for place, end in found.items()})
    except KafkaException:
        return False
    return ends[0] == ends[1]
