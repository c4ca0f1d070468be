"""Where the SDR reporter has got to, from the last records that it sent."""

from collections.abc import Generator
from dataclasses import dataclass
from itertools import takewhile
from typing import Self

from services.runtime.topic_checks import BrokenCopyError
from services.runtime.worker import Pace
from topics import headers
from topics.bus import BATCH_RECORDS, Bus, Message, Place, Record, read_batches
from topics.reading.backwards import read_backwards


@dataclass(frozen=True, slots=True)
class LastReported:
    """The last event that led to records. A copy of a cluster may hold only some of those."""

    event_id: str
    cycle: int
    record_ids: frozenset[str]

    @classmethod
    def on(cls, bus: Bus, output: Place) -> Self | None:
        caused = (each for each in read_backwards(bus, output, most=BATCH_RECORDS) if _cause(each))
        if (last := next(caused, None)) is None:
            return None
        records = last, *takewhile(lambda each: _cause(each) == _cause(last), caused)
        return cls(
            _cause(last), _cycle(last), frozenset(each.headers[headers.MESSAGE_ID] for each in records)
        )

    def unsent(self, messages: list[Message]) -> list[Message]:
        """If another release named the event's records otherwise, the event counts as wholly reported."""
        own = {each.headers[headers.MESSAGE_ID] for each in messages if _cause(each) == self.event_id}
        sent = self.record_ids if self.record_ids <= own else own
        return [
            m for m in messages if _cause(m) != self.event_id or m.headers[headers.MESSAGE_ID] not in sent
        ]

    def find(self, bus: Bus, source: Place, least: int) -> Generator[Pace, None, int]:
        """The event's offset, or `least` if it comes before that."""
        has_passed = least > 0
        for batch in read_batches(bus, bus.ends([source]), {source: least}):
            for record in batch:
                if record.headers.get(headers.MESSAGE_ID) == self.event_id:
                    return record.offset
                if has_passed and _cycle(record) > self.cycle:
                    return least
            yield Pace.BUSY
        if not has_passed:
            raise BrokenCopyError(f"event {self.event_id} has been reported, but {source} does not hold it")
        return least


def _cause(record: Record | Message) -> str:
    return record.headers.get(headers.CAUSE_ID, "")


def _cycle(record: Record) -> int:
    number = record.headers.get(headers.CYCLE, "")
    return int(number) if number.isdecimal() else -1
