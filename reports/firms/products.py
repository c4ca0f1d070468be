"""How the reports describe a trade: its ids, its product type, and which leg is which."""

from dataclasses import dataclass
from datetime import date
from typing import assert_never

from conversion.swaps.results import is_half_of_a_split
from conversion.trade import CLIENT_ID, INDEX_CONVERSION, PLATFORM_ID, Trade
from pricing.market.data import OVERNIGHT
from pricing.terms import TERM, Floating, Fra, Leg, Swap, Swaption, Unsupported
from reports.columns import ACCOUNT, DATE, ID, Column


@dataclass(slots=True)
class TradeRow:
    day: date
    trade: Trade


TRADE_IDS: tuple[Column[TradeRow], ...] = (
    Column("Value Date", DATE, lambda row: row.day),
    Column("Position Account ID", ACCOUNT, lambda row: row.trade.account),
    Column("Cleared Trade ID", ID, lambda row: row.trade.trade_id),
    Column("Platform ID", ID, lambda row: row.trade.other_id(PLATFORM_ID)),
    Column("Client ID", ID, lambda row: row.trade.other_id(CLIENT_ID)),
)


def _is_term_rate(leg: Leg) -> bool:
    return type(leg.coupon) is Floating and leg.coupon.is_term_rate


def _rank(leg: Leg) -> int:
    coupon = leg.coupon
    if type(coupon) is not Floating:
        return 0
    return 4 if _is_term_rate(leg) else 1 if coupon.averaging else 3 if coupon.tenor == OVERNIGHT else 2


def first_leg(swap: Swap) -> int:
    """The position of the reports' leg 1: the fixed leg, or in a basis swap the leg that does not convert."""
    first, second = swap.legs
    return int(type(first.coupon) is Floating and _rank(second) < _rank(first))


def is_zero_coupon(trade: Trade) -> bool:
    """A short swap that pays once is not one."""
    swap = trade.product
    return (
        isinstance(swap, Swap)
        and TERM in (swap.legs[0].schedule.payment_frequency, swap.legs[1].schedule.payment_frequency)
        and any(leg.schedule.payment_frequency == TERM and _is_term_rate(leg) for leg in swap.legs)
        and (trade.originating_event != INDEX_CONVERSION or is_half_of_a_split(trade))
    )


def describe(trade: Trade) -> tuple[str, str, str]:
    """The product type, the currency, and leg 2's index."""
    match product := trade.product:
        case Swap():
            swap = product
        case Swaption():
            swap = product.swap
        case Fra():
            return "FRA", product.currency, product.index
        case Unsupported():
            return product.product.upper(), " ".join(product.currencies), " ".join(product.indexes)
        case _:
            assert_never(product)
    side = first_leg(swap)
    first, second = swap.legs[side], swap.legs[1 - side]
    index = second.coupon.index if isinstance(second.coupon, Floating) else ""
    if swap is not product:
        kind = "SWAPTION"
    elif type(first.coupon) is Floating:
        kind = "BASIS"
    elif index and not _is_term_rate(second):
        kind = "OIS"
    else:
        kind = "ZCS" if is_zero_coupon(trade) else "SWAP"
    return kind, second.currency, index


def currency_of(trade: Trade) -> str:
    return trade.product.legs[0].currency if isinstance(trade.product, Swap) else describe(trade)[1]
