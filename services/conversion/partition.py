"""One partition of the conversion service: restore it, take its inputs in, and run each close.

Each chunk commits on the bus first and in the local state second. Whatever fails between or during the
two, the next owner replays the partition's records on cycles from where its own state stands.
"""

import time
from collections.abc import Generator, Iterator, Mapping
from contextlib import closing
from itertools import islice

import structlog

from services.closes.calendars import check_calendars
from services.closes.contract import CloseContext, Stager, StoredBook
from services.closes.jobs import Job
from services.closes.kinds import by_book, kind_named
from services.conversion.checkpoints.checkpointer import Checkpointer
from services.conversion.firm_topics import FirmTopicCache
from services.conversion.inputs import InputBuffer
from services.conversion.preview_cache import PreviewCache, PreviewCaches, inputs_of
from services.conversion.previews import PreviewTask
from services.conversion.transactions import NextChunk, Transactions
from services.conversion.verdicts import Judge
from services.runtime.cycles import DECIDING_PARTITION, Cycle, CycleLog, cycle_event, is_last
from services.runtime.previews import PreviewWatch, last_run
from services.runtime.service import Service
from services.runtime.state import DamagedStateError, PartitionState
from services.runtime.topic_checks import BrokenCopyError
from services.runtime.worker import Pace, StartAgainError, Steps
from topics import headers
from topics.bus import Message, Place, Record, Writer, read_batches
from topics.catalogue import CONVERSIONS, CYCLES, EOD_CLOSE, Topic
from topics.events.cycles import CycleEvent, CycleProgressed, CycleRefused, CycleStarted

_LOG_EVERY_S = 10.0
_GIVE_WAY_S = 3.0


class PartitionTask:
    def __init__(
        self,
        service: Service,
        judge: Judge,
        firms: FirmTopicCache,
        kept: PreviewCaches,
        number: int,
        state: PartitionState,
    ) -> None:
        self._service, self._judge, self._firms, self._kept = service, judge, firms, kept
        self._number, self._state = number, state
        self._journal, self._events = service.place(CYCLES, number), service.place(CONVERSIONS, number)
        self._log = structlog.get_logger().bind(partition=number)

    def run(
        self,
        writer: Writer,
        stagers: Mapping[Topic, Stager],
        checkpointer: Checkpointer,
        previews: PreviewWatch,
    ) -> Steps:
        service = self._service
        answered = yield from checkpointer.resume_offsets()
        self._transactions = Transactions(service, self._firms, self._state, self._number, writer, answered)
        self._inputs = InputBuffer(service, stagers, self._number, self._state, self._transactions)
        with closing(self._inputs):
            self._kept.clear_away(self._number)
            yield from self._restore()
            last = self._state.last_event
            trials = PreviewTask(
                service,
                self._judge,
                self._number,
                self._state,
                self._transactions,
                self._prepare_job,
                self._firms,
                self._kept,
            )
            while True:
                yield from checkpointer.keep_up(last, self._transactions.commit)
                if cycle := self._cycle_due(last):
                    yield from self._run_cycle(cycle)
                    last = self._state.last_event
                elif previews.log and (preview := trials.due(previews.log)):
                    yield from trials.run(preview, previews.log)
                else:
                    yield self._inputs.take_in()

    def _cycle_due(self, last: CycleEvent | None) -> Cycle | None:
        if last is None:
            return self._service.cycle_log.after(-1)
        return self._service.cycle_log.after(last.cycle if is_last(last) else last.cycle - 1)

    def _restore(self) -> Steps:
        starts = self._state_offsets()
        if any(starts[place] > end for place, end in self._service.bus.ends(starts).items()):
            raise DamagedStateError("it is ahead of the topics")
        yield from self._upgrade()
        yield from self._catch_up()

    def _state_offsets(self) -> dict[Place, int]:
        return {self._journal: self._state.offset(CYCLES), self._events: self._state.offset(CONVERSIONS)}

    def _catch_up(self) -> Steps:
        """Bring the state up to what was committed. Nothing is valued, and no cycle's output is sent."""
        bus, state, starts = self._service.bus, self._state, self._state_offsets()
        ends = bus.ends(starts)
        replayed, job = 0, None
        # What an abandoned cycle took into the book is left for the next close, as if it had been refused at once.
        refused = set[int]()
        for batch in read_batches(bus, {self._journal: ends[self._journal]}, starts):
            found = (cycle_event(each) for each in batch if each.headers.get(headers.TYPE) == "refused")
            refused.update(each.cycle for each in found if each)
            yield Pace.BUSY
        if isinstance(state.last_event, CycleProgressed) and state.last_event.cycle in refused:
            raise DamagedStateError(f"it holds part of cycle {state.last_event.cycle}, which was abandoned")
        with closing(read_batches(bus, {self._events: ends[self._events]}, starts)) as batches:
            events = (record for batch in batches for record in batch if headers.CYCLE in record.headers)
            for batch in read_batches(bus, {self._journal: ends[self._journal]}, starts):
                for record in batch:
                    if event := cycle_event(record):
                        if isinstance(event, CycleProgressed) and event.cycle in refused:
                            continue
                        if isinstance(event, CycleProgressed):
                            job = job or (
                                yield from self._prepare_job(self._state.started, self._service.cycle_log)
                            )
                            self._replay(job, event, events)
                        else:
                            job = None
                        state.note(event, record.offset + 1)
                        state.commit()
                        replayed += 1
                        yield Pace.BUSY
                yield Pace.BUSY
            self._check_whole(next(events, None))
        if replayed:
            self._log.info("state_restored", records_replayed=replayed)

    def _check_whole(self, unaccounted: Record | None) -> None:
        """Transactions keep the topics in step. A copy does not, and to go on would send messages twice."""
        if unaccounted:
            raise BrokenCopyError(f"{unaccounted.address} is an event of which {self._journal} knows nothing")
        closes, last = self._service.place(EOD_CLOSE, 0), self._state.last_event
        if last and last.cycle >= self._service.bus.ends([closes])[closes]:
            raise BrokenCopyError(
                f"{self._journal} tells of cycle {last.cycle}, which {closes} does not hold"
            )

    def _upgrade(self) -> Steps:
        service, last = self._service, self._state.last_event
        if last is None:
            return
        while True:
            cycles = [cycle for cycle in service.cycle_log.cycles if cycle.number <= last.cycle]
            if cycles and cycles[-1].number == last.cycle and all(cycle.verdict for cycle in cycles):
                break
            yield Pace.WAITING
        for book, own in by_book([cycle for cycle in cycles if cycle.started]).items():
            days = [cycle.started for cycle in own if cycle.started and kind_named(cycle.kind).ends_a_day]
            yield from book.upgrade(
                StoredBook(self._state, self._number, days, service.bus, service.catalogue)
            )

    def _replay(self, job: Job, progress: CycleProgressed, events: Iterator[Record]) -> None:
        found = list(islice(events, progress.events))
        if [record.headers[headers.CYCLE] for record in found] != [str(progress.cycle)] * progress.events:
            raise DamagedStateError(f"{self._events} lacks events that cycle {progress.cycle} committed")
        job.replay(progress, found)
        if found:
            self._state.move(CONVERSIONS, found[-1].offset + 1)

    def _prepare_job(self, started: CycleStarted, log: CycleLog) -> Generator[Pace, None, Job]:
        service = self._service
        check_calendars(started)
        yield from self._inputs.take_in_until(started.cutoffs)
        context = CloseContext(
            started,
            self._state,
            service.bus,
            service.catalogue,
            service.settings.chunk_size,
            market=lambda: self._judge.markets.of(started).data,
            cycle=lambda: log.after(started.cycle - 1),
            firm_trouble=self._firms.of(started).trouble,
            inherited=headers.inherited((service.cycle_log.cycles or log.cycles)[0].close.headers),
        )
        return Job(self._judge.jobs(started.program).stages(context))

    def _run_cycle(self, cycle: Cycle) -> Steps:
        last = self._state.last_event
        if last is None or last.cycle != cycle.number:
            last = yield from self._begin(cycle)
        if isinstance(last, CycleRefused):
            return
        started, closes = self._state.started, self._service.cycle_log
        self._judge.check_program(cycle, started)
        progress = last if isinstance(last, CycleProgressed) else None
        before = last_run(each for each in closes.cycles if each.number < cycle.number)
        kept = self._kept.find(self._number, inputs_of(started, before.number if before else None))
        if kept and progress is None:  # the cache starts at the first chunk, so it cannot resume a close
            yield from self._send_kept(kept)
            yield from _give_way(cycle)
            yield from self._catch_up()
            return
        self._kept.drop(self._number)
        job = yield from self._prepare_job(started, closes)
        yield from self._send(job.next_chunk, progress)

    def _send_kept(self, kept: PreviewCache) -> Steps:
        """The state is brought up to date afterwards, so that firms do not wait for it."""
        chunks = kept.chunks(self._firms.of(self._state.started).trouble)
        self._log.info("preview_reused", cycle=self._state.started.cycle)
        try:
            yield from self._send(lambda last: next(chunks), None, updates_state=False)
        except StartAgainError:
            self._kept.drop(self._number)
            raise
        self._kept.drop(self._number)

    def _send(
        self, next_chunk: NextChunk, progress: CycleProgressed | None, *, updates_state: bool = True
    ) -> Steps:
        started, logged_at = self._state.started, time.monotonic()
        while progress is None or not is_last(progress):
            before = progress
            progress = self._transactions.take_turn(
                started, next_chunk, progress, updates_state=updates_state
            )
            if progress and (is_last(progress) or time.monotonic() - logged_at > _LOG_EVERY_S):
                logged_at = time.monotonic()
                told = progress.model_dump(include={"cycle", "business_date", "stage", "done", "total"})
                self._log.info(f"cycle_{progress.type}", **told, outcomes=progress.totals.outcomes)
            yield Pace.WAITING if progress is before else Pace.BUSY

    def _begin(self, cycle: Cycle) -> Generator[Pace, None, CycleStarted | CycleRefused]:
        service, letters = self._service, list[Message]()
        if self._number == DECIDING_PARTITION:
            earlier = [each for each in service.cycle_log.cycles if each.number < cycle.number]
            while not all(each.verdict for each in earlier):
                yield Pace.WAITING
            verdict, letters = yield from self._judge.decide(cycle.close, earlier)
        else:
            while cycle.verdict is None:
                yield Pace.WAITING
            verdict = cycle.verdict.model_copy(update={"partition": self._number})
            if isinstance(verdict, CycleStarted):
                self._judge.check_program(cycle, verdict)
        self._transactions.commit(letters, verdict)
        self._state.commit()
        told = verdict.model_dump(include={"cycle", "business_date", "reason", "notes"})
        (self._log.error if is_last(verdict) else self._log.info)(f"cycle_{verdict.type}", **told)
        yield Pace.BUSY
        return verdict


def _give_way(cycle: Cycle) -> Steps:
    """Leave the processor to the partitions that are still sending, for as long as they make progress."""
    news, news_at = None, time.monotonic()
    while not cycle.has_ended and time.monotonic() - news_at < _GIVE_WAY_S:
        yield Pace.WAITING
        if news != cycle.updated_ms:
            news, news_at = cycle.updated_ms, time.monotonic()
