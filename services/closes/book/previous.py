"""On files, a book knows of earlier closes only from their registers."""

import sqlite3
from datetime import date
from pathlib import Path

from msgspec.structs import replace

from conversion.discounting.program import DiscountingProgram
from conversion.ledger.postings import AT_FIRST_CLOSE, ZERO, Balance
from conversion.swaps.program import SwapProgram
from conversion.trade import TRANSFER
from pricing.errors import InputError
from reports.output_folder import Carried, read_carried, registers_before
from reports.wording import counted
from services.closes.book.earlier_closes import next_banking_day, skipped_days_note
from services.closes.book.intake import decode_trade, encode_trade
from services.closes.book.ports import hand_over
from services.closes.book.trades import CHUNK_SIZE, LEFT_MARK, LedgerDays, TradeBook
from services.runtime.parallel import chunked


def carry_previous(
    sql: sqlite3.Connection,
    book: TradeBook,
    folder: Path,
    program: SwapProgram | DiscountingProgram,
    day: date,
) -> list[str]:
    """Take each trade's balance from the last register that has it, and end those that any shows as terminated.

    Returns what the summary must say of it.
    """
    holders: dict[str, str] = {}
    days, missing, example = list[date](), 0, ""
    for closed, files in registers_before(folder, day).items():
        for rows in chunked((row for file in files for row in read_carried(file, closed)), CHUNK_SIZE):
            for row in rows:
                if (
                    row.status == "TERMINATED"
                    and _key_of(sql, row) == row.trade_id
                    and not _went_on(book, row)
                ):
                    _terminate(sql, row)
            own = [row for row in rows if row.currency in (program.currency, "")]
            days += [closed] if own and closed not in days else []
            if days == [closed]:
                _check_transition(own, program, folder)
                owed = (
                    row
                    for row in own
                    if row.status == "CLEARED" or (row.balance and not row.balance.is_settled)
                )
                absent = [row.trade_id for row in owed if not book.knows(row.trade_id)]
                missing, example = missing + len(absent), example or next(iter(absent), "")
            holders |= _carry(
                sql, book, own, closed, next_banking_day(program, closed), is_last=days == [closed]
            )
    for key, holder in holders.items():
        hand_over(book, key, holder, day)
    notes, last_close = [], max(days, default=None)
    book.days = LedgerDays(first=min(days, default=None))
    if last_close:
        _settle_the_long_gone(sql, book, last_close, day)
    if last_close and (skipped := next_banking_day(program, last_close)) < day:
        notes.append(skipped_days_note(skipped))
    if missing:
        notes.append(
            f"the inputs lack {counted(missing, 'open trade')} of the registers of {last_close}, such as {example}. "
            f"What is not given is neither margined nor converted: give {folder / 'fpml'} too"
        )
    return notes


def _settle_the_long_gone(sql: sqlite3.Connection, book: TradeBook, last_close: date, day: date) -> None:
    """A terminated trade that is older than the registers, and in none of them, has been paid."""
    rows = sql.execute(
        "SELECT key, content FROM entries WHERE status = 'TERMINATED' AND balance IS NULL"
    ).fetchall()
    gone = (key for key, content in rows if decode_trade(content).cleared_date < last_close)
    book.set_balances((key, Balance(day, day)) for key in gone)


def is_open(sql: sqlite3.Connection, trade_id: str) -> bool:
    found = sql.execute("SELECT 1 FROM entries WHERE key = ? AND status != 'TERMINATED'", (trade_id,))
    return found.fetchone() is not None


def _key_of(sql: sqlite3.Connection, row: Carried) -> str | None:
    """The row's entry. A trade that has moved has one in each account, unless the inputs show only where it is now."""
    left = row.trade_id + LEFT_MARK
    rows = sql.execute(
        "SELECT key, account FROM entries WHERE key BETWEEN ? AND ?", (row.trade_id, left + "\U0010ffff")
    )
    accounts = {key: account for key, account in rows if key == row.trade_id or key.startswith(left)}
    if accounts.get(row.trade_id) == row.account:
        return row.trade_id
    in_account = (key for key, account in accounts.items() if account == row.account)
    has_moved = row.terminating_event == TRANSFER or len(accounts) > 1
    return next(in_account, None if has_moved else row.trade_id)


def _went_on(book: TradeBook, row: Carried) -> bool:
    """Whether the row ends only an earlier position of a trade, which has since changed firm or come back."""
    if row.terminating_event != TRANSFER:
        return False
    (entry,) = book.entries([row.trade_id])
    return _is_ported(book, row) or bool(
        entry.balance and entry.balance.start != AT_FIRST_CLOSE and not entry.balance.end
    )


def _is_ported(book: TradeBook, row: Carried) -> bool:
    trades = (decode_trade(each.content) for each in book.entries([row.trade_id]))
    return any(each.account == row.account and row.firm not in ("", each.firm) for each in trades)


def _terminate(sql: sqlite3.Connection, row: Carried) -> None:
    if is_open(sql, row.trade_id):
        (content,) = sql.execute("SELECT content FROM entries WHERE key = ?", (row.trade_id,)).fetchone()
        ended = replace(
            decode_trade(content), status="TERMINATED", terminating_event=row.terminating_event or None
        )
        sql.execute(
            "UPDATE entries SET status = 'TERMINATED', content = ? WHERE key = ?",
            (encode_trade(ended), row.trade_id),
        )


def _check_transition(rows: list[Carried], program: SwapProgram | DiscountingProgram, folder: Path) -> None:
    for row in rows if isinstance(program, SwapProgram) else ():
        if row.status == "CLEARED" and row.is_valued and row.adjustment_due is None and row.currency:
            raise InputError(
                f"{folder} shows trade {row.trade_id} as still to change its discount curve, and {program.name} "
                "would skip that, with its cash adjustment: run `swapover discounting` for the transition first"
            )


def _carry(
    sql: sqlite3.Connection,
    book: TradeBook,
    rows: list[Carried],
    closed: date,
    banked_to: date,
    *,
    is_last: bool,
) -> dict[str, str]:
    """Registers are read from the latest back, so a trade that has a balance keeps it.

    Returns the firm that has the margin, for each trade that now names another.
    """
    holders = {}
    for row in rows:
        key = _key_of(sql, row)
        if row.terminating_event == TRANSFER and key == row.trade_id and _is_ported(book, row):
            if is_last and row.balance and not row.balance.is_settled:
                (entry,) = book.entries([key])
                ended = replace(
                    decode_trade(entry.content),
                    firm=row.firm,
                    status="TERMINATED",
                    terminating_event=TRANSFER,
                )
                book.keep_until_paid(ended, entry.source, row.balance)
            continue
        found = sql.execute("SELECT status FROM entries WHERE key = ? AND balance IS NULL", (key,)).fetchone()
        if found is None or key is None:
            continue
        balance = row.balance
        if balance is None:  # the ledger opens with what that close paid
            start, end = row.banked_to or banked_to, None if row.status == "CLEARED" else closed
            balance = Balance(start, closed, row.adjusted_npv, end=end)
            balance = balance.booking("cash_adjustment", banked_to, row.adjustment_due or ZERO)
        elif not balance.end and (found[0] == "AMENDED" or not row.is_valued):
            balance = replace(balance, recheck=True)  # its terms may not be those that were paid on
        book.set_balances([(key, balance)])
        book.set_curves([(key, row.adjustment_due is None)])
        if key == row.trade_id and not balance.end and _is_ported(book, row):
            holders[key] = row.firm
    return holders
