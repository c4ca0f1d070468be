"""Postings, and the balance that they leave on a trade. These classes are also a stored form."""

from collections.abc import Iterable
from datetime import date, timedelta
from decimal import Decimal
from typing import Literal, get_args

from msgspec.structs import replace

from pricing.terms import Terms

ZERO = Decimal("0.00")
AT_FIRST_CLOSE = date.max  # as a start: the trade goes on from one that ends at the same close
PostingKind = Literal[
    "variation", "price_alignment", "coupon", "fee", "compensation", "cash_adjustment", "correction",
    "auction", "residual", "premium", "conversion_fee",
]  # fmt: skip
BILLED: PostingKind = "conversion_fee"  # it is invoiced, so it is no part of a day's cash
CASH_KINDS: tuple[PostingKind, ...] = tuple(kind for kind in get_args(PostingKind) if kind != BILLED)
# The house confirms each of these as a fee of a trade. It stays owed whatever becomes of that trade's terms.
CONFIRMED_KINDS = ("compensation", "correction", "auction")
BANKING_KINDS = ("coupon", "fee", *CONFIRMED_KINDS)

ItemStatus = Literal[
    "banked",  # a flow that has been paid on its eve
    "provisional",  # a flow that has been paid on a forecast
    "owed",  # it cannot be worked out yet
    "booked",  # a known amount that the next close pays
    "paid",  # a confirmed fee. It is remembered, so that it is not paid again as one of the trade's terms
    "carried",  # the same, but it is paid to the position from which this one goes on
]


class Posting(Terms, frozen=True):
    """An amount between an account and the house. It never changes: a further posting puts it right."""

    trade_id: str
    kind: PostingKind
    amount: Decimal  # positive when paid to the account
    due: date | None = None  # the day of a flow, or the first day of price alignment
    margin: Decimal | None = None  # on which price alignment was paid
    index: str | None = None  # at whose fixing
    is_correction: bool = False


class LedgerItem(Terms, frozen=True):
    """Something of a trade's cash that a later close must know of."""

    kind: PostingKind
    day: date
    status: ItemStatus
    amount: Decimal = ZERO  # of a flow, what has been paid; of price alignment that is owed, the margin
    index: str = ""  # of price alignment that is owed

    @property
    def is_flow(self) -> bool:
        return self.kind in ("coupon", "fee") and self.status != "booked"


class Balance(Terms, frozen=True):
    """What has been paid on one trade. Its flows up to `closed` are settled, but for those among its items."""

    start: date  # its flows are owed from the day after
    closed: date  # the last close that it went through
    margin: Decimal = ZERO
    coupons: Decimal = ZERO  # this and the next are the sums of its postings of that kind
    fees: Decimal = ZERO
    items: tuple[LedgerItem, ...] = ()
    end: date | None = None
    opening: Decimal = ZERO  # the part of the margin that it held when the book was taken over
    recheck: bool = False  # its terms have changed, so its settled flows must be worked out again
    aligned: Decimal = ZERO  # the sum of its price alignment

    @property
    def is_settled(self) -> bool:
        """Whether nothing more will ever be owed."""
        is_open = self.margin or self.recheck or any(e.status not in ("paid", "carried") for e in self.items)
        return self.end is not None and self.end <= max(self.start, self.closed) and not is_open

    @property
    def settled_to(self) -> date:
        """The next close needs only the flows after this day."""
        if self.recheck:
            return self.start
        days = (each.day - timedelta(1) for each in self.items if each.is_flow)
        return max(self.start, min((self.closed, *days))) if self.items else max(self.start, self.closed)

    def booking(self, kind: PostingKind, day: date, amount: Decimal) -> "Balance":
        """With a known amount for the next close to pay."""
        return replace(self, items=(*self.items, LedgerItem(kind, day, "booked", amount))) if amount else self

    def booked(self, kind: PostingKind) -> Decimal:
        return sum((each.amount for each in self.items if (each.kind, each.status) == (kind, "booked")), ZERO)

    def returning(self, day: date, *, is_void: bool) -> "Balance":
        """Ended as if it had had no flows and no confirmed fees. A void also returns its price alignment."""
        paid: dict[PostingKind, Decimal] = {"coupon": self.coupons, "fee": self.fees}
        paid |= {"price_alignment": self.aligned} if is_void else {}
        kept = tuple(e for e in self.items if not e.is_flow and not (is_void and e.status == "owed"))
        for item in kept:
            if item.status in ("booked", "paid") and (is_void or item.kind != "price_alignment"):
                paid[item.kind] = paid.get(item.kind, ZERO) + item.amount
        balance = replace(
            self, items=kept, end=self.start, recheck=False, closed=day if is_void else self.closed
        )
        for kind, amount in paid.items():
            balance = balance.booking(kind, day, -amount)
        return balance

    def opened_with(self, opening: "Balance") -> "Balance":
        """An opening balance counts as paid, even if it comes to light after the trade's first close."""
        margin = self.margin - self.opening + opening.opening
        recheck = self.recheck or opening.start != self.start
        return replace(self, start=opening.start, margin=margin, opening=opening.opening, recheck=recheck)


def total(postings: Iterable[Posting], *kinds: str) -> Decimal:
    """Of these kinds, or else of all that are cash."""
    wanted = kinds or CASH_KINDS
    return sum([each.amount for each in postings if each.kind in wanted], ZERO)
