"""A recorded partition's records, numbered from 0 as an empty topic will number them."""

import hashlib
import zlib
from array import array
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cached_property

from services.runtime.dead_letters import is_letter_of
from topics import headers
from topics.bus import Place, Record, read_batches
from topics.tape import Tape

_PREFIX_BYTES = 2**16


class RecordedPartition:
    def __init__(self, tape: Tape, place: Place) -> None:
        self._tape, self.place = tape, place
        self.start, self.end = tape.starts([place])[place], tape.ends([place])[place]
        self.cycles: Counter[str] = Counter()  # records, by the cycle in their headers
        self._offsets = array("q")  # on the tape
        self.source_offsets = array("q")  # as they would be if no record had been copied twice
        self.duplicates = 0
        for record, is_duplicate in self._with_duplicates_marked():
            if is_duplicate:
                self.duplicates += 1
            else:
                self._offsets.append(record.offset)
                self.source_offsets.append(record.offset - self.duplicates)
                self.cycles[record.headers.get(headers.CYCLE, "")] += 1

    def __len__(self) -> int:
        return len(self._offsets)

    def __iter__(self) -> Iterator[Record]:
        return (record for record in self._all() if not self.duplicates or self._is_kept(record.offset))

    def before(self, offset: int) -> int:
        """How many records come before a cut-off."""
        return bisect_left(self.source_offsets, offset)

    def reaches(self, offset: int) -> bool:
        return offset <= self.end - self.duplicates

    def number_of(self, letter: Record, named: int) -> int | None:
        """The number of the record that a dead letter copies: of those with its bytes, the nearest to `named`."""
        guess = self.before(named)
        if guess < len(self) and is_letter_of(letter, self._at(guess)):
            return guess
        nearest = sorted(
            self._by_prefix_checksum.get(_prefix_checksum(letter), ()),
            key=lambda number: (abs(number - guess), number),
        )
        return next((number for number in nearest if is_letter_of(letter, self._at(number))), None)

    @cached_property
    def _by_prefix_checksum(self) -> dict[int, list[int]]:
        numbers = defaultdict(list)
        for number, record in enumerate(self):
            numbers[_prefix_checksum(record)].append(number)
        return numbers

    def _at(self, number: int) -> Record:
        return self._tape.fetch(self.place, self._offsets[number], 1)[0][0]

    def _is_kept(self, offset: int) -> bool:
        number = bisect_left(self._offsets, offset)
        return number < len(self) and self._offsets[number] == offset

    def _all(self) -> Iterator[Record]:
        for batch in read_batches(self._tape, {self.place: self.end}, {self.place: self.start}, wait_s=0):
            yield from batch

    def _with_duplicates_marked(self) -> Iterator[tuple[Record, bool]]:
        """MirrorMaker, after a crash, copies a run of records again with the times that they had.

        A feed too may send the same bytes twice within a millisecond, but then the time does not go back.
        """
        seen: set[bytes] = set()
        latest_ms, is_duplicate = 0, False
        for record in self._all():
            about = repr((record.timestamp_ms, record.key, record.headers)).encode()
            digest = hashlib.sha256(about + record.value).digest()[:16]
            is_output = headers.MESSAGE_ID in record.headers
            is_duplicate = digest in seen and (is_duplicate or is_output or record.timestamp_ms < latest_ms)
            seen.add(digest)
            latest_ms = max(latest_ms, record.timestamp_ms)
            yield record, is_duplicate


def _prefix_checksum(record: Record) -> int:
    return zlib.crc32(record.value[:_PREFIX_BYTES])
