"""The successor: a market-standard overnight swap from the boundary to the original's maturity."""

from decimal import Decimal

from msgspec.structs import replace

from conversion.swaps.cutting import Cutter, between, cut_steps
from conversion.swaps.original import DatedLeg
from conversion.swaps.program import SwapProgram
from pricing.errors import UnpriceableError
from pricing.market import OVERNIGHT
from pricing.terms import Adjustment, Floating, Leg, Reset, Schedule, Steps


class SuccessorLegs:
    def __init__(self, program: SwapProgram, cutter: Cutter) -> None:
        self._program = program
        self._cutter = cutter
        self._fixing = Adjustment("PRECEDING", (program.successor.centre,))
        self._payment_adjustments: dict[Adjustment, Adjustment] = {}

    def overnight_leg(self, legacy: DatedLeg, start: int) -> Leg:
        """One compounded period per payment. The spread, simple interest, gains the leg's fallback spread."""
        original, program = legacy.plan.leg, self._program
        periods = between(legacy.payments, start, legacy.periods[-1])
        frequency = original.schedule.payment_frequency
        schedule = self._cutter.schedule(legacy, periods, periods, frequency, frequency)
        fallback = self._fallback_spread(legacy)
        spread = cut_steps(legacy.plan.margin, legacy, periods)
        coupon = Floating(
            program.successor.compounded[0],
            Reset(schedule.frequency, schedule.period_adjustment, 0, self._fixing, "end"),
            OVERNIGHT,
            Steps(spread.initial + fallback, tuple((day, value + fallback) for day, value in spread.steps)),
        )
        notional = cut_steps(legacy.plan.notional, legacy, periods)
        schedule = self.standard_payments(schedule, program.successor.payment_lag)
        return Leg(original.pays, original.currency, schedule, coupon, notional, original.day_count)

    def other_leg(self, leg: DatedLeg, start: int) -> Leg:
        """A fixed leg takes the successor's payment lag. Another overnight leg keeps its own."""
        schedule, end = leg.plan.leg.schedule, leg.periods[-1]
        periods, payments = between(leg.periods, start, end), between(leg.payments, start, end)
        terms = self._cutter.cut(leg, periods, payments, schedule.frequency, schedule.payment_frequency)
        lag = (
            schedule.payment_lag
            if isinstance(terms.coupon, Floating)
            else self._program.successor.payment_lag
        )
        return replace(terms, schedule=self.standard_payments(terms.schedule, lag))

    def standard_payments(self, schedule: Schedule, lag: int) -> Schedule:
        before = schedule.payment_adjustment
        if (adjustment := self._payment_adjustments.get(before)) is None:
            convention = "FOLLOWING" if before.convention == "NONE" else before.convention
            adjustment = self._payment_adjustments[before] = Adjustment(
                convention, (self._program.banking_centre,)
            )
        return replace(schedule, payment_adjustment=adjustment, payment_lag=lag)

    def _fallback_spread(self, legacy: DatedLeg) -> Decimal:
        tenor = legacy.plan.source.tenor if legacy.plan.source else ""
        if tenor not in self._program.fallback_spreads:
            raise UnpriceableError(
                f"the program has no fallback spread for {self._program.legacy.name} {tenor}"
            )
        return self._program.fallback_spreads[tenor]
