"""A tracker as a checkpoint: the records that still need something, and only counts of the others.

It is a cache. A tracker that turns out to need one of the others reads its topics from the start.
"""

from collections.abc import Generator, Iterable, Iterator
from datetime import datetime
from tempfile import TemporaryFile
from typing import IO

import msgspec
import numpy as np
import structlog

from pricing.errors import InputError
from reports.sdr.codes import VALUATION
from services.runtime.checkpoints.topic import CheckpointTopic
from services.runtime.worker import Pace, Steps
from services.submissions.status import ACCEPTED_TWICE, count_records
from services.submissions.tracker import Omitted, Submission, SubmissionTracker, id_hash
from topics.bus import Bus, Place, has_topic, incarnation_of
from topics.catalogue import (
    CYCLES,
    DELIVERIES,
    DELIVERY_CHECKPOINTS,
    EOD_CLOSE,
    SDR,
    SUBMISSIONS,
    Catalogue,
)

# Raise it too in any release that judges a record's gaps or its deadline otherwise than the last did.
_FORMAT = 1
_ROWS_AT_ONCE = 10_000
_KEPT = f"""first_id IN (
    SELECT first_id FROM records
    WHERE is_latest AND day >= ?1 AND (state IN ('waiting', 'rejected') OR state = 'sent' AND ?2)
    UNION SELECT first_id FROM records AS later WHERE {ACCEPTED_TWICE})"""
AnswerFile = tuple[str, int, float]  # its name, size and time of change
log = structlog.get_logger()


class _Head(msgspec.Struct):
    positions: list[tuple[Place, int]]
    changes: int
    since: str
    expects_answers: bool
    batches: dict[str, datetime]
    batch_files: dict[str, str]
    sources: set[tuple[str, str]]
    problems: dict[str, tuple[str, ...]]
    omitted: Omitted
    answer_files: list[tuple[bytes, int, float]]  # A server's names need not be UTF-8.


def checkpoint_topic(bus: Bus, catalogue: Catalogue, partition: int) -> CheckpointTopic | None:
    """None in a namespace without the topic."""
    name = catalogue.name(DELIVERY_CHECKPOINTS)
    return CheckpointTopic(bus, Place(name, partition)) if has_topic(bus, name) else None


def delivery_incarnation(bus: Bus, catalogue: Catalogue) -> str:
    return incarnation_of(bus, map(catalogue.name, (EOD_CLOSE, CYCLES, SDR, SUBMISSIONS, DELIVERIES)))


def write_tracker(tracker: SubmissionTracker, answer_files: Iterable[AnswerFile], file: IO[bytes]) -> Steps:
    """No batch may be on its way, and the tracker must read nothing meanwhile."""
    sql, values = tracker.sql, (tracker.since, tracker.expects_answers)
    before = tracker.omitted or Omitted()
    hashes, batches, last_valued = [before.hashes], set(before.batches), before.last_valued
    omitted = sql.execute(f"SELECT id, action, day, batch FROM records WHERE NOT {_KEPT}", values)
    while rows := omitted.fetchmany(_ROWS_AT_ONCE):
        hashes.append(b"".join(id_hash(name) for name, action, *_ in rows if action != VALUATION))
        last_valued = max([last_valued, *(day for _, action, day, _ in rows if action == VALUATION)])
        batches.update(batch for *_, batch in rows)
        yield Pace.BUSY
    head = _Head(
        list(tracker.positions.items()),
        tracker.changes,
        tracker.since,
        tracker.expects_answers,
        tracker.batches,
        tracker.batch_files,
        tracker.sources,
        tracker.problems,
        Omitted(
            count_records(tracker, f"NOT {_KEPT}", values),
            np.sort(np.frombuffer(b"".join(hashes), ">u8")).tobytes(),
            last_valued,
            frozenset(batches),
        ),
        [(name.encode(errors="surrogatepass"), size, changed) for name, size, changed in answer_files],
    )
    _write_frame(file, _FORMAT)
    _write_frame(file, head)
    kept = sql.execute(  # Only a record that may yet be sent needs its content.
        "SELECT records.*, iif(state = 'waiting' AND missing = '', content, NULL)"
        f" FROM records LEFT JOIN contents USING (id) WHERE {_KEPT} ORDER BY records.rowid",
        values,
    )
    while rows := kept.fetchmany(_ROWS_AT_ONCE):
        _write_frame(file, rows)
        yield Pace.BUSY


def resume_tracker(tracker: SubmissionTracker) -> Generator[Pace, None, list[AnswerFile]]:
    """Start a new tracker from the last checkpoint, if it can. Returns the files of answers that were taken by then."""
    bus, catalogue = tracker.bus, tracker.catalogue
    with TemporaryFile() as file:
        try:
            topic = checkpoint_topic(bus, catalogue, 0)
            found = next(topic.newest_first("submissions"), None) if topic else None
            if not found or found.saved.incarnation != delivery_incarnation(bus, catalogue):
                return []
            if not (yield from found.fetch(file)):
                return []
        except InputError as error:
            log.warning("checkpoint_passed_over", cause=f"of the submissions: {error}")
            return []
        frames = _frames(file)
        if msgspec.msgpack.decode(next(frames)) != _FORMAT:
            found.pass_over("it has another release's format")
            return []
        head = msgspec.msgpack.decode(next(frames), type=_Head)
        tracker.start_at(dict(head.positions), head.omitted)
        tracker.changes, tracker.since, tracker.expects_answers = (
            head.changes,
            head.since,
            head.expects_answers,
        )
        tracker.batches, tracker.batch_files = head.batches, head.batch_files
        tracker.sources, tracker.problems = head.sources, head.problems
        for rows in map(msgspec.msgpack.decode, frames):
            for *entry, content in rows:
                tracker.insert(Submission(*entry), content)
            yield Pace.BUSY
    return [(name.decode(errors="surrogatepass"), size, changed) for name, size, changed in head.answer_files]


def _write_frame(file: IO[bytes], content: object) -> None:
    packed = msgspec.msgpack.encode(content)
    file.write(len(packed).to_bytes(8) + packed)


def _frames(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    while size := file.read(8):
        yield file.read(int.from_bytes(size))
