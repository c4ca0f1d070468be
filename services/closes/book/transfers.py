"""The stage after booking, in which positions move between accounts. On one partition or many, it rules alike."""

import json
import zlib
from collections import defaultdict
from collections.abc import Generator, Iterable, Iterator, Sequence
from datetime import date

import msgspec
import numpy as np
from msgspec.structs import replace
from pydantic import JsonValue

from conversion.ledger.postings import AT_FIRST_CLOSE, CONFIRMED_KINDS, Balance, LedgerItem
from conversion.trade import TRANSFER, TRANSFER_EVENTS
from conversion.transfers import Claim, ClaimKind, Ruling, rulings
from services.closes.book.earlier_closes import earlier_closes, keeps_ledger
from services.closes.book.exchange import Exchange
from services.closes.book.intake import Notice, decode_trade, encode_trade
from services.closes.book.news import CAME_LATER, CLEARED_HERE, ONLY_ENDED, ROW, News, stamp_in
from services.closes.book.trades import REJECTION_MARK, TradeBook, left_key
from services.closes.contract import Chunk, CloseContext
from services.runtime.dead_letters import dead_letter, letter_id
from services.runtime.parallel import chunked
from topics.bus import Message, Place, Record, read_batches
from topics.catalogue import TRADES
from topics.events.base import Totals
from topics.events.cycles import CycleProgressed
from topics.reading.orders import dismissed_before

_KINDS: dict[int, ClaimKind] = {CLEARED_HERE: "cleared", CAME_LATER: "moved", ONLY_ENDED: "ended"}
_SUBJECTS_IN_A_CHUNK = 200  # their rulings are in the chunk's cursor, from which a rebuild applies them
_IN = "IN (SELECT value FROM json_each(:ids))"


class Claims:
    """One partition's side of each trade that is in question."""

    def __init__(self, book: TradeBook, intake: int = 0, partition: int = 0) -> None:
        self._book, self._sql, self._intake, self._partition = book, book.sql, intake, partition

    def _column(self, sql: str) -> Iterator[str]:
        return (value for (value,) in self._sql.execute(sql, {"intake": self._intake}))

    def claimed(self) -> set[str]:
        """The ids that are in question whatever other partitions hold."""
        return set(self._column("SELECT subject FROM claims WHERE intake = :intake"))

    def in_the_news(self) -> Iterator[str]:
        yield from self._column("SELECT key FROM entries WHERE intake = :intake")
        yield from self._column("SELECT trade_id FROM unapplied WHERE intake = :intake AND trade_id != ''")

    def known(self) -> Iterator[str]:
        return self._column("SELECT key FROM entries UNION ALL SELECT trade_id FROM ended")

    def resent(self) -> list[str]:
        return list(self._column("SELECT letter FROM resent WHERE intake = :intake"))

    def holds_of(self, letters: Iterable[str]) -> list[str]:
        """Those of these dead letters that hold a trade here, or are still to be reported."""
        rows = self._sql.execute("SELECT DISTINCT part, record FROM unapplied WHERE record NOT NULL")
        return sorted({letter_id(TRADES.name, *row) for row in rows}.intersection(letters))

    def on(self, subjects: Iterable[str]) -> list[Claim]:
        values = {"ids": json.dumps(sorted(subjects)), "intake": self._intake}
        columns = "key, account, status, awaits_original, stamp, intake, record"
        found = []
        for subject, role, key, account, status, came, stamp, intake, offset in self._sql.execute(
            f"SELECT key, 'own', {columns} FROM entries WHERE key {_IN}"
            f" UNION ALL SELECT subject, role, {columns} FROM claims WHERE intake = :intake AND subject {_IN}",
            values,
        ).fetchall():
            is_holder = intake != self._intake
            kind = _KINDS[came] if role == "own" else role
            found.append(
                Claim(
                    subject,
                    account,
                    kind,
                    stamp_in(stamp),
                    key,
                    is_holder,
                    status == "TERMINATED",
                    fees=self._fees_to_come(key) if is_holder else (),
                    record=None if offset is None else (self._partition, offset),
                    partition=self._partition,
                )
            )
        for key, account, fate, came, stamp in self._sql.execute(
            f"SELECT trade_id, account, fate, awaits_original, stamp FROM ended WHERE trade_id {_IN}", values
        ):
            ended = Claim(
                key, account or "", _KINDS[came or 0], stamp_in(stamp), key, True, partition=self._partition
            )
            day = date.fromisoformat(fate[-10:])
            found.append(replace(ended, left_on=day, fate="" if fate.startswith("terminated") else fate))
        for key, why, stamp, part, offset in self._sql.execute(
            f"SELECT trade_id, why, stamp, part, record FROM unapplied WHERE trade_id {_IN}", values
        ):
            record = None if offset is None else (part, offset)
            found.append(
                Claim(
                    key, "", "unapplied", stamp_in(stamp), fate=why, record=record, partition=self._partition
                )
            )
        return found

    def _fees_to_come(self, key: str) -> tuple[LedgerItem, ...]:
        """The old account is paid these, though the new one's terms restate them."""
        balances = (each.balance for each in self._book.entries([key]) if each.balance)
        return tuple(
            replace(item, status="paid")
            for balance in balances
            for item in balance.items
            if item.kind in CONFIRMED_KINDS and item.status == "booked"
        )

    def own_rulings(self, claims: Sequence[Claim], *, waits: bool) -> dict[str, list[Ruling]]:
        """By id, those that change anything here."""
        by_subject = defaultdict[str, list[Claim]](list)
        # A trade that is in the book has taken its original's place already, and is now only moving on.
        booked = {each.subject for each in claims if each.is_holder}
        for claim in (each for each in claims if each.kind != "replaces" or each.trade_id not in booked):
            by_subject[claim.subject].append(claim)
        found = {subject: self._own(rulings(own, waits=waits)) for subject, own in sorted(by_subject.items())}
        return {subject: own for subject, own in found.items() if own}

    def _own(self, found: list[Ruling]) -> list[Ruling]:
        def is_held_already(ruling: Ruling) -> bool:
            other = ruling.other
            return bool(other and other.kind == "unapplied" and other.partition == self._partition)

        own = [
            each for each in found if each.claim.partition == self._partition and not is_held_already(each)
        ]
        is_as_booked = len(own) == 1 and own[0].action == "enter" and own[0].other is None
        return [] if is_as_booked and own[0].claim.kind != "gone" else own

    def lift(self, letters: Sequence[str]) -> None:
        news = News(self._book, self._intake)
        for rowid, *record in self._sql.execute("SELECT rowid, part, record FROM unapplied").fetchall():
            if letter_id(TRADES.name, *record) in letters:
                news.lift(rowid, "dismissed or sent again")

    def apply(self, subject: str, found: Sequence[Ruling], day: date) -> None:
        news, values = News(self._book, self._intake), {"id": subject, "intake": self._intake}
        if any(each.claim.kind != "replaces" and each.action != "hold" for each in found):
            # News that went straight into the book has no better right than the rest, so it too must enter.
            new = "FROM entries WHERE key = :id AND intake = :intake"
            self._sql.execute(
                f"INSERT INTO claims ({ROW}, role, subject) SELECT {ROW}, 'own', key {new}", values
            )
            self._sql.execute(f"DELETE {new}", values)
        for ruling in found:
            claim, other = ruling.claim, ruling.other
            if ruling.action == "enter":
                self._enter(claim, other)
            elif ruling.action == "leave" and other:
                self._leave(claim, other, day)
            elif ruling.action == "hold" and other:
                is_here = other.partition == self._partition and other.kind != "unapplied"
                place = _place(other) if is_here else ""
                news.hold(subject, ruling.reason, other.stamp, other.record, place, "AMENDED")
            else:
                self._refuse(news, ruling)
        self._sql.execute("DELETE FROM claims WHERE subject = :id OR intake != :intake", values)

    def _row(self, claim: Claim) -> tuple[str, tuple[object, ...]]:
        role = claim.kind if claim.kind in ("gone", "replaces") else "own"
        condition = "FROM claims WHERE (subject, key, account, role, intake) = (?, ?, ?, ?, ?)"
        return condition, (claim.subject, claim.trade_id, claim.account, role, self._intake)

    def _enter(self, claim: Claim, other: Claim | None) -> None:
        if claim.kind != "replaces":
            condition, values = self._row(claim)
            self._sql.execute(f"INSERT INTO entries ({ROW}) SELECT {ROW} {condition}", values)
        if other is None and claim.kind == "gone" and self._came_by_transfer(claim.trade_id):
            other = claim  # No close had it in this account, and its earlier flows were its original's.
        if other is None or (claim.kind == "cleared" and other.left_on):
            return  # it starts as any new trade does
        start = other.left_on or AT_FIRST_CLOSE
        self._book.start_with(claim.trade_id, claim.account, Balance(start, start, items=other.fees))
        if claim.kind == "cleared":  # from now on, news from the old account may only be late
            self._sql.execute(
                "UPDATE entries SET awaits_original = ? WHERE key = ?", (CAME_LATER, claim.trade_id)
            )

    def _came_by_transfer(self, key: str) -> bool:
        trades = (decode_trade(each.content) for each in self._book.entries([key]))
        return any(each.originating_event in TRANSFER_EVENTS for each in trades)

    def _leave(self, claim: Claim, other: Claim, day: date) -> None:
        key, keeps_its_id = claim.subject, other.kind in ("replaces", "gone")
        if not keeps_its_id:
            self._sql.execute("DELETE FROM ended WHERE trade_id = ?", (key,))
        for entry in () if claim.left_on else self._book.entries([key]):
            trade = decode_trade(entry.content)
            self._book.remember(trade, claim.stamp)
            if trade.status != "TERMINATED":
                trade = replace(trade, status="TERMINATED", terminating_event=TRANSFER)
            self._book.set_balances([(key, entry.balance)] if entry.balance else [])
            self._sql.execute("DELETE FROM openings WHERE key = ? AND published IS NULL", (key,))
            self._sql.execute(
                "UPDATE entries SET key = ?, status = 'TERMINATED', content = ? WHERE key = ?",
                (key if keeps_its_id else left_key(trade, day), encode_trade(trade), key),
            )

    def _refuse(self, news: News, ruling: Ruling) -> None:
        claim = ruling.claim
        condition, values = self._row(claim)
        for source, content, digest in self._sql.execute(
            f"SELECT source, content, digest {condition}", values
        ).fetchall():
            notice = Notice(source, claim.trade_id, decode_trade(content).firm, claim.account, ruling.reason)
            news.report(replace(notice, superseded=ruling.action == "supersede"), _place(claim))
            if ruling.action == "reject":
                self._sql.execute("DELETE FROM seen WHERE digest = ?", (digest,))
            if claim.kind == "replaces":
                self._sql.execute(
                    "DELETE FROM entries WHERE key = ? AND intake = ?", (claim.trade_id, self._intake)
                )


def _place(claim: Claim) -> str:
    return f"claim-{claim.kind}-{claim.subject}-{claim.trade_id}-{claim.account}"


def rule_on_files(book: TradeBook, day: date) -> None:
    """Files may hold one firm's side alone, and no more are to come. So a transfer out does not wait."""
    claims = Claims(book)
    for subject, found in claims.own_rulings(claims.on(claims.claimed()), waits=False).items():
        claims.apply(subject, found, day)


class _Heard(msgspec.Struct):
    """A partition's first word: checksums of the ids in its news, and the dead letters that it was sent again."""

    checksums: bytes
    resent: list[str]


class Transfers:
    """It has a chunk only where it changes something."""

    name = "transfers"

    def __init__(self, context: CloseContext, book: TradeBook, exchange: Exchange) -> None:
        self._context, self._exchange = context, exchange
        self._claims = Claims(book, earlier_closes(context.started).intake, context.partition)

    def chunks(self, last: CycleProgressed | None) -> Iterator[Chunk | None]:
        context, own = self._context, last if last and last.stage == self.name else None
        if not keeps_ledger(context.started) or (own and own.done == own.total):
            return
        claims, letters = yield from self._gather(has_spoken=own is not None)
        letters += map(str, dismissed_before(context.bus, context.catalogue, context.started.cutoffs))
        after, done = (str(own.cursor["after"]), own.done) if own else ("", 0)
        standing = [each for each in claims if not (each.record and _is_answered(each, letters))]
        found = [each for each in self._claims.own_rulings(standing, waits=True).items() if each[0] > after]
        lifted = self._claims.holds_of(letters)
        batches = list(chunked(found, _SUBJECTS_IN_A_CHUNK)) or [[]] * bool(lifted or own)
        for number, batch in enumerate(batches, done + 1):
            cursor = {"after": batch[-1][0] if batch else after, "lifted": lifted, "rulings": dict(batch)}
            chunk = Chunk(
                self._letters(batch), self.name, number, done + len(batches), _as_json(cursor), Totals()
            )
            self._apply(chunk.cursor)
            lifted = []
            yield chunk

    def replay(self, progress: CycleProgressed, events: Sequence[Record]) -> None:
        self._apply(progress.cursor)

    def _apply(self, cursor: object) -> None:
        stated = msgspec.convert(cursor, _Cursor)
        self._claims.lift(stated.lifted)
        for subject, found in sorted(stated.rulings.items()):
            self._claims.apply(subject, found, self._context.started.business_date)

    def _gather(self, *, has_spoken: bool) -> Generator[None, None, tuple[list[Claim], list[str]]]:
        """Every partition's claims on the ids that are in question, and the dead letters that have been resent."""
        own = self._claims
        if not (swap := self._exchange.of(self._context, is_silent=has_spoken)):
            return own.on(own.claimed()), own.resent()
        heard = yield from swap(
            1, _Heard, lambda: _Heard(_checksums(own.in_the_news()).tobytes(), own.resent())
        )
        others = [
            np.frombuffer(each.checksums, "<u4") for p, each in heard.items() if p != self._context.partition
        ]
        named = yield from swap(2, list[str], lambda: sorted(own.claimed() | self._among(others)))
        letters = [letter for each in heard.values() for letter in each.resent]
        if not (subjects := {subject for each in named.values() for subject in each}):
            return [], letters
        claims = yield from swap(3, list[Claim], lambda: own.on(subjects))
        return [claim for _, each in sorted(claims.items()) for claim in each], letters

    def _among(self, others: Sequence[np.ndarray]) -> set[str]:
        """This partition's ids that may be in the news of another. One that only shares a checksum does no harm."""
        if not len(wanted := np.concatenate([np.empty(0, "<u4"), *others])):
            return set()
        known = [each for each in self._claims.known() if not each.startswith(REJECTION_MARK)]
        return {known[at] for at in np.flatnonzero(np.isin(_checksums(known), wanted))}

    def _letters(self, batch: Iterable[tuple[str, list[Ruling]]]) -> list[Message]:
        context, letters = self._context, dict[int, Message]()
        place = Place(context.catalogue.name(TRADES), context.partition)
        for claim, reason in (
            (e.claim, e.reason) for _, found in batch for e in found if e.action == "reject"
        ):
            if claim.record:
                for records in read_batches(
                    context.bus, {place: claim.record[1] + 1}, {place: claim.record[1]}
                ):
                    letters |= {
                        e.offset: dead_letter(context.catalogue, e, reason, claim.trade_id) for e in records
                    }
        return list(letters.values())


class _Cursor(msgspec.Struct):
    lifted: list[str]
    rulings: dict[str, list[Ruling]]


def _as_json(value: object) -> dict[str, JsonValue]:
    return dict(json.loads(msgspec.json.encode(value)))


def _is_answered(claim: Claim, letters: Sequence[str]) -> bool:
    return claim.kind == "unapplied" and letter_id(TRADES.name, *(claim.record or (0, -1))) in letters


def _checksums(ids: Iterable[str]) -> np.ndarray:
    return np.fromiter((zlib.crc32(each.encode()) for each in ids), "<u4")
