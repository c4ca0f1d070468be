"""A correction in the conversion service: each partition goes through its own events of the closes concerned."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from datetime import date, timedelta

import msgspec
from pydantic import JsonValue

from conversion.discounting.program import DiscountingProgram
from conversion.market_controls import market_controls
from pricing.errors import InputError
from pricing.market.day_market import DayMarket
from services.closes.book.earlier_closes import (
    DAY_KINDS,
    REVERSE,
    after_earlier_closes,
    earlier_closes,
    keeps_ledger,
    next_banking_day,
    restated_since,
)
from services.closes.book.events import confirmation_messages
from services.closes.contract import Acceptance, Chunk, CloseContext, ProgramKeys, Proposal, Stage
from services.closes.corrections.audit import Audit, PastClose
from services.closes.corrections.book import Corrections
from services.closes.corrections.closer import ORDINAL, PAID_ON, Corrector, corrected_program
from services.closes.corrections.reversal import Reverser, checked_trades, conversions_of
from services.runtime.cycle_records import CycleRecords, archived_cycles
from services.runtime.cycles import MAIN_STAGE, Cycle, CycleLog
from services.runtime.markets import Markets
from services.runtime.scratch import scratch_database
from topics import headers
from topics.bus import Bus, BusInterruptedError, Message, Record
from topics.catalogue import CONVERSIONS, Catalogue
from topics.events.conversions import TradeClosed, encode_event, trade_event
from topics.events.corrections import TRADE_CORRECTED, TradeCorrected, correction_event, correction_totals
from topics.events.cycles import CycleProgressed, CycleStarted

CORRECTION_KIND = "correction"
_SINCE = "since"  # among the parameters: the first close that is gone through


def corrects(correction: ProgramKeys, day: date, started: CycleStarted) -> bool:
    is_same = (started.business_date, started.program["name"]) == (day, correction["name"])
    return is_same and started.program["kind"] in DAY_KINDS


def correction_of(day: date, cycles: Sequence[Cycle], name: str | None) -> ProgramKeys:
    """The program of the close that corrects one of a day's `cycles`."""
    closed = [
        each.started.program
        for each in cycles
        if each.started and name in (None, each.started.program["name"])
    ]
    found = [program for program in closed if program["kind"] in DAY_KINDS]
    if len(found) > 1:
        raise InputError(
            f"{' and '.join(str(each['name']) for each in found)} closed {day}: choose with --program"
        )
    if closed and not found:
        raise InputError(
            f"the close of {day} under {closed[0]['name']} paid no compensation. Its prices are its trades' terms, "
            "which no fee can mend"
        )
    if not found:
        raise InputError(
            f"{day} has not been closed{f' under {name}' if name else ''}, so there is nothing to correct"
        )
    return {**found[0], "kind": CORRECTION_KIND}


class CorrectionJobs:
    def accept(self, proposal: Proposal) -> Acceptance:
        day, program, last = (
            proposal.close.business_date,
            corrected_program(proposal.program),
            proposal.last_day,
        )
        if last is None or not any(corrects(proposal.program, day, each) for each in proposal.accepted):
            raise InputError(f"program {program.name} has not closed {day}, so there is nothing to correct")
        earlier = [
            each
            for each in proposal.accepted
            if (each.business_date, each.program["name"], each.program["kind"])
            == (day, program.name, CORRECTION_KIND)
        ]
        # The next close pays what is booked, on the business day after its own.
        paid_on = next_banking_day(program, next_banking_day(program, last.business_date))
        market = DayMarket(proposal.market, day, program.conventions, program.calendars())
        accepted = Acceptance(
            proposal.close.timestamp
            or max(each.timestamp for each in proposal.accepted) + timedelta(seconds=1),
            notes=("re-hedging swaps stand as they were booked",) * isinstance(program, DiscountingProgram),
            controls=market_controls(program.controls, proposal.market, market),
        )
        accepted = after_earlier_closes(accepted, proposal, program)
        is_reversal = REVERSE in proposal.close.parameters
        restated = None if is_reversal else restated_since(accepted.parameters)
        since, notes = _first_day(proposal, program.currency, restated or day)
        parameters: dict[str, JsonValue] = {
            PAID_ON: str(paid_on),
            ORDINAL: len(earlier) + 1,
            _SINCE: str(since),
        }
        if is_reversal:
            cycle = _closes(proposal.bus, proposal.catalogue, program.currency, day)[0][0]
            parameters[REVERSE] = [*checked_trades(proposal, cycle, program.ids)]
            accepted = replace(accepted, notes=(), controls=())  # no market bears on it
        return replace(
            accepted, notes=(*accepted.notes, *notes), parameters={**accepted.parameters, **parameters}
        )

    def stages(self, context: CloseContext) -> list[Stage]:
        return [(Reversing if REVERSE in context.started.parameters else Correcting)(context)]


def _closes(
    bus: Bus, catalogue: Catalogue, currency: object, since: date
) -> list[tuple[Cycle, CycleStarted]]:
    with closing(CycleLog(bus, catalogue)) as log:
        if not log.catch_up(patience_s=1.0):
            raise BusInterruptedError("the earlier closes could not be read to their end")
    return [
        (cycle, started)
        for cycle in log.cycles
        if (started := cycle.started) and cycle.kind in DAY_KINDS
        if started.program["currency"] == currency and started.business_date >= since
    ]


def _first_day(proposal: Proposal, currency: str, restated: date) -> tuple[date, list[str]]:
    """A correction goes back to the first close that used what has been restated, if its events are still there."""
    bus, catalogue, day = proposal.bus, proposal.catalogue, proposal.close.business_date
    closes = _closes(bus, catalogue, currency, min(day, restated))
    numbers = archived_cycles(bus, catalogue, [cycle for cycle, _ in closes])
    archived = [started.business_date for cycle, started in closes if cycle.number in numbers]
    if not archived:
        return min(day, restated), []
    if max(archived) >= day:
        raise InputError(
            f"the events of {max(archived)} have been archived, so the close of {day} cannot be corrected"
        )
    note = (
        f"the closes up to {max(archived)} are archived, so only their coupons on open trades are corrected"
    )
    return max(archived) + timedelta(1), [note]


class Correcting:
    name = MAIN_STAGE

    def __init__(self, context: CloseContext) -> None:
        self._context = context
        self._book = Corrections(context.state.connection, earlier_closes(context.started).days)

    def chunks(self, last: CycleProgressed | None) -> Iterator[Chunk | None]:
        context, done = self._context, last.done if last else 0
        with scratch_database(context.state.path.parent) as scratch:
            audit = Audit(scratch)
            corrector = Corrector(context, (yield from self._audit(audit)), audit, self._book)
            # A release without a ledger kept no cursor, and went through only the trades that are listed.
            after = str(last.cursor.get("after") or audit.listed(done - 1)) if last and done else ""
            total = done + audit.count(after)
            while True:
                audited = audit.page(after, context.chunk_size)
                events, messages = corrector.correct(audited), list[Message]()
                for event, confirmations in zip(events, corrector.confirm(events), strict=True):
                    messages.append(_event_message(context.catalogue, event))
                    messages += confirmation_messages(context.catalogue, confirmations)
                done, after = done + len(audited), audited[-1].key if audited else after
                yield Chunk(
                    messages,
                    MAIN_STAGE,
                    done,
                    total,
                    {"after": after},
                    correction_totals(events),
                    done == total,
                )

    def _audit(self, audit: Audit) -> Generator[None, None, PastClose]:
        """It yields after each batch, so that the worker keeps its place in the group. Returns the last close."""
        context, started = self._context, self._context.started
        since = date.fromisoformat(str(started.parameters.get(_SINCE, started.business_date)))
        closes = _closes(context.bus, context.catalogue, started.program["currency"], since)
        last_day, markets = earlier_closes(started).days.last, Markets(context.bus, context.catalogue)
        for cycle, its in closes:
            if keeps_ledger(started) and last_day and its.business_date > last_day:
                break
            close = PastClose(its, markets.of(its).data, context.market())
            for batch in CycleRecords(context.bus, context.catalogue).events(cycle, context.partition):
                events = [
                    trade_event(each) for each in batch if each.headers[headers.TYPE] == headers.TRADE_CLOSED
                ]
                audit.take(close, events, is_listed=its.business_date == started.business_date)
                yield
        return close

    def replay(self, progress: CycleProgressed, events: Sequence[Record]) -> None:
        for record in events:
            self._book.record(correction_event(record))


class Reversing(Correcting):
    def chunks(self, last: CycleProgressed | None) -> Iterator[Chunk | None]:
        context, started, found = self._context, self._context.started, list[TradeClosed]()
        cycle = _closes(context.bus, context.catalogue, started.program["currency"], started.business_date)[
            0
        ][0]
        trade_ids = msgspec.convert(started.parameters[REVERSE], list[str])
        for batch in conversions_of(
            CycleRecords(context.bus, context.catalogue), cycle, trade_ids, context.partition
        ):
            found += batch
            yield None
        reverser, done = Reverser(context, self._book), last.done if last else 0
        while True:
            events, messages = (
                list(map(reverser.reverse, found[done : done + context.chunk_size])),
                list[Message](),
            )
            for event in events:
                self._book.record(event)
                messages.append(_event_message(context.catalogue, event))
                messages += confirmation_messages(context.catalogue, reverser.confirm(event))
            done += len(events)
            yield Chunk(
                messages, MAIN_STAGE, done, len(found), {}, correction_totals(events), done == len(found)
            )


def _event_message(catalogue: Catalogue, event: TradeCorrected) -> Message:
    told = {
        headers.MESSAGE_ID: f"{event.business_date}-correction-{event.correction}-{event.subject}",
        headers.TYPE: TRADE_CORRECTED,
        headers.STATUS: event.outcome,
        headers.TRADE_ID: event.trade_id,
    }
    return Message(catalogue.name(CONVERSIONS), encode_event(event), event.account.encode(), told)
