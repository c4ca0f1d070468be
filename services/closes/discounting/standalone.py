"""A discounting close from files to files, streamed across the cores."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from conversion.discounting.admission import admit_elections
from conversion.discounting.elections import match_elections, with_elections
from conversion.discounting.hedge_swaps import check_ids_differ
from conversion.discounting.rehedge import net_notionals
from conversion.discounting.results import Election, Exposure
from conversion.holds import NO_HOLDS, Holds
from conversion.sides import Side
from conversion.swaps.margin import ZERO
from pricing.errors import InputError
from pricing.market.data import MarketData
from reports.inputs.parties import Reference
from services.closes.common.tables import Line, sorted_tables
from services.closes.common.whole_output import whole_output
from services.closes.discounting import files
from services.closes.discounting.book import Accounts, exposures_of
from services.closes.discounting.closer import (
    ACCOUNTS_PER_CHUNK,
    Booked,
    DiscountingCloser,
    sdr_records_of_new,
)
from services.closes.swaps import files as trade_files
from services.closes.swaps.book import Entry, TradeBook
from services.closes.swaps.closer import CHUNK_SIZE
from services.closes.swaps.confirmation_files import write_confirmation
from services.closes.swaps.inputs import BookInputs
from services.closes.swaps.intake import Intake
from services.closes.swaps.previous import carry_previous
from services.closes.swaps.standalone import Progress, read_into
from services.closes.swaps.summary import Summary, earlier_controls
from services.runtime.parallel import chunked, in_parallel
from services.runtime.scratch import scratch_database
from topics.events.conversions import TradeClosed
from topics.events.discounting import AccountRehedged, discounting_totals

_Part = tuple[list[Line], Summary]
_FAULTS_SHOWN = 10


@dataclass(frozen=True, slots=True)
class StandaloneDiscounting:
    closer: DiscountingCloser
    market: MarketData
    out: Path
    elections: Sequence[Election] = ()
    reference: Reference = field(default_factory=Reference)
    party: Side = None
    previous: Path | None = None  # a folder with the last close's registers
    workers: int | None = None
    accepts: Collection[str] = ()  # the controls that are overridden
    inputs: BookInputs | None = None  # how registers are read; it keeps the notes on that


def discount_files(paths: Sequence[Path], job: StandaloneDiscounting, progress: Progress) -> Summary:
    with whole_output(job.out, paths) as staging:
        summary = _discount(paths, replace(job, out=staging.folder), progress)
        earlier = files.earlier_close(job.out, job.closer.program, job.closer.business_date)
        staging.superseded.update(earlier, earlier_controls(job.out))
    return summary


def _discount(paths: Iterable[Path], job: StandaloneDiscounting, progress: Progress) -> Summary:
    sources = (job.inputs or BookInputs(job.closer.program)).of(paths)
    summary, day = Summary(), job.closer.business_date
    summary.pass_controls(job.closer.controls(), job.accepts)
    with scratch_database(job.out) as sql:
        book, accounts = TradeBook(sql), Accounts(sql)
        with progress("Reading", None) as advance:
            intake = Intake(job.closer.program)
            summary.holders = read_into(book, sources, intake, job.party, job.workers, advance)
        if job.previous:
            summary.notes += carry_previous(sql, book, job.previous, job.closer.program, day)
        else:
            _carry_transition(book, job)
        with sorted_tables(job.out, files.HEADERS) as add:
            with progress("Revaluing", book.count(day)) as advance:
                pages = book.pages(day, CHUNK_SIZE)
                for (lines, part), exposures in in_parallel(partial(_close_chunk, job), pages, job.workers):
                    add(lines)
                    summary.add(part)
                    accounts.add(exposures)
                    advance(sum(part.totals.outcomes.values()))
            for lines, part in _rehedge(accounts, job, progress):
                add(lines)
                summary.add(part)
            cash = summary.totals.cash_of("adjustments")
            add(summary.pass_book_controls(job.closer.program.controls, cash, job.accepts))
    return summary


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
            book.carry_marks(
                (event.key, result.mark.adjusted_npv if result.mark else ZERO, event.adjustment_due)
                for event, _ in last.close(entries)
                if (result := event.result) and result.trade.cleared_date <= transition
            )


def _close_chunk(job: StandaloneDiscounting, entries: list[Entry]) -> tuple[_Part, list[Exposure]]:
    events = [event for event, _ in job.closer.close(entries)]
    return _outcomes(events, job.closer.holds), exposures_of(events)


def _outcomes(events: Sequence[TradeClosed], holds: Holds = NO_HOLDS) -> _Part:
    summary = Summary.of(events, holds)
    lines: list[Line] = []
    for event in events:
        lines.append(trade_files.outcome_line(event))
        lines += files.report_lines(event)
    return lines, summary


def _rehedge(accounts: Accounts, job: StandaloneDiscounting, progress: Progress) -> Iterable[_Part]:
    exposures = accounts.exposures()
    program = job.closer.program
    admitted, refused = admit_elections(job.elections, program.auction)
    elections, unknown = match_elections(admitted, exposures)
    if unknown:
        raise InputError(f"elections: {'; '.join(reason for _, reason in unknown[:_FAULTS_SHOWN])}")
    yield _outcomes(job.closer.refused_elections(refused))
    check_ids_differ(program.ids, exposures)
    at_risk, entered = with_elections(exposures, elections), []
    with progress("Re-hedging", len(at_risk)) as advance:
        chunks = chunked(at_risk, ACCOUNTS_PER_CHUNK)
        for parts, notionals, count in in_parallel(partial(_rehedge_chunk, job), chunks, job.workers):
            yield from parts
            entered += notionals
            advance(count)
    yield write_booked(job.closer.show_portfolios(net_notionals(entered)), job.out, job.reference)


def _rehedge_chunk(
    job: StandaloneDiscounting, accounts: list[tuple[Exposure, Election]]
) -> tuple[list[_Part], list[tuple[int, ...]], int]:
    booked, faults = job.closer.rehedge(accounts)
    rehedges = [event.rehedge for event, _ in booked if isinstance(event, AccountRehedged)]
    parts = [write_booked(booked, job.out, job.reference), _outcomes(faults)]
    return parts, [each.notionals for each in rehedges if each.enters_auction], len(accounts)


def write_booked(booked: Sequence[Booked], out: Path, reference: Reference) -> _Part:
    """Writes the confirmations, and returns the lines for the tables."""
    summary = Summary(discounting_totals(event for event, _ in booked))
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
