"""What a read_committed reader finds in a namespace, and how two such findings differ."""

import hashlib
from collections import Counter, defaultdict
from dataclasses import dataclass

from tests.plain_kafka import consume

OUTPUTS = ("confirmations.", "conversions", "cycles", "dead-letters", "sdr")


@dataclass(frozen=True)
class Differences:
    lost: int
    doubled: int
    foreign: int  # unlike any message of the undisturbed run
    reordered: int  # sequences with the right messages in the wrong order

    def __bool__(self):
        return any(vars(self).values())


class Output:
    """A digest of each message's key, headers and value, in order, by topic, partition and key."""

    def __init__(self, servers, namespace):
        self.sequences = defaultdict(list)
        self.counts = Counter()
        for message in consume(servers, tuple(f"{namespace}.{name}" for name in OUTPUTS)):
            topic = message.topic().removeprefix(f"{namespace}.")
            digest = hashlib.sha256(repr(message.headers()).encode())
            digest.update(message.value())
            self.sequences[topic, message.partition(), message.key()].append(digest.digest())
            self.counts[topic.partition(".")[0]] += 1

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

    def aborted(self, servers, namespace):
        """Records of the JSON topics that were written and never committed: faults that hit a transaction."""
        topics = ("conversions", "sdr")
        written = consume(servers, tuple(f"{namespace}.{name}" for name in topics), "read_uncommitted")
        return sum(1 for _ in written) - sum(self.counts[name] for name in topics)

    def summary(self):
        return ", ".join(f"{count:,} {topic}" for topic, count in sorted(self.counts.items()))
