"""A partition's open positions. It keeps their records whole, so a refused one is dead-lettered as it came."""

import sqlite3
from collections.abc import Callable, Iterable
from datetime import date, datetime
from typing import NamedTuple

import msgspec

from conversion.listed.contracts import Instruction, Position
from conversion.listed.results import Refusal
from pricing.errors import InputError
from services.closes.contract import Staged
from services.runtime.dead_letters import source_name
from topics.bus import Record
from topics.catalogue import POSITIONS
from topics.events.listed import (
    PositionClosed,
    PositionReported,
    RowRefused,
    read_input,
    read_position_closed,
)
from topics.partitioner import partition_for

_MAX_RECORD_BYTES = 4 * 2**20  # so that the event, which repeats it, fits in a record too

_pack, _unpack = msgspec.msgpack.Encoder().encode, msgspec.msgpack.Decoder(Record).decode

Notice = Position | Instruction | Refusal


def read_notice(record: Record, partitions: int) -> Notice:
    source = source_name(record.headers, record.partition, record.offset, POSITIONS)
    if len(record.value) > _MAX_RECORD_BYTES:
        return Refusal(source, {}, f"the record is over the limit of {_MAX_RECORD_BYTES:,} bytes")
    try:
        found = read_input(record.value, "the record")
    except InputError as error:
        return Refusal(source, {}, str(error))
    if isinstance(found, RowRefused):
        return Refusal(source, found.refusal.cells, found.refusal.reason or "the row could not be read")
    notice = found.position if isinstance(found, PositionReported) else found.instruction
    if (home := partition_for(notice.key.account.encode(), partitions)) != record.partition:
        reason = (
            f"on the wrong partition: account {notice.key.account} belongs on {home}, not {record.partition}"
        )
        return Refusal(source, {}, f"{reason}. Key positions by account, with the murmur2 partitioner")
    return notice


def label_of(notice: Notice) -> str:
    return notice.source if isinstance(notice, Refusal) else notice.key.id


def stage_position(record: Record, partitions: int) -> Staged:
    notice = read_notice(record, partitions)
    return Staged(_pack(record), notice.reason if isinstance(notice, Refusal) else None, label_of(notice))


class OpenPosition(NamedTuple):
    key: str
    arrived: date  # the first close that took the position in
    record: Record  # the position's; with none, that of an instruction or of something unreadable
    notice: Notice
    instruction: Instruction | None
    lateness: str | None = None  # why an instruction does not count


class PositionBook:
    def __init__(
        self, connection: sqlite3.Connection, partitions: int, why_late: Callable[[datetime], str | None]
    ) -> None:
        self._sql, self._partitions, self._why_late = connection, partitions, why_late

    def apply(self, staged: bytes, day: date, place: str) -> None:
        """`place` is unique to the record, and stands in for the key of one that is unreadable or late."""
        record = _unpack(staged)
        notice = read_notice(record, self._partitions)
        column = "instruction" if isinstance(notice, Instruction) else "position"
        key = f"!{place}" if isinstance(notice, Refusal) or self._lateness(notice, record) else notice.key.id
        self._sql.execute(
            f"INSERT INTO listed_book (key, arrived, {column}) VALUES (?, ?, ?) "
            f"ON CONFLICT DO UPDATE SET {column} = excluded.{column}",
            (key, day.isoformat(), staged),
        )

    def _lateness(self, notice: Notice, record: Record) -> str | None:
        return self._why_late(record.received) if isinstance(notice, Instruction) else None

    def count(self) -> int:
        return int(self._sql.execute("SELECT count(*) FROM listed_book").fetchone()[0])

    def page(self, after: str, limit: int) -> list[OpenPosition]:
        rows = self._sql.execute(
            "SELECT * FROM listed_book WHERE key > ? ORDER BY key LIMIT ?", (after, limit)
        )
        return [self._entry(*row) for row in rows]

    def record(self, events: Iterable[PositionClosed]) -> None:
        gone = [(event.key,) for event in events if not stays_open(event)]
        self._sql.executemany("DELETE FROM listed_book WHERE key = ?", gone)

    def _entry(
        self, key: str, arrived: str, position: bytes | None, instruction: bytes | None
    ) -> OpenPosition:
        record = _unpack(position or instruction or b"")
        split = read_notice(_unpack(instruction), self._partitions) if instruction else None
        notice = read_notice(record, self._partitions)
        return OpenPosition(
            key,
            date.fromisoformat(arrived),
            record,
            notice,
            split if isinstance(split, Instruction) else None,
            self._lateness(notice, record) if key.startswith("!") else None,
        )


def stays_open(event: PositionClosed) -> bool:
    """Whether the next close sees the position again."""
    if event.result is None or event.outcome in ("converted", "rejected"):
        return False
    return bool(event.result.position.long or event.result.position.short)


def position_event(record: Record) -> PositionClosed:
    return read_position_closed(record.value, record.address)
