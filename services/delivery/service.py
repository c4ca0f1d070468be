"""The delivery service: firms' and clients' reports, and the SDR's batches, and firms' messages over AMQP."""

import shutil
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, closing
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
from services.delivery.destinations import REPOSITORY, Queue, Recipient, read_destinations
from services.delivery.dispatch import Dispatch
from services.delivery.distribution import pack
from services.delivery.forwarding import CycleMessages, forward
from services.delivery.submitter import Submitter
from services.delivery.transport import Transfers, Transport
from services.runtime.cycle_records import archived_cycles
from services.runtime.cycles import Cycle
from services.runtime.scratch import scratch_database
from services.runtime.service import Service, ServiceSettings, require_topics
from services.runtime.worker import Pace, Steps
from services.submissions.tracker import SubmissionTracker
from topics import headers
from topics.bus import Bus, BusError, Message, Writer
from topics.catalogue import DELIVERIES, EOD_CLOSE, SUBMISSIONS, Catalogue
from topics.events.nights import ClosingRecord, as_file

_ANSWERS = "repository answers"
log = structlog.get_logger()


class DeliveryService(Service):
    """One member works and the others stand by. All that it must remember is on the bus."""

    name = "delivery"
    handles = "files"
    inputs = (EOD_CLOSE,)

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
        self._receivers: list[Recipient | Queue] = [*self._destinations.recipient, *self._destinations.queue]
        self._spool = settings.state / catalogue.namespace / self.name
        self._closes = self.place(EOD_CLOSE, 0)
        # While this member works:
        self._queues: dict[str, deque[Cycle]] = {}  # the cycles that are packed for each recipient
        self._manifests: dict[tuple[str, int], ClosingRecord] = {}  # by destination and cycle
        self._messages: dict[tuple[str, int], CycleMessages] = {}
        self._unsent: dict[str, str] = {}  # by queue, why a cycle's messages could not be read
        self._packed_before: int | None = None
        self._submitter: Submitter | None = None

    def prepare(self) -> None:
        super().prepare()
        require_topics(self.bus, self.catalogue, DELIVERIES, SUBMISSIONS)

    def serve(self, partition: int, writer: Writer) -> Steps:
        def commit(messages: list[Message]) -> None:
            writer.commit(messages, {self._closes: self._delivered_before()})

        shutil.rmtree(self._spool, ignore_errors=True)
        self._queues, self._packed_before = {each.name: deque() for each in self._receivers}, 0
        self._manifests, self._messages, self._unsent = {}, {}, {}
        with ExitStack() as stack:
            stack.callback(self._stand_by)
            dispatch = Dispatch(self.bus, self.catalogue, commit, self._count_file)
            yield from dispatch.load()
            lanes = [self._packing(dispatch), *(self._delivering(name, dispatch) for name in self._queues)]
            if repository := self._destinations.repository:
                sql = stack.enter_context(scratch_database(self._spool))
                self._submitter = Submitter(
                    repository,
                    SubmissionTracker(self.bus, self.catalogue, sql, contents=True),
                    transport=self._transports[REPOSITORY],
                    collector=self._transports.get(_ANSWERS),
                    dispatch=dispatch,
                    spool=self._spool,
                )
                lanes.append(self._submitter.steps())
            for lane in lanes:
                stack.enter_context(closing(lane))
            committed = None  # It commits at once, so that `close --wait` knows that there is a delivery.
            while True:
                pace = max([next(lane) for lane in lanes])
                if pace is Pace.IDLE and committed != self._delivered_before():
                    committed = self._delivered_before()
                    commit([])
                yield pace

    def _packing(self, dispatch: Dispatch) -> Steps:
        while True:
            cycle = self._next_cycle(self._packed_before or 0)
            if cycle is None:
                yield Pace.IDLE
                continue
            if headers.REHEARSAL in cycle.close.headers:
                raise InputError(
                    f"{self.catalogue.namespace} holds a rehearsal, of which nothing is delivered"
                )
            due = [
                each
                for each in self._receivers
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
                yield from self._pack(cycle, due)
            for each in due:
                self._queues[each.name].append(cycle)
            self._packed_before = cycle.number + 1
            yield Pace.BUSY

    def _pack(self, cycle: Cycle, due: list[Recipient | Queue]) -> Steps:
        reports, records = (
            self._spool / "reports",
            ClosingRecords(self.bus, self.catalogue, cycle, self.cycle_log),
        )
        yield from records.write_reports(reports)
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

    def _delivering(self, name: str, dispatch: Dispatch) -> Steps:
        queue = self._queues[name]
        while True:
            while not queue:
                yield Pace.IDLE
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
            yield Pace.BUSY

    def _send_files(self, name: str, cycle: Cycle, dispatch: Dispatch) -> Steps:
        """The manifest comes last, and lists the files by the names that they got."""
        folder, transport, sent = self._folder(cycle) / name, self._transports[name], []
        for path in sorted(folder.iterdir()):
            sent.append((yield from dispatch.send(transport, path)))
        if record := self._manifests.pop((name, cycle.number), None):
            path = folder / MANIFEST_NAME.format(
                firm=safe_name(record.firm), day=record.business_date, cycle=cycle.number
            )
            path.write_bytes(as_file(replace(record, reports=tuple(sent))))
            yield from dispatch.send(transport, path)
        shutil.rmtree(folder)

    def _folder(self, cycle: Cycle) -> Path:
        return self._spool / f"cycle-{cycle.number}"

    def _next_cycle(self, number: int) -> Cycle | None:
        """The first from that number on, if it has ended."""
        cycle = self.cycle_log.after(number - 1)
        return cycle if cycle and cycle.has_ended else None

    def _delivered_before(self) -> int:
        return min([self._packed_before or 0, *(queue[0].number for queue in self._queues.values() if queue)])

    def _count_file(self) -> None:
        self.handled += 1

    def _stand_by(self) -> None:
        self._packed_before = self._submitter = None
        for transport in self._transfers.values():
            transport.disconnect()

    def is_idle(self) -> bool:
        """A destination that fails is not waited for: it is among the faults."""
        if not self.cycle_log.is_current():
            return False
        if self._packed_before is None:
            return not self._next_cycle(self.bus.committed(self.group, [self._closes]).get(self._closes, 0))
        return (
            not self._next_cycle(self._packed_before)
            and all(not queue or self._transfers[name].fault for name, queue in self._queues.items())
            and (self._submitter is None or self._submitter.is_idle())
        )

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
