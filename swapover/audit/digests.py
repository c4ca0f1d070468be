"""Digests of all that each cycle took in and gave out. A record counts with its key, headers and time."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from hashlib import sha256
from typing import Any

import msgspec

from services.runtime.cycle_records import CycleRecords
from services.runtime.cycles import Cycle
from topics import headers
from topics.bus import Bus, Place, Record, read_batches
from topics.catalogue import CUT_OFF_TOPICS, OUTPUTS, Catalogue
from topics.events.cycles import CycleStarted


def digest_of(value: object) -> str:
    return sha256(msgspec.json.encode(value, order="sorted")).hexdigest()


class TopicDigests:
    """Nothing orders two partitions, so each has a digest of its own, and a topic's is made from those."""

    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self._hashes: defaultdict[str, dict[int, Any]] = defaultdict(lambda: defaultdict(sha256))
        self._counts: Counter[str] = Counter()

    def add(self, records: Iterable[Record]) -> None:
        for record in records:
            topic = self._catalogue.bare(record.topic)
            whole = record.key, record.value, sorted(record.headers.items()), record.timestamp_ms
            self._hashes[topic][record.partition].update(msgspec.msgpack.encode(whole))
            self._counts[topic] += 1

    def as_json(self) -> dict[str, dict[str, Any]]:
        return {
            topic: {
                "records": self._counts[topic],
                "digest": digest_of(sorted((partition, each.hexdigest()) for partition, each in own.items())),
            }
            for topic, own in sorted(self._hashes.items())
        }


def new_inputs(
    bus: Bus, catalogue: Catalogue, started: CycleStarted, before: CycleStarted | None
) -> Iterable[list[Record]]:
    """In batches, the records between the cut-offs of two closes."""
    ends, starts = (
        {
            Place(catalogue.name(topic), partition): offset
            for topic in CUT_OFF_TOPICS
            for partition, offset in enumerate(each.cutoffs.get(topic.name, ()) if each else ())
        }
        for each in (started, before)
    )
    return read_batches(bus, ends, starts)


def output_digests(bus: Bus, catalogue: Catalogue, cycles: Sequence[Cycle]) -> dict[int, TopicDigests]:
    """By the cycle's number, in one pass over each topic."""
    found = {cycle.number: TopicDigests(catalogue) for cycle in cycles}
    for topic in OUTPUTS:
        for record in CycleRecords(bus, catalogue).records(topic, cycles):
            found[int(record.headers[headers.CYCLE])].add([record])
    return found
