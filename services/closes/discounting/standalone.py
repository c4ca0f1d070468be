"""A discounting close from files to files."""

import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from conversion.discounting.admission import admit_elections
from conversion.discounting.elections import AccountKey, match_elections
from conversion.discounting.hedge_swaps import check_ids_differ
from conversion.discounting.results import Election, Exposure
from pricing.errors import InputError
from pricing.market.data import MarketData
from reports.catalogue import Line
from reports.inputs.parties import Reference
from services.closes.book.events import Closed
from services.closes.book.stages import BookClose, BookStage
from services.closes.book.standalone import CloseOnFiles, Written
from services.closes.book.summary import CloseSummary
from services.closes.book.trades import CHUNK_SIZE, LedgerDays, TradeBook
from services.closes.discounting import files
from services.closes.discounting.closer import DiscountingCloser, sdr_records_of_new
from services.closes.discounting.stages import MatchedElections, discounting_stages
from services.closes.swaps import files as trade_files
from services.closes.swaps.confirmation_files import write_confirmation
from topics.events.conversions import TradeClosed
from topics.events.discounting import DiscountingEvent, discounting_totals

_FAULTS_SHOWN = 10


@dataclass(frozen=True, slots=True, kw_only=True)
class StandaloneDiscounting(CloseOnFiles[DiscountingCloser]):
    market: MarketData
    elections: Sequence[Election] = ()

    reports, cash_name = files.REPORTS, "adjustments"

    def stages(self, close: BookClose) -> Sequence[BookStage[Any, Any]]:
        if not self.previous:
            _carry_transition(close.book, self)
        return discounting_stages(
            close, lambda: self.closer, self.closer.program.dates.transition, self._elect
        )

    def _elect(self, exposures: Mapping[AccountKey, Exposure]) -> MatchedElections:
        admitted, refused = admit_elections(self.elections, self.closer.program.auction)
        elections, unknown = match_elections(admitted, exposures)
        if unknown:
            raise InputError(f"elections: {'; '.join(reason for _, reason in unknown[:_FAULTS_SHOWN])}")
        check_ids_differ(self.closer.program.ids, exposures)
        return elections, refused

    def superseded(self, sql: sqlite3.Connection) -> Iterator[Path]:
        return files.earlier_close(self.out, self.closer.program, self.closer.business_date)

    def write(self, closed: Sequence[Closed[Any]]) -> Written:
        outcomes = [event for event, _ in closed if isinstance(event, TradeClosed)]
        booked = [each for each in closed if not isinstance(each.event, TradeClosed)]
        lines, summary = write_booked(booked, self.out, self.reference)
        summary.add(CloseSummary.of(outcomes, self.closer.holds))
        for event in outcomes:
            lines += [trade_files.outcome_line(event), *files.report_lines(event)]
        return lines, summary


def _carry_transition(book: TradeBook, job: StandaloneDiscounting) -> None:
    """The day after the transition must show its adjustments, so without its register that close is run again."""
    program, day = job.closer.program, job.closer.business_date
    transition = program.dates.transition
    if day == program.day_after(transition):
        try:
            last = DiscountingCloser(program, job.market, transition, holds=job.closer.holds)
        except InputError as error:
            raise InputError(
                f"the cash adjustments need --previous, or the market of {transition}: {error}"
            ) from None
        for entries in book.pages(day, CHUNK_SIZE):
            events = [event for event, _ in last.close(entries) if event.result and not event.awaits_clearing]
            book.set_balances((event.key, balance) for event in events if (balance := event.balance))
            book.set_curves((event.key, event.adjustment_due is None) for event in events)
        book.days = LedgerDays(first=transition)


def write_booked(booked: Sequence[Closed[DiscountingEvent]], out: Path, reference: Reference) -> Written:
    """Writes the confirmations, and returns the lines for the tables."""
    summary = CloseSummary(discounting_totals(event for event, _ in booked))
    lines: list[Line] = []
    for event, confirmations in booked:
        lines += files.report_lines(event)
        files.write_whole_files(out, event)
        for trade, _, content in confirmations:
            write_confirmation(out, trade.trade_id, trade.status, content)
        for record in sdr_records_of_new(event, reference):
            lines += trade_files.sdr_lines(record, event.business_date)
            summary.incomplete_sdr_records += not record.complete
    return lines, summary
