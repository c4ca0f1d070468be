"""Taking news into the book. A trade's latest news stands, in whatever order its messages arrive."""

from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from conversion.news import NO_STAMP, Stamp
from conversion.trade import HOUSE_ENDINGS, INDEX_CONVERSION, REVERSED, TRANSFER, VOID, Trade
from pricing.errors import InputError
from services.closes.book.intake import (
    Notice,
    decode_notice,
    decode_trade,
    encode_notice,
    encode_trade,
    terms_digest,
)
from services.closes.book.trades import REJECTION_MARK, TradeBook

RecordAt = tuple[int, int]  # the partition and the offset of a message
# In `awaits_original`: whether the account has had the trade's first clearing, or other news, or only its end.
CLEARED_HERE, CAME_LATER, ONLY_ENDED = range(3)
ROW = "key, account, status, awaits_original, source, content, stamp, intake, record, digest"

encode_stamp = msgspec.msgpack.Encoder().encode
_decode_stamp = msgspec.msgpack.Decoder(Stamp).decode


def stamp_in(stored: bytes | None) -> Stamp:
    return _decode_stamp(stored) if stored else NO_STAMP


class _Known(NamedTuple):
    """An account's latest news of a trade."""

    table: str
    rowid: int
    status: str | None
    awaits_original: int
    source: str
    content: bytes
    stamp: bytes | None


class News:
    """News from an account that does not hold the trade is kept as a claim, for `Transfers` to rule on."""

    def __init__(self, book: TradeBook, intake: int = 0, *, is_ordered: bool = True) -> None:
        """`intake` tells this close's news from earlier. A close of a release without a ledger went by arrival."""
        self._book, self._sql, self._intake, self._is_ordered = book, book.sql, intake, is_ordered
        self._has_unapplied = self._sql.execute("SELECT 1 FROM unapplied").fetchone() is not None

    def apply(self, notice: Notice, place: str, record: RecordAt | None = None) -> str | None:
        """Take in one notice. Returns the reason if it is rejected.

        `place` tells this notice from all others of the same close, such as its number in the input.
        """
        if notice.superseded:
            self.report(notice, place)
            return None
        problem = notice.problem or self._accept(notice, place, record)
        if problem:
            self.report(notice.refused(problem), place)
        if problem and self._is_ordered:
            for name in notice.names or (notice.trade_id or "",):
                self.hold(name, f"{notice.source}: {problem}", notice.stamp, record, place, notice.status)
        elif notice.resends and self._is_ordered:
            self._sql.execute("INSERT INTO resent VALUES (?, ?)", (self._intake, notice.resends))
        return problem

    def report(self, notice: Notice, place: str) -> None:
        self._sql.execute(
            "INSERT OR REPLACE INTO entries (key, source, content) VALUES (?, ?, ?)",
            (REJECTION_MARK + place, notice.source, encode_notice(notice)),
        )

    def hold(
        self, trade_id: str, why: str, stamp: Stamp, record: RecordAt | None, place: str, status: str
    ) -> None:
        """Until the message is mended or dismissed."""
        self._has_unapplied = True
        self._sql.execute(
            "INSERT INTO unapplied VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            (trade_id, why, encode_stamp(stamp), *(record or (None, None)), self._intake, place, status),
        )

    def lift(self, rowid: int, how: str) -> None:
        """End a hold. A record that then holds nothing is no longer a fault. A bad file stays one."""
        sql = "DELETE FROM unapplied WHERE rowid = ? RETURNING intake, place, record"
        for intake, place, offset in self._sql.execute(sql, (rowid,)).fetchall():
            others = "SELECT 1 FROM unapplied WHERE intake = ? AND place = ?"
            if (
                offset is None
                or intake != self._intake
                or self._sql.execute(others, (intake, place)).fetchone()
            ):
                continue
            for entry in self._book.entries([REJECTION_MARK + place]):
                notice = decode_notice(entry.content)
                self.report(notice.passed_over(f"{how}: {notice.problem}"), place)

    def _accept(self, notice: Notice, place: str, record: RecordAt | None) -> str | None:
        sql = self._sql
        if self._is_ordered and self._is_a_repeat(notice):
            return None
        if not sql.execute("INSERT OR IGNORE INTO seen VALUES (?)", (notice.digest,)).rowcount:
            return None  # delivered twice
        try:
            self._take(notice, place, record)
        except InputError as problem:
            sql.execute("DELETE FROM seen WHERE digest = ?", (notice.digest,))
            return str(problem)
        return None

    def _is_a_repeat(self, notice: Notice) -> bool:
        """The same news in other bytes, since replaced; or an echo of a correction's confirmation."""
        echo = terms_digest(decode_trade(notice.trade)) if notice.status == "AMENDED" else notice.meaning
        sql = "SELECT 1 FROM seen WHERE digest IN (?, ?)"
        return self._sql.execute(sql, (notice.meaning, echo)).fetchone() is not None

    def _take(self, notice: Notice, place: str, record: RecordAt | None) -> None:
        sql, key = self._sql, notice.trade_id
        came = ONLY_ENDED if notice.status == "TERMINATED" else CAME_LATER if notice.is_move else CLEARED_HERE
        row = (
            *(
                key,
                notice.account,
                notice.status,
                came,
                notice.source,
                notice.trade,
                encode_stamp(notice.stamp),
            ),
            *(self._intake, record and record[1], notice.digest),
        )
        ending = sql.execute(
            "SELECT fate, terms, account, stamp FROM ended WHERE trade_id = ?", (key,)
        ).fetchone()
        if ending and self._is_for_an_ended_trade(notice, place, *ending):
            return
        if self._is_ordered and notice.status == "TERMINATED" and _event(notice) == TRANSFER:
            sql.execute(
                f"INSERT OR REPLACE INTO claims ({ROW}, role, subject) VALUES ({_marks(12)})",
                (*row, "gone", key),
            )
        elif (
            not ending
            and sql.execute(f"INSERT OR IGNORE INTO entries ({ROW}) VALUES ({_marks(10)})", row).rowcount
        ):
            self._note_first(notice, row)
        elif known := self._known(notice):
            self._update(known, notice, place, row)
        elif self._is_ordered:
            sql.execute(
                f"INSERT INTO claims ({ROW}, role, subject) VALUES ({_marks(12)})", (*row, "own", key)
            )
        else:
            raise InputError(f"tradeId {key} belongs to another position account")

    def _note_first(self, notice: Notice, row: tuple[object, ...]) -> None:
        for original in notice.replaces if self._is_ordered else ():
            self._sql.execute(
                f"INSERT OR IGNORE INTO claims ({ROW}, role, subject) VALUES ({_marks(12)})",
                (*row, "replaces", original),
            )
        self._mend(notice)

    def _is_for_an_ended_trade(
        self, notice: Notice, place: str, fate: str, terms: bytes, account: str | None, stamp: bytes | None
    ) -> bool:
        """False if it is another account's claim. Raises InputError if it is news that comes too late."""
        if terms == terms_digest(decode_trade(notice.trade)):
            return True
        if self._is_ordered:
            if account != notice.account and (account or notice.is_move):
                return False
            if notice.status == "TERMINATED" and _tells_of(fate, _event(notice)):
                return True
            if notice.stamp.is_before(stamp_in(stamp)):
                self.report(notice.passed_over(f"older than the news on which it was {fate}"), place)
                return True
        raise InputError(f"trade {notice.trade_id} has left the book: it was {fate}")

    def _known(self, notice: Notice) -> _Known | None:
        for table, condition in (
            ("entries", ""),
            ("claims", f" AND role = 'own' AND intake = {self._intake}"),
        ):
            columns = "rowid, status, awaits_original, source, content, stamp"
            sql = f"SELECT {columns} FROM {table} WHERE key = ? AND account = ?{condition}"
            if row := self._sql.execute(sql, (notice.trade_id, notice.account)).fetchone():
                return _Known(table, *row)
        return None

    def _update(self, known: _Known, notice: Notice, place: str, row: tuple[object, ...]) -> None:
        old, new, stamp = decode_trade(known.content), decode_trade(notice.trade), stamp_in(known.stamp)
        came = min(known.awaits_original, int(str(row[3])))
        self._sql.execute(
            f"UPDATE {known.table} SET awaits_original = ? WHERE rowid = ?", (came, known.rowid)
        )
        is_newer = self._is_ordered and stamp.is_before(notice.stamp)
        if notice.status == "CLEARED" and known.awaits_original and not (new.is_transfer_in and is_newer):
            return self._book.remember(new, notice.stamp)  # its own amendment or termination overtook it
        if self._is_ordered:
            if known.status is None and notice.status == "CLEARED" and new.original_id == old.original_id:
                return None  # an echo of the confirmation with which a close booked it
            if notice.stamp.is_before(stamp):
                return self.report(
                    notice.passed_over(f"older than {known.source}, so it changes nothing"), place
                )
        if known.status == "TERMINATED" and not (
            is_newer and (notice.status != "TERMINATED" or notice.is_void)
        ):
            if notice.status != "TERMINATED" and not known.awaits_original:
                raise InputError(f"trade {notice.trade_id} is already terminated")
            return None
        if notice.partial:
            new = replace(old, status="AMENDED", product=notice.partial.applied_to(old.product))
        if terms_digest(new) != terms_digest(old):
            self._note_change(known, old, new, notice, place)
        elif not notice.stamp.is_before(stamp) and notice.status == "CLEARED" and self._is_ordered:
            return (
                self._mend(notice) if is_newer else None
            )  # a repeat must not outrank an amendment on its way
        self._sql.execute(
            f"UPDATE {known.table} SET (status, source, content, stamp, record, digest) = ({_marks(6)})"
            " WHERE rowid = ?",
            (notice.status, notice.source, encode_trade(new), row[6], row[8], notice.digest, known.rowid),
        )
        return self._mend(notice)

    def _note_change(self, known: _Known, old: Trade, new: Trade, notice: Notice, place: str) -> None:
        if self._is_ordered:
            self._book.remember(old, stamp_in(known.stamp))
        if notice.status == "CLEARED" and not notice.is_move:
            # It does not call itself an amendment, so this may be two trades with one id: say so.
            reason = f"superseded by {notice.source}, which clears the same tradeId with other terms"
            self.report(replace(notice, source=known.source).passed_over(reason), place)
        if known.table == "entries" and new.product != old.product:
            entries = self._book.entries([new.trade_id])
            self._book.set_balances((e.key, replace(e.balance, recheck=True)) for e in entries if e.balance)

    def _mend(self, notice: Notice) -> None:
        """Good news lifts the hold of bad news that is no later. A clearing does not stand for an amendment."""
        if not self._has_unapplied:
            return
        sql = "SELECT rowid, stamp, status FROM unapplied WHERE trade_id = ?"
        for rowid, stamp, status in self._sql.execute(sql, (notice.trade_id,)).fetchall():
            if not notice.stamp.is_before(stamp_in(stamp)) and (
                notice.status != "CLEARED" or status == "CLEARED"
            ):
                self.lift(rowid, f"mended by {notice.source}")


def _tells_of(fate: str, event: str | None) -> bool:
    """Whether a termination only repeats how the trade ended, as an echo of our own confirmation does."""
    if fate.startswith("terminated"):
        return event != VOID
    if fate.startswith(("netted", "blended")):
        return event in HOUSE_ENDINGS and event != INDEX_CONVERSION
    return event == (REVERSED if fate.startswith("withdrawn") else INDEX_CONVERSION)


def _event(notice: Notice) -> str | None:
    return decode_trade(notice.trade).terminating_event


def _marks(count: int) -> str:
    return ", ".join("?" * count)
