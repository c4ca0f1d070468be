"""A seasoned zero coupon swap gets no short swap: its representative interest is paid at maturity."""

from decimal import Decimal
from math import fsum

from msgspec.structs import replace

from conversion.swaps.coupon_fees import coupon_fee
from conversion.swaps.cutting import Cutter
from conversion.swaps.original import DatedLeg, Original
from conversion.swaps.program import SwapProgram
from conversion.swaps.successor import SuccessorLegs
from pricing.errors import UnpriceableError
from pricing.plans import LegPlan
from pricing.rounding import to_decimal
from pricing.terms import TERM, Fee, Floating, KnownAmount, Leg, Steps
from pricing.valuation import Pricer


class ZeroCoupons:
    def __init__(
        self, program: SwapProgram, cutter: Cutter, successor: SuccessorLegs, pricer: Pricer
    ) -> None:
        self._program = program
        self._cutter = cutter
        self._successor = successor
        self._calendars = pricer.market.calendars
        self._plan_leg = pricer.planner.plan_leg

    def successor(
        self, original: Original, legacy: DatedLeg, other: DatedLeg, boundary: int
    ) -> tuple[LegPlan, LegPlan, tuple[Fee, ...]]:
        """The overnight leg, the other leg, and the fee that carries the interest if that leg cannot."""
        if legacy.plan.notional.steps or other.plan.notional.steps:
            raise UnpriceableError(
                "notionalStepSchedule/step on a seasoned zero coupon swap is not supported"
            )
        accrued = self._interest(original, legacy, legacy.periods.index(boundary))
        overnight = self._successor.overnight_leg(legacy, boundary)
        if legacy.plan.leg.compounding != "None":
            overnight = self._plan_leg(
                replace(overnight.leg, notional=Steps(legacy.plan.notional.initial + accrued))
            )
        terms = other.plan.leg
        if len(other.payments) == 2 and not isinstance(terms.coupon, Floating):
            # The accrued interest is owed to whoever pays this leg, so it comes off the amount.
            amount = self._interest(original, other, len(other.periods) - 1) - accrued
            span = [boundary, other.periods[-1]]
            settlement = self._successor.other_settlement(other)
            schedule, _ = self._cutter.dates.cut(other, span, span, TERM, TERM, settlement)
            known = Leg(terms.pays, terms.currency, schedule, KnownAmount(Steps(amount)))
            return overnight, self._plan_leg(known), ()
        schedule = overnight.leg.schedule
        end = self._calendars.move(schedule.termination, schedule.termination_adjustment)
        paid_on = self._calendars.move(end, schedule.payment_adjustment, schedule.payment_lag)
        fee = coupon_fee(-accrued if overnight.leg.pays else accrued, paid_on)
        return overnight, self._successor.other_leg(other, min(other.unpaid_from, other.payments[-2])), (fee,)

    def _interest(self, original: Original, leg: DatedLeg, periods: int) -> Decimal:
        """What the leg's payer owes for its first periods."""
        total = fsum(original.flows.interest[leg.first_row : leg.first_row + periods])
        return to_decimal(-total if leg.plan.leg.pays else total, self._program.cash_places)
