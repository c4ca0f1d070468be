"""The terms that all of a program's successors share. Each is made once, since a book has few kinds."""

from datetime import date
from decimal import Decimal
from functools import cache

from conversion.swaps.cut_dates import PaymentRule
from conversion.swaps.program import SwapProgram
from pricing.dates.days import day_number, to_date
from pricing.errors import UnpriceableError
from pricing.market.data import OVERNIGHT
from pricing.plans import NO_SPREAD, Planner
from pricing.rate_sources import RateSource
from pricing.terms import Adjustment, Convention, Floating, Reset, Steps


class StandardTerms:
    def __init__(self, program: SwapProgram, planner: Planner) -> None:
        self.program = program
        self.planner = planner
        self.payment_lag = program.successor.payment_lag
        self.banking_day = Adjustment("FOLLOWING", (program.banking_centre,))
        self.next_banking_day = cache(self._next_banking_day)
        self.payment_rule = cache(self._payment_rule)
        self.fallback_spread = cache(self._fallback_spread)
        self.overnight_coupon = cache(self._overnight_coupon)

    def _next_banking_day(self, day: date) -> date:
        return to_date(self.planner.calendars.table(self.banking_day.centres, offset=1).item(day_number(day)))

    def _payment_rule(self, convention: Convention, lag: int) -> PaymentRule:
        """Payments are on the banking centre's business days."""
        adjustment = Adjustment("FOLLOWING" if convention == "NONE" else convention, self.banking_day.centres)
        return PaymentRule(adjustment, lag, self.planner.calendars.rule(adjustment, lag))

    def _fallback_spread(self, legacy: RateSource) -> Steps:
        program = self.program
        if (spread := program.fallback_spreads.get(legacy.tenor)) is None:
            raise UnpriceableError(
                f"the program has no fallback spread for {program.legacy.name} {legacy.tenor}"
            )
        return NO_SPREAD.plus(spread if program.add_spread else Decimal(0))

    def _overnight_coupon(
        self, frequency: str, period_adjustment: Adjustment, legacy: RateSource
    ) -> tuple[Floating, RateSource]:
        """Compounded over each period, in place of a legacy coupon with no spread of its own."""
        successor = self.program.successor
        reset = Reset(frequency, period_adjustment, 0, Adjustment("PRECEDING", (successor.centre,)), "end")
        coupon = Floating(
            successor.compounded[0], reset, OVERNIGHT, self.fallback_spread(legacy), rounding=legacy.rounding
        )
        return coupon, self.planner.sources.of(coupon, self.banking_day)
