"""A service whose group shares out firms. Each firm belongs to one partition of `cycles`, and the house to the first.

A firm's events lie on every partition of `conversions`. So one task serves all of a member's partitions, and reads
the events once.
"""

import time
from abc import abstractmethod
from collections.abc import Mapping
from contextlib import ExitStack, closing
from functools import cached_property, lru_cache, reduce
from itertools import takewhile
from typing import NamedTuple

from services.runtime.cycles import Cycle
from services.runtime.service import Service
from services.runtime.worker import Pace, Steps, Worker
from topics.bus import Place, Writer, places_of
from topics.catalogue import CYCLES, EOD_CLOSE

HOUSE_PARTITION = 0
_LOOK_SOON_S, _LOOK_LATER_S = 0.1, 5.0


@lru_cache(maxsize=65_536)
def partition_of(firm: str, partitions: int) -> int:
    """`firm` is spelt as in a file's name, and is empty for the house.

    Firms are few, so Kafka's own hash would spread them unevenly. This one deals consecutive ids out in turn.
    """
    return reduce(lambda total, byte: 31 * total + byte, firm.encode(), 0) % partitions


class GroupProgress(NamedTuple):
    offsets: Mapping[int, int]  # on `cycles`, by partition
    next_close: int | None  # every partition has passed the closes before this one

    def has_passed(self, cycle: Cycle, partition: int) -> bool:
        if partition in self.offsets:
            return cycle.has_ended and self.offsets[partition] >= cycle.ends[partition]
        return cycle.number < (self.next_close or 0)  # Earlier releases kept only this offset.


class FirmService(Service):
    """The group's offset on `eod-close` is that of the first close which some partition has yet to pass."""

    inputs = (EOD_CLOSE,)
    _look_again = -1, 0.0  # when its own next close is another than this, or at this time

    @cached_property
    def partitions(self) -> int:
        return len(places_of(self.bus, self.catalogue.name(CYCLES)))

    def join(self) -> Worker:
        self._member = self.bus.join(self.group, self.catalogue.name(CYCLES), self.settings.identity)
        self._worker = Worker(self._member, self.group, self.serve, has_one_task=True)
        return self._worker

    def serve(self, partition: int, writer: Writer) -> Steps:
        with ExitStack() as stack:
            writers, self._look_again = {partition: writer}, (-1, 0.0)
            for other in self._worker.partitions[1:]:
                writers[other] = stack.enter_context(closing(self._member.writer(other)))
                yield Pace.BUSY
            yield from self.serve_firms(writers)

    @abstractmethod
    def serve_firms(self, writers: Mapping[int, Writer]) -> Steps:
        """The task of these partitions' firms. It never returns."""

    def offsets_after(self, cycle: Cycle | None, partition: int) -> dict[Place, int]:
        return {self.place(CYCLES, partition): cycle.ends[partition] if cycle else 0}

    def group_progress(self, *, settled: bool = False) -> GroupProgress:
        closes, places = self.place(EOD_CLOSE, 0), [self.place(CYCLES, p) for p in range(self.partitions)]
        found = self.bus.committed(self.group, [closes, *places], settled=settled)
        return GroupProgress({p.partition: found[p] for p in places if p in found}, found.get(closes))

    def commit_next_close(self, writers: Mapping[int, Writer], own_next_close: int) -> None:
        """The house's member does it for the group. It looks often only while the others are behind it."""
        known, due_at = self._look_again
        if HOUSE_PARTITION not in writers or (known == own_next_close and time.monotonic() < due_at):
            return
        # A log of cycles that is still being read must not move the offset back. Asking reads on, so it comes first.
        is_current, progress = self.cycle_log.is_current(), self.group_progress()
        passed = takewhile(
            lambda cycle: all(progress.has_passed(cycle, each) for each in range(self.partitions)),
            self.cycle_log.cycles,
        )
        next_close = max((cycle.number + 1 for cycle in passed), default=0)
        noted = -1 if progress.next_close is None else progress.next_close
        if next_close > noted or (next_close < noted and is_current):
            writers[HOUSE_PARTITION].commit([], {self.place(EOD_CLOSE, 0): next_close})
            noted = next_close
        pause_s = _LOOK_LATER_S if noted == own_next_close else _LOOK_SOON_S
        self._look_again = own_next_close, time.monotonic() + pause_s

    def ended_cycle(self, number: int) -> Cycle | None:
        """The first from that number on, if it has ended."""
        cycle = self.cycle_log.after(number - 1)
        return cycle if cycle and cycle.has_ended else None

    def is_idle(self) -> bool:
        """A close that has not ended is the conversion service's work, not this one's."""
        return self.cycle_log.is_current() and not self.ended_cycle(self.group_progress().next_close or 0)
