"""One close from files to files, streamed across the cores."""

import sqlite3
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count
from pathlib import Path

from conversion.sides import Side
from conversion.swaps.netting.rules import NettingElection
from pricing.errors import InputError
from reports.inputs.parties import Reference
from reports.inputs.registers.reading import RegisterRow
from reports.inputs.sources import Source
from services.closes.common.earlier_output import confirmations_of, confirmations_undone, tables_of
from services.closes.common.tables import Line, sorted_tables
from services.closes.common.whole_output import whole_output
from services.closes.swaps import files
from services.closes.swaps.book import Entry, TradeBook
from services.closes.swaps.closer import CHUNK_SIZE, Closed, SwapCloser, sdr_records_of
from services.closes.swaps.confirmation_files import write_confirmation
from services.closes.swaps.inputs import BookInputs
from services.closes.swaps.intake import Intake, Notice
from services.closes.swaps.netting import Batch, NettingPlan
from services.closes.swaps.previous import carry_previous, is_open
from services.closes.swaps.summary import Summary, earlier_controls
from services.runtime.parallel import chunked, in_parallel
from services.runtime.scratch import scratch_database
from topics.events.conversions import TradeClosed

_INDICATIVE_TABLES = "IRS_IBORCONV_", "IRSHELD_"
Progress = Callable[[str, int | None], AbstractContextManager[Callable[[int], None]]]
_Part = tuple[list[Line], Summary]


@dataclass(frozen=True, slots=True)
class StandaloneClose:
    closer: SwapCloser
    out: Path
    reference: Reference = field(default_factory=Reference)
    party: Side = None
    indicative: bool = False  # write only that report
    previous: Path | None = None  # a folder with the last close's registers
    workers: int | None = None
    accepts: Collection[str] = ()  # the controls that are overridden
    inputs: BookInputs | None = None  # how registers are read; it keeps the notes on that
    netting: Sequence[NettingElection] = ()


def convert_files(paths: Sequence[Path], job: StandaloneClose, progress: Progress) -> Summary:
    with whole_output(job.out, paths) as staging, scratch_database(staging.folder) as sql:
        summary = _convert(paths, replace(job, out=staging.folder), sql, progress)
        staging.superseded.update(_earlier_run(job, sql))
    return summary


def _earlier_run(job: StandaloneClose, sql: sqlite3.Connection) -> Iterator[Path]:
    """The files of the same close, and those of any other that converted trades which this one has as open."""
    yield from earlier_controls(job.out)
    headers = {
        start: files.HEADERS[start] for start in (_INDICATIVE_TABLES if job.indicative else files.HEADERS)
    }
    yield from tables_of(job.out, job.closer.business_date, headers)
    if not job.indicative:
        yield from confirmations_of(job.out, job.closer.timestamp)
        yield from confirmations_undone(job.out, partial(is_open, sql))


def _convert(
    paths: Iterable[Path], job: StandaloneClose, sql: sqlite3.Connection, progress: Progress
) -> Summary:
    sources = (job.inputs or BookInputs(job.closer.program)).of(paths)
    summary = Summary()
    summary.pass_controls(job.closer.controls(), job.accepts)
    book = TradeBook(sql)
    with progress("Reading", None) as advance:
        intake = Intake(job.closer.program)
        summary.holders = read_into(book, sources, intake, job.party, job.workers, advance)
    day = job.closer.business_date
    book.check_ids(job.closer.program.ids)
    if job.previous:
        summary.notes += carry_previous(sql, book, job.previous, job.closer.program, day)
    with sorted_tables(job.out, files.HEADERS) as add:
        for lines, part in _net(book, job, progress) if job.netting else ():
            add(lines)
            summary.add(part)
        with progress("Converting", book.count(day)) as advance:
            pages = book.pages(day, CHUNK_SIZE)
            for lines, part in in_parallel(partial(_close_chunk, job), pages, job.workers):
                add(lines)
                summary.add(part)
                advance(sum(part.totals.outcomes.values()))
        add(
            summary.pass_book_controls(
                job.closer.program.controls, summary.totals.cash_of("compensation"), job.accepts
            )
        )
    return summary


def read_into(
    book: TradeBook,
    sources: Iterator[Source | RegisterRow],
    intake: Intake,
    party: Side,
    workers: int | None,
    advance: Callable[[int], None],
) -> set[str]:
    """Returns the accounts that were chosen among the parties."""
    holders, places = set(), count()
    # A row is a trade already, and checking it costs less than sending it to a worker.
    unread = (intake.take(each) if isinstance(each, RegisterRow) else each for each in sources)
    for notices in in_parallel(partial(_read_chunk, intake, party), chunked(unread, CHUNK_SIZE), workers):
        for notice, place in zip(notices, places, strict=False):
            book.apply(notice, f"{place:012}")
            if not notice.is_cme and notice.account:
                holders.add(notice.account)
        advance(len(notices))
    if next(places) == 0:
        raise InputError("there are no files to read in the paths given")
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


def _net(book: TradeBook, job: StandaloneClose, progress: Progress) -> Iterator[_Part]:
    plan = NettingPlan(book, job.closer.business_date, job.netting)
    yield _written(job, job.closer.refused(plan.refused))
    with progress("Netting", plan.size) as advance:
        for size, events, part in in_parallel(
            partial(_net_chunk, job), plan.batches(CHUNK_SIZE), job.workers
        ):
            book.record(events)
            advance(size)
            yield part
    book.check_ids(job.closer.program.ids)


def _net_chunk(job: StandaloneClose, batch: Batch) -> tuple[int, list[TradeClosed], _Part]:
    closed = job.closer.net(batch.entries)
    return len(batch.entries), [event for event, _ in closed], _written(job, closed)


def _close_chunk(job: StandaloneClose, entries: list[Entry]) -> _Part:
    return _written(job, job.closer.close(entries, confirm=not job.indicative))


def _written(job: StandaloneClose, closed: list[Closed]) -> _Part:
    """Writes the confirmations, and returns the lines for the tables."""
    events = [event for event, _ in closed]
    summary = Summary.of(events, job.closer.holds)
    if job.indicative:
        return [
            line for event in events for line in files.indicative_lines(event) + files.held_lines(event)
        ], summary
    # One kind of work at a time, which keeps its code and data in the processor's caches.
    for _, confirmations in closed:
        for trade, _, content in confirmations:
            write_confirmation(job.out, trade.trade_id, trade.status, content)
    lines = list(map(files.outcome_line, events))
    for event in events:
        lines += files.firm_lines(event)
    for record in [record for event in events for record in sdr_records_of(event, job.reference)]:
        lines += files.sdr_lines(record, job.closer.business_date)
        summary.incomplete_sdr_records += not record.complete
    return lines, summary
