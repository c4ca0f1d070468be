"""A trade's lines in the register: its value, and the day's cash."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import Literal, NamedTuple

from msgspec.structs import replace

from conversion.ledger.postings import BANKING_KINDS, BILLED, ZERO, Balance, Posting, PostingKind, total
from conversion.swaps.results import Conversion, Replacement, TradeResult
from conversion.trade import Trade
from pricing.valuation import Mark

_WORTHLESS = Mark(ZERO, ZERO, ZERO, (ZERO, ZERO))


class MarginLine(NamedTuple):
    """One line of the trade register. A close that kept no ledger has no postings, and may lack a figure."""

    trade: Trade
    status: Literal["CLEARED", "TERMINATED", "MATURED"]
    mark: Mark | None
    previous_adjusted_npv: Decimal
    price_alignment: Decimal | None
    replaced: bool = False  # terminated by this close
    is_billed: bool = False  # a successor booked by this close
    conversion_fee: Decimal | None = None
    cash_adjustment: Decimal = ZERO  # for a change of discount curve at the last close
    adjustment_due: Decimal | None = ZERO  # at the next close; None while the trade has still to change curve
    caught_up: Decimal = ZERO  # the part of what banks that fell due with no close on its eve
    banked_to: date | None = None  # while it has no value, the last day whose payments are banked
    compensation: Decimal = ZERO  # the part of what banks that is a conversion's
    postings: Sequence[Posting] | None = None
    balance: Balance | None = None  # after the close

    @property
    def variation(self) -> Decimal | None:
        if self.postings is not None:
            return total(self.postings, "variation")
        return None if self.mark is None else self.mark.adjusted_npv - self.previous_adjusted_npv

    @property
    def banking(self) -> Decimal | None:
        if self.postings is not None:
            return total(self.postings, *BANKING_KINDS)
        return None if self.mark is None else self.mark.banking

    @property
    def net_cash_flow(self) -> Decimal | None:
        if self.postings is None and (self.mark is None or self.price_alignment is None):
            return None
        return total(self.cash())

    def cash(self) -> Sequence[Posting]:
        """Its postings. For a close that kept no ledger, they are what its register showed as paid."""
        if self.postings is not None:
            return self.postings
        amounts: dict[PostingKind, Decimal] = {}
        if self.mark and self.price_alignment is not None:
            amounts = {
                "variation": self.mark.adjusted_npv - self.previous_adjusted_npv,
                "price_alignment": self.price_alignment,
                "coupon": self.mark.banking - self.compensation,
                "compensation": self.compensation,
                "cash_adjustment": self.cash_adjustment,
            }
        amounts[BILLED] = -(self.conversion_fee or ZERO)
        return [Posting(self.trade.trade_id, kind, amount) for kind, amount in amounts.items() if amount]


def positions(
    result: TradeResult, previous: Decimal, price_alignment: Decimal | None, *, is_owed: bool = False
) -> Iterator[MarginLine]:
    """The trade, then whatever this close booked in its place. A trade that has matured or is rejected has a line
    only if it `is_owed` anything."""
    trade, conversion = result.trade, result.conversion
    if result.is_booked and conversion:
        yield MarginLine(trade, "TERMINATED", _WORTHLESS, previous, price_alignment, replaced=True)
        for part in result.parts:
            yield from positions(part, ZERO, ZERO)
        for replacement in () if result.parts else conversion.replacements:
            yield _replacement_position(replacement, conversion)
    elif result.netted:
        ended = replace(trade, terminating_event=result.netted.event)
        yield MarginLine(ended, "TERMINATED", _WORTHLESS, previous, price_alignment)
    elif trade.status == "TERMINATED":
        yield MarginLine(trade, "TERMINATED", _WORTHLESS, previous, price_alignment)
    elif result.matured:
        if previous or is_owed:
            yield MarginLine(trade, "MATURED", _WORTHLESS, previous, price_alignment)
    elif result.outcome != "rejected":
        yield MarginLine(trade, "CLEARED", result.mark, previous, price_alignment)
    elif is_owed:
        yield MarginLine(trade, "TERMINATED", _WORTHLESS, previous, price_alignment)


def with_arrears(position: MarginLine, caught_up: Decimal) -> MarginLine:
    mark = position.mark or _WORTHLESS
    return position._replace(mark=replace(mark, banking=mark.banking + caught_up), caught_up=caught_up)


def _replacement_position(replacement: Replacement, conversion: Conversion) -> MarginLine:
    mark, is_billed, paid = replacement.mark, replacement.role == "successor", ZERO
    if conversion.carries_compensation(replacement):
        npv, paid = mark.npv + (conversion.compensation_value or ZERO), conversion.compensation or ZERO
        mark = Mark(npv, mark.adjusted_npv, mark.banking + paid, mark.accrued)
    fee = conversion.conversion_fee if is_billed else None
    return MarginLine(
        replacement.trade,
        "CLEARED",
        mark,
        ZERO,
        ZERO,
        is_billed=is_billed,
        conversion_fee=fee,
        compensation=paid,
    )
