"""The bus in one SQLite file. Any number of processes on one machine may use it at once."""

import sqlite3
import time
import uuid
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import msgspec
import zstandard

from topics.bus import (
    BATCH_RECORDS,
    MAX_RECORD_BYTES,
    Assignment,
    BusAwayError,
    BusError,
    BusInterruptedError,
    Fault,
    Identity,
    Message,
    Place,
    Record,
    TopicInfo,
    deleted_records,
    fitted,
    missing_topic,
)
from topics.formats import refuse_newer
from topics.locks import open_alone
from topics.partitioner import partition_for

TAPE_FORMAT = 1
_APPLICATION_ID = 0x53574F56  # "SWOV"
_SCHEMA = (
    "CREATE TABLE topics (id INTEGER PRIMARY KEY, name TEXT UNIQUE, partitions INTEGER, incarnation TEXT)",
    """CREATE TABLE records (topic INTEGER, part INTEGER, position INTEGER, timestamp_ms INTEGER, key BLOB,
       headers BLOB, value BLOB, UNIQUE (topic, part, position))""",
    "CREATE TABLE writers (name TEXT PRIMARY KEY, epoch INTEGER)",
    """CREATE TABLE offsets (group_name TEXT, topic TEXT, part INTEGER, position INTEGER,
       PRIMARY KEY (group_name, topic, part))""",
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {TAPE_FORMAT}",
)


class Tape:
    """Use each from one thread at a time."""

    def __init__(
        self,
        path: Path,
        *,
        create: bool = False,
        timeout_s: float = 30.0,
        max_record_bytes: int = MAX_RECORD_BYTES,
    ) -> None:
        self.path, self.timeout_s, self.max_record_bytes = path, timeout_s, max_record_bytes
        if create:
            path.parent.mkdir(parents=True, exist_ok=True)
        elif not path.exists():
            raise BusError(f"there is no tape {path}: check --bus, or run `swapover topics create`")
        self._known: dict[str, tuple[int, TopicInfo]] = {}
        self._compress = zstandard.ZstdCompressor(level=1, write_checksum=True).compress
        self._decompress = zstandard.ZstdDecompressor().decompress
        with self._named_errors():
            self._db = sqlite3.connect(path, timeout_s, isolation_level=None, check_same_thread=False)
            self._prepare()

    def _prepare(self) -> None:
        if not self._query("SELECT 1 FROM sqlite_schema"):
            with self._transaction():
                for statement in () if self._query("SELECT 1 FROM sqlite_schema") else _SCHEMA:
                    self._db.execute(statement)
        if self._query("PRAGMA application_id") != [(_APPLICATION_ID,)]:
            raise BusError(f"{self.path} is not a tape")
        refuse_newer(f"tape {self.path}", self._query("PRAGMA user_version")[0][0], TAPE_FORMAT)
        self._query("PRAGMA journal_mode = WAL")

    def topics(self) -> dict[str, int]:
        return dict(self._query("SELECT name, partitions FROM topics"))

    def describe(self, topic: str) -> TopicInfo | None:
        if topic not in self._known:
            for number, *info in self._query(
                "SELECT id, partitions, incarnation FROM topics WHERE name = ?", topic
            ):
                self._known[topic] = number, TopicInfo(*info)
        return self._known[topic][1] if topic in self._known else None

    def require(self, topic: str) -> TopicInfo:
        return self._topic(topic)[1]

    def create_topics(self, partitions: Mapping[str, int], *, trial: bool = False) -> None:
        rows = [(name, count, uuid.uuid4().hex) for name, count in partitions.items()]
        with self._transaction():
            self._db.executemany("INSERT OR IGNORE INTO topics VALUES (NULL, ?, ?, ?)", () if trial else rows)

    def faults(self, topics: Collection[str], *, writing: bool = False) -> list[Fault]:
        """A tape has no settings."""
        return []

    def restamped(self, topics: Collection[str]) -> list[str]:
        return []

    def starts(self, places: Iterable[Place]) -> dict[Place, int]:
        has_any = self._query("SELECT 1 FROM sqlite_schema WHERE name = 'starts'")
        rows = self._query("SELECT topic, part, position FROM starts") if has_any else ()
        starts = {Place(topic, partition): offset for topic, partition, offset in rows}
        return {place: starts.get(place, 0) for place in places}

    def expire(self, starts: Mapping[Place, int]) -> None:
        """Have each partition start there, without the records before."""
        with self._transaction():
            self._db.execute(
                "CREATE TABLE IF NOT EXISTS starts (topic TEXT, part INTEGER, position INTEGER, "
                "PRIMARY KEY (topic, part))"
            )
            for place, start in starts.items():
                self._db.execute("INSERT OR REPLACE INTO starts VALUES (?, ?, ?)", (*place, start))
                self._db.execute(
                    "DELETE FROM records WHERE topic = ? AND part = ? AND position < ?",
                    (self._topic(place.topic)[0], place.partition, start),
                )
        self.skip_to(starts)

    def ends(self, places: Iterable[Place]) -> dict[Place, int]:
        sql = "SELECT coalesce(max(position) + 1, 0) FROM records WHERE topic = ? AND part = ?"
        return {
            place: self._query(sql, self._topic(place.topic)[0], place.partition)[0][0] for place in places
        }

    def committed(
        self, group: str, places: Iterable[Place], *, settled: bool = False, proven: bool = False
    ) -> dict[Place, int]:
        rows = self._query("SELECT topic, part, position FROM offsets WHERE group_name = ?", group)
        offsets = {Place(topic, partition): offset for topic, partition, offset in rows}
        return {place: offsets[place] for place in places if place in offsets}

    def publish(self, messages: Iterable[Message]) -> None:
        stream = iter(messages)
        while batch := list(islice(stream, BATCH_RECORDS)):
            with self._transaction():
                self._append(batch)

    def reader(self, starts: Mapping[Place, int]) -> "TapeReader":
        return TapeReader(self, starts)

    def join(self, group: str, topic: str, identity: Identity | None = None) -> "TapeMember":
        return TapeMember(self, group, self._topic(topic)[1].partitions)

    def close(self) -> None:
        self._db.close()

    def copy(self, records: Iterable[Record]) -> None:
        """Store another bus's records at the offsets that they have there."""
        rows = [
            (self._topic(r.topic)[0], r.partition, r.offset, r.timestamp_ms, *self._stored(r))
            for r in records
        ]
        with self._transaction():
            self._db.executemany("INSERT INTO records VALUES (?, ?, ?, ?, ?, ?, ?)", rows)

    def skip_to(self, ends: Mapping[Place, int]) -> None:
        """End each partition there. A row with no value uses up an offset, as Kafka's markers do."""
        rows = [(self._topic(p.topic)[0], p.partition, end - 1) for p, end in ends.items() if end]
        with self._transaction():
            self._db.executemany(
                "INSERT OR IGNORE INTO records (topic, part, position) VALUES (?, ?, ?)", rows
            )

    def fetch(self, place: Place, start: int, limit: int) -> tuple[list[Record], int]:
        """Records, and the offset to go on from."""
        rows = self._query(
            "SELECT position, value, key, headers, timestamp_ms FROM records "
            "WHERE topic = ? AND part = ? AND position >= ? ORDER BY position LIMIT ?",
            *(self._topic(place.topic)[0], place.partition, start, limit),
        )
        with self._named_errors():
            records = [
                Record(*place, offset, self._decompress(value), key, msgspec.json.decode(headers), timestamp)
                for offset, value, key, headers, timestamp in rows
                if value is not None
            ]
        return records, rows[-1][0] + 1 if rows else start

    def next_epoch(self, writer: str) -> int:
        sql = "INSERT INTO writers VALUES (?, 1) ON CONFLICT DO UPDATE SET epoch = epoch + 1 RETURNING epoch"
        with self._transaction():
            return int(self._query(sql, writer)[0][0])

    def commit(
        self, writer: "TapeWriter", messages: Iterable[Message], offsets: Mapping[Place, int]
    ) -> dict[Place, int]:
        with self._transaction():
            if self._query("SELECT epoch FROM writers WHERE name = ?", writer.name) != [(writer.epoch,)]:
                raise BusInterruptedError(f"writer {writer.name} was fenced by a newer one")
            ends = self._append(messages)
            rows = [(writer.group, *place, offset) for place, offset in offsets.items()]
            self._db.executemany("INSERT OR REPLACE INTO offsets VALUES (?, ?, ?, ?)", rows)
        return ends

    def _append(self, messages: Iterable[Message]) -> dict[Place, int]:
        now_ms = time.time_ns() // 1_000_000
        ends: dict[Place, int] = {}
        rows = []
        for message in (fitted(each, self.max_record_bytes) for each in messages):
            number, info = self._topic(message.topic)
            partition = message.partition
            if partition is None:
                partition = partition_for(message.key or b"", info.partitions)
            place = Place(message.topic, partition)
            if not 0 <= partition < info.partitions:
                raise BusError(f"there is no partition {place}")
            if place not in ends:
                ends |= self.ends([place])
            rows.append(
                (number, partition, ends[place], message.timestamp_ms or now_ms, *self._stored(message))
            )
            ends[place] += 1
        self._db.executemany("INSERT INTO records VALUES (?, ?, ?, ?, ?, ?, ?)", rows)
        return ends

    def _stored(self, item: Message | Record) -> tuple[bytes | None, bytes, bytes]:
        return item.key, msgspec.json.encode(item.headers), self._compress(item.value)

    def _topic(self, topic: str) -> tuple[int, TopicInfo]:
        if self.describe(topic) is None:
            raise missing_topic(topic)
        return self._known[topic]

    def _query(self, sql: str, *values: object) -> list[Any]:
        with self._named_errors():
            return self._db.execute(sql, values).fetchall()

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        with self._named_errors(), self._db:
            self._db.execute("BEGIN IMMEDIATE")
            yield

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.DatabaseError, zstandard.ZstdError, msgspec.DecodeError) as error:
            if getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY"):
                raise BusAwayError(f"tape {self.path} is held by another process") from None
            raise BusError(f"tape {self.path} cannot be used: {error}") from None


class TapeReader:
    def __init__(self, tape: Tape, starts: Mapping[Place, int]) -> None:
        self._tape, self._positions = tape, dict(starts)
        self._expired = [place for place, start in tape.starts(starts).items() if starts[place] < start]

    def poll(self, limit: int = BATCH_RECORDS, wait_s: float = 0.0) -> list[Record]:
        for place in self._expired:
            raise deleted_records(place, self._positions[place])
        records: list[Record] = []
        for place in list(self._positions):
            fetched, position = self._tape.fetch(place, self._positions[place], limit - len(records))
            if position > self._positions[place]:
                del self._positions[place]  # it goes to the back of the queue, so that none starves
                self._positions[place] = position
                records += fetched
        if not records and wait_s:
            time.sleep(wait_s)
        return records

    def position(self, place: Place) -> int:
        return self._positions[place]

    def drop(self, place: Place) -> None:
        del self._positions[place]

    def close(self) -> None:
        self._positions.clear()


class TapeMember:
    """One member owns every partition. The others stand by until it leaves or dies."""

    def __init__(self, tape: Tape, group: str, partitions: int) -> None:
        self._tape, self._group, self._partitions = tape, group, frozenset(range(partitions))
        self._lock_path = tape.path.with_name(f"{tape.path.name}-{group}.lock")
        self._lock: sqlite3.Connection | None = None

    def poll(self) -> Assignment:
        self._lock = self._lock or open_alone(self._lock_path)
        return Assignment(1, self._partitions) if self._lock else Assignment(0, frozenset())

    def writer(self, partition: int, proxy: int | None = None) -> "TapeWriter":
        return TapeWriter(self._tape, self._group, partition)

    def close(self) -> None:
        if self._lock:
            self._lock_path.unlink(missing_ok=True)
            self._lock.close()
            self._lock = None


class TapeWriter:
    def __init__(self, tape: Tape, group: str, partition: int) -> None:
        self._tape, self.group, self.name = tape, group, f"{group}.{partition}"
        self.epoch = tape.next_epoch(self.name)

    def commit(
        self,
        messages: Iterable[Message],
        offsets: Mapping[Place, int],
        meanwhile: Callable[[], None] | None = None,
    ) -> dict[Place, int]:
        return self._tape.commit(self, messages, offsets)

    def close(self) -> None:
        self.epoch = 0
