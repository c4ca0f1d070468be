"""A preview: the close's own job on a partition's own state, which is then rolled back. Only remarks are sent.

The rest is kept for its approval. A close never waits for a preview. One that is cut short starts again, and comes
to the same result.
"""

import sqlite3
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import closing
from decimal import Decimal
from itertools import takewhile

import structlog
from msgspec.structs import replace

from conversion.holds import Holds
from conversion.outcomes import BOOKED, INDICATIVE
from conversion.remarks import Heading, Remark, merged
from pricing.errors import InputError
from reports.inputs.parties import Reference
from reports.sdr.record import DELIMITER
from reports.sdr.rules import strict_fault
from services.closes.contract import Chunk
from services.closes.display.items import Item, remarks_on
from services.closes.jobs import Job
from services.closes.kinds import kind_named, kind_of, reader_of, sdr_reporter_of
from services.conversion.firm_topics import FirmTopicCache
from services.conversion.preview_cache import PreviewCaches, inputs_of
from services.conversion.transactions import Transactions, journal_message, progress_after
from services.conversion.verdicts import Judge
from services.runtime.cycle_records import CycleRecords
from services.runtime.cycles import DECIDING_PARTITION, Cycle, CycleLog, is_last
from services.runtime.previews import PreviewLog, checksums_of, last_run
from services.runtime.service import Service
from services.runtime.state import PartitionState
from services.runtime.worker import Pace, Steps
from topics import headers
from topics.bus import Record
from topics.catalogue import CONVERSIONS, PREVIEWS
from topics.events.cycles import CycleEvent, CycleRefused, CycleStarted
from topics.events.previews import PreviewProgressed, PreviewStarted

_REASON_LENGTH = 150  # thousands of these must fit in one record
log = structlog.get_logger()


class PreviewTask:
    def __init__(
        self,
        service: Service,
        judge: Judge,
        number: int,
        state: PartitionState,
        transactions: Transactions,
        prepare_job: Callable[[CycleStarted, CycleLog], Generator[Pace, None, Job]],
        firms: FirmTopicCache,
        kept: PreviewCaches,
    ) -> None:
        self._service, self._judge, self._number = service, judge, number
        self._state, self._transactions, self._prepare_job = state, transactions, prepare_job
        self._firm_topics, self._kept = firms.of, kept
        self._done = -1  # the last preview that this partition has ended

    def due(self, previews: PreviewLog) -> Cycle | None:
        """The next preview, once all that it depends on has been heard of. Ask only when no close is due."""
        while (preview := previews.after(self._done)) and self._has_ended(preview):
            self._done = preview.number
        if preview is None or not previews.is_current() or not self._service.cycle_log.is_current():
            return None
        if self._has_ended(preview) or self._close_is_due():
            return None
        return preview if preview.verdict or self._number == DECIDING_PARTITION else None

    def run(self, preview: Cycle, previews: PreviewLog) -> Steps:
        verdict = preview.verdict
        if verdict is None:
            verdict, _ = yield from self._judge.decide(
                preview.close, self._service.cycle_log.cycles, is_preview=True, gives_way=self._close_is_due
            )
            self._send(preview, verdict)
            if is_last(verdict):
                return
        verdict = verdict.model_copy(update={"partition": self._number})
        if not isinstance(verdict, PreviewStarted):
            return self._send(preview, verdict)
        try:
            last = last_run(self._service.cycle_log.cycles)
            if last and last.number != verdict.follows:
                raise InputError(f"the close of {last.business_date} overtook it")
            self._judge.check_program(preview, verdict)
            job = yield from self._prepare_job(verdict, previews)
            with closing(self._try_out(preview, verdict, job)) as steps:
                yield from takewhile(lambda _: preview.started and not self._close_is_due(), steps)
        except InputError as error:
            refusal = CycleRefused(
                cycle=preview.number,
                partition=self._number,
                market_checked=0,
                business_date=verdict.business_date,
                reason=str(error),
            )
            self._send(preview, refusal)

    def _try_out(self, preview: Cycle, started: PreviewStarted, job: Job) -> Steps:
        sql, holds, kind = self._state.connection, Holds(started.holds), kind_of(started.program)
        kept = None
        if kind.reuses_previews:
            # The state's own log grows by about its size in a preview, and a checkpoint needs as much again.
            kept = self._kept.begin(self._number, inputs_of(started, started.follows), 4 * self._state.size())
        self._state.commit()
        sql.execute("BEGIN")
        try:
            indicated = Indications(sql)
            yield from indicated.read(self._service, self._number, started)
            reference = self._judge.references.latest()
            progress, remarks = None, list[Remark]()
            while not (progress and is_last(progress)):
                if (chunk := job.next_chunk(progress)) is None:
                    yield Pace.WAITING
                    continue
                if kept:
                    kept.add(chunk)
                    if chunk.is_last:
                        kept.finish(self._firm_topics(started).troubles)
                events = list(self._events_in(chunk))
                items = [reader_of(each, kind).read(each)[0] for each in events]
                found = (remark for item in items for remark in remarks_on(item, holds, indicated.of(item)))
                remarks = merged(
                    [*remarks, *found, *sdr_lacks(events, reference), *chunk.remarks(), *_letters(chunk)]
                )
                progress = progress_after(started, chunk, progress, events=0)
                at_last = {"remarks": remarks, "troubled": sorted(self._firm_topics(started).faults)}
                books = checksums_of(
                    e.headers[headers.TRADE_ID] for e in events if e.headers.get(headers.STATUS) in BOOKED
                )
                event = PreviewProgressed(**dict(progress) | (at_last if chunk.is_last else {}))
                self._send(preview, event, {headers.BOOKS: books})
                yield Pace.BUSY
        finally:
            sql.rollback()

    def _events_in(self, chunk: Chunk) -> Iterator[Record]:
        place = self._service.place(CONVERSIONS, self._number)
        for message in chunk.messages:
            if message.topic == place.topic:
                yield Record(*place, 0, message.value, message.key, message.headers, 0)

    def _has_ended(self, preview: Cycle) -> bool:
        return self._number in preview.latest and is_last(preview.latest[self._number])

    def _close_is_due(self) -> bool:
        last = self._state.last_event
        return self._service.cycle_log.after(last.cycle if last else -1) is not None

    def _send(self, preview: Cycle, event: CycleEvent, told: Mapping[str, str] = {}) -> None:
        message = journal_message(self._service.catalogue.name(PREVIEWS), event)
        stamp = {headers.CYCLE: str(preview.number), **headers.inherited(preview.close.headers)}
        self._transactions.commit([replace(message, headers={**message.headers, **stamp, **told})])
        if is_last(event):
            self._done = preview.number
            log.info(
                f"preview_{event.type}",
                partition=self._number,
                **event.model_dump(include={"cycle", "reason"}),
            )


def _letters(chunk: Chunk) -> Iterator[Remark]:
    """A preview writes no dead letter, so it names them, and an operator can answer them before the close."""
    for told in (
        each.headers for each in chunk.messages if each.headers.get(headers.TYPE) == headers.DEAD_LETTER
    ):
        yield Remark(
            Heading.DEAD_LETTERS.key, told[headers.MESSAGE_ID], detail=told[headers.REASON][:_REASON_LENGTH]
        )


def sdr_lacks(events: Iterable[Record], reference: Reference) -> Iterator[Remark]:
    """Each LEI, UPI or other thing, once for every record that will wait for it; and what a strict reading fails."""
    for event in events:
        reporter = sdr_reporter_of(event)
        for record in reporter(event, reference) if reporter else ():
            for lack in filter(None, record.missing.split(f"{DELIMITER} ")):
                yield Remark(Heading.SDR_LACKS.key, lack, examples=(record.trade_id,))
            if fault := strict_fault(record):
                yield Remark(Heading.SDR_STRICT.key, fault, examples=(record.record_id,))


class Indications:
    """The last close's indicative cash, which a preview compares with its own. The rollback drops the table."""

    def __init__(self, sql: sqlite3.Connection) -> None:
        self._sql = sql
        sql.execute("CREATE TEMP TABLE indications (key TEXT PRIMARY KEY, cash TEXT) WITHOUT ROWID")

    def read(self, service: Service, partition: int, preview: CycleStarted) -> Steps:
        same = [
            cycle
            for cycle in service.cycle_log.cycles
            if cycle.started
            and cycle.started.program["name"] == preview.program["name"]
            and kind_named(cycle.kind).ends_a_day
        ]
        if not (same and same[-1].totals.outcomes.get(INDICATIVE)):
            return
        for batch in CycleRecords(service.bus, service.catalogue, service.cycle_log.cycles).events(
            same[-1], partition
        ):
            deferred = [each for each in batch if each.headers.get(headers.STATUS) == INDICATIVE]
            items = [reader_of(each).read(each)[0] for each in deferred]
            rows = [(item.key, str(item.cash)) for item in items if item.cash is not None]
            self._sql.executemany("INSERT OR REPLACE INTO indications VALUES (?, ?)", rows)
            yield Pace.BUSY

    def of(self, item: Item) -> Decimal | None:
        row = self._sql.execute("SELECT cash FROM indications WHERE key = ?", (item.key,)).fetchone()
        return Decimal(row[0]) if row else None
