"""Taking news into the book. A trade's latest news stands, in whatever order its messages arrive."""

from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from conversion.news import NO_STAMP, Stamp, Terminations
from conversion.trade import HOUSE_ENDINGS, INDEX_CONVERSION, REVERSED, TRANSFER, TRANSFER_EVENTS, VOID, Trade
from pricing.errors import InputError
from services.closes.book.intake import (
    Notice,
    decode_notice,
    decode_trade,
    echo_digests,
    encode_notice,
    encode_trade,
    terms_digest,
)
from services.closes.book.trades import REJECTION_MARK, TradeBook

RecordAt = tuple[int, int]  # the partition and the offset of a message
# In `awaits_original`: whether the account has had the trade's first clearing, or other news, or only its end.
CLEARED_HERE, CAME_LATER, ONLY_ENDED = range(3)

_encode = msgspec.msgpack.Encoder().encode
_decode_terminations = msgspec.msgpack.Decoder(Terminations).decode
_decode_stamp = msgspec.msgpack.Decoder(Stamp).decode


def stamp_in(stored: bytes | None) -> Stamp:
    return _decode_stamp(stored) if stored else NO_STAMP


def terminations_in(stored: bytes | None) -> Terminations | None:
    return _decode_terminations(stored) if stored else None


class _Row(NamedTuple):
    """An account's latest news of a trade, as both `entries` and `claims` keep it."""

    key: str
    account: str
    status: str | None
    awaits_original: int
    source: str
    content: bytes
    stamp: bytes | None
    intake: int | None
    record: int | None
    digest: bytes | None
    terminations: bytes | None = None
    ends: str | None = None


ROW = ", ".join(_Row._fields)
_MARKS = ", ".join("?" * len(_Row._fields))


class _Known(NamedTuple):
    table: str
    rowid: int
    row: _Row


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
            (trade_id, why, _encode(stamp), *(record or (None, None)), self._intake, place, status),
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
        if notice.is_by_id and not self._is_ordered:
            return "holds no trade element, so there are no terms to read"
        if self._is_ordered and not notice.is_by_id and self._is_a_repeat(notice):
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
        digests = [notice.meaning]
        if notice.status == "AMENDED":
            digests += echo_digests(decode_trade(notice.trade), notice.stamp.created)
        sql = "SELECT 1 FROM seen WHERE digest = ?"
        return any(self._sql.execute(sql, (each,)).fetchone() for each in digests)

    def change(self, notice: Notice, place: str, record: RecordAt | None) -> None:
        """Apply an event that gives only an id, once the ruling has found the trade here."""
        (entry,) = self._book.entries([notice.trade_id or ""])
        trade = decode_trade(entry.content)
        if notice.termination and notice.termination.outstanding:
            trade = replace(trade, status="AMENDED")
        else:
            trade = replace(trade, status="TERMINATED", terminating_event=notice.terminating_event)
        notice = replace(notice, account=trade.account, status=trade.status, trade=encode_trade(trade))
        try:
            self._take(notice, place, record)
        except InputError as problem:
            self.hold(trade.trade_id, f"{notice.source}: {problem}", notice.stamp, record, place, "AMENDED")

    def _take(self, notice: Notice, place: str, record: RecordAt | None) -> None:
        sql, row = self._sql, self._row(notice, record)
        if notice.is_by_id:
            self._claim(
                row._replace(key=notice.digest.hex(), content=encode_notice(notice)), "event", row.key
            )
            return
        ending = sql.execute(
            "SELECT fate, terms, account, stamp FROM ended WHERE trade_id = ?", (row.key,)
        ).fetchone()
        if ending and self._is_for_an_ended_trade(notice, place, *ending):
            return
        if self._is_ordered and notice.status == "TERMINATED" and notice.terminating_event == TRANSFER:
            self._claim(row._replace(ends=None), "gone", row.key)
        elif (
            not ending
            and sql.execute(f"INSERT OR IGNORE INTO entries ({ROW}) VALUES ({_MARKS})", row).rowcount
        ):
            for original in notice.replaces if self._is_ordered else ():
                self._claim(row, "replaces", original)
            self._mend(notice)
        elif known := self._known(notice):
            self._update(known, notice, place, row)
        elif self._is_ordered:
            self._claim(row, "own", row.key)
        else:
            raise InputError(f"tradeId {row.key} belongs to another position account")

    def _row(self, notice: Notice, record: RecordAt | None) -> _Row:
        is_first = notice.status == "CLEARED" and not notice.is_move
        came = ONLY_ENDED if notice.status == "TERMINATED" else CLEARED_HERE if is_first else CAME_LATER
        about = notice.trade_id or "", notice.account or "", notice.status, came, notice.source, notice.trade
        row = _Row(*about, _encode(notice.stamp), self._intake, record and record[1], notice.digest)
        if not (self._is_ordered and notice.trade and (event := notice.termination)):
            return row
        terms = Terminations(decode_trade(notice.trade).product, NO_STAMP, ((notice.stamp, event),))
        # A trade that another continues must end at the close that starts the other.
        is_dated = not event.outstanding and notice.terminating_event not in (
            VOID,
            *HOUSE_ENDINGS,
            *TRANSFER_EVENTS,
        )
        return row._replace(
            terminations=_encode(terms), ends=str(event.day) if is_dated and event.day else None
        )

    def _claim(self, row: _Row, role: str, subject: str) -> None:
        sql = f"INSERT OR REPLACE INTO claims ({ROW}, role, subject) VALUES ({_MARKS}, ?, ?)"
        self._sql.execute(sql, (*row, role, subject))

    def _is_for_an_ended_trade(
        self, notice: Notice, place: str, fate: str, terms: bytes, account: str | None, stamp: bytes | None
    ) -> bool:
        """False if it is another account's claim. Raises InputError if it is news that comes too late."""
        if terms == terms_digest(decode_trade(notice.trade)):
            return True
        if self._is_ordered:
            if account != notice.account and (account or notice.is_move):
                return False
            if notice.status == "TERMINATED" and _tells_of(fate, notice.terminating_event):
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
            sql = f"SELECT rowid, {ROW} FROM {table} WHERE key = ? AND account = ?{condition}"
            if found := self._sql.execute(sql, (notice.trade_id, notice.account)).fetchone():
                return _Known(table, found[0], _Row(*found[1:]))
        return None

    def _update(self, known: _Known, notice: Notice, place: str, row: _Row) -> None:
        was, new = known.row, decode_trade(notice.trade)
        old, stamp = decode_trade(was.content), stamp_in(was.stamp)
        row = row._replace(awaits_original=min(was.awaits_original, row.awaits_original), intake=was.intake)
        self._store(known, was._replace(awaits_original=row.awaits_original))
        is_newer = self._is_ordered and stamp.is_before(notice.stamp)
        if notice.status == "CLEARED" and was.awaits_original and not (new.is_transfer_in and is_newer):
            return self._book.remember(new, notice.stamp)  # its own amendment or termination overtook it
        terms = terminations_in(was.terminations) or Terminations(old.product, stamp)
        if self._is_ordered:
            if was.status is None and notice.status == "CLEARED" and new.original_id == old.original_id:
                return None  # an echo of the confirmation with which a close booked it
            if notice.stamp.is_before(terms.stamp if notice.status == "AMENDED" else stamp):
                return self.report(
                    notice.passed_over(f"older than {was.source}, so it changes nothing"), place
                )
            if notice.stamp.is_before(stamp):
                return self._put_in_order(known, notice, terms)
        if was.status == "TERMINATED" and not (is_newer and (notice.status != "TERMINATED" or new.is_void)):
            if notice.status != "TERMINATED" and not was.awaits_original:
                raise InputError(f"trade {notice.trade_id} is already terminated")
            return None
        if notice.termination and self._is_ordered:
            product = notice.termination.applied_to(old.product)
            new = replace(old, status=new.status, terminating_event=new.terminating_event, product=product)
            row = row._replace(terminations=_encode(terms.with_termination(notice.stamp, notice.termination)))
        if terms_digest(new) != terms_digest(old):
            if notice.status == "CLEARED" and not notice.is_move:
                # It does not call itself an amendment, so this may be two trades with one id: say so.
                reason = f"superseded by {notice.source}, which clears the same tradeId with other terms"
                self.report(replace(notice, source=was.source).passed_over(reason), place)
            self._note_change(known, old, new)
        elif notice.status == "CLEARED" and self._is_ordered:
            # A repeat must not outrank an amendment on its way.
            return self._mend(notice) if is_newer else None
        self._store(known, row._replace(content=encode_trade(new)))
        return self._mend(notice)

    def _put_in_order(self, known: _Known, notice: Notice, terms: Terminations) -> None:
        """Only terminations have overtaken it, and they apply to the terms that it leaves."""
        old, new = decode_trade(known.row.content), decode_trade(notice.trade)
        if notice.termination:
            new, terms = old, terms.with_termination(notice.stamp, notice.termination)
        else:
            terms = terms.with_terms(notice.stamp, new.product)
        new = replace(
            new, status=old.status, terminating_event=old.terminating_event, product=terms.product()
        )
        self._note_change(known, old, new)
        self._store(known, known.row._replace(content=encode_trade(new), terminations=_encode(terms)))
        self._mend(notice)

    def _store(self, known: _Known, row: _Row) -> None:
        self._sql.execute(
            f"UPDATE {known.table} SET ({ROW}) = ({_MARKS}) WHERE rowid = ?", (*row, known.rowid)
        )

    def _note_change(self, known: _Known, old: Trade, new: Trade) -> None:
        if self._is_ordered:
            self._book.remember(old, stamp_in(known.row.stamp))
        if known.table == "entries" and new.product != old.product:
            entries = self._book.entries([new.trade_id])
            self._book.set_balances((e.key, replace(e.balance, recheck=True)) for e in entries if e.balance)
        if known.table == "entries" and new.firm != old.firm and self._is_ordered:
            self._book.note_holder(old.trade_id, old.firm)

    def _mend(self, notice: Notice) -> None:
        """Good news lifts the hold of bad news that is no later, if it can stand for it."""
        if not self._has_unapplied:
            return
        sql = "SELECT rowid, stamp, status FROM unapplied WHERE trade_id = ?"
        for rowid, stored, status in self._sql.execute(sql, (notice.trade_id,)).fetchall():
            stamp = stamp_in(stored)
            if notice.status == "CLEARED":
                stands_for_it = status == "CLEARED" or (notice.is_move and stamp.is_before(notice.stamp))
            else:  # a partial termination restates nothing, so it mends only a bad copy of itself
                is_partial = notice.termination and notice.termination.outstanding
                stands_for_it = not (is_partial and stamp.is_before(notice.stamp))
            if stands_for_it and not notice.stamp.is_before(stamp):
                self.lift(rowid, f"mended by {notice.source}")


def _tells_of(fate: str, event: str | None) -> bool:
    """Whether a termination only repeats how the trade ended, as an echo of our own confirmation does."""
    if fate.startswith("terminated"):
        return event != VOID
    if fate.startswith(("netted", "blended")):
        return event in HOUSE_ENDINGS and event != INDEX_CONVERSION
    return event == (REVERSED if fate.startswith("withdrawn") else INDEX_CONVERSION)
