"""A preview: the close's own job on a partition's own state, which is then rolled back. Only remarks are sent.

The rest is kept for its approval. A close never waits for a preview. One that is cut short starts again, and comes
to the same result.
"""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from itertools import takewhile

import structlog
from msgspec.structs import replace

from conversion.holds import Holds
from conversion.remarks import Remark, merged
from pricing.errors import InputError
from services.closes.common.remarks import remarks_on
from services.closes.contract import Chunk, Job
from services.closes.kinds import kind_of, reader_of
from services.conversion.indications import Indications
from services.conversion.input_stage import InputStage
from services.conversion.kept_output import KeptOutputs, inputs_of
from services.conversion.outbox import Outbox, journal_message, progress_after
from services.conversion.sdr_lacks import sdr_lacks
from services.conversion.verdicts import Judge
from services.runtime.cycles import DECIDING_PARTITION, Cycle, CycleLog, is_last
from services.runtime.previews import PreviewLog, last_run
from services.runtime.service import Service
from services.runtime.state import PartitionState
from services.runtime.worker import Pace, Steps
from topics import headers
from topics.bus import Record
from topics.catalogue import CONVERSIONS, PREVIEWS
from topics.events.cycles import CycleEvent, CycleRefused, CycleStarted
from topics.events.previews import PreviewProgressed, PreviewStarted

log = structlog.get_logger()


class PreviewTask:
    def __init__(
        self,
        service: Service,
        judge: Judge,
        number: int,
        state: PartitionState,
        inputs: InputStage,
        prepare_job: Callable[[CycleStarted, CycleLog], Generator[Pace, None, Job]],
        outbox: Outbox,
        kept: KeptOutputs,
    ) -> None:
        self._service, self._judge, self._number = service, judge, number
        self._state, self._inputs, self._prepare_job = state, inputs, prepare_job
        self._firm_topics, self._kept = outbox.firm_topics, kept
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
            verdict, _ = self._judge.decide(preview.close, self._service.cycle_log.cycles, is_preview=True)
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
                remarks = merged([*remarks, *found, *sdr_lacks(events, reference), *chunk.remarks()])
                progress = progress_after(started, chunk, progress, events=0)
                at_last = {"remarks": remarks, "troubled": sorted(self._firm_topics(started).faults)}
                self._send(preview, PreviewProgressed(**dict(progress) | (at_last if chunk.is_last else {})))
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

    def _send(self, preview: Cycle, event: CycleEvent) -> None:
        message = journal_message(self._service.catalogue.name(PREVIEWS), event)
        stamp = {headers.CYCLE: str(preview.number), **headers.inherited(preview.close.headers)}
        self._inputs.commit([replace(message, headers={**message.headers, **stamp})])
        if is_last(event):
            self._done = preview.number
            log.info(
                f"preview_{event.type}",
                partition=self._number,
                **event.model_dump(include={"cycle", "reason"}),
            )
