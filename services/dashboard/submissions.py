"""Where the SDR records stand with the repository, followed from a thread of its own."""

import sqlite3
import threading
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Literal

import structlog

from pricing.errors import InputError
from services.submissions.status import INCOMPLETE, ReportingStatus, StatusCache
from services.submissions.tracker import ACCEPTED, CORRECTED, SENT, WAITING, WITHDRAWN, SubmissionTracker
from topics.bus import BusInterruptedError
from topics.settings import BusSettings

_POLL_EVERY_S = 2.0
UNREAD, ELSEWHERE = "not_yet_read", "reported_by_other_means"  # in place of the repository's states
log = structlog.get_logger()


@dataclass(frozen=True, slots=True)
class RecordState:
    """That of its latest revision."""

    state: str
    reason: str = ""


@dataclass(frozen=True, slots=True)
class DayReporting:
    """The records of one business date, its corrections' included, as `swapover sdr status` counts them."""

    due: int
    states: dict[str, int]  # those that have any. Here a record is incomplete, or else waiting
    overdue: int
    expects_answers: bool
    verdict: Literal["not_yet_read", "reported_by_other_means", "open", "sent", "accepted"]


class SubmissionsWatch:
    """It reads no record until something has been sent or answered."""

    def __init__(self, settings: BusSettings) -> None:
        self._settings = settings
        self.standing: ReportingStatus | None = None
        self.is_unused = False  # nothing has been sent or answered, so every record waits
        self.problem: str | None = None
        self._tracker: SubmissionTracker | None = None  # once it has caught up
        self._stop, self._lock = threading.Event(), threading.Lock()
        self._thread = threading.Thread(target=self._keep_following, name="submissions", daemon=True)
        self._thread.start()

    def of_day(self, day: date, due: int, written: int, incomplete: int) -> DayReporting:
        """The counts are the index's own."""
        standing, tracker, overdue = self.standing, self._tracker, 0
        if self.is_unused:
            states = {WAITING: written}
        elif not (standing and tracker):
            return DayReporting(due, {}, 0, False, "not_yet_read")
        elif str(day) < tracker.since:
            return DayReporting(due, {}, 0, False, "reported_by_other_means")
        elif counts := standing.days.get(str(day)):
            states, incomplete, overdue = counts.states, counts.incomplete, counts.overdue
        else:
            states, incomplete = {WAITING: 0}, 0
        states = {**states, WAITING: states[WAITING] - incomplete, INCOMPLETE: incomplete}
        settled = sum(states.get(each, 0) for each in (ACCEPTED, CORRECTED, WITHDRAWN))
        whole, expects_answers = max(due, sum(states.values())), bool(standing and standing.expects_answers)
        return DayReporting(
            due,
            {state: count for state, count in states.items() if count},
            overdue if expects_answers else 0,
            expects_answers,
            "accepted" if settled == whole else "sent" if settled + states.get(SENT, 0) == whole else "open",
        )

    def of_records(self, records: Iterable[tuple[str, str]]) -> list[RecordState]:
        """Each is given by its identifier, and by what it lacked when it was written."""
        with self._lock:
            return [self._of_record(*each) for each in records]

    def _of_record(self, record_id: str, missing: str) -> RecordState:
        state, reason = WAITING, ""
        if not self.is_unused:
            if not ((tracker := self._tracker) and (first := tracker.find(record_id))):
                return RecordState(UNREAD)
            if first.day < tracker.since:
                return RecordState(ELSEWHERE)
            revisions = tracker.where("trade_id = ? AND first_id = ?", first.trade_id, first.first_id)
            latest = max(revisions, key=lambda each: each.revision)
            state, reason, missing = latest.state, latest.reason, latest.missing
        return (
            RecordState(INCOMPLETE, f"lacks {missing}")
            if state == WAITING and missing
            else RecordState(state, reason)
        )

    def _keep_following(self) -> None:
        while not self._stop.is_set():
            try:
                self._follow()
            except (InputError, OSError, sqlite3.Error) as error:
                self._note(error)
                self._stop.wait(_POLL_EVERY_S)

    def _follow(self) -> None:
        # A database with no name is a temporary file. Requests read it through this same connection.
        with (
            closing(self._settings.open()) as bus,
            closing(sqlite3.connect("", check_same_thread=False)) as sql,
        ):
            tracker = SubmissionTracker(bus, self._settings.catalogue, sql)
            try:
                self._keep_up(tracker)
            finally:
                with self._lock:
                    self._tracker = None

    def _keep_up(self, tracker: SubmissionTracker) -> None:
        standings = StatusCache(tracker)
        while not self._stop.is_set():
            try:
                self.is_unused = not tracker.is_used()
                if not self.is_unused and not any(self._stop.is_set() for _ in tracker.catch_up()):
                    self.standing, self._tracker = standings.at(datetime.now(UTC)), tracker
                self.problem = None
            except BusInterruptedError as error:  # what has been read is kept
                self._note(error)
            self._stop.wait(_POLL_EVERY_S)

    def _note(self, error: Exception) -> None:
        if str(error) != self.problem:
            log.warning("submissions_interrupted", cause=str(error))
        self.problem = str(error)

    def close(self) -> None:
        self._stop.set()
        self._thread.join(2 * self._settings.timeout_s)
