"""Every trade id of a cycle, over all its partitions, each of which sees only its own accounts."""

import sqlite3
from collections.abc import Iterable
from datetime import date

from conversion.trade import Trade
from reports.csv_out import csv_line
from services.closes.common.tables import Line

ID_CLASHES = "clashing trade ids"  # among the counts of what was written
CLASHES_FILE = "ID_CLASHES_"
CLASHES_HEADER = ("trade_id", "firm", "account", "original_trade_id")
_ROWS_AT_ONCE = 2000


class IdRegister:
    def __init__(self, sql: sqlite3.Connection) -> None:
        self._sql = sql
        self._rows: list[tuple[str | None, ...]] = []
        sql.execute("CREATE TABLE ids (id TEXT, firm TEXT, account TEXT, original TEXT)")

    def add(self, trades: Iterable[Trade]) -> None:
        self._rows += [(each.trade_id, each.firm, each.account, each.original_id) for each in trades]
        if len(self._rows) >= _ROWS_AT_ONCE:
            self._store()

    def _store(self) -> None:
        self._sql.executemany("INSERT INTO ids VALUES (?, ?, ?, ?)", self._rows)
        self._rows.clear()

    def clashes(self, day: date) -> list[Line]:
        """For each id that several trades have, their rows in the day's table of clashes."""
        self._store()
        found: dict[str, str] = {}
        for row in self._sql.execute(
            "SELECT * FROM ids WHERE id IN (SELECT id FROM ids GROUP BY id HAVING count(*) > 1) ORDER BY 1, 2, 3, 4"
        ):
            found[row[0]] = found.get(row[0], "") + csv_line(row)
        return [(f"{CLASHES_FILE}{day:%Y%m%d}.csv", key, rows.encode()) for key, rows in found.items()]
