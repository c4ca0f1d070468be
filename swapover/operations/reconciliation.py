"""Proof, from the topics alone, that complete cycles lost nothing and doubled nothing."""

import sqlite3
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date

from conversion.outcomes import NOTE_PREFIX, SCOPE_PREFIX
from services.closes.contract import Book
from services.closes.kinds import by_book, kind_named, messages_due
from services.closes.reconcile.evidence import Evidence, Inquiry, figures
from services.closes.reconcile.tally import EXACTLY_ONCE, Finding, Tallies
from services.runtime.cycle_records import CycleRecords, archived_cycles
from services.runtime.cycles import Cycle
from services.runtime.topic_checks import shared_faults
from topics import headers
from topics.bus import Bus
from topics.catalogue import Catalogue
from topics.events.base import NET_CASH, Totals
from topics.events.cycles import read_close

_ARCHIVED = "An archived night may account for these: reconcile the tape of `swapover archive` to know"


def reconcile(
    bus: Bus,
    catalogue: Catalogue,
    cycles: Sequence[Cycle],
    sql: sqlite3.Connection,
    advance: Callable[[int], None],
    day: date | None = None,
) -> list[Finding]:
    """Check the complete cycles, or only those of `day`. `cycles` is the whole history, and `sql` is scratch."""
    complete = [cycle for cycle in cycles if cycle.state == "complete"]
    proved = [cycle for cycle in complete if day in (None, cycle.business_date)]
    inquiry = _inquiry(
        CycleRecords(bus, catalogue, cycles if day else (), messages_due), Tallies(sql), complete, proved
    )
    inquiry.run(advance)
    tallies = list(inquiry.tallies.by_check.values())
    findings = [tally.finding() for tally in tallies]
    # A trade that was delivered or ended on another night too looks like a break, until every night is read.
    doubted = [
        number for number, tally in enumerate(tallies) if tally.spans_nights and findings[number].breaks
    ]
    if doubted and proved != complete:
        if archived_cycles(bus, catalogue, complete):
            for number in doubted:
                findings[number] = replace(findings[number], examples=(*findings[number].examples, _ARCHIVED))
        else:
            whole = _inquiry(CycleRecords(bus, catalogue), Tallies(sql, "all_nights"), complete, complete)
            whole.run(advance)
            findings = [tally.finding(whole.tallies.by_check[tally.check]) for tally in tallies]
    if excused := inquiry.excused:
        record_headers = tuple(f"{topic}: {count:,}" for topic, count in sorted(excused.items()))
        findings.append(
            Finding(
                "firms' messages that have expired, so are NOT CHECKED", excused.total(), 0, record_headers
            )
        )
    # Records that an unsafe topic lost before a close read them leave no trace for the other checks.
    if unsafe := tuple(str(fault) for fault in shared_faults(bus, catalogue) if not fault.is_warning):
        findings.append(Finding("topics' settings against the guarantee", len(unsafe), len(unsafe), unsafe))
    return findings


def _inquiry(
    finder: CycleRecords, tallies: Tallies, complete: Sequence[Cycle], proved: Sequence[Cycle]
) -> Inquiry:
    inquiry, histories = Inquiry(finder, tallies, proved), by_book(complete)
    for book, own in by_book(proved).items():
        days = [cycle for cycle in histories[book] if kind_named(cycle.kind).ends_a_day]
        before = _before(book, own, days, histories[book])
        evidence = Evidence(inquiry, own, days)
        book.proof(evidence)
        for kind in dict.fromkeys(cycle.kind for cycle in [*own, *before]):
            its_own, its_before = ([cycle for cycle in each if cycle.kind == kind] for each in (own, before))
            kind_named(kind).proof(replace(evidence, cycles=its_own, before=its_before))
    _count_approvals(proved, tallies)
    return inquiry


def _before(book: Book, proved: list[Cycle], days: list[Cycle], history: list[Cycle]) -> list[Cycle]:
    """The earlier cycles that `proved` carries on from: the last close, the last of its currency, and any since."""
    parts = {cycle: book.part(cycle.started.program) for cycle in days if cycle.started}
    found: set[Cycle] = set()
    for cycle in filter(parts.__contains__, proved):
        earlier = days[: days.index(cycle)]
        last = earlier[-1:] + [each for each in earlier if parts[each] == parts[cycle]][-1:]
        since = min((each.number for each in last), default=-1)
        found.update(
            last, (each for each in history if since < each.number < cycle.number and each not in parts)
        )
    return [cycle for cycle in history if cycle in found and cycle not in proved]


def _count_approvals(cycles: Sequence[Cycle], tallies: Tallies) -> None:
    """A rehearsal may have changed the program or the market, so its approvals promise nothing."""
    for cycle in (each for each in cycles if headers.REHEARSAL not in each.close.headers):
        if approval := read_close(cycle.close.value, cycle.close.address).approval:
            tally, where = (
                tallies.of("approved closes against their previews", EXACTLY_ONCE),
                f"cycle {cycle.number}",
            )
            previewed, booked = approval.totals, cycle.totals
            if NET_CASH in booked.cash and NET_CASH not in previewed.cash:
                previewed, booked = _as_without_ledger(previewed), _as_without_ledger(booked)
            for item in figures(where, previewed):
                tally.expect(item)
            for item in figures(where, booked):
                tally.find(item)


def _as_without_ledger(totals: Totals) -> Totals:
    """The figures on which a preview by a release that kept no ledger can be held to its close."""
    return Totals(
        outcomes=totals.outcomes,
        counts={
            name: each
            for name, each in totals.counts.items()
            if not name.startswith((NOTE_PREFIX, SCOPE_PREFIX))
        },
        cash={name: each for name, each in totals.cash.items() if name not in (NET_CASH, "caught_up")},
    )
