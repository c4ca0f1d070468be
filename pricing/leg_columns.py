"""The terms of many legs as arrays. The legs are read once, since reading costs more than the arithmetic."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from pricing.compounding import METHOD_NUMBERS
from pricing.dates.days import Codes, Flags, Floats
from pricing.grid import Grid
from pricing.plans import LegPlan
from pricing.rate_sources import RateSource
from pricing.terms import Floating, Steps


class LegColumns:
    """Arrays are by leg. What few legs have is kept by the leg's number."""

    def __init__(self, legs: Sequence[LegPlan]) -> None:
        self.legs = legs
        self.grids: list[Grid] = [plan.grid for plan in legs]
        self.by_source: dict[RateSource, list[int]] = defaultdict(list)
        self.with_own_rates: list[int] = []  # a stub, an agreed first rate or a multiplier
        self.with_odd_terms: list[int] = []
        self.notional_steps: dict[int, Steps] = {}
        self.margin_steps: dict[int, Steps] = {}
        self.compounding: Codes = np.full(len(legs), METHOD_NUMBERS["None"], dtype=np.uint8)
        for number, plan in enumerate(legs):
            if plan.source is not None:
                self.by_source[plan.source].append(number)
            if not plan.is_plain:
                self._note_the_rest(number, plan)
        # This and the next are before any step.
        self.notional: Floats = np.array([plan.first_notional for plan in legs], dtype=np.float64)
        self.margin: Floats = np.array([plan.first_margin for plan in legs], dtype=np.float64)
        self.pays: Flags = np.frombuffer(bytes([plan.leg.pays for plan in legs]), np.bool_)
        self.day_count: Codes = np.frombuffer(bytes([plan.day_count for plan in legs]), np.uint8)
        self.is_on_term_rate: Flags = np.zeros(len(legs), dtype=np.bool_)
        for source, numbers in self.by_source.items():
            self.is_on_term_rate[numbers] = source.tenor != ""

    def _note_the_rest(self, number: int, plan: LegPlan) -> None:
        leg = plan.leg
        if plan.notional.steps:
            self.notional_steps[number] = plan.notional
        if plan.margin.steps:
            self.margin_steps[number] = plan.margin
        if leg.odd_terms:
            self.with_odd_terms.append(number)
        if leg.compounding != "None":
            # A fixed rate is held as the margin, which only Straight compounds.
            self.compounding[number] = METHOD_NUMBERS[leg.compounding if plan.source else "Straight"]
        if type(leg.coupon) is Floating and (
            plan.initial_stub or plan.final_stub or plan.multiplier or leg.coupon.initial_rate is not None
        ):
            self.with_own_rates.append(number)
