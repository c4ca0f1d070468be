"""Each account's discounting risk and re-hedge, in SQLite. The caller owns the connection and its transactions."""

import sqlite3
from collections.abc import Iterable, Iterator

import msgspec

from conversion.discounting.elections import AccountKey
from conversion.discounting.results import Exposure, Rehedge
from topics.events.conversions import TradeClosed

_encode = msgspec.msgpack.Encoder().encode
_decode_exposure = msgspec.msgpack.Decoder(Exposure).decode
_decode_rehedge = msgspec.msgpack.Decoder(Rehedge).decode


class Accounts:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._sql = connection

    def forget_exposures(self) -> None:
        self._sql.execute("DELETE FROM exposures")

    def add(self, exposures: Iterable[Exposure]) -> None:
        """The sums are decimal, so they do not depend on how the book is chunked."""
        for more in exposures:
            key = more.firm, more.account
            row = self._sql.execute(
                "SELECT content FROM exposures WHERE firm = ? AND account = ?", key
            ).fetchone()
            total = _sum(_decode_exposure(row[0]), more) if row else more
            self._sql.execute("INSERT OR REPLACE INTO exposures VALUES (?, ?, ?)", (*key, _encode(total)))

    def exposures(self) -> dict[AccountKey, Exposure]:
        """Of every account with a trade in this close, in order."""
        rows = self._sql.execute("SELECT firm, account, content FROM exposures ORDER BY firm, account")
        return {(firm, account): _decode_exposure(content) for firm, account, content in rows}

    def enter(self, rehedge: Rehedge) -> None:
        key = rehedge.exposure.firm, rehedge.exposure.account
        self._sql.execute("INSERT OR REPLACE INTO entrants VALUES (?, ?, ?)", (*key, _encode(rehedge)))

    def entrants(self, limit: int = -1) -> Iterator[Rehedge]:
        """Those whose swaps await the auction, in order."""
        rows = self._sql.execute(
            "SELECT content FROM entrants ORDER BY firm, account LIMIT ?", (limit,)
        ).fetchall()
        return (_decode_rehedge(content) for (content,) in rows)

    def leave(self, key: AccountKey) -> None:
        self._sql.execute("DELETE FROM entrants WHERE firm = ? AND account = ?", key)


def exposures_of(events: Iterable[TradeClosed]) -> list[Exposure]:
    found: dict[AccountKey, Exposure] = {}
    for event in events:
        if event.result:
            trade = event.result.trade
            key, deltas = (trade.firm, trade.account), event.revaluation.deltas if event.revaluation else ()
            more = Exposure(*key, trade.origin, deltas)
            found[key] = _sum(found[key], more) if key in found else more
    return list(found.values())


def _sum(first: Exposure, second: Exposure) -> Exposure:
    deltas = first.deltas or second.deltas
    if first.deltas and second.deltas:
        deltas = tuple(one + other for one, other in zip(first.deltas, second.deltas, strict=True))
    return Exposure(first.firm, first.account, first.origin or second.origin, deltas)
