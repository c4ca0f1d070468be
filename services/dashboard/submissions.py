"""Following the life of the SDR records, from a thread of its own."""

import sqlite3
import threading
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import structlog

from pricing.errors import InputError
from services.runtime.scratch import scratch_database
from services.submissions.status import ReportingStatus, StatusCache
from services.submissions.tracker import SubmissionTracker
from topics.bus import BusInterruptedError
from topics.settings import BusSettings

_POLL_EVERY_S = 2.0
log = structlog.get_logger()


class SubmissionsWatch:
    """It reads no record until something has been sent or answered."""

    def __init__(self, settings: BusSettings, scratch: Path) -> None:
        self._settings, self._scratch = settings, scratch
        self.standing: ReportingStatus | None = None
        self.problem: str | None = None
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._keep_following, name="submissions", daemon=True)
        self._thread.start()

    def _keep_following(self) -> None:
        while not self._stop.is_set():
            try:
                self._follow()
            except (InputError, OSError, sqlite3.Error) as error:
                self._note(error)
                self._stop.wait(_POLL_EVERY_S)

    def _follow(self) -> None:
        with closing(self._settings.open()) as bus, scratch_database(self._scratch) as sql:
            lives = SubmissionTracker(bus, self._settings.catalogue, sql)
            standings = StatusCache(lives)
            while not self._stop.is_set():
                try:
                    if lives.is_used() and not any(self._stop.is_set() for _ in lives.catch_up()):
                        self.standing = standings.at(datetime.now(UTC))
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
