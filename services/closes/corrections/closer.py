"""Booking what an audit found: each trade's dues, and the AMENDED confirmation of a further fee."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from functools import partial
from itertools import islice
from typing import NamedTuple

from msgspec.structs import replace

from conversion.discounting.program import DiscountingProgram
from conversion.ledger.postings import CONFIRMED_KINDS, Balance, PostingKind
from conversion.ledger.settlement import with_coupons_corrected, without_confirmed_fees
from conversion.swaps.program import SwapProgram
from conversion.swaps.results import UPFRONT_FEE
from conversion.trade import REVERSED, Trade
from fpml.writing.confirmations import Confirmation, ConfirmationWriter
from pricing.errors import InputError
from pricing.payments import Payment, payments
from pricing.terms import Adjustment, Fee, Swap
from services.closes.book.intake import decode_trade
from services.closes.contract import CloseContext, ProgramKeys
from services.closes.corrections.audit import Audit, Audited, PastClose
from services.closes.corrections.book import Corrections
from services.closes.discounting.job import discounting_program
from services.closes.swaps.job import swap_program
from topics.events.corrections import CORRECTION_FORMAT, Amendment, Due, TradeCorrected

PAID_ON, ORDINAL = "paid_on", "correction"  # parameters that a verdict settles
_DUES_NAMED = 3


def corrected_program(settings: ProgramKeys) -> SwapProgram | DiscountingProgram:
    """A correction carries the program of the close that it corrects, under a kind of its own."""
    if "rehedge" in settings:
        return discounting_program({**settings, "kind": "discounting"})
    return swap_program({**settings, "kind": "swaps"})


class _Held(NamedTuple):
    """A trade that dues are booked on."""

    trade: Trade
    balance: Balance

    def has_returned(self, kind: PostingKind) -> bool:
        """Whether all of that kind has been given back, so that none of it is left to correct."""
        is_reversed = self.trade.terminating_event == REVERSED and self.balance.end == self.balance.start
        return self.trade.is_void or (is_reversed and kind != "price_alignment")


class Corrector:
    """No hold applies, and no later news of a trade matters. So both sides of a matched trade are paid, or neither."""

    def __init__(self, context: CloseContext, last: PastClose, audit: Audit, book: Corrections) -> None:
        self._started, self._firm_trouble = context.started, context.firm_trouble
        self._program, self._pricer = corrected_program(self._started.program), last.now
        self._audit, self._book = audit, book
        self._paid_on = date.fromisoformat(str(self._started.parameters[PAID_ON]))

    def correct(self, audited: Sequence[Audited]) -> list[TradeCorrected]:
        """It records each event in the book, since the next may fall on the same remnant."""
        held = list(map(self._find, audited))
        terms = [(without_confirmed_fees(e.trade, e.balance)[0].product, e.balance.start) for e in held if e]
        flows, events = iter(payments(terms, self._pricer)), []
        for each, found in zip(audited, held, strict=True):
            event = self._event(each, next(flows) if found else None)
            if event.outcome != "unchanged" or each.is_listed:
                self._book.record(event)
                events.append(event)
        return events

    def _find(self, position: Audited) -> _Held | None:
        entries = self._book.trades.positions(position.trade_id, position.account)
        known = [_Held(decode_trade(each.content), each.balance) for each in entries if each.balance]
        same = (e for e in known if (e.trade.firm, str(e.balance.start)) == (position.firm, position.start))
        ended = position.as_it_ended()
        return next(same, _Held(*ended) if ended else next(iter(known), None))

    def _event(self, audited: Audited, flows: Sequence[Payment] | None) -> TradeCorrected:
        started = self._started
        head = CORRECTION_FORMAT, self._program.name, started.business_date, started.timestamp
        about = int(str(started.parameters[ORDINAL])), audited.trade_id, audited.firm, audited.account
        event = partial(TradeCorrected, *head, *about, position=audited.number)
        if audited.fault:
            return event("held", audited.fault)
        dues, changed, amendments = list[Due](), dict[str, _Held](), list[Amendment]()
        if flows is not None and (own := self._find(audited)):
            balance = with_coupons_corrected(own.balance, flows)
            if amount := balance.booked("coupon") - own.balance.booked("coupon"):
                dues.append(Due(audited.trade_id, "coupon", amount))
                changed[audited.trade_id] = own._replace(balance=balance)
        for due in self._audit.differences(audited):
            if not (due.mends and (left := due.amount - self._book.paid(due.mends))):
                continue
            # A coupon of a close that kept no ledger is in no balance, so it too is mended by a fee.
            kind: PostingKind = "price_alignment" if due.kind == "price_alignment" else "correction"
            carrier = self._audit.continuation(due.trade_id, audited) if kind == "correction" else audited
            if not (carrier and (held := changed.get(carrier.trade_id) or self._find(carrier))):
                return event("held", f"{left:,} is due, but no close has a record of {due.trade_id}")
            trade_id = carrier.trade_id
            if held.has_returned(kind):
                continue
            if kind == "correction" and (amendment := self._amendment(held, left)):
                amendments.append(amendment)
                held = held._replace(trade=amendment.trade)
            changed[trade_id] = held._replace(balance=held.balance.booking(kind, self._paid_on, left))
            dues.append(Due(trade_id, kind, left, due.mends))
        if not dues:
            return event("unchanged", "nothing is left to pay")
        amounts = " and ".join(f"{each.amount:,} on {each.trade_id}" for each in dues[:_DUES_NAMED])
        return event(
            "corrected",
            f"{amounts}{' and more' * (len(dues) > _DUES_NAMED)}, paid on {self._paid_on}",
            tuple(amendments),
            tuple(dues),
            {trade_id: each.balance for trade_id, each in changed.items()},
            tuple(each.trade for each in changed.values() if each.balance.end),
        )

    def _amendment(self, held: _Held, amount: Decimal) -> Amendment | None:
        """None where no open swap can show the fee, or its firm cannot be told. The fee is paid all the same."""
        trade, swap = held.trade, without_confirmed_fees(held.trade, held.balance)[0].product
        if (
            held.balance.end
            or not isinstance(swap, Swap)
            or (self._firm_trouble and self._firm_trouble(trade.firm))
        ):
            return None
        try:
            self._pricer.plan(swap)
        except InputError:
            return None
        following = Adjustment("FOLLOWING", (self._program.banking_centre,))
        # The message restates every fee that the house has confirmed, even one that an amendment has since dropped.
        earlier = [(each.amount, each.day) for each in held.balance.items if each.kind in CONFIRMED_KINDS]
        fees = [Fee(*each, following, UPFRONT_FEE) for each in (*earlier, (amount, self._paid_on))]
        return Amendment(replace(trade, product=replace(swap, fees=(*swap.fees, *fees))), fees[-1])

    def confirm(self, events: Sequence[TradeCorrected]) -> list[list[Confirmation]]:
        """For each event."""
        trades = [replace(each.trade, status="AMENDED") for event in events for each in event.amendments]
        plans = [self._pricer.plan(trade.product) for trade in trades if isinstance(trade.product, Swap)]
        flows = self._pricer.flows(plans)
        flows_of = {trade.trade_id: (flows, number) for number, trade in enumerate(trades)}
        written = iter(
            ConfirmationWriter(self._program.messages, self._started.timestamp, flows_of).write_all(trades)
        )
        return [list(islice(written, len(event.amendments))) for event in events]
