"""A correction's event on `conversions`: one for each trade that it mends, or that its close converted or revalued."""

from collections import Counter
from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Literal

import msgspec

from conversion.ledger.postings import BILLED, ZERO, Balance, PostingKind
from conversion.trade import Trade
from pricing.terms import Fee
from topics.bus import Record
from topics.events.base import Totals, read_struct

CORRECTION_FORMAT = 1
TRADE_CORRECTED = "trade_corrected"


class Amendment(msgspec.Struct, frozen=True, gc=False):
    trade: Trade  # as the book now holds it
    fee: Fee  # its last


class Due(msgspec.Struct, frozen=True, gc=False):
    """An amount that the next close posts."""

    trade_id: str  # on which it is posted
    kind: PostingKind
    amount: Decimal
    mends: tuple[str, str] | None = (
        None  # the trade and the close that first had it, so that it is paid only once
    )


class TradeCorrected(msgspec.Struct, frozen=True, omit_defaults=True, gc=False, tag=TRADE_CORRECTED):
    format: int
    program: str
    business_date: date  # of the close that is corrected
    timestamp: datetime
    correction: int  # 1 for that close's first
    trade_id: str  # as that close had it
    firm: str
    account: str
    outcome: Literal["corrected", "unchanged", "held", "reversed"]
    reason: str
    amendments: tuple[Amendment, ...] = ()
    dues: tuple[
        Due, ...
    ] = ()  # all that it books, those fees included. A release without a ledger named none
    balances: dict[str, Balance] = {}  # of the trades that have dues, with them
    ended: tuple[Trade, ...] = ()  # those of them that had left the book, or that a reversal ends
    restored: Trade | None = None  # by a reversal
    position: int = 0  # tells the events apart where the trade has been in the account more than once

    @property
    def subject(self) -> str:
        """No two events of one correction have the same."""
        return f"{self.trade_id}-{self.account}{f'-{self.position}' if self.position else ''}"

    @property
    def cash(self) -> Decimal:
        return sum(
            [each.amount for each in self.dues if each.kind != BILLED]
            or [each.fee.amount for each in self.amendments],
            ZERO,
        )


_decode = msgspec.json.Decoder(TradeCorrected).decode


def correction_event(record: Record) -> TradeCorrected:
    return read_struct(_decode, record.value, record.address, CORRECTION_FORMAT)


def correction_totals(events: Sequence[TradeCorrected]) -> Totals:
    undone = [event for event in events if event.restored]
    reversed_ = {"terminations": sum(len(event.ended) for event in undone), "replacements": len(undone)}
    return Totals(
        outcomes=dict(sorted(Counter[str](event.outcome for event in events).items())),
        counts={"amendments": sum(len(event.amendments) for event in events)} | (reversed_ if undone else {}),
        cash={"corrections": sum((event.cash for event in events), Decimal("0.00"))},
    )
