"""The terms of many legs as arrays. The legs are read once, since reading costs more than the arithmetic."""

import struct
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from pricing.compounding import METHOD_NUMBERS
from pricing.dates.days import Codes, Flags, Floats
from pricing.grid import Grid
from pricing.plans import NO_SPREAD, LegPlan
from pricing.rate_sources import RateSource
from pricing.terms import Floating, Steps

_ROW = np.dtype([("notional", "f8"), ("margin", "f8"), ("pays", "?"), ("day_count", "u1")])
_pack_row = struct.Struct("=dd?B").pack


class LegColumns:
    """Arrays are by leg. What few legs have is kept by the leg's number."""

    def __init__(self, legs: Sequence[LegPlan]) -> None:
        self.legs = legs
        self.grids: list[Grid] = []
        self.by_source: dict[RateSource, list[int]] = defaultdict(list)
        self.with_own_rates: list[int] = []  # a stub, an agreed first rate or a multiplier
        self.with_odd_terms: list[int] = []
        self.notional_steps: dict[int, Steps] = {}
        self.margin_steps: dict[int, Steps] = {}
        self.compounding: Codes = np.full(len(legs), METHOD_NUMBERS["None"], dtype=np.uint8)
        rows = []
        for number, plan in enumerate(legs):
            leg, notional, margin, source = plan.leg, plan.notional, plan.margin, plan.source
            self.grids.append(plan.grid)
            first_margin = 0.0 if margin is NO_SPREAD else margin.initial
            rows.append(_pack_row(notional.initial, first_margin, leg.pays, plan.day_count))
            if notional.steps:
                self.notional_steps[number] = notional
            if margin.steps:
                self.margin_steps[number] = margin
            if leg.odd_terms:
                self.with_odd_terms.append(number)
            if leg.compounding != "None":
                # A fixed rate is held as the margin, which only Straight compounds.
                self.compounding[number] = METHOD_NUMBERS[leg.compounding if source else "Straight"]
            if source is not None and isinstance(coupon := leg.coupon, Floating):
                self.by_source[source].append(number)
                if plan.initial_stub or plan.final_stub or plan.multiplier or coupon.initial_rate is not None:
                    self.with_own_rates.append(number)
        table = np.frombuffer(b"".join(rows), _ROW)
        self.notional: Floats = table["notional"]  # this and the next before any step
        self.margin: Floats = table["margin"]
        self.pays: Flags = table["pays"]
        self.day_count: Codes = table["day_count"]
        self.is_on_term_rate: Flags = np.zeros(len(legs), dtype=np.bool_)
        for source, numbers in self.by_source.items():
            self.is_on_term_rate[numbers] = source.tenor != ""
