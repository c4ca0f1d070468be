"""All that a firm's consumer remembers, in one SQLite file: its place, the digests and the closing records."""

import hashlib
import json
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Literal, NamedTuple

from pricing.errors import InputError
from topics import headers
from topics.bus import Place, Record
from topics.events.nights import ClosingRecord, digest_of, read_closing_record
from topics.formats import refuse_newer

FORMAT = 1
_TABLES = """
CREATE TABLE IF NOT EXISTS owner (name TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS places (
    topic TEXT, partition INTEGER, incarnation TEXT, next INTEGER, PRIMARY KEY (topic, partition));
CREATE TABLE IF NOT EXISTS messages (
    number INTEGER PRIMARY KEY, id TEXT, sha256 BLOB, topic TEXT, day TEXT, cycle INTEGER, is_grouped INTEGER,
    UNIQUE (id, sha256));
CREATE INDEX IF NOT EXISTS messages_by_cycle ON messages (cycle, day);
CREATE TABLE IF NOT EXISTS waiting (number INTEGER PRIMARY KEY, account TEXT, headers TEXT, content BLOB);
CREATE TABLE IF NOT EXISTS closing_records (cycle INTEGER PRIMARY KEY, topic TEXT, content BLOB);
"""


class Received(NamedTuple):
    """A confirmation in FpML, or a transfer in FIXML."""

    number: int  # in the order of arrival
    headers: Mapping[str, str]
    content: bytes

    @property
    def id(self) -> str:
        return self.headers[headers.MESSAGE_ID]


class Group(NamedTuple):
    """The messages that must be booked together, in order."""

    id: str
    account: str
    messages: list[Received]


class Night(NamedTuple):
    business_date: date
    cycle: int
    # "unchecked" is a close by a release that sent no closing records.
    state: Literal["complete", "incomplete", "mismatch", "unchecked"]
    detail: str
    record: ClosingRecord | None

    @property
    def needs_attention(self) -> bool:
        return self.state in ("incomplete", "mismatch")


class Journal:
    def __init__(self, path: Path, owner: str) -> None:
        """It stays locked while it is open, since two consumers would each hand over the same group."""
        self.sql = sql = sqlite3.connect(path, timeout=0, isolation_level=None)
        try:
            sql.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT")
            refuse_newer(str(path), sql.execute("PRAGMA user_version").fetchone()[0], FORMAT)
            sql.executescript(f"BEGIN; {_TABLES} PRAGMA user_version = {FORMAT}; COMMIT")
            sql.execute("INSERT INTO owner SELECT ? WHERE NOT EXISTS (SELECT * FROM owner)", (owner,))
            if (found := sql.execute("SELECT name FROM owner").fetchone()[0]) != owner:
                raise InputError(f"{path.parent} holds {found}, so {owner} needs another folder")
        except (sqlite3.Error, InputError) as error:
            sql.close()
            if isinstance(error, InputError):
                raise
            raise InputError(f"{path}: is damaged, or another consumer has it: {error}") from None

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self.sql.execute("BEGIN")
        with self.sql:
            yield

    def resume(self, place: Place, incarnation: str) -> int | None:
        """A topic that was made again, as by a restore, is read from its start: its offsets and cycles have moved."""
        found = self.sql.execute(
            "SELECT incarnation, next FROM places WHERE topic = ? AND partition = ?", place
        ).fetchone()
        if found and found[0] == incarnation:
            return int(found[1])
        if found:
            with self.transaction():
                self.sql.execute("DELETE FROM places WHERE topic = ?", (place.topic,))
                self.sql.execute("DELETE FROM closing_records WHERE topic = ?", (place.topic,))
                self.sql.execute("UPDATE messages SET cycle = NULL WHERE topic = ?", (place.topic,))
        return None

    def move_to(self, place: Place, incarnation: str, offset: int) -> None:
        self.sql.execute("INSERT OR REPLACE INTO places VALUES (?, ?, ?, ?)", (*place, incarnation, offset))

    def add_message(self, record: Record) -> None:
        """One that has come before is not handed over again."""
        told, sql = record.headers, self.sql
        key = told[headers.MESSAGE_ID], hashlib.sha256(record.value).digest()
        cycle = record.topic, told[headers.BUSINESS_DATE], int(told[headers.CYCLE])
        if sql.execute(
            "UPDATE messages SET topic = ?, day = ?, cycle = ? WHERE id = ? AND sha256 = ?", (*cycle, *key)
        ).rowcount:
            return
        added = sql.execute(
            "INSERT INTO messages VALUES (NULL, ?, ?, ?, ?, ?, ?)", (*key, *cycle, headers.GROUP_ID in told)
        )
        account = (record.key or b"").decode(errors="replace")
        sql.execute(
            "INSERT INTO waiting VALUES (?, ?, ?, ?)",
            (added.lastrowid, account, json.dumps(dict(told)), record.value),
        )

    def add_closing_record(self, record: Record, closing: ClosingRecord) -> None:
        self.sql.execute(
            "INSERT OR REPLACE INTO closing_records VALUES (?, ?, ?)",
            (closing.cycle, record.topic, record.value),
        )

    def whole_groups(self) -> list[Group]:
        """In order. A group that lacks a message holds back its account's later ones."""
        groups: dict[tuple[str, str], Group] = {}
        for number, account, told, content in self.sql.execute("SELECT * FROM waiting ORDER BY number"):
            message = Received(number, json.loads(told), content)
            name = message.headers.get(headers.GROUP_ID, message.id)
            groups.setdefault((account, name), Group(name, account, [])).messages.append(message)
        whole, blocked = [], set()
        for group in groups.values():
            if str(len(group.messages)) != group.messages[0].headers.get(headers.GROUP_SIZE, "1"):
                blocked.add(group.account)
            elif group.account not in blocked:
                whole.append(group)
        return whole

    def hand_over(self, group: Group) -> None:
        self.sql.executemany(
            "DELETE FROM waiting WHERE number = ?", [(each.number,) for each in group.messages]
        )

    def is_waiting(self, number: int) -> bool:
        return bool(self.sql.execute("SELECT 1 FROM waiting WHERE number = ?", (number,)).fetchone())

    def nights(self, first_cycle: int = 0) -> list[Night]:
        """Every cycle from that one on, of which anything has come."""
        found = {
            cycle: self._checked(read_closing_record(content, f"the closing record of cycle {cycle}"))
            for cycle, content in self.sql.execute(
                "SELECT cycle, content FROM closing_records WHERE cycle >= ?", (first_cycle,)
            ).fetchall()
        }
        query = "SELECT cycle, day, count(*), max(is_grouped) FROM messages WHERE cycle >= ? GROUP BY cycle"
        for cycle, day, count, is_grouped in self.sql.execute(query, (first_cycle,)):
            if cycle not in found:
                detail = f"{count:,} messages have come, and no closing record"
                found[cycle] = Night(
                    date.fromisoformat(day), cycle, "incomplete" if is_grouped else "unchecked", detail, None
                )
        return [found[cycle] for cycle in sorted(found)]

    def _checked(self, record: ClosingRecord) -> Night:
        query = "SELECT sha256, waiting.number FROM messages LEFT JOIN waiting USING (number) WHERE cycle = ?"
        rows = self.sql.execute(query, (record.cycle,)).fetchall()
        head, counts = (
            (record.business_date, record.cycle),
            f"{len(rows):,} of {record.messages:,} messages have come",
        )
        if len(rows) < record.messages:
            return Night(*head, "incomplete", counts, record)
        if digest_of(sha256 for sha256, _ in rows) != record.digest:
            return Night(
                *head, "mismatch", f"{counts}, and they do not have the closing record's digest", record
            )
        if any(number for _, number in rows):
            return Night(
                *head, "incomplete", f"{counts}, but some wait behind a group that is not whole", record
            )
        return Night(*head, "complete", counts, record)

    def close(self) -> None:
        self.sql.close()
