"""A SQLite file for one user at a time. The system frees it when its process dies."""

import sqlite3
from pathlib import Path


def open_alone(path: Path) -> sqlite3.Connection | None:
    """A connection that keeps every other out until it closes, or None if another has the file."""
    connection = sqlite3.connect(path, timeout=0, check_same_thread=False)
    try:
        connection.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT")
    except sqlite3.DatabaseError as error:
        connection.close()
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            return None
        raise
    return connection
