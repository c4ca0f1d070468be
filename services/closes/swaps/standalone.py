"""A close of swaps from files to files."""

import sqlite3
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from conversion.swaps.netting.rules import NettingElection
from reports.catalogue import HELD, INDICATIVE, Reports
from services.closes.book.events import Closed
from services.closes.book.previous import is_open
from services.closes.book.stages import BookClose, BookStage
from services.closes.book.standalone import CloseOnFiles, Written
from services.closes.book.summary import CloseSummary
from services.closes.output.earlier_output import confirmations_of, confirmations_undone, tables_of
from services.closes.swaps import files
from services.closes.swaps.closer import SwapCloser, sdr_records_of
from services.closes.swaps.confirmation_files import write_confirmation
from services.closes.swaps.job import swap_stages
from topics.events.conversions import TradeClosed


@dataclass(frozen=True, slots=True, kw_only=True)
class StandaloneClose(CloseOnFiles[SwapCloser]):
    indicative: bool = False  # write only that report
    netting: Sequence[NettingElection] = ()

    reports, cash_name = files.REPORTS, "compensation"

    def stages(self, close: BookClose) -> Sequence[BookStage[Any, Any]]:
        self.closer.confirms = not self.indicative
        return swap_stages(close, lambda: self.closer, lambda: self.netting)

    def superseded(self, sql: sqlite3.Connection) -> Iterator[Path]:
        """The files of the same close, and those of any other that converted trades which this one has as open."""
        reports: Reports = [INDICATIVE, HELD] if self.indicative else files.REPORTS
        yield from tables_of(self.out, self.closer.business_date, reports)
        if not self.indicative:
            yield from confirmations_of(self.out, self.closer.timestamp)
            yield from confirmations_undone(self.out, partial(is_open, sql))

    def write(self, closed: Sequence[Closed[TradeClosed]]) -> Written:
        events = [event for event, _ in closed]
        summary = CloseSummary.of(events, self.closer.holds)
        if self.indicative:
            return [line for e in events for line in files.indicative_lines(e) + files.held_lines(e)], summary
        # Doing one kind of work at a time keeps its code and data in the processor's caches.
        for _, confirmations in closed:
            for trade, _, content in confirmations:
                write_confirmation(self.out, trade.trade_id, trade.status, content)
        lines = list(map(files.outcome_line, events))
        for event in events:
            lines += files.firm_lines(event)
        for record in [record for event in events for record in sdr_records_of(event, self.reference)]:
            lines += files.sdr_lines(record, self.closer.business_date)
            summary.incomplete_sdr_records += not record.complete
        return lines, summary
