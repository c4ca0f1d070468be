"""A partition's local state: a SQLite cache of what its topics say, which can always be built again."""

import sqlite3
import zlib
from contextlib import closing, suppress
from itertools import count
from pathlib import Path

import structlog

from services.runtime.migrations import STATE_FORMAT, migrated
from topics.catalogue import Topic
from topics.events.cycles import CYCLE_EVENTS, CycleEvent, CycleProgressed, CycleStarted
from topics.formats import refuse_newer
from topics.locks import open_alone

log = structlog.get_logger()


class DamagedStateError(Exception):
    """The local state disagrees with itself or with the topics."""


class PartitionState:
    """Changes last only once `commit` is called, which must follow the commit on the bus that they mirror."""

    def __init__(self, folder: Path, partition: int, incarnation: str) -> None:
        """`incarnation` names the topics that it mirrors. State of other topics, or damaged, is started anew."""
        folder.mkdir(parents=True, exist_ok=True)
        self._incarnation = incarnation
        # Workers may share a folder, and a frozen one may still hold a file: then the next name is used.
        for spare in count():
            self.path = folder / f"partition-{partition}{f'.{spare}' if spare else ''}.sqlite"
            try:
                if self._open_or_renew():
                    return
            except sqlite3.DatabaseError as error:
                raise OSError(f"state {self.path} cannot be used: {error}") from None

    def _open_or_renew(self) -> bool:
        try:
            return self._open(self._incarnation)
        except (sqlite3.DatabaseError, DamagedStateError, UnicodeDecodeError) as error:
            if not is_damage(error):
                raise
            self.discard(error)
            return self._open(self._incarnation)

    def _open(self, incarnation: str) -> bool:
        is_intact = None  # unknown, if its last owner did not close it
        with suppress(FileNotFoundError):
            if seal := self._seal.read_bytes():  # a full disk leaves it empty
                is_intact = seal == self._checksum()
        connection = open_alone(self.path)
        if connection is None:
            return False
        self.connection = connection
        (version,) = connection.execute("PRAGMA user_version").fetchone()
        try:
            refuse_newer(f"state {self.path}", version, STATE_FORMAT)
        except ValueError:
            connection.close()
            raise
        self._seal.unlink(missing_ok=True)
        if is_intact is False:
            raise DamagedStateError("it has changed since it was closed")
        connection.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")
        if not version:
            migrated(connection)
            self._set("incarnation", incarnation)
        elif self._get("incarnation") != incarnation:
            raise DamagedStateError("it belongs to other topics of the same name")
        elif not is_intact and (fault := connection.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise DamagedStateError(fault)
        migrated(connection).commit()
        return True

    def offset(self, topic: Topic) -> int:
        """Every record of this partition of the topic before this offset is reflected here."""
        return int(self._get(f"offset {topic.name}") or 0)

    def move(self, topic: Topic, offset: int) -> None:
        self._set(f"offset {topic.name}", offset)

    def first_letter(self, incarnation: str) -> int:
        """The state has taken in the record of every dead letter before this offset."""
        return int(self._get(f"first letter {incarnation}") or 0)

    def pass_letters(self, incarnation: str, end: int) -> None:
        self._set(f"first letter {incarnation}", end)

    @property
    def last_event(self) -> CycleEvent | None:
        return self._event("last event")

    @property
    def started(self) -> CycleStarted:
        event = self._event("started")
        if not isinstance(event, CycleStarted):
            raise DamagedStateError("it has progress of a cycle that never started")
        return event

    def note(self, event: CycleEvent, next_offset: int) -> None:
        self._set("last event", event.encode())
        self._set("offset cycles", next_offset)
        if not isinstance(event, CycleProgressed):
            self._set("started", event.encode())

    def stage(self, topic: Topic, offset: int, data: bytes) -> None:
        """Keep what was made of an input record until a close takes it."""
        self.connection.execute("INSERT INTO staged VALUES (?, ?, ?)", (topic.name, offset, data))

    def count_staged(self, topic: Topic, before: int) -> int:
        sql = "SELECT count(*) FROM staged WHERE topic = ? AND position < ?"
        return int(self.connection.execute(sql, (topic.name, before)).fetchone()[0])

    def take_staged(self, topic: Topic, before: int, limit: int = -1) -> list[tuple[int, bytes]]:
        """Remove and return the earliest staged rows."""
        sql = "SELECT position, data FROM staged WHERE topic = ? AND position < ? ORDER BY position LIMIT ?"
        rows = self.connection.execute(sql, (topic.name, before, limit)).fetchall()
        if rows:
            sql = "DELETE FROM staged WHERE topic = ? AND position <= ?"
            self.connection.execute(sql, (topic.name, rows[-1][0]))
        return rows

    def first_staged(self, topic: Topic) -> int:
        """The offset of the earliest record that no close has taken."""
        sql = "SELECT min(position) FROM staged WHERE topic = ?"
        (first,) = self.connection.execute(sql, (topic.name,)).fetchone()
        return self.offset(topic) if first is None else int(first)

    def unstage(self, topic: Topic, start: int) -> None:
        """Forget the records from this offset on, so that they are taken in again."""
        self.connection.execute("DELETE FROM staged WHERE topic = ? AND position >= ?", (topic.name, start))
        self.move(topic, start)

    def size(self) -> int:
        """In bytes, without free pages."""
        pages, free, page_size = (
            self.connection.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("page_count", "freelist_count", "page_size")
        )
        return int((pages - free) * page_size)

    def copy_to(self, image: Path) -> None:
        """SQLite refuses this while there are changes that are not committed."""
        self.connection.execute("VACUUM INTO ?", (str(image),))

    def adopt(self, image: Path) -> None:
        """Replace the state with an image that `copy_to` wrote. Until the caller commits, it counts as damaged
        if it came from other topics."""
        with closing(sqlite3.connect(image)) as source:
            (version,) = source.execute("PRAGMA user_version").fetchone()
            refuse_newer(f"the checkpoint of {self.path}", version, STATE_FORMAT)
            source.backup(self.connection)
        migrated(self.connection)
        self._set("incarnation", self._incarnation)

    def commit(self) -> None:
        self.connection.commit()

    def close(self) -> None:
        """Whatever was not committed is dropped. A checksum is left, since SQLite cannot tell a changed byte."""
        self.connection.close()
        with suppress(OSError):  # without it, the next owner has SQLite check what it can
            self._seal.write_bytes(self._checksum())

    @property
    def _seal(self) -> Path:
        return self.path.with_suffix(".crc")

    def _checksum(self) -> bytes:
        """Never while the file is open here: closing any handle on it would give up SQLite's lock."""
        checksum = 0
        with self.path.open("rb") as file:
            while block := file.read(2**20):
                checksum = zlib.crc32(block, checksum)
        return b"%08x" % checksum

    def discard(self, cause: Exception) -> None:
        log.warning("state_discarded", path=str(self.path), cause=str(cause))
        if hasattr(self, "connection"):
            self.connection.close()
        self._seal.unlink(missing_ok=True)
        for suffix in ("-wal", "-journal", ""):
            Path(f"{self.path}{suffix}").unlink(missing_ok=True)

    def _event(self, name: str) -> CycleEvent | None:
        stored = self._get(name)
        try:
            return CYCLE_EVENTS.validate_json(stored) if isinstance(stored, bytes) else None
        except ValueError as error:
            raise DamagedStateError(f"its {name} cannot be read") from error

    def _get(self, name: str) -> str | bytes | int | None:
        row = self.connection.execute("SELECT value FROM facts WHERE name = ?", (name,)).fetchone()
        return row[0] if row else None

    def _set(self, name: str, value: str | bytes | int) -> None:
        self.connection.execute("INSERT OR REPLACE INTO facts VALUES (?, ?)", (name, value))


def is_damage(error: Exception) -> bool:
    """Whether building the state again could help. It would not on a full or read-only disk."""
    name = getattr(error, "sqlite_errorname", "")
    return name == "SQLITE_READONLY_DBMOVED" or not name.startswith(
        ("SQLITE_FULL", "SQLITE_READONLY", "SQLITE_CANTOPEN", "SQLITE_PERM", "SQLITE_NOMEM")
    )
