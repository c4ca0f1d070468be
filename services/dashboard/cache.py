"""The dashboard's folder: its index and the reports that it has written. One process owns it."""

import shutil
import sqlite3
from itertools import count
from pathlib import Path

import structlog

from services.dashboard.index import INDEX_FORMAT, IndexWriter, stored_format
from topics.locks import open_alone

log = structlog.get_logger()


class Cache:
    def __init__(self, state: Path) -> None:
        """Dashboards may share `state`: each takes the first folder that is free."""
        try:
            for spare in count():
                folder = state / f"dashboard{f'.{spare}' if spare else ''}"
                folder.mkdir(parents=True, exist_ok=True)
                if lock := open_alone(folder / "lock"):
                    self._lock: sqlite3.Connection = lock
                    break
            self.index, self.reports = folder / "index.sqlite", folder / "reports"
            if stored_format(self.index) != INDEX_FORMAT:
                self.clear()
        except sqlite3.Error as error:
            raise OSError(f"the dashboard's cache in {state} cannot be used: {error}") from None

    def writer(self, incarnation: str) -> IndexWriter:
        """An index that was built from other topics is discarded, even if they had the same names."""
        writer = IndexWriter(self.index)
        if not writer.adopt(incarnation):
            writer.close()
            log.warning(
                "index_discarded", cause="it belongs to other topics of the same name, or keeps other closes"
            )
            self.clear()
            return self.writer(incarnation)
        return writer

    def clear(self) -> None:
        shutil.rmtree(self.reports, ignore_errors=True)
        for suffix in ("-wal", "-shm", ""):
            Path(f"{self.index}{suffix}").unlink(missing_ok=True)
        IndexWriter(self.index).close()

    def close(self) -> None:
        self._lock.close()
