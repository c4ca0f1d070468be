"""Settling one trade at a close: what it is owed to date, less what it has been paid."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from msgspec.structs import replace

from conversion.ledger.alignment import PriceAlignment
from conversion.ledger.postings import (
    CONFIRMED_KINDS,
    ZERO,
    Balance,
    ItemStatus,
    LedgerItem,
    Posting,
    PostingKind,
    total,
)
from conversion.trade import Trade
from pricing.payments import Payment, PaymentKind
from pricing.terms import Fee, Swap


@dataclass(slots=True)
class Settlement:
    """The work on one trade at one close. `settle` returns the new balance, and leaves the postings here."""

    trade_id: str
    before: Balance
    today: date
    postings: list[Posting] = field(default_factory=list)
    unknown: list[str] = field(default_factory=list)  # why some amounts stay owed
    _items: list[LedgerItem] = field(default_factory=list)
    _recheck: bool = False

    def settle(
        self, value: Decimal | None, payments: Sequence[Payment] | None, alignment: PriceAlignment, index: str
    ) -> Balance:
        """`value` is the adjusted NPV, if there is one. `payments` are those after the balance's `settled_to`."""
        before = self.before
        margin = ZERO if before.end else before.margin if value is None else value
        if margin != before.margin:
            self.postings.append(Posting(self.trade_id, "variation", margin - before.margin))
        self._align(alignment, index)
        coupons, fees = before.coupons, before.fees
        if before.items or before.recheck or payments != []:
            self._pay_booked()
            self._pay_flows(payments)
            coupons, fees = coupons + total(self.postings, "coupon"), fees + total(self.postings, "fee")
        aligned = before.aligned + total(self.postings, "price_alignment")
        paid = margin, coupons, fees, tuple(self._items)
        return Balance(before.start, self.today, *paid, before.end, before.opening, self._recheck, aligned)

    def _align(self, alignment: PriceAlignment, index: str) -> None:
        before = self.before
        owed = [
            (e.day, e.amount, e.index)
            for e in before.items
            if (e.kind, e.status) == ("price_alignment", "owed")
        ]
        if before.margin:
            owed += [(day, before.margin, index) for day in alignment.days_since(before.closed)]
        for day, margin, name in owed:
            if isinstance(amount := alignment.on(margin, day, name), str):
                self._items.append(LedgerItem("price_alignment", day, "owed", margin, name))
                self.unknown.append(amount)
            else:  # even a zero is posted, because a correction may need it
                self.postings.append(Posting(self.trade_id, "price_alignment", amount, day, margin, name))

    def _pay_booked(self) -> None:
        for item in self.before.items:
            if item.status == "booked":
                is_correction = item.kind not in ("compensation", "cash_adjustment", "auction")
                self.postings.append(
                    Posting(self.trade_id, item.kind, item.amount, is_correction=is_correction)
                )
            if item.kind in CONFIRMED_KINDS or item.kind == "cash_adjustment":
                self._items.append(replace(item, status="paid") if item.status == "booked" else item)

    def _pay_flows(self, payments: Sequence[Payment] | None) -> None:
        before = self.before
        if payments is None:
            # A later amendment or program may make its terms priceable, and then all its flows are worked out.
            self._recheck = before.end is None
            return
        items = {(each.day, each.kind): each for each in before.items if each.is_flow}
        due: dict[tuple[date, PostingKind], Payment] = {
            (each.day, each.kind): each for each in payments if each.day <= (before.end or date.max)
        }
        if before.recheck:
            for flow, more in settled_differences(before, payments).items():
                if isinstance(more, str):
                    self._recheck = True
                    self.unknown.append(more)
                elif more:
                    self.postings.append(Posting(self.trade_id, flow, more))
        for day, kind in sorted(items.keys() | {key for key in due if key[0] > before.closed}):
            item = items.get((day, kind))
            owed, status = self._owed(item, due.get((day, kind)))
            if amount := owed - (item.amount if item else ZERO):
                self.postings.append(Posting(self.trade_id, kind, amount, day))
            if status != "banked" or self.today < day <= (before.end or date.max):
                self._items.append(LedgerItem(kind, day, status, owed))

    def _owed(self, item: LedgerItem | None, payment: Payment | None) -> tuple[Decimal, ItemStatus]:
        """What one flow should have paid by now. One that has banked changes only with the terms, or by correction."""
        if payment is None:
            return ZERO, "banked"
        if item and item.status == "banked" and not self.before.recheck:
            return item.amount, "banked"
        if payment.missing:
            self.unknown.append(payment.missing)
            return (
                (item.amount, "provisional") if item and item.status != "owed" else (payment.amount, "owed")
            )
        return payment.amount, "provisional" if payment.is_forecast else "banked"


def settled_differences(balance: Balance, payments: Sequence[Payment]) -> dict[PaymentKind, Decimal | str]:
    """By kind, how much more the settled flows come to than was paid for them, or what that lacks."""
    items = {(each.day, each.kind): each.amount for each in balance.items if each.is_flow}
    last = min(balance.closed, balance.end or date.max)
    found: dict[PaymentKind, Decimal | str] = {}
    kinds: dict[PaymentKind, Decimal] = {"coupon": balance.coupons, "fee": balance.fees}
    for kind, posted in kinds.items():
        settled = [e for e in payments if e.kind == kind and e.day <= last and (e.day, kind) not in items]
        paid = posted + balance.booked(kind) - sum(amount for key, amount in items.items() if key[1] == kind)
        found[kind] = (
            max((each.missing for each in settled), default="") or sum(e.amount for e in settled) - paid
        )
    return found


def with_coupons_corrected(balance: Balance, payments: Sequence[Payment]) -> Balance:
    """It books the difference on every coupon that has banked. `payments` are all since the trade's start."""
    settled = settled_differences(balance, payments)["coupon"]
    difference, items = ZERO if isinstance(settled, str) else settled, list(balance.items)
    right = {each.day: each.amount for each in payments if each.kind == "coupon" and not each.missing}
    for number, item in enumerate(items):
        if (item.kind, item.status) == ("coupon", "banked") and item.day in right:
            difference += right[item.day] - item.amount
            items[number] = replace(item, amount=right[item.day])
    return replace(balance, items=tuple(items)).booking("coupon", balance.closed, difference)


def without_confirmed_fees(trade: Trade, balance: Balance) -> tuple[Trade, list[Fee]]:
    """The trade as it is priced, netted and converted, and the fees taken off it. The ledger pays those as booked."""
    swap, taken = trade.product, list[Fee]()
    if not (balance.items and type(swap) is Swap and swap.fees):
        return trade, taken
    fees = list(swap.fees)
    for item in balance.items:
        if item.kind in CONFIRMED_KINDS:
            for fee in fees:
                if (fee.day, fee.amount) == (item.day, item.amount):
                    fees.remove(fee)
                    taken.append(fee)
                    break
    return replace(trade, product=Swap(swap.legs, tuple(fees))) if taken else trade, taken
