"""Sharing a topic's partitions among workers, and running a task for each that this one owns.

A task is a generator that does a bounded piece of work between yields, so that the worker keeps its place
in the group however long the whole takes. It is dropped when the partition moves or the bus fails, and
begins again from what was committed: there is no other kind of recovery.
"""

import time
from collections.abc import Callable, Generator
from contextlib import closing
from enum import IntEnum

import structlog

from topics.bus import Assignment, BusInterruptedError, Member, Writer

RETRY_PAUSE_S = 0.25
log = structlog.get_logger()


class Pace(IntEnum):
    IDLE = 0
    WAITING = 1  # for records that are known to be coming
    BUSY = 2


class StartAgainError(Exception):
    """A task asks to be begun again."""


Steps = Generator[Pace, None, None]


class Worker:
    def __init__(
        self, member: Member, group: str, task: Callable[[int, Writer], Steps], *, has_one_task: bool = False
    ) -> None:
        """With `has_one_task`, only the first partition has a task, which must serve the others too."""
        self._most_tasks = 1 if has_one_task else None
        self._member, self._group, self._task = member, group, task
        self._assignment: Assignment | None = None
        self._tasks: dict[int, Steps] = {}
        self._retry_at: dict[int, float] = {}

    @property
    def partitions(self) -> list[int]:
        return sorted(self._assignment.partitions) if self._assignment else []

    def keep_place(self) -> Assignment | None:
        assignment = self._member.poll()
        if assignment != self._assignment:
            self._drop_tasks()
            self._assignment = assignment
            if assignment:
                log.info("partitions_assigned", group=self._group, partitions=sorted(assignment.partitions))
        return assignment

    def step(self, stopping: Callable[[], bool]) -> Pace:
        """Give each partition one turn."""
        assignment = self.keep_place()
        if assignment is None:
            return Pace.WAITING
        pace = Pace.IDLE
        for partition in self.partitions[: self._most_tasks]:
            if stopping() or self.keep_place() != assignment:
                return Pace.BUSY
            pace = max(pace, self._turn(partition))
        return pace

    def _turn(self, partition: int) -> Pace:
        if time.monotonic() < self._retry_at.get(partition, 0.0):
            return Pace.WAITING
        if partition not in self._tasks:
            self._tasks[partition] = self._own(partition)
        try:
            return next(self._tasks[partition])
        except (BusInterruptedError, StartAgainError) as error:
            log.warning("partition_interrupted", group=self._group, partition=partition, cause=str(error))
            del self._tasks[partition]
            self._retry_at[partition] = time.monotonic() + RETRY_PAUSE_S
            return Pace.WAITING

    def _own(self, partition: int) -> Steps:
        with closing(self._member.writer(partition)) as writer:
            yield from self._task(partition, writer)

    def _drop_tasks(self) -> None:
        self._retry_at.clear()
        while self._tasks:
            self._tasks.popitem()[1].close()

    def close(self) -> None:
        self._drop_tasks()
        self._member.close()
