"""The event on `conversions`: what one close made of one trade. There are millions, hence msgspec."""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date, datetime
from decimal import Decimal
from itertools import chain, islice

import msgspec

from conversion.discounting.results import Revaluation
from conversion.ledger.postings import ZERO, Balance, Posting, total
from conversion.outcomes import NOTE_PREFIX, SCOPE_PREFIX, WOULD_BE_HELD, future_hold
from conversion.swaps.margin import MarginLine, positions, with_arrears
from conversion.swaps.results import Outcome, TradeResult
from conversion.trade import Trade
from pricing.terms import Swap
from topics.bus import Record
from topics.events.base import NET_CASH, Totals, read_struct

TRADE_CLOSED_FORMAT = 1
ACCOUNT_KEY = "\x01account-"


class TradeClosed(msgspec.Struct, frozen=True, omit_defaults=True, gc=False, tag="trade_closed"):
    format: int
    program: str
    business_date: date
    timestamp: datetime
    key: str  # unique within a close: the trade id, but for a rejected message or a trade that has left
    source: str
    trade_id: str | None
    firm: str | None
    account: str | None
    outcome: Outcome
    reason: str
    result: TradeResult | None = None  # none for a rejected message
    previous_adjusted_npv: Decimal = ZERO
    price_alignment: Decimal | None = ZERO
    sdr_event_types: tuple[str, str] = ("ETRM", "TRAD")  # of a termination, and of a new trade
    cash_adjustment: Decimal = ZERO
    adjustment_due: Decimal | None = ZERO
    revaluation: Revaluation | None = None  # in a discounting transition
    awaits_clearing: bool = (
        False  # it is cleared after this day, so it has no margin and is in no register yet
    )
    caught_up: Decimal = ZERO  # how much more banks than the marks say. Readers of `postings` do not need it
    banked_to: date | None = None  # in a close with no ledger, the last day banked of a trade with no value
    sdr_valuations: bool = False  # each swap that it leaves open has a valuation record
    sdr_strict_priors: bool = False
    # Those of the trade and its replacements. None in a close that kept no ledger.
    postings: tuple[Posting, ...] | None = None
    value_date: date | None = None  # on which the postings settle
    balances: dict[str, Balance] = {}  # by trade, after the postings
    has_left: bool = False  # the trade ended at an earlier close, and is here only for what it was still owed
    scope: str = ""  # why its outcome is `out_of_scope`, in a word. Earlier releases did not say

    @property
    def balance(self) -> Balance | None:
        return self.balances.get(self.trade_id or "")

    def positions(self) -> Iterator[MarginLine]:
        if self.result is None or self.awaits_clearing:
            return iter(())
        balance = self.balance
        is_owed = bool(self.caught_up or self.postings or (balance and not balance.is_settled))
        found = positions(self.result, self.previous_adjusted_npv, self.price_alignment, is_owed=is_owed)
        if self.cash_adjustment or self.adjustment_due != ZERO or self.caught_up or self.banked_to:
            found = chain(map(self._own, islice(found, 1)), found)
        return found if self.postings is None else map(self._posted, found)

    def ledger_lines(self) -> list[MarginLine]:
        """The lines of the register, or else one for a trade that matures with nothing to pay."""
        lines = list(self.positions())
        if lines or not (self.result and self.result.matured):
            return lines
        return [self._posted(each) for each in positions(self.result, ZERO, ZERO, is_owed=True)]

    def valuations(self) -> Iterator[tuple[Trade, Decimal]]:
        """The swaps whose NPV is reported to the SDR."""
        for trade, status, mark, *_ in self.positions() if self.sdr_valuations else ():
            if status == "CLEARED" and mark and isinstance(trade.product, Swap):
                yield trade, mark.npv

    def _own(self, position: MarginLine) -> MarginLine:
        position = (
            with_arrears(position, self.caught_up) if self.caught_up and self.postings is None else position
        )
        return position._replace(
            cash_adjustment=self.cash_adjustment, adjustment_due=self.adjustment_due, banked_to=self.banked_to
        )

    def _posted(self, position: MarginLine) -> MarginLine:
        trade_id = position.trade.trade_id
        own = [each for each in self.postings or () if each.trade_id == trade_id]
        late = [
            each
            for each in own
            if each.kind in ("coupon", "fee") and (each.due or date.min) <= self.business_date
        ]
        return position._replace(postings=own, balance=self.balances.get(trade_id), caught_up=total(late))


def is_about_an_account(event: TradeClosed) -> bool:
    """A refused election or a held re-hedge has a row in the outcomes, though it is no trade."""
    return event.key.startswith(ACCOUNT_KEY)


encode_event = msgspec.json.Encoder().encode
_decode = msgspec.json.Decoder(TradeClosed).decode


def read_trade_closed(value: bytes, label: str) -> TradeClosed:
    return read_struct(_decode, value, label, TRADE_CLOSED_FORMAT)


def totals_of(events: Iterable[TradeClosed]) -> Totals:
    """Control totals. In `cash`, original_npv = replacement_npv + compensation, over the swaps converted."""
    outcomes: Counter[str] = Counter()
    notes: Counter[str] = Counter()
    terminations = replacements = 0
    original_npv = replacement_npv = compensation = fees = ZERO
    adjustments: dict[str, Decimal] = {}  # named only where there are any
    for event in events:
        outcomes[event.outcome] += 1
        if event.scope:
            notes[SCOPE_PREFIX + event.scope] += 1
        if event.result is None:
            continue
        if future_hold(event.outcome, event.reason):
            notes[WOULD_BE_HELD] += 1
        if event.cash_adjustment:
            adjustments["adjustments_paid"] = (
                adjustments.get("adjustments_paid", ZERO) + event.cash_adjustment
            )
        if event.postings is not None:
            adjustments[NET_CASH] = adjustments.get(NET_CASH, ZERO) + total(event.postings)
        elif event.caught_up:
            adjustments["caught_up"] = adjustments.get("caught_up", ZERO) + event.caught_up
        if event.revaluation:
            name = "adjustments" if event.outcome == "revalued" else "indicative_adjustments"
            adjustments[name] = adjustments.get(name, ZERO) + event.revaluation.adjustment
        if event.sdr_valuations:
            notes.update("valuations" for _ in event.valuations())
        for note in event.result.notes:
            notes[NOTE_PREFIX + note] += 1
        if netted := event.result.netted:
            terminations += 1
            if compression := netted.compression:
                notes.update(new_trades=len(compression.remnants), lines_saved=compression.lines_saved)
                for name, amount in (
                    ("fees_saved", compression.fees_saved),
                    ("netting_residue", compression.npv_residue),
                ):
                    adjustments[name] = adjustments.get(name, ZERO) + amount
        for result, conversion in event.result.bookings():
            terminations += 1
            replacements += len(conversion.replacements)
            if conversion.compensation is not None and result.mark:
                original_npv += result.mark.npv
                for replacement in conversion.replacements:
                    replacement_npv += replacement.mark.npv
                compensation += conversion.compensation
                fees += conversion.conversion_fee or ZERO
    return Totals(
        outcomes=dict(sorted(outcomes.items())),
        counts={"replacements": replacements, "terminations": terminations} | dict(sorted(notes.items())),
        cash={
            "compensation": compensation,
            "conversion_fees": fees,
            "original_npv": original_npv,
            "replacement_npv": replacement_npv,
        }
        | adjustments,
    )


def trade_event(record: Record) -> TradeClosed:
    return read_trade_closed(record.value, record.address)


def trades_confirmed(totals: Totals) -> int:
    """In a cycle of any kind that books swaps. Each has one confirmation and one SDR record."""
    return sum(
        totals.counts.get(name, 0) for name in ("terminations", "replacements", "new_trades", "amendments")
    )


def sdr_records_due(totals: Totals) -> int:
    return trades_confirmed(totals) + totals.counts.get("valuations", 0)
