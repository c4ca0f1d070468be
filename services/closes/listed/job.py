"""A close of futures and options in the conversion service: book what has arrived, then convert in chunks."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import Any

from conversion.listed.contracts import Instruction, exact_cash
from conversion.listed.controls import listed_controls
from conversion.listed.convert import ListedClose, convert_positions
from conversion.listed.program import ListedProgram
from conversion.listed.results import Refusal, Result
from conversion.programs import check_settings
from reports.firms import fixml
from reports.inputs.positions import unmatched_instruction
from services.closes.contract import BOOKING, Acceptance, Chunk, CloseContext, Proposal, Stage, acceptance
from services.closes.jobs import PerCycle, booked_range, booking_chunks
from services.closes.listed.book import OpenPosition, PositionBook, label_of, position_event
from services.closes.listed.inputs import close_on
from services.runtime.cycles import MAIN_STAGE
from services.runtime.dead_letters import dead_letter
from services.runtime.state import DamagedStateError
from topics import headers
from topics.bus import Message, Record
from topics.catalogue import CONVERSIONS, POSITIONS, TRANSFERS, Catalogue
from topics.events import listed
from topics.events.cycles import CycleProgressed, CycleStarted
from topics.events.listed import PositionClosed

_MADE_UP_ON = "made_up_on"  # the first close after a conversion date that had none


def made_up(program: ListedProgram) -> str:
    return f"the conversion of {program.dates.conversion} is made up, at the settlements of that day"


def listed_program(settings: Mapping[str, Any]) -> ListedProgram:
    return check_settings(ListedProgram, settings, str(settings.get("name")))


def writer_for(started: CycleStarted) -> fixml.TradeCaptureWriter:
    return fixml.TradeCaptureWriter(listed_program(started.program), started.business_date, started.timestamp)


class ListedJobs:
    def __init__(self) -> None:
        self._closes = PerCycle(_close_of)  # so that partitions share the volatility curves

    def accept(self, proposal: Proposal) -> Acceptance:
        day, program = proposal.close.business_date, listed_program(proposal.program)
        close_on(program, day, proposal.market)
        accepted = acceptance(
            *program.timetable(day),
            proposal.close.timestamp or program.closed_at(day),
            controls=listed_controls(program, day, proposal.market),
            is_due_to_book=proposal.reaches(program.dates.conversion),
        )
        days = [each.business_date for each in proposal.accepted if each.program["name"] == program.name]
        first = min((each for each in (*days, day) if each >= program.dates.conversion), default=None)
        if first in (None, program.dates.conversion):
            return accepted
        notes = (made_up(program),) if first == day else ()
        return replace(accepted, notes=notes, parameters={_MADE_UP_ON: str(first)})

    def stages(self, context: CloseContext) -> list[Stage]:
        why_late = partial(listed_program(context.started.program).why_late, context.started.business_date)
        book = PositionBook(context.state.connection, len(context.started.cutoffs[POSITIONS.name]), why_late)
        return [
            BookingPositions(context, book),
            ConvertingPositions(context, book, self._closes.lazily(context)),
        ]


def _close_of(context: CloseContext) -> ListedClose:
    return close_on(listed_program(context.started.program), context.started.business_date, context.market())


class BookingPositions:
    name = BOOKING

    def __init__(self, context: CloseContext, book: PositionBook) -> None:
        self._context, self._book = context, book

    def chunks(self, last: CycleProgressed | None) -> Iterator[Chunk]:
        return booking_chunks(self._context, POSITIONS, last, self._take_in)

    def replay(self, progress: CycleProgressed, events: Sequence[Record]) -> None:
        self._take_in(*booked_range(progress))

    def _take_in(self, start: int, count: int) -> list[Message]:
        context = self._context
        rows = context.state.take_staged(POSITIONS, context.cutoff(POSITIONS), count)
        if len(rows) != count:
            raise DamagedStateError(f"it holds {len(rows)} of the next {count} positions")
        for ordinal, (_, staged) in enumerate(rows, start):
            self._book.apply(staged, context.started.business_date, f"{context.partition:04}-{ordinal:012}")
        return []


class ConvertingPositions:
    name = MAIN_STAGE

    def __init__(self, context: CloseContext, book: PositionBook, close: Callable[[], ListedClose]) -> None:
        self._context, self._book, self._close, self._holds = context, book, close, context.holds
        self._writer = writer_for(context.started)

    def chunks(self, last: CycleProgressed | None) -> Iterator[Chunk]:
        if last and last.stage == MAIN_STAGE:
            yield (chunk := self._convert(str(last.cursor["after"]), last.done, last.total))
        else:
            yield (chunk := self._convert("", 0, self._book.count()))
        while not chunk.is_last:
            yield (chunk := self._convert(str(chunk.cursor["after"]), chunk.done, chunk.total))

    def replay(self, progress: CycleProgressed, events: Sequence[Record]) -> None:
        self._book.record(map(position_event, events))

    def _convert(self, after: str, done: int, total: int) -> Chunk:
        context = self._context
        entries = self._book.page(after, context.chunk_size)
        if len(entries) != min(context.chunk_size, total - done):
            raise DamagedStateError(
                f"its book has {len(entries)} positions where {total - done} are left to do"
            )
        events = [self._event(entry, self._outcome(entry)) for entry in entries]
        self._book.record(events)
        messages = []
        for entry, event in zip(entries, events, strict=True):
            messages.append(_event_message(context.catalogue, event))
            messages += transfer_messages(context.catalogue, self._writer, event)
            # What was unreadable had its dead letter on arrival.
            if event.outcome == "rejected" and not isinstance(entry.notice, Refusal):
                messages.append(dead_letter(context.catalogue, entry.record, event.reason, event.label))
        done += len(entries)
        cursor = entries[-1].key if entries else after
        return Chunk(
            messages, MAIN_STAGE, done, total, {"after": cursor}, listed.totals_of(events), done == total
        )

    def _outcome(self, entry: OpenPosition) -> Result | Refusal:
        notice = entry.notice
        if isinstance(notice, Refusal):
            return notice
        if isinstance(notice, Instruction):
            refusal = unmatched_instruction(notice)
            return Refusal(refusal.source, refusal.cells, entry.lateness or refusal.reason)
        instructions = {notice.key: entry.instruction} if entry.instruction else {}
        close = self._close()
        last_arrival = self._context.started.parameters.get(_MADE_UP_ON, close.program.dates.conversion)
        late = str(entry.arrived) > str(last_arrival)
        return convert_positions([notice], instructions, close, late=late, holds=self._holds)[0]

    def _event(self, entry: OpenPosition, outcome: Result | Refusal) -> PositionClosed:
        started = self._context.started
        key = None if isinstance(entry.notice, Refusal) else entry.notice.key
        result = outcome if isinstance(outcome, Result) else None
        booked = result if result and result.outcome == "converted" else None
        return PositionClosed(
            format=listed.LISTED_FORMAT,
            program=str(started.program["name"]),
            business_date=started.business_date,
            timestamp=started.timestamp,
            key=entry.key,
            label=label_of(entry.notice),
            firm=key.firm if key else None,
            account=key.account if key else None,
            contract=str(key.contract) if key else None,
            outcome=result.outcome if result else "rejected",
            reason=outcome.reason,
            residual=exact_cash(booked.residual if booked else Decimal(0)),
            premium=exact_cash(booked.premium if booked else Decimal(0)),
            result=result,
            refusal=outcome if isinstance(outcome, Refusal) else None,
        )


def _event_message(catalogue: Catalogue, event: PositionClosed) -> Message:
    told = {
        headers.MESSAGE_ID: f"{event.business_date}-position-{event.key}",
        headers.TYPE: listed.POSITION_CLOSED,
        headers.STATUS: event.outcome,
        headers.TRADE_ID: event.label,
    }
    key = event.account.encode() if event.account else None
    return Message(catalogue.name(CONVERSIONS), listed.encode(event), key, told)


def transfer_messages(
    catalogue: Catalogue, writer: fixml.TradeCaptureWriter, event: PositionClosed
) -> Iterator[Message]:
    topic = catalogue.firm_topic(TRANSFERS, event.firm or "")
    written = [(each, writer.reports(each)) for each in (event.result.transfers if event.result else ())]
    together = headers.of_group([report_id for _, reports in written for report_id in reports])
    for transfer, reports in written:
        for report_id, report in reports.items():
            told = {
                headers.MESSAGE_ID: report_id,
                headers.TYPE: listed.TRANSFER,
                headers.STATUS: transfer.kind,
                headers.TRADE_ID: report_id,
                headers.ORIGINAL_TRADE_ID: event.label,
                **together,
            }
            yield Message(topic, fixml.message(report), transfer.key.account.encode(), told)
