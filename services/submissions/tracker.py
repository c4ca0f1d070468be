"""Each SDR record's state, as the `sdr` and `submissions` topics tell it, in scratch SQLite."""

import sqlite3
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import date, datetime
from hashlib import blake2b
from typing import Any, NamedTuple

import msgspec
import structlog

from reports.sdr.codes import CORRECT, ERROR, MODIFY, REVIVE, VALUATION
from reports.sdr.deadlines import correction_deadline, report_deadline
from reports.sdr.record import NewerRecordError, SdrRecord, from_json, to_json
from reports.sdr.rules import judged
from topics import headers
from topics.bus import Bus, Message, Place, Record
from topics.catalogue import SDR, SUBMISSIONS, Catalogue
from topics.events.base import event_message
from topics.events.submissions import (
    Answer,
    Answered,
    BatchDelivered,
    BatchMade,
    Revised,
    SinceSet,
    SubmissionEvent,
    submission_event,
)
from topics.formats import NewerFormatError
from topics.reading.follower import Follower, events_in

WAITING, SENT, ACCEPTED, REJECTED, CORRECTED, WITHDRAWN = STATES = (
    *("waiting", "sent", "accepted", "rejected", "corrected", "withdrawn"),
)
OPEN_STATES = (WAITING, SENT, REJECTED)
_ONCE_ACCEPTED = {CORRECT: CORRECTED, ERROR: WITHDRAWN, REVIVE: WITHDRAWN}
_HASH_BYTES = 8
_SCHEMA = """
    CREATE TABLE records (first_id, revision, turn, day, due_s, cause_id, id TEXT PRIMARY KEY, trade_id, swap_id,
        action, missing, was_complete, state, reason, batch, is_latest);
    CREATE TABLE contents (id TEXT PRIMARY KEY, content BLOB);
    CREATE INDEX by_trade ON records (trade_id);
    CREATE INDEX by_swap ON records (swap_id);
    CREATE INDEX by_cause ON records (cause_id);
    CREATE INDEX by_batch ON records (batch, turn) WHERE batch != '';
    CREATE INDEX unsent ON records (turn) WHERE state = 'waiting' AND missing = '' AND is_latest;
"""
log = structlog.get_logger()


class Submission(NamedTuple):
    """One revision of a record."""

    first_id: str  # of the record that the reporter published
    revision: int
    turn: int  # a trade's records must reach the repository in this order
    day: str  # the business date of the close
    due_s: float
    cause_id: str
    id: str
    trade_id: str
    swap_id: str  # the USI or UTI
    action: str
    missing: str  # by today's rules
    was_complete: bool  # by those of the release that wrote it
    state: str = WAITING
    reason: str = ""
    batch: str = ""
    is_latest: bool = True

    @property
    def is_unanswered(self) -> bool:
        """Whether the repository may have the record. If so, no revision may take its place yet."""
        return self.state == SENT or (self.state == WAITING and bool(self.batch))


RecordCount = tuple[
    str, str, int, float, int
]  # a day, a state, whether they lack something, a deadline, how many


class Omitted(msgspec.Struct, frozen=True):
    """What a checkpoint says of the records that it leaves out."""

    counts: list[RecordCount] = []
    hashes: bytes = b""  # of their ids, sorted. Valuations are too many, and their ids name their day
    last_valued: str = ""  # the latest such day
    batches: frozenset[str] = frozenset()

    def may_have(self, entry: Submission) -> bool:
        if entry.action == VALUATION:
            return entry.day <= self.last_valued
        wanted, size = id_hash(entry.id), _HASH_BYTES
        starts = range(0, len(self.hashes), size)
        at = size * bisect_left(starts, wanted, key=lambda start: self.hashes[start : start + size])
        return self.hashes[at : at + size] == wanted


class OmittedRecordError(Exception):
    """The answer may depend on a record that a checkpoint left out. Call `start_again`."""


def id_hash(record_id: str) -> bytes:
    return blake2b(record_id.encode(), digest_size=_HASH_BYTES).digest()


class SubmissionTracker:
    def __init__(
        self, bus: Bus, catalogue: Catalogue, sql: sqlite3.Connection, *, contents: bool = False
    ) -> None:
        """`contents` keeps the records themselves, which is most of the bytes."""
        self.bus, self.catalogue, self.sql, self._keeps_contents = bus, catalogue, sql, contents
        self.changes = 0
        sql.executescript(_SCHEMA)
        self.start_at({}, None)

    def start_at(self, positions: Mapping[Place, int], omitted: Omitted | None) -> None:
        self.omitted = omitted
        self._records = Follower(self.bus, self.catalogue, SDR, starts=positions)
        self._events = Follower(self.bus, self.catalogue, SUBMISSIONS, starts=positions)
        self.since = ""  # a business date
        self.expects_answers = False
        self.batches: dict[str, datetime] = {}  # each one's reporting timestamp
        self.batch_files: dict[str, str] = {}  # of those delivered
        self.sources: set[tuple[str, str]] = set()  # the name and SHA-256 of each file of answers
        self.problems: dict[str, tuple[str, ...]] = {}  # by the name of such a file

    def start_again(self) -> None:
        """Forget the checkpoint, so that the next read is of everything."""
        log.info("submissions_read_again", cause="a record is needed that the checkpoint leaves out")
        self.sql.executescript("DELETE FROM records; DELETE FROM contents;")
        self.start_at({}, None)

    def require_all(self) -> None:
        if self.omitted:
            raise OmittedRecordError

    @property
    def positions(self) -> dict[Place, int]:
        return self._records.positions | self._events.positions

    def is_used(self) -> bool:
        """Whether anything was ever sent or answered in this namespace."""
        return any(self._events.ends().values())

    def is_current(self) -> bool:
        return all(each.has_reached(each.ends()) for each in (self._records, self._events))

    def messages(self, events: Iterable[SubmissionEvent]) -> list[Message]:
        return [event_message(self.catalogue, SUBMISSIONS, event) for event in events]

    def catch_up(self) -> Iterator[int]:
        """Read to the present, a little between yields. An event is never read before its records."""
        event_ends = self._events.ends()
        try:
            for batch in self._records.batches(self._records.ends()):
                self.take(batch)
                yield len(batch)
            yield from self._follow(event_ends)
        except OmittedRecordError:
            self.start_again()
            yield from self.catch_up()

    def take(self, records: list[Record]) -> None:
        """Add these records of `sdr`. To track only some records, call this and then `read_events`."""
        for record, told in events_in(records, _published):
            self._add(record, self._first_revision(record, told))

    def read_events(self) -> None:
        for _ in self._follow(self._events.ends()):
            pass

    def _follow(self, ends: dict[Place, int]) -> Iterator[int]:
        for batch in self._events.batches(ends):
            for event in events_in(batch, submission_event):
                self._apply(event)
            yield len(batch)
        self.sql.commit()

    def read(self, advance: Callable[[int], None] = lambda count: None) -> None:
        for count in self.catch_up():
            advance(count)

    def where(self, condition: str, *values: object) -> Iterator[Submission]:
        return map(Submission._make, self.sql.execute(f"SELECT * FROM records WHERE {condition}", values))

    def find(self, record_id: str) -> Submission | None:
        if (entry := next(self.where("id = ?", record_id), None)) is None:
            self.require_all()
        return entry

    def in_batch(self, batch: str) -> Iterator[Submission]:
        if self.omitted and batch in self.omitted.batches:
            raise OmittedRecordError
        return self.where("batch = ? AND batch != '' ORDER BY turn", batch)

    def record(self, entry: Submission) -> SdrRecord:
        return from_json(
            self.sql.execute("SELECT content FROM contents WHERE id = ?", (entry.id,)).fetchone()[0]
        )

    def _first_revision(self, record: SdrRecord, told: Mapping[str, str]) -> Submission:
        day = told.get(headers.BUSINESS_DATE, record.event_timestamp[:10])
        happened = max(day, record.event_timestamp[:10]) if record.action_type == MODIFY else day
        due_s = report_deadline(date.fromisoformat(happened)).timestamp()
        cause_id = told.get(headers.CAUSE_ID, "")
        return Submission(record.record_id, 0, self.changes, day, due_s, cause_id, **_facts(record))

    def _add(self, record: SdrRecord, entry: Submission) -> None:
        """A record that is published twice keeps its first state."""
        if self.omitted and self.omitted.may_have(entry):
            raise OmittedRecordError
        self.changes += 1
        self.insert(entry, to_json(record) if self._keeps_contents else None)

    def insert(self, entry: Submission, content: bytes | None) -> None:
        is_new = self.sql.execute(
            f"INSERT OR IGNORE INTO records VALUES ({', '.join('?' * len(entry))})", entry
        )
        if is_new.rowcount and content:
            self.sql.execute("INSERT OR REPLACE INTO contents VALUES (?, ?)", (entry.id, content))

    def _apply(self, event: SubmissionEvent) -> None:
        self.changes += 1
        match event:
            case BatchMade(batch=""):
                self.expects_answers |= event.expects_answers
            case BatchMade():
                self.batches[event.batch] = event.reporting_timestamp
                self.expects_answers |= event.expects_answers
                self.sql.executemany(
                    "UPDATE records SET batch = ? WHERE id = ? AND is_latest AND state = 'waiting' AND batch = ''",
                    [(event.batch, each) for each in event.record_ids],
                )
                if event.is_by_hand:
                    self._apply(BatchDelivered(event.batch, event.batch))
            case BatchDelivered():
                self.batch_files[event.batch] = event.file
                self.sql.execute(
                    "UPDATE records SET state = 'sent' WHERE batch = ? AND batch != '' AND state = 'waiting'",
                    (event.batch,),
                )
            case Answered():
                self.expects_answers |= bool(event.answers)
                self.sources.add((event.source, event.sha256))
                self.problems[event.source] = event.problems
                for answer in event.answers:
                    self._answer(answer)
            case Revised():
                self._revise(event)
            case SinceSet():
                self.require_all()
                self.since = event.day.isoformat()

    def _answer(self, answer: Answer) -> None:
        """An acceptance is final: a repository that is sent a record twice rejects the second."""
        entry = self.find(answer.record_id)
        if entry is None or entry.state not in OPEN_STATES:
            return
        # A reversal's EROR and REVI are records in their own right, and withdraw no record of ours.
        accepted = _ONCE_ACCEPTED.get(entry.action, ACCEPTED) if entry.revision else ACCEPTED
        state = REJECTED if answer.verdict == REJECTED else accepted
        self.sql.execute(
            "UPDATE records SET state = ?, reason = ? WHERE id = ?", (state, answer.reason, entry.id)
        )
        if state != REJECTED and not entry.is_latest:  # then what was to replace it must not be sent
            later = "trade_id = ? AND first_id = ? AND revision > ?"
            values = entry.trade_id, entry.first_id, entry.revision
            if all(each.state == WAITING and not each.batch for each in list(self.where(later, *values))):
                self.sql.execute(f"DELETE FROM records WHERE {later}", values)
                self.sql.execute("UPDATE records SET is_latest = 1 WHERE id = ?", (entry.id,))

    def _revise(self, event: Revised) -> None:
        entry = self.find(event.replaces)
        if entry is None or not entry.is_latest or entry.state != event.was or entry.is_unanswered:
            return
        if event.record is None:
            self.sql.execute("UPDATE records SET state = ? WHERE id = ?", (WITHDRAWN, entry.id))
            return
        record = from_json(msgspec.json.encode(event.record))
        due_s = (
            entry.due_s if entry.state in OPEN_STATES else correction_deadline(event.timestamp).timestamp()
        )
        self.sql.execute("UPDATE records SET is_latest = 0 WHERE id = ?", (entry.id,))
        self._add(
            record,
            Submission(
                entry.first_id,
                entry.revision + 1,
                entry.turn,
                entry.day,
                due_s,
                entry.cause_id,
                **_facts(record),
            ),
        )


def _facts(record: SdrRecord) -> dict[str, Any]:
    return {
        "id": record.record_id,
        "trade_id": record.trade_id,
        "swap_id": record.usi or record.uti,
        "action": record.action_type,
        "missing": judged(record).missing,
        "was_complete": record.complete,
    }


def _published(record: Record) -> tuple[SdrRecord, Mapping[str, str]]:
    try:
        return from_json(record.value), record.headers
    except NewerRecordError as error:
        raise NewerFormatError(f"{record.address}: {error}") from None
