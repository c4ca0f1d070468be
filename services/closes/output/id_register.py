"""Every trade id of a cycle, over all its partitions, each of which sees only its own accounts."""

import sqlite3
from collections.abc import Iterable
from datetime import date

from conversion.trade import Trade
from reports import catalogue
from reports.catalogue import Line

ID_CLASHES = "clashing trade ids"  # among the counts of what was written
_ROWS_AT_ONCE = 2000
IdRow = tuple[str | None, ...]


class IdList:
    """The trade ids met so far, in memory."""

    def __init__(self) -> None:
        self._rows: list[IdRow] = []

    def add(self, trades: Iterable[Trade]) -> None:
        self.add_rows([(each.trade_id, each.firm, each.account, each.original_id) for each in trades])

    def add_rows(self, rows: Iterable[IdRow]) -> None:
        self._rows += rows

    def take(self) -> list[IdRow]:
        rows, self._rows = self._rows, []
        return rows


class IdRegister(IdList):
    def __init__(self, sql: sqlite3.Connection) -> None:
        super().__init__()
        self._sql = sql
        sql.execute("CREATE TABLE ids (id TEXT, firm TEXT, account TEXT, original TEXT)")

    def add_rows(self, rows: Iterable[IdRow]) -> None:
        super().add_rows(rows)
        if len(self._rows) >= _ROWS_AT_ONCE:
            self._store()

    def _store(self) -> None:
        self._sql.executemany("INSERT INTO ids VALUES (?, ?, ?, ?)", self.take())

    def clashes(self, day: date) -> list[Line]:
        """For each id that several trades have, their rows in the day's table of clashes."""
        self._store()
        found: dict[str, list[IdRow]] = {}
        for row in self._sql.execute(
            "SELECT * FROM ids WHERE id IN (SELECT id FROM ids GROUP BY id HAVING count(*) > 1) ORDER BY 1, 2, 3, 4"
        ):
            found.setdefault(row[0], []).append(row)
        return [catalogue.ID_CLASHES.line(key, rows, day=day) for key, rows in found.items()]
