"""The delivery service: firms' and clients' reports, and the SDR's batches, and firms' messages over AMQP."""

import shutil
import sqlite3
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any

import structlog
from msgspec.structs import replace
from prometheus_client.core import GaugeMetricFamily, Metric

from pricing.errors import InputError
from reports.catalogue import MANIFEST_NAME
from reports.files_out import safe_name
from services.closes.closing_records import ClosingRecords
from services.delivery.amqp import AmqpSender
from services.delivery.checkpoints import Delivered, DeliveryCheckpoints, digest_of
from services.delivery.destinations import REPOSITORY, Queue, Recipient, read_destinations
from services.delivery.dispatch import Dispatch
from services.delivery.distribution import pack
from services.delivery.forwarding import CycleMessages, forward
from services.delivery.submitter import Submitter
from services.delivery.transport import Transfers, Transport
from services.runtime.cycle_records import archived_cycles
from services.runtime.cycles import Cycle, CycleLog
from services.runtime.firm_service import HOUSE_PARTITION, FirmService, partition_of
from services.runtime.scratch import scratch_database
from services.runtime.service import ServiceSettings, require_topics
from services.runtime.staging import Staging, staging_in
from services.runtime.worker import Pace, Steps
from services.submissions.tracker import SubmissionTracker
from topics import headers
from topics.bus import Bus, BusError, Message, Writer
from topics.catalogue import CYCLES, DELIVERIES, SUBMISSIONS, Catalogue
from topics.events.nights import ClosingRecord, as_file

_ANSWERS = "repository answers"
_TURN_S = 0.1
log = structlog.get_logger()


class DeliveryService(FirmService):
    """A firm's destinations go with its partition, and the repository with the house's.

    All that it must remember is on the bus.
    """

    name = "delivery"
    handles = "files"
    _spool: Staging

    def __init__(self, bus: Bus, catalogue: Catalogue, settings: ServiceSettings) -> None:
        super().__init__(bus, catalogue, settings)
        if settings.delivery is None:
            raise InputError("the delivery service needs its destinations: give --delivery FILE")
        self._destinations = read_destinations(settings.delivery)
        addresses = self._destinations.addresses
        if (repository := self._destinations.repository) and repository.answers:
            addresses[_ANSWERS] = repository
        self._transports = {name: Transport(name, address) for name, address in addresses.items()}
        self._brokers = {
            each.name: Transfers(each.name, AmqpSender(each)) for each in self._destinations.queue
        }
        self._transfers: dict[str, Transfers[Any]] = {**self._transports, **self._brokers}
        self._checkpoints = DeliveryCheckpoints(self)
        # While this member has partitions:
        self._receivers: dict[int, list[Recipient | Queue]] = {}  # by partition
        self._digests: dict[int, str] = {}  # of the destinations, for each partition that has checkpoints
        self._partition_of: dict[str, int] = {}  # by destination
        self._lanes: deque[Steps] = deque()
        self._queues: dict[str, deque[Cycle]] = {}  # the cycles that are packed for a receiver, if any are
        self._manifests: dict[tuple[str, int], ClosingRecord] = {}  # by destination and cycle
        self._messages: dict[tuple[str, int], CycleMessages] = {}
        self._unsent: dict[str, str] = {}  # by queue, why a cycle's messages could not be read
        self._packed_before: int | None = None
        self._saved_before: dict[int, int] = {}  # by partition, the next close at its last checkpoint
        self._submitter: Submitter | None = None

    def prepare(self) -> None:
        super().prepare()
        require_topics(self.bus, self.catalogue, DELIVERIES, SUBMISSIONS)

    def open_cycle_log(self, bus: Bus) -> CycleLog:
        return self._checkpoints.cycle_log(bus)

    def serve_firms(self, writers: Mapping[int, Writer]) -> Steps:
        committed = self.group_progress(settled=True).offsets
        offsets = {p: {self.place(CYCLES, p): committed.get(p, 0)} for p in writers}

        def commit(partition: int, messages: Sequence[Message]) -> None:
            writers[partition].commit(messages, offsets[partition])

        dispatch = Dispatch(
            self.bus,
            self.catalogue,
            lambda name, told: commit(self._partition_of[name], told),
            self._count_file,
        )
        with ExitStack() as stack:
            spool = self.settings.state / self.catalogue.namespace / self.name
            self._spool = stack.enter_context(staging_in(spool, "", writers))
            sql = stack.enter_context(scratch_database(self._spool.folder))
            stack.callback(self._stand_by)
            yield from self._take_over(writers, dispatch, sql)
            noted: dict[int, int] = {}
            while True:
                pace = yield from self._round()
                if pace is not Pace.BUSY:
                    next_closes = self._next_closes()
                    for partition, number in next_closes.items() - noted.items():
                        passed = [each for each in self.cycle_log.cycles if each.number < number]
                        offsets[partition] = self.offsets_after(passed[-1] if passed else None, partition)
                        commit(partition, [])
                    noted = next_closes
                    # The first is at once, so that `close --wait` knows that there is a delivery.
                    self.commit_next_close(writers, min(noted.values()))
                    if time.monotonic() >= self._checkpoints.rests_until:
                        yield from self._save(dispatch, commit)
                yield pace

    def _take_over(self, partitions: Iterable[int], dispatch: Dispatch, sql: sqlite3.Connection) -> Steps:
        self._receivers, self._partition_of = {each: [] for each in partitions}, {}
        receivers: list[Recipient | Queue] = [*self._destinations.recipient, *self._destinations.queue]
        for each in receivers:
            if (partition := partition_of(safe_name(each.firm), self.partitions)) in self._receivers:
                self._receivers[partition].append(each)
                self._partition_of[each.name] = partition
        repository = self._destinations.repository if HOUSE_PARTITION in self._receivers else None
        if repository:
            self._partition_of[REPOSITORY] = HOUSE_PARTITION
        for name, transfers in self._transfers.items():
            if (
                REPOSITORY if name == _ANSWERS else name
            ) not in self._partition_of:  # It is another member's now.
                transfers.fault = transfers.failing_since_s = None
        self._digests = {
            p: digest_of(own, has_repository=bool(repository) and p == HOUSE_PARTITION)
            for p, own in self._receivers.items()
            if own or p == HOUSE_PARTITION
        }
        starts = self._checkpoints.delivered(self._digests)
        self._saved_before = {p: each.next_close for p, each in starts.items()}
        self._queues, self._manifests, self._messages, self._unsent = {}, {}, {}, {}
        self._packed_before = min(self._saved_before.values(), default=0)
        if starts:
            yield from dispatch.load(
                min(each.offset for each in starts.values()), max(each.last_day for each in starts.values())
            )
        if repository:
            self._submitter = Submitter(
                repository,
                SubmissionTracker(self.bus, self.catalogue, sql, contents=True),
                transport=self._transports[REPOSITORY],
                collector=self._transports.get(_ANSWERS),
                dispatch=dispatch,
                spool=self._spool.folder,
                from_checkpoint=self.settings.from_checkpoints,
            )
            self._lanes.append(self._submitter.steps())
        self._lanes.append(self._packing(dispatch))

    def _round(self) -> Generator[Pace, None, Pace]:
        """Each lane has a turn. A receiver has a lane only while something is due to it."""
        self._spool.check()
        pace, yield_at = Pace.IDLE, time.monotonic() + _TURN_S
        for _ in range(len(self._lanes)):
            self._lanes.rotate(-1)
            if (own := next(self._lanes[-1], None)) is None:
                self._lanes.pop()
            pace = max(pace, Pace.BUSY if own is None else own)
            if time.monotonic() > yield_at:
                yield Pace.BUSY
                yield_at = time.monotonic() + _TURN_S
        return pace

    def _packing(self, dispatch: Dispatch) -> Steps:
        receivers = [each for own in self._receivers.values() for each in own]
        while True:
            cycle = self.ended_cycle(self._packed_before or 0)
            if cycle is None:
                yield Pace.IDLE
                continue
            if headers.REHEARSAL in cycle.close.headers:
                raise InputError(
                    f"{self.catalogue.namespace} holds a rehearsal, of which nothing is delivered"
                )
            due = [
                each
                for each in receivers
                if cycle.started
                and cycle.started.business_date >= each.since
                and not dispatch.has_delivered(each.name, cycle)
            ]
            if due and archived_cycles(self.bus, self.catalogue, [cycle]):
                log.warning(
                    "reports_not_delivered", cycle=cycle.number, cause="its events have been archived"
                )
                due = []
            if due:
                yield from _in_turns(self._pack(cycle, due, dispatch))
            for each in due:
                if each.name not in self._queues:
                    self._lanes.appendleft(self._delivering(each.name, dispatch))
                self._queues.setdefault(each.name, deque()).append(cycle)
            self._packed_before = cycle.number + 1
            yield Pace.BUSY

    def _pack(self, cycle: Cycle, due: list[Recipient | Queue], dispatch: Dispatch) -> Steps:
        reports, firms = self._spool.folder / "reports", {safe_name(each.firm) for each in due}
        records = ClosingRecords(self.bus, self.catalogue, cycle, self.cycle_log, firms.__contains__)
        yield from records.write_reports(reports)
        manifest = MANIFEST_NAME.format(firm="", day=cycle.business_date, cycle=cycle.number)
        yield from dispatch.recall([manifest, *(each.name for each in reports.glob("*_*"))])
        yield from pack(reports, [each for each in due if isinstance(each, Recipient)], self._folder(cycle))
        shutil.rmtree(reports)
        try:
            yield from records.read_messages()
        except BusError as error:  # Under older ACLs the files go as they did, with no manifest.
            log.warning("manifests_not_sent", cycle=cycle.number, cause=str(error))
            self._unsent = {each.name: str(error) for each in due if isinstance(each, Queue)} | self._unsent
            return
        for each in due:
            key = each.name, cycle.number
            if isinstance(each, Queue):
                self._messages[key] = CycleMessages(records.spans(each.firm), records.record(each.firm))
            else:
                self._manifests[key] = records.record(each.firm, each.accounts)
            yield Pace.BUSY

    def _delivering(self, name: str, dispatch: Dispatch) -> Steps:
        queue = self._queues[name]
        while queue:
            if name in self._transports:
                yield from self._send_files(name, queue[0], dispatch)
            elif messages := self._messages.pop((name, queue[0].number), None):
                yield from forward(self.bus, dispatch, self._brokers[name], queue[0], messages)
            else:  # No later cycle may overtake this one.
                self._brokers[name].note(f"{self._unsent[name]}. Then restart, or set `since` to a later day")
                yield Pace.IDLE
                continue
            dispatch.finish(name, queue.popleft())
            self._transfers[name].disconnect()
        del self._queues[name]

    def _send_files(self, name: str, cycle: Cycle, dispatch: Dispatch) -> Steps:
        """The manifest comes last, and lists the files by the names that they got."""
        folder, transport, sent = self._folder(cycle) / name, self._transports[name], []
        paths = sorted(folder.iterdir())
        self._spool.check()
        for path in paths:
            sent.append((yield from dispatch.send(transport, path)))
        if record := self._manifests.pop((name, cycle.number), None):
            path = folder / MANIFEST_NAME.format(
                firm=safe_name(record.firm), day=record.business_date, cycle=cycle.number
            )
            path.write_bytes(as_file(replace(record, reports=tuple(sent))))
            yield from dispatch.send(transport, path)
        shutil.rmtree(folder)

    def _folder(self, cycle: Cycle) -> Path:
        return self._spool.folder / f"cycle-{cycle.number}"

    def _next_closes(self) -> dict[int, int]:
        """By partition, the first close that some receiver has still to get."""
        numbers = dict.fromkeys(self._receivers, self._packed_before or 0)
        for name, queue in self._queues.items():
            partition = self._partition_of[name]
            numbers[partition] = min(numbers[partition], queue[0].number)
        return numbers

    def _unsaved(self) -> list[int]:
        """The partitions that have news for a checkpoint, and can have one now."""
        if not self._checkpoints.can_save:
            return []
        numbers, submitter = self._next_closes(), self._submitter
        found = {p for p, saved in self._saved_before.items() if saved < numbers[p] == self._packed_before}
        if submitter and not submitter.is_pausing:
            found.discard(HOUSE_PARTITION)
        elif submitter and submitter.has_unsaved_news():
            found.add(HOUSE_PARTITION)
        return sorted(found)

    def _save(self, dispatch: Dispatch, commit: Callable[[int, Sequence[Message]], None]) -> Steps:
        if not (partitions := self._unsaved()):
            return
        end, next_close = dispatch.end(), self._packed_before or 0
        # An earlier owner with a fresher log of cycles may have begun a later one.
        if not self.cycle_log.is_current() or self.ended_cycle(next_close):
            return
        for partition in partitions:
            delivered, submitter = None, self._submitter if partition == HOUSE_PARTITION else None
            if self._next_closes()[partition] == next_close:
                delivered = Delivered(self._digests[partition], next_close, end, dispatch.last_day)
                self._saved_before[partition] = next_close
            yield from self._checkpoints.save(
                partition,
                partial(commit, partition),
                delivered,
                submitter.write_checkpoint if submitter else None,
            )

    def _count_file(self) -> None:
        self.handled += 1

    def _stand_by(self) -> None:
        self._packed_before = self._submitter = None
        while self._lanes:
            self._lanes.pop().close()
        for transport in self._transfers.values():
            transport.disconnect()

    def is_idle(self) -> bool:
        """A destination that fails is not waited for: it is among the faults. Nor then are the other members."""
        if self._packed_before is None:
            return super().is_idle()
        if (
            not self.cycle_log.is_current()
            or self.ended_cycle(self._packed_before)
            or not all(self._transfers[name].fault for name in self._queues)
            or (self._submitter and not self._submitter.is_idle())
        ):
            return False
        if self._unsaved():  # The process is about to stop, so the checkpoint cannot wait.
            self._checkpoints.rests_until = 0.0
            return False
        return bool(self._queues) or super().is_idle()

    def faults(self) -> list[str]:
        return [
            f"{name}: {transport.fault}" for name, transport in self._transfers.items() if transport.fault
        ]

    def metrics(self) -> Iterator[Metric]:
        if self._packed_before is None:
            return
        failing = GaugeMetricFamily(
            "swapover_delivery_failing_seconds", "How long every attempt has failed", labels=["destination"]
        )
        for name, transport in self._transfers.items():
            failing.add_metric([name], time.time() - since if (since := transport.failing_since_s) else 0)
        yield failing


def _in_turns(steps: Steps) -> Steps:
    """Many small steps as one, since every other lane has a turn between two."""
    with closing(steps):
        yield_at = time.monotonic() + _TURN_S
        for pace in steps:
            if time.monotonic() > yield_at:
                yield pace
                yield_at = time.monotonic() + _TURN_S
