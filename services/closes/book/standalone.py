"""A close of the book from files to files, streamed across the cores."""

import sqlite3
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from itertools import chain, count
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

from conversion.sides import Side
from pricing.errors import InputError
from reports.catalogue import Line, Reports
from reports.inputs.parties import Reference
from reports.inputs.registers.reader import RegisterRow
from reports.inputs.sources import Source
from services.closes.book.claims import rule_on_files
from services.closes.book.events import Closed
from services.closes.book.inputs import BookInputs
from services.closes.book.intake import Intake, Notice
from services.closes.book.news import News
from services.closes.book.previous import carry_previous
from services.closes.book.stages import BookClose, BookStage, Step, TradeCloser
from services.closes.book.summary import CloseSummary, earlier_controls
from services.closes.book.trades import CHUNK_SIZE, TradeBook
from services.closes.output.tables import sorted_tables
from services.closes.output.whole_output import whole_output
from services.runtime.migrations import migrated
from services.runtime.parallel import chunked, in_parallel
from services.runtime.scratch import scratch_database

Progress = Callable[[str, int | None], AbstractContextManager[Callable[[int], None]]]
Written = tuple[list[Line], CloseSummary]  # the lines that some events have in the tables, and their sums
Closer = TypeVar("Closer", bound=TradeCloser)


@dataclass(frozen=True, slots=True)
class CloseOnFiles(ABC, Generic[Closer]):
    closer: Closer
    out: Path
    reference: Reference = field(default_factory=Reference)
    party: Side = None
    previous: Path | None = None  # a folder with the last close's registers
    workers: int | None = None
    accepts: Collection[str] = ()  # the controls that are overridden
    inputs: BookInputs | None = None  # how registers are read; it keeps the notes on that

    reports: ClassVar[Reports]
    cash_name: ClassVar[str]  # of the control total that the house's balance is judged on

    @abstractmethod
    def stages(self, close: BookClose) -> Sequence[BookStage[Any, Any]]:
        """The same that the bus runs after booking."""

    @abstractmethod
    def write(self, closed: Sequence[Closed[Any]]) -> Written:
        """Write the confirmations."""

    @abstractmethod
    def superseded(self, sql: sqlite3.Connection) -> Iterable[Path]:
        """The files of an earlier run that this one replaces."""

    def run(self, paths: Sequence[Path], progress: Progress) -> CloseSummary:
        with whole_output(self.out, paths) as staging, scratch_database(staging.folder) as sql:
            summary = replace(self, out=staging.folder)._run(paths, migrated(sql), progress)
            staging.superseded.update(self.superseded(sql), earlier_controls(self.out))
        return summary

    def _run(self, paths: Sequence[Path], sql: sqlite3.Connection, progress: Progress) -> CloseSummary:
        program, day, summary = self.closer.program, self.closer.business_date, CloseSummary()
        sources = (self.inputs or BookInputs(program)).of(paths)
        summary.pass_controls(self.closer.controls(), self.accepts)
        close = BookClose(sql, TradeBook(sql), day, program.ids)
        with progress("Reading", None) as advance:
            summary.holders = read_into(
                close.book, day, sources, Intake(program), self.party, self.workers, advance
            )
        if self.previous:
            summary.notes += carry_previous(sql, close.book, self.previous, program, day)
        with sorted_tables(self.out, self.reports) as add:
            for stage in self.stages(close):
                for lines, part in self._run_stage(stage, progress):
                    add(lines)
                    summary.add(part)
            add(
                summary.pass_book_controls(
                    program.controls, summary.totals.cash_of(self.cash_name), self.accepts
                )
            )
        return summary

    def _run_stage(self, stage: BookStage[Any, Any], progress: Progress) -> Iterator[Written]:
        def work(step: Step[Any]) -> tuple[int, Any, Written]:
            closed = stage.work(step.batch)
            return step.done, stage.changes([event for event, _ in closed]), self.write(closed)

        steps, before = filter(None, stage.steps(None)), 0
        if first := next(steps, None):
            with progress(stage.title, first.total) as advance:
                for done, changes, written in in_parallel(work, chain([first], steps), self.workers):
                    stage.apply(changes)
                    advance(done - before)
                    before = done
                    yield written


def read_into(
    book: TradeBook,
    day: date,
    sources: Iterator[Source | RegisterRow],
    intake: Intake,
    party: Side,
    workers: int | None,
    advance: Callable[[int], None],
) -> set[str]:
    """Returns the accounts that were chosen among the parties."""
    holders, places, news = set(), count(), News(book)
    # A row is a trade already, and checking it costs less than sending it to a worker.
    unread = (intake.take(each) if isinstance(each, RegisterRow) else each for each in sources)
    for notices in in_parallel(partial(_read_chunk, intake, party), chunked(unread, CHUNK_SIZE), workers):
        for notice, place in zip(notices, places, strict=False):
            news.apply(notice, f"{place:012}")
            if not notice.is_cme and notice.account:
                holders.add(notice.account)
        advance(len(notices))
    if next(places) == 0:
        raise InputError("there are no files to read in the paths given")
    rule_on_files(book, day)
    return holders


def _read_chunk(intake: Intake, party: Side, sources: list[Source | Notice]) -> list[Notice]:
    notices: list[Notice] = []
    for source in sources:
        if isinstance(source, Notice):
            notices.append(source)
            continue
        try:
            notices += intake.read(source.read(), source.name, party)
        except InputError as fault:
            notices.append(Notice(source.name, problem=str(fault)))
    return notices
