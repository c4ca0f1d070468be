"""How the reports describe a product: its type, and which leg is which."""

from functools import lru_cache

from conversion.ids import new_trade_id
from conversion.programs.sections import Ids
from conversion.trade import INDEX_CONVERSION, Trade
from pricing.market import OVERNIGHT
from pricing.terms import TERM, Floating, Fra, Leg, Swap, Swaption

_PREFIX_LENGTH = 3
_SPLIT_ROLES = (3, 4)


def _is_term_rate(leg: Leg) -> bool:
    coupon = leg.coupon
    return (
        isinstance(coupon, Floating)
        and coupon.reset.relative_to == "start"
        and "COMPOUND" not in coupon.index.upper()
    )


def _rank(leg: Leg) -> int:
    coupon = leg.coupon
    if not isinstance(coupon, Floating):
        return 0
    return 4 if _is_term_rate(leg) else 1 if coupon.averaging else 3 if coupon.tenor == OVERNIGHT else 2


def first_leg(swap: Swap) -> int:
    """The position of the reports' leg 1: the fixed leg, or in a basis swap the leg that does not convert."""
    return int(_rank(swap.legs[1]) < _rank(swap.legs[0]))


@lru_cache(maxsize=16)
def _ids(prefix: str) -> Ids:
    return Ids.model_construct(prefix=prefix)


def _is_half_of_a_split(trade: Trade) -> bool:
    """Only its id says so."""
    ids, original = _ids(trade.trade_id[:_PREFIX_LENGTH]), trade.original_id or ""
    return any(new_trade_id(ids, role, original) == trade.trade_id for role in _SPLIT_ROLES)


def is_zero_coupon(trade: Trade) -> bool:
    """A short swap that pays once is not one."""
    swap = trade.product
    return (
        isinstance(swap, Swap)
        and any(leg.schedule.payment_frequency == TERM and _is_term_rate(leg) for leg in swap.legs)
        and (trade.originating_event != INDEX_CONVERSION or _is_half_of_a_split(trade))
    )


def describe(trade: Trade) -> tuple[str, str, str]:
    """The product type, the currency, and leg 2's index."""
    product = trade.product
    if isinstance(product, Fra):
        return "FRA", product.currency, product.index
    if not isinstance(product, Swap | Swaption):
        return product.product.upper(), " ".join(product.currencies), " ".join(product.indexes)
    swap = product if isinstance(product, Swap) else product.swap
    side = first_leg(swap)
    first, second = swap.legs[side], swap.legs[1 - side]
    index = second.coupon.index if isinstance(second.coupon, Floating) else ""
    if isinstance(product, Swaption):
        kind = "SWAPTION"
    elif isinstance(first.coupon, Floating):
        kind = "BASIS"
    elif index and not _is_term_rate(second):
        kind = "OIS"
    else:
        kind = "ZCS" if is_zero_coupon(trade) else "SWAP"
    return kind, second.currency, index
