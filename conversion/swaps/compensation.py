"""The cash compensation, which keeps each swap's value where it was, and the swap that may carry it."""

from datetime import date
from decimal import Decimal
from functools import cache

from msgspec.structs import replace

from conversion.swaps.program import SwapProgram
from conversion.swaps.results import UPFRONT_FEE, Conversion, FlowsByTrade, Replacement, replacement_trade
from conversion.swaps.standard_terms import StandardTerms
from conversion.trade import Trade
from pricing.errors import UnpriceableError
from pricing.market.data import OVERNIGHT
from pricing.rounding import to_decimal
from pricing.terms import (
    TERM,
    UNADJUSTED,
    Adjustment,
    Fee,
    Fixed,
    Floating,
    Leg,
    Reset,
    Schedule,
    Steps,
    Swap,
)
from pricing.valuation import Flows, Mark, Pricer


def compensation_fee(
    original: Mark,
    successor: Mark,
    short: Mark | None,
    paid_before: float,
    day: date,
    standard: StandardTerms,
) -> Fee:
    """On full NPVs, so that a cut accrual which banks the next day is not paid twice.

    An indicative one leaves out `paid_before`: the part of the difference that is paid by the conversion's `day`.
    """
    amount = original.npv - successor.npv
    if short:
        amount -= short.npv
    if paid_before:
        amount -= to_decimal(paid_before, standard.planner.cash_places)
    return Fee(amount, standard.next_banking_day(day), standard.banking_day, UPFRONT_FEE)


class PaymentSwaps:
    """LCH pays a compensation as the fee of a swap of its own, whose notional of 1 is worth nothing."""

    def __init__(self, program: SwapProgram, pricer: Pricer) -> None:
        self._program, self._pricer = program, pricer
        self._priced = cache(self._price)

    def moved_off_the_successor(
        self, original: Trade, conversion: Conversion, flows_of: FlowsByTrade
    ) -> Conversion:
        """The same conversion with one more replacement, the last, which carries the compensation."""
        *short, successor = conversion.replacements
        swap, day = successor.trade.product, conversion.day
        if not isinstance(swap, Swap):
            raise TypeError(f"successor {successor.trade.trade_id} is no swap")
        flows, mark = self._priced(day, swap.fees[-1].day)
        terms = Swap(flows.plans[0].swap.legs, swap.fees[-1:])
        payment = replacement_trade(original, "compensation", terms, day, self._program.ids)
        flows_of[payment.trade_id] = flows, 0
        bare = replace(successor, trade=replace(successor.trade, product=replace(swap, fees=swap.fees[:-1])))
        return replace(conversion, replacements=(*short, bare, Replacement("compensation", payment, mark)))

    def _price(self, start: date, end: date) -> tuple[Flows, Mark]:
        """It runs from the conversion to the day on which the fee is paid."""
        program, successor = self._program, self._program.successor
        days = Adjustment("FOLLOWING", (program.banking_centre,))
        dates = Schedule(start, end, TERM, "NONE", UNADJUSTED, days, days, TERM, days, successor.payment_lag)
        reset = Reset(TERM, days, 0, Adjustment("PRECEDING", (successor.centre,)), "end")
        day_count, one = "ACT/360" if successor.day_basis == 360 else "ACT/365.FIXED", Steps(Decimal(1))
        fixed = Leg(True, program.currency, dates, Fixed(Steps(Decimal(0))), one, day_count)
        overnight = replace(fixed, pays=False, coupon=Floating(successor.compounded[0], reset, OVERNIGHT))
        flows = self._pricer.flows([self._pricer.plan(Swap((fixed, overnight)))])
        if (mark := self._pricer.marks(flows)[0]) is None:
            raise UnpriceableError(self._pricer.why_unpriced(flows, 0))
        return flows, mark
