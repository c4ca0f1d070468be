"""A recording's records as the new namespace needs them: every offset that one names is moved with its record."""

import json
from collections.abc import Callable, Iterator
from itertools import takewhile
from typing import Any

from services.closes.kinds import books
from services.conversion.transactions import journal_message
from services.runtime.cycles import DECIDING_PARTITION
from services.runtime.dead_letters import letter_id, source_name
from services.runtime.markets import LEFT_OUT
from swapover.operations.restore.inventory import Inventory, close_in
from swapover.operations.restore.partitions import RecordedPartition
from swapover.operations.restore.plan import RestorePlan
from topics import headers
from topics.bus import Message, Place, Record
from topics.catalogue import (
    CYCLES,
    DEAD_LETTERS,
    DISMISSALS,
    EOD_CLOSE,
    MARKET,
    OUTPUTS,
    PREVIEW_REQUESTS,
    PREVIEWS,
    Catalogue,
    Topic,
)
from topics.events.dismissals import RecordId, moved_dismissal

Numbers = dict[int, int]  # old to new


class Translation:
    def __init__(self, inventory: Inventory, plan: RestorePlan, catalogue: Catalogue) -> None:
        self._inventory, self._plan, self._catalogue = inventory, plan, catalogue
        self._whole = {cycle.number: new for new, cycle in enumerate(plan.whole)}
        self._rerun = {plan.first_rerun.number: len(plan.whole)} if plan.first_rerun else {}
        self._requests, self._previews = self._sound_previews()
        self._letters: dict[tuple[int, int], tuple[int, int]] = {}  # by partition and offset: named, and new
        self._named: dict[tuple[Place, int], int] = {}  # the offset that a record's dead letter knew it by
        self._ids: dict[str, str] = {}  # of dead letters
        self._place_letters()

    def messages(self, topic: Topic, stream: RecordedPartition) -> Iterator[Message]:
        own: dict[Topic, Callable[[RecordedPartition], Iterator[Message]]] = {
            EOD_CLOSE: lambda _: (self._event(each, {}) for each in self._plan.closes),
            PREVIEW_REQUESTS: lambda _: (self._event(each, {}) for each in self._requests),
            CYCLES: self._cycle_events,
            PREVIEWS: lambda stream: self._events(stream, self._previews),
            DEAD_LETTERS: self._dead_letters,
            DISMISSALS: lambda stream: (
                self._message(each, {}, value=moved_dismissal(each.value, self._new_offset))
                for each in stream
            ),
            **dict.fromkeys((book.topic for book in books()), lambda stream: self._inputs(topic, stream)),
        }
        return own.get(topic, self._outputs if topic in OUTPUTS else self._others)(stream)

    def _sound_previews(self) -> tuple[list[Record], Numbers]:
        """The previews up to the first one that the tape holds only in part. The rest can be asked for again."""
        inventory = self._inventory
        if not inventory.streams[PREVIEW_REQUESTS]:
            return [], {}
        requests = takewhile(
            lambda each: not ((close := close_in(each)) and inventory.unreached(close.cutoffs)),
            inventory.streams[PREVIEW_REQUESTS][0],
        )
        answered = {
            number
            for stream in inventory.streams[PREVIEWS]
            for number in +stream.cycles
            if number.isdecimal()
        }
        kept = list(requests)
        return kept, dict(zip(sorted(map(int, answered)), range(len(kept)), strict=False))

    def _place_letters(self) -> None:
        """A dead letter is dropped if its record is lost, or if a close will send it again."""
        for letter in (letter for stream in self._inventory.streams[DEAD_LETTERS] for letter in stream):
            topic = letter.headers.get(headers.SOURCE_TOPIC, "")
            named = letter.headers.get(headers.SOURCE_OFFSET, "")
            source, cycle = self._inventory.stream(topic, letter.partition), _cycle(letter)
            is_due = cycle is None or cycle in self._whole or (cycle in self._rerun and topic == MARKET.name)
            if source is None or not (named.isdecimal() and is_due):
                continue
            if (number := source.number_of(letter, int(named))) is not None:
                self._letters[letter.partition, letter.offset] = int(named), number
                self._named[source.place, number] = int(named)
                self._ids[letter.headers.get(headers.MESSAGE_ID, "")] = letter_id(
                    topic, letter.partition, number
                )

    def _new_offset(self, record: RecordId) -> int:
        """A dead letter finds its record by the bytes, which is surer than the offset."""
        if found := self._ids.get(str(record)):
            return int(found.rpartition("-")[2])
        return self._inventory.moved(*record)[0]

    def _moved_parameters(self, old: dict[str, Any]) -> dict[str, Any]:
        offsets = old.get(LEFT_OUT)
        if not (isinstance(offsets, list) and all(isinstance(each, int) for each in offsets)):
            return old
        return old | {LEFT_OUT: [self._new_offset(RecordId(MARKET.name, 0, each)) for each in offsets]}

    def _dead_letters(self, stream: RecordedPartition) -> Iterator[Message]:
        for letter in stream:
            if (found := self._letters.get((letter.partition, letter.offset))) is None:
                continue
            (named, number), old = found, letter.headers
            record_headers = {
                headers.MESSAGE_ID: self._ids[old.get(headers.MESSAGE_ID, "")],
                headers.SOURCE_OFFSET: str(number),
            }
            for topic in (book.topic for book in books()):
                if named != number and topic.name == old[headers.SOURCE_TOPIC]:
                    record_headers[headers.SOURCE] = source_name(old, letter.partition, named, topic)
            yield self._message(letter, self._whole | self._rerun, record_headers)

    def _inputs(self, topic: Topic, stream: RecordedPartition) -> Iterator[Message]:
        for number, record in enumerate(stream):
            record_headers, old = {}, record.headers
            if (named := self._named.get((stream.place, number), stream.source_offsets[number])) != number:
                record_headers[headers.SOURCE] = source_name(
                    old, record.partition, named, topic
                )  # past events name the record by this source
            if old.get(headers.RESENDS) in self._ids:
                record_headers[headers.RESENDS] = self._ids[old[headers.RESENDS]]
            yield self._message(record, {}, record_headers)

    def _others(self, stream: RecordedPartition) -> Iterator[Message]:
        return (self._message(record, self._whole | self._rerun) for record in stream)

    def _outputs(self, stream: RecordedPartition) -> Iterator[Message]:
        for record in stream:
            if _cycle(record) is None or _cycle(record) in self._whole:
                yield self._message(record, self._whole)

    def _cycle_events(self, stream: RecordedPartition) -> Iterator[Message]:
        yield from self._events(stream, self._whole)
        rerun = self._plan.first_rerun
        if rerun and rerun.started and stream.place.partition == DECIDING_PARTITION:
            sent = journal_message(
                stream.place.topic, rerun.started.model_copy(update={"partition": DECIDING_PARTITION})
            )
            record_headers = {
                **sent.headers,
                headers.CYCLE: str(rerun.number),
                headers.BUSINESS_DATE: str(rerun.business_date),
                **headers.inherited(self._plan.closes[0].headers),
            }
            yield self._event(Record(*stream.place, 0, sent.value, None, record_headers, 0), self._rerun)

    def _events(self, stream: RecordedPartition, cycles: Numbers) -> Iterator[Message]:
        return (self._event(record, cycles) for record in stream if _cycle(record) in cycles)

    def _event(self, record: Record, cycles: Numbers) -> Message:
        """Translate a close or a cycle's event. It is edited as JSON, so that no release's fields are lost."""
        record_headers, value = {}, record.value
        if cycles or close_in(record):
            old = json.loads(value)
            if (new := old | self._moved_fields(old, cycles)) != old:
                value = json.dumps(new, separators=(",", ":")).encode()
            if cycles and headers.MESSAGE_ID in record.headers:
                record_headers[headers.MESSAGE_ID] = record.headers[headers.MESSAGE_ID].replace(
                    f"cycle-{old['cycle']}-", f"cycle-{new['cycle']}-", 1
                )
        return self._message(record, cycles, record_headers, value)

    def _moved_fields(self, event: dict[str, Any], cycles: Numbers) -> dict[str, Any]:
        moved = self._inventory.moved
        changes: dict[str, Callable[[Any], Any]] = {
            "cycle": cycles.get,
            "follows": lambda cycle: (self._whole | self._rerun).get(cycle, len(self._plan.closes)),
            "market_checked": lambda offset: moved(MARKET.name, 0, offset)[0],
            "parameters": self._moved_parameters,
            "approval": lambda old: old | {"preview": self._previews.get(old["preview"], old["preview"])},
            "cutoffs": lambda old: {
                topic: [moved(topic, partition, offset)[0] for partition, offset in enumerate(offsets)]
                for topic, offsets in old.items()
            },
        }
        return {name: change(event[name]) for name, change in changes.items() if event.get(name) is not None}

    def _message(
        self,
        record: Record,
        cycles: Numbers,
        changes: dict[str, str] | None = None,
        value: bytes | None = None,
    ) -> Message:
        record_headers = {**record.headers, **(changes or {})}
        if (cycle := _cycle(record)) in cycles:
            record_headers[headers.CYCLE] = str(cycles[cycle])
        topic = f"{self._catalogue.namespace}.{self._inventory.catalogue.bare(record.topic)}"
        return Message(
            topic, value or record.value, record.key, record_headers, record.partition, record.timestamp_ms
        )


def _cycle(record: Record) -> int | None:
    number = record.headers.get(headers.CYCLE, "")
    return int(number) if number.isdecimal() else None
