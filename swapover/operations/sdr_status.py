"""The standing of the SDR records, for people, as JSON, and as `reconcile` checks it."""

import sqlite3
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from datetime import UTC, date, datetime
from itertools import chain
from typing import Any, NamedTuple

from services.closes.reconcile.tally import Finding
from services.runtime.cycle_records import CycleRecords, Scan, run_scans
from services.runtime.cycles import Cycle
from services.submissions.status import ReportingStatus, StateCounts, StatusCache
from services.submissions.tracker import OPEN_STATES, Submission, SubmissionTracker
from swapover.operations.status import STATUS_FORMAT
from topics.bus import Bus
from topics.catalogue import SDR, Catalogue
from topics.events.base import as_json


class LifeRow(NamedTuple):
    record_id: str
    business_date: str
    trade_id: str
    usi_or_uti: str
    action_type: str
    state: str
    reason: str  # why it was rejected, or what it lacks
    batch: str
    deadline: str


def read_standing(
    bus: Bus, catalogue: Catalogue, sql: sqlite3.Connection, day: date | None = None
) -> ReportingStatus | None:
    """Returns None if no SDR record was ever sent or answered."""
    lives = SubmissionTracker(bus, catalogue, sql)
    if not lives.is_used():
        return None
    lives.read()
    return StatusCache(lives, day).at(datetime.now(UTC))


def night_standing(
    bus: Bus, catalogue: Catalogue, sql: sqlite3.Connection, cycles: Sequence[Cycle], day: date
) -> ReportingStatus | None:
    """As `read_standing`, without reading the records of the other days among `cycles`."""
    lives = SubmissionTracker(bus, catalogue, sql)
    if not lives.is_used():
        return None
    selection = CycleRecords(bus, catalogue, cycles).selection(
        SDR, [c for c in cycles if c.business_date == day]
    )
    run_scans(bus, [Scan(selection, lambda batches: list(chain(*batches)), lives.take)], lambda _: None)
    lives.read_events()
    return StatusCache(lives, day).at(datetime.now(UTC))


def life_row(life: Submission) -> LifeRow:
    deadline = datetime.fromtimestamp(life.due_s, UTC)
    return LifeRow(
        *(life.id, life.day, life.trade_id, life.swap_id, life.action, life.state),
        reason=life.reason or (life.missing if life.state in OPEN_STATES else ""),
        batch=life.batch,
        deadline=f"{deadline:%Y-%m-%dT%H:%M:%SZ}",
    )


def standing_json(standing: ReportingStatus) -> dict[str, Any]:
    return as_json({"format": STATUS_FORMAT, **asdict(standing)})


def standing_lines(standing: ReportingStatus) -> Iterator[str]:
    for day, tally in standing.days.items():
        yield f"{day}  {tally_line(tally)}"
    if not standing.days:
        yield "There are no SDR records."
    yield from (f"    {line}" for line in _causes(standing))
    yield from (f"    accepted twice: {each}" for each in standing.accepted_twice)
    yield from (f"    not taken: {each}" for each in standing.problems)


def tally_line(tally: StateCounts) -> str:
    facts = [f"{count:,} {state}" for state, count in tally.states.items() if count]
    if tally.incomplete:
        facts[0] += f" ({tally.incomplete:,} incomplete)"
    if tally.deadline is None:
        return ", ".join(facts)
    due = f"{tally.overdue:,} overdue since" if tally.overdue else "due by"
    return f"{', '.join(facts)}; {due} {tally.deadline:%Y-%m-%d %H:%M} UTC"


def _causes(standing: ReportingStatus) -> Iterator[str]:
    for cause in standing.causes:
        reason = cause.reason or "no reason was given"
        yield f"{cause.count:,} {cause.state}, such as {cause.example}: {reason}"


def answers_finding(standing: ReportingStatus) -> Finding:
    """A record that is not yet due is no break, unless it is rejected."""
    total = standing.total
    breaks = total.unreported + len(standing.accepted_twice)
    examples = [f"{day}: {tally_line(tally)}" for day, tally in standing.days.items() if tally.unreported]
    examples += [*_causes(standing), *(f"accepted twice: {each}" for each in standing.accepted_twice)]
    check = "SDR records against the repository's answers"
    return Finding(check, sum(total.states.values()), breaks, tuple(examples) if breaks else ())
