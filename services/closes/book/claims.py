"""One partition's claims on trades, and applying the rulings on them to its book."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date

from msgspec.structs import replace

from conversion.ledger.postings import AT_FIRST_CLOSE, Balance
from conversion.news import NO_STAMP
from conversion.trade import TRANSFER, TRANSFER_EVENTS
from conversion.transfers import Claim, ClaimKind, Ruling, rulings
from services.closes.book.intake import Notice, decode_notice, decode_trade, encode_trade
from services.closes.book.news import (
    CAME_LATER,
    CLEARED_HERE,
    ONLY_ENDED,
    ROW,
    News,
    stamp_in,
    terminations_in,
)
from services.closes.book.trades import TradeBook, left_key
from services.runtime.dead_letters import letter_id
from topics.catalogue import TRADES

_KINDS: dict[int, ClaimKind] = {CLEARED_HERE: "cleared", CAME_LATER: "moved", ONLY_ENDED: "ended"}
_IN = "IN (SELECT value FROM json_each(:ids))"


class Claims:
    """One partition's side of each trade that is in question."""

    def __init__(self, book: TradeBook, intake: int = 0, partition: int = 0) -> None:
        self._book, self._sql, self._intake, self._partition = book, book.sql, intake, partition

    def _column(self, sql: str) -> Iterator[str]:
        return (value for (value,) in self._sql.execute(sql, {"intake": self._intake}))

    def claimed(self) -> set[str]:
        """The ids that are in question whatever other partitions hold."""
        unapplied = "SELECT trade_id FROM unapplied WHERE intake = :intake AND trade_id != ''"
        return set(self._column(f"SELECT subject FROM claims WHERE intake = :intake UNION {unapplied}"))

    def in_the_news(self) -> Iterator[str]:
        return self._column("SELECT key FROM entries WHERE intake = :intake")

    def known(self) -> Iterator[str]:
        return self._column(
            "SELECT key FROM entries UNION ALL SELECT trade_id FROM ended UNION ALL SELECT trade_id FROM unapplied"
        )

    def resent(self) -> list[str]:
        return list(self._column("SELECT letter FROM resent WHERE intake = :intake"))

    def holds_of(self, letters: Iterable[str]) -> list[str]:
        """Those of these dead letters that hold a trade here, or are still to be reported."""
        rows = self._sql.execute("SELECT DISTINCT part, record FROM unapplied WHERE record NOT NULL")
        return sorted({letter_id(TRADES.name, *row) for row in rows}.intersection(letters))

    def on(self, subjects: Iterable[str]) -> list[Claim]:
        values = {"ids": json.dumps(sorted(subjects)), "intake": self._intake}
        columns = "key, account, status, awaits_original, stamp, intake, record, terminations"
        found = []
        for (
            subject,
            role,
            content,
            key,
            account,
            status,
            came,
            stored,
            intake,
            offset,
            since,
        ) in self._sql.execute(
            f"SELECT key, 'own', content, {columns} FROM entries WHERE key {_IN} UNION ALL"
            f" SELECT subject, role, content, {columns} FROM claims WHERE intake = :intake AND subject {_IN}",
            values,
        ).fetchall():
            is_holder, stamp, terms = intake != self._intake, stamp_in(stored), terminations_in(since)
            is_first_clearing = (status, came) == ("CLEARED", CLEARED_HERE)
            claim = Claim(
                subject,
                account,
                _KINDS[came] if role == "own" else role,
                stamp,
                key,
                is_holder,
                status == "TERMINATED",
                fees=self._book.carried_fees(key) if is_holder else (),
                record=None if offset is None else (self._partition, offset),
                partition=self._partition,
                restated=terms.stamp if terms else NO_STAMP if is_first_clearing else stamp,
            )
            if role == "event":
                told = decode_notice(content)
                claim = replace(
                    claim, source=told.source, termination=told.termination, event=told.terminating_event
                )
            elif role == "own":
                claim = replace(claim, product=decode_trade(content).product)
            found.append(claim)
        for key, account, fate, came, stamp in self._sql.execute(
            f"SELECT trade_id, account, fate, awaits_original, stamp FROM ended WHERE trade_id {_IN}", values
        ):
            ended = Claim(
                key, account or "", _KINDS[came or 0], stamp_in(stamp), key, True, partition=self._partition
            )
            day = date.fromisoformat(fate[-10:])
            found.append(replace(ended, left_on=day, fate="" if fate.startswith("terminated") else fate))
        for key, why, stamp, part, offset, status in self._sql.execute(
            f"SELECT trade_id, why, stamp, part, record, status FROM unapplied WHERE trade_id {_IN}", values
        ):
            refused = Claim(key, "", "unapplied", stamp_in(stamp), fate=why, partition=self._partition)
            record = None if offset is None else (part, offset)
            found.append(replace(refused, record=record, is_change=status != "CLEARED"))
        return found

    def own_rulings(
        self, claims: Sequence[Claim], *, waits: bool, dismissed: Collection[str] = ()
    ) -> dict[str, list[Ruling]]:
        """By id, those that change anything here."""
        by_subject = defaultdict[str, list[Claim]](list)
        # A trade that is in the book has taken its original's place already, and is now only moving on.
        booked = {each.subject for each in claims if each.is_holder}
        for claim in (each for each in claims if each.kind != "replaces" or each.trade_id not in booked):
            by_subject[claim.subject].append(claim)
        found = {
            subject: self._own(_unless_dismissed(rulings(own, waits=waits), dismissed))
            for subject, own in sorted(by_subject.items())
        }
        return {subject: own for subject, own in found.items() if own}

    def _own(self, found: list[Ruling]) -> list[Ruling]:
        def is_held_already(ruling: Ruling) -> bool:
            other = ruling.other
            is_here = other is not None and other.partition == self._partition
            return is_here and "unapplied" in (ruling.claim.kind, other and other.kind)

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
        positions = (each for each in found if each.claim.kind not in ("replaces", "event", "unapplied"))
        if any(each.action != "hold" for each in positions):
            # News that went straight into the book has no better right than the rest, so it too must enter.
            new = "FROM entries WHERE key = :id AND intake = :intake"
            self._sql.execute(
                f"INSERT INTO claims ({ROW}, role, subject) SELECT {ROW}, 'own', key {new}", values
            )
            self._sql.execute(f"DELETE {new}", values)
        for ruling in found:
            claim, other = ruling.claim, ruling.other
            if claim.kind == "unapplied":
                self._answer(news, ruling)
            elif ruling.action == "enter":
                self._enter(claim, other)
            elif ruling.action == "leave" and other:
                self._leave(claim, other, day)
            elif ruling.action == "change" and other:
                told = Notice(other.source, subject, stamp=other.stamp, termination=other.termination)
                news.change(replace(told, terminating_event=other.event), _place(other), other.record)
            elif ruling.action == "hold" and other:
                is_refused = other.kind == "unapplied"
                place = _place(other) if other.partition == self._partition and not is_refused else ""
                status = "CLEARED" if is_refused and not other.is_change else "AMENDED"
                news.hold(subject, ruling.reason, other.stamp, other.record, place, status)
            else:
                self._refuse(news, ruling)
        self._sql.execute("DELETE FROM claims WHERE subject = :id OR intake != :intake", values)

    def _answer(self, news: News, ruling: Ruling) -> None:
        """A refused message is mended, or its hold goes to the trade's partition. It is still reported here."""
        sql = "SELECT rowid FROM unapplied WHERE trade_id = ? AND why = ?"
        for (rowid,) in self._sql.execute(sql, (ruling.claim.subject, ruling.claim.fate)).fetchall():
            if ruling.action == "supersede":
                news.lift(rowid, ruling.reason)
            else:
                self._sql.execute("UPDATE unapplied SET trade_id = '' WHERE rowid = ?", (rowid,))

    def _row(self, claim: Claim) -> tuple[str, tuple[object, ...]]:
        role = claim.kind if claim.kind in ("gone", "replaces", "event") else "own"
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
                "UPDATE entries SET key = ?, status = 'TERMINATED', ends = NULL, content = ? WHERE key = ?",
                (key if keeps_its_id else left_key(trade, day), encode_trade(trade), key),
            )

    def _refuse(self, news: News, ruling: Ruling) -> None:
        claim = ruling.claim
        condition, values = self._row(claim)
        for source, content, digest in self._sql.execute(
            f"SELECT source, content, digest {condition}", values
        ).fetchall():
            is_event = claim.kind == "event"
            notice = Notice(source, claim.subject, problem=ruling.reason)
            if not is_event:
                notice = Notice(
                    source, claim.trade_id, decode_trade(content).firm, claim.account, ruling.reason
                )
            news.report(replace(notice, superseded=ruling.action == "supersede"), _place(claim))
            if ruling.action == "reject":
                self._sql.execute("DELETE FROM seen WHERE digest = ?", (digest,))
            if ruling.action == "reject" and is_event:  # the trade may be still to come
                news.hold(
                    claim.subject,
                    f"{source}: {ruling.reason}",
                    claim.stamp,
                    claim.record,
                    _place(claim),
                    "AMENDED",
                )
            if claim.kind == "replaces":
                self._sql.execute(
                    "DELETE FROM entries WHERE key = ? AND intake = ?", (claim.trade_id, self._intake)
                )


def letter_of(claim: Claim) -> str | None:
    return letter_id(TRADES.name, *claim.record) if claim.record else None


def _unless_dismissed(found: list[Ruling], dismissed: Collection[str]) -> list[Ruling]:
    """A record that a preview found fault with may be dismissed before any close has rejected it."""
    return [
        Ruling(each.claim, "supersede", f"dismissed: {each.reason}")
        if each.action == "reject" and letter_of(each.claim) in dismissed
        else each
        for each in found
        if not (each.action == "hold" and each.other and letter_of(each.other) in dismissed)
    ]


def _place(claim: Claim) -> str:
    return f"claim-{claim.kind}-{claim.subject}-{claim.trade_id}-{claim.account}"


def rule_on_files(book: TradeBook, day: date) -> None:
    """Files may hold one firm's side alone, and no more are to come. So a transfer out does not wait."""
    claims = Claims(book)
    for subject, found in claims.own_rulings(claims.on(claims.claimed()), waits=False).items():
        claims.apply(subject, found, day)
