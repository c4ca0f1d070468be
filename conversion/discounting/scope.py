"""Which trades move to the new discount curve."""

from typing import assert_never

from conversion.discounting.program import DiscountingProgram
from conversion.ids import is_reserved
from conversion.trade import Trade
from pricing.terms import Floating, Fra, Swap, Swaption, Unsupported

INPUT_SOURCE = "DISCOUNTING_TRANSITION"  # marks the trades that the transition books
_PRODUCTS = ("swap", "fra", "swaption")


class DiscountingScope:
    def __init__(self, program: DiscountingProgram) -> None:
        self._program = program
        successor = program.successor
        self._successor = {spelling.casefold() for spelling in successor.compounded + successor.averaged}

    def why_out_of_scope(self, trade: Trade) -> str | None:
        program, product = self._program, trade.product
        if isinstance(product, Unsupported) and product.product not in _PRODUCTS:
            return f"{product.product} is not a product that moves"
        currencies, indexes = _currencies_and_indexes(trade)
        if others := [currency for currency in currencies if currency != program.currency]:
            return f"currency {others[0]} is not {program.currency}"
        if trade.input_source == INPUT_SOURCE:
            return "the transition itself booked it"
        if any(index.casefold() in self._successor for index in indexes):
            return f"it has a {program.successor.name} leg, and is discounted on that curve already"
        return None

    def may_convert(self, trade: Trade) -> bool:
        return not self.why_out_of_scope(trade)

    def refusal(self, trade: Trade) -> str | None:
        """Why the trade may not enter the book at all."""
        is_new = trade.status == "CLEARED" and not (trade.is_amendment or trade.is_transfer_in)
        if is_new and trade.input_source != INPUT_SOURCE and is_reserved(self._program.ids, trade.trade_id):
            return (
                f"tradeId {trade.trade_id} is in the range that this program keeps for its re-hedging swaps"
            )
        return None

    refusal_on_arrival = refusal


def _currencies_and_indexes(trade: Trade) -> tuple[tuple[str, ...], tuple[str, ...]]:
    match product := trade.product:
        case Swap() | Swaption():
            legs = product.legs if isinstance(product, Swap) else product.swap.legs
            indexes = tuple(leg.coupon.index for leg in legs if isinstance(leg.coupon, Floating))
            return (legs[0].currency,), indexes
        case Fra():
            return (product.currency,), (product.index,)
        case Unsupported():
            return product.currencies, product.indexes
        case _:
            assert_never(product)
