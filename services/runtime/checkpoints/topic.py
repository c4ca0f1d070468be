"""Files on a topic of checkpoints, each as parts and then a record that lists them.

They are found from the topic's end and by their headers, so a copy with other offsets holds them too.
"""

import hashlib
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass
from io import BufferedRandom, BytesIO
from itertools import chain, groupby, islice

import structlog

from pricing.errors import InputError
from services.runtime.worker import Pace
from topics import headers
from topics.bus import Bus, Message, Place, Record
from topics.events.checkpoints import CheckpointSaved, Subject, read_checkpoint_saved
from topics.reading.backwards import read_backwards

PART_BYTES = 2**17  # well within any cluster's limit for a record
_PARTS_AT_ONCE = 256
_TAIL = 12  # offsets that hold the small checkpoints after a state's, and its own last record
_PART = "checkpoint_part"
log = structlog.get_logger()

Commit = Callable[[Sequence[Message]], object]
File = BufferedRandom | BytesIO


@dataclass(frozen=True, slots=True)
class CheckpointTopic:
    bus: Bus
    place: Place

    def put(
        self, file: File, about: CheckpointSaved, commit: Commit, stamp: Mapping[str, str]
    ) -> Generator[Pace, None, CheckpointSaved]:
        """A large file takes several transactions. Until the last, readers pass over its parts."""
        digest, size = _digest(file), file.seek(0, 2)
        saved = about.model_copy(update={"digest": digest, "size": size})
        file.seek(0)
        parts = (
            self._message(file.read(PART_BYTES), _PART, f"{digest}-{number}", stamp)
            for number in range(_count_parts(saved))
        )
        messages = chain(parts, [self._message(saved.encode(), saved.type, digest, stamp)])
        while batch := list(islice(messages, _PARTS_AT_ONCE)):
            commit(batch)
            yield Pace.BUSY
        return saved

    def _message(self, value: bytes, kind: str, name: str, stamp: Mapping[str, str]) -> Message:
        told = {headers.MESSAGE_ID: name, headers.TYPE: kind, **stamp}
        return Message(self.place.topic, value, None, told, self.place.partition)

    def newest_first(self, subject: Subject) -> Iterator["StoredCheckpoint"]:
        backwards = read_backwards(self.bus, self.place, most=_PARTS_AT_ONCE, span=_TAIL, more=_still_to_read)
        runs = groupby(backwards, _is_part)
        for are_parts, run in runs:
            for record in (records := [] if are_parts else list(run)):
                try:
                    saved = read_checkpoint_saved(record.value, record.address)
                except InputError as error:  # a newer format too: the history gives the same state
                    log.warning("checkpoint_passed_over", cause=str(error))
                    continue
                if saved.subject == subject:
                    next_run = islice(runs, 1 if record is records[-1] else 0)
                    yield StoredCheckpoint(saved, record, (part for _, parts in next_run for part in parts))


@dataclass(slots=True)
class StoredCheckpoint:
    saved: CheckpointSaved
    record: Record
    parts: Iterator[Record]  # those just before it, which are read only if they are wanted
    first_offset: int = 0  # of the parts, once they are fetched

    def fetch(self, file: File) -> Generator[Pace, None, bool]:
        """Whether it was all there, and as it was written."""
        missing = {f"{self.saved.digest}-{number}": number for number in range(_count_parts(self.saved))}
        file.truncate(0)
        for record in self.parts:
            number = missing.pop(record.headers.get(headers.MESSAGE_ID, ""), None)
            if number is not None:
                self.first_offset = record.offset
                file.seek(number * PART_BYTES)
                file.write(record.value)
                if not missing:
                    break
                if number % _PARTS_AT_ONCE == 0:
                    yield Pace.BUSY
        file.flush()
        if _digest(file) == self.saved.digest:
            return True
        self.pass_over(f"it lacks {len(missing)} of its parts" if missing else "its parts have changed")
        return False

    def fetch_at_once(self, file: File) -> bool:
        steps = self.fetch(file)
        while True:
            try:
                next(steps)
            except StopIteration as end:
                return bool(end.value)

    def pass_over(self, cause: str) -> None:
        log.warning("checkpoint_passed_over", cause=f"{self.record.address}: {cause}")


def _still_to_read(earliest: Record) -> int:
    """A part's number says where its checkpoint begins, so the parts of older ones are not fetched with it."""
    number = earliest.headers.get(headers.MESSAGE_ID, "").rpartition("-")[2][:12]
    if not (_is_part(earliest) and number.isdecimal() and int(number)):
        return _TAIL
    return (
        int(number) + int(number) // _PARTS_AT_ONCE + 2
    )  # with transactions' markers, and the record before


def _count_parts(saved: CheckpointSaved) -> int:
    return -(-saved.size // PART_BYTES)


def _digest(file: File) -> str:
    file.seek(0)
    return hashlib.file_digest(file, "sha256").hexdigest()


def _is_part(record: Record) -> bool:
    return record.headers.get(headers.TYPE) == _PART
