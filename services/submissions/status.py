"""Where the reporting stands against its deadlines."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from itertools import chain, groupby

from services.submissions.tracker import (
    ACCEPTED,
    OPEN_STATES,
    REJECTED,
    STATES,
    WAITING,
    RecordCount,
    Submission,
    SubmissionTracker,
)

_SHOWN = 10
INCOMPLETE = "incomplete"
ACCEPTED_TWICE = f"""revision AND state = '{ACCEPTED}' AND EXISTS (
    SELECT 1 FROM records WHERE trade_id = later.trade_id AND first_id = later.first_id
    AND revision < later.revision AND state = later.state)"""  # a condition on `records AS later`


@dataclass(frozen=True, slots=True)
class _RecordCount:
    """Records alike in all that is counted."""

    day: str
    state: str
    is_incomplete: bool
    deadline: datetime
    count: int


@dataclass(frozen=True, slots=True)
class CommonFault:
    state: str  # rejected or incomplete
    reason: str
    count: int
    example: str  # a record identifier


@dataclass(frozen=True, slots=True)
class StateCounts:
    states: dict[str, int]
    incomplete: int  # of those that wait
    overdue: int  # not accepted, and past the deadline
    unreported: int  # overdue or rejected
    deadline: datetime | None  # the earliest of those not accepted


@dataclass(frozen=True, slots=True)
class ReportingStatus:
    expects_answers: bool
    total: StateCounts
    days: dict[str, StateCounts]
    causes: list[CommonFault]  # the commonest
    accepted_twice: list[str]
    problems: list[str]  # with files of answers

    @property
    def needs_attention(self) -> bool:
        total = self.total
        return bool(total.states[REJECTED] or total.incomplete or total.overdue or self.accepted_twice)


class StatusCache:
    """Counts the records again only when they have changed."""

    def __init__(self, tracker: SubmissionTracker, day: date | None = None) -> None:
        self._tracker, self._day, self._counted_at = tracker, str(day or ""), -1
        self._groups: list[_RecordCount] = []
        self._causes: list[CommonFault] = []
        self._twice: list[str] = []

    def at(self, now: datetime) -> ReportingStatus:
        tracker = self._tracker
        if self._counted_at != tracker.changes:
            self._count()
        return ReportingStatus(
            tracker.expects_answers,
            _tally(self._groups, now),
            {day: _tally(list(own), now) for day, own in groupby(self._groups, lambda group: group.day)},
            self._causes,
            self._twice,
            [problem for problems in tracker.problems.values() for problem in problems][-_SHOWN:],
        )

    def submissions(self) -> Iterator[Submission]:
        self._tracker.require_all()
        scope, values = self._scope()
        return self._tracker.where(f"is_latest AND {scope} ORDER BY day, trade_id, turn", *values)

    def _scope(self) -> tuple[str, tuple[str, ...]]:
        return "day >= ? AND ? IN ('', day)", (self._tracker.since, self._day)

    def _count(self) -> None:
        sql, (scope, values) = self._tracker.sql, self._scope()
        self._groups = [
            _RecordCount(
                day, state, state == WAITING and bool(lacks), datetime.fromtimestamp(due_s, UTC), count
            )
            for day, state, lacks, due_s, count in count_records(self._tracker, scope, values)
            if day >= self._tracker.since and self._day in ("", day)
        ]
        rows = sql.execute(
            f"SELECT iif(state = '{REJECTED}', state, '{INCOMPLETE}'), iif(state = '{REJECTED}', reason, missing),"
            f" count(*), min(id) FROM records WHERE is_latest AND {scope}"
            f" AND (state = '{REJECTED}' OR state = '{WAITING}' AND missing != '')"
            f" GROUP BY 1, 2 ORDER BY 3 DESC, 1, 2 LIMIT {_SHOWN}",
            values,
        )
        self._causes = [CommonFault(*row) for row in rows]
        rows = sql.execute(
            f"SELECT DISTINCT first_id FROM records AS later WHERE {ACCEPTED_TWICE} AND {scope}",
            values,
        )
        self._twice, self._counted_at = [first_id for (first_id,) in rows], self._tracker.changes


def count_records(tracker: SubmissionTracker, condition: str, values: Sequence[object]) -> list[RecordCount]:
    """The latest revisions that meet the condition, and all that a checkpoint has left out. They are sorted."""
    rows = tracker.sql.execute(
        f"SELECT day, state, missing != '', due_s, count(*) FROM records WHERE is_latest AND {condition}"
        " GROUP BY 1, 2, 3, 4",
        values,
    )
    counts: Counter[tuple[str, str, int, float]] = Counter()
    for row in chain(rows, tracker.omitted.counts if tracker.omitted else ()):
        counts[row[:4]] += row[4]
    return [(*alike, count) for alike, count in sorted(counts.items())]


def _tally(groups: list[_RecordCount], now: datetime) -> StateCounts:
    states = Counter(dict.fromkeys(STATES, 0))
    for group in groups:
        states[group.state] += group.count
    unsettled = [group for group in groups if group.state in OPEN_STATES]
    return StateCounts(
        dict(states),
        sum(group.count for group in groups if group.is_incomplete),
        sum(group.count for group in unsettled if group.deadline <= now),
        sum(group.count for group in unsettled if group.deadline <= now or group.state == REJECTED),
        min((group.deadline for group in unsettled), default=None),
    )
