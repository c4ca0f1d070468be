"""Each leg's cashflows element. A batch's periods are laid out together, from text prepared for every date."""

from decimal import Decimal
from functools import cache

import numpy as np
from numpy.typing import NDArray

from fpml.write_text import number
from pricing.days import ALL_DAYS, to_date
from pricing.plans import LegPlan
from pricing.term_rates import Basis
from pricing.terms import KnownAmount
from pricing.valuation import Flows

Texts = NDArray[np.object_]

_OPEN = "<cashflows><cashflowsMatchParameters>true</cashflowsMatchParameters>"
_PAYMENT = "<paymentCalculationPeriod><adjustedPaymentDate>{}</adjustedPaymentDate>"
_END_PAYMENT = "</paymentCalculationPeriod>"
_PARTS = _OPENS_PAYMENT, _START, _END, _TERMS, _FIXING, _OBSERVED, _TAIL = range(7)


@cache
def _for_every_day(template: str) -> Texts:
    before, after = template.split("{}")
    days = ALL_DAYS.astype("datetime64[D]").astype(str).tolist()
    return np.array([before + day + after for day in days], dtype=object)


class Cashflows:
    def __init__(self, flows: Flows) -> None:
        self._flows = flows
        periods, rates = flows.periods, flows.rates
        parts: Texts = np.empty((len(periods.leg), len(_PARTS)), dtype=object)
        parts.fill("")
        opens = np.flatnonzero(np.roll(periods.ends_payment, 1))
        parts[opens, _OPENS_PAYMENT] = _for_every_day(_PAYMENT)[periods.payment[opens]]
        parts[:, _START] = _for_every_day("<calculationPeriod><adjustedStartDate>{}</adjustedStartDate>")[
            periods.start
        ]
        parts[:, _END] = _for_every_day("<adjustedEndDate>{}</adjustedEndDate>")[periods.end]
        floating = np.flatnonzero(rates.fixing)
        fixing = "<floatingRateDefinition><rateObservation><adjustedFixingDate>{}</adjustedFixingDate>"
        parts[floating, _FIXING] = _for_every_day(fixing)[rates.fixing[floating]]
        basis, rate = rates.observed.basis, rates.observed.rate
        known = np.flatnonzero(((basis == Basis.FIXING) | (basis == Basis.AGREED)) & ~np.isnan(rate))
        distinct, which = np.unique(rate[known], return_inverse=True)
        texts = [
            f"<observedRate>{number(Decimal(repr(value)))}</observedRate>" for value in distinct.tolist()
        ]
        parts[known, _OBSERVED] = np.array(texts, dtype=object)[which]
        # The tail differs with whether the period ends its payment.
        constants = [self._fragments(plan, plan.notional.initial, plan.margin.initial) for plan in flows.legs]
        by_leg = np.array(constants, dtype=object).reshape(-1, 3)
        parts[:, _TERMS] = by_leg[periods.leg, 0]
        parts[:, _TAIL] = by_leg[periods.leg, 1 + periods.ends_payment]
        self._parts = parts

    def of_swap(self, swap: int) -> tuple[str, str]:
        return self._of_leg(2 * swap), self._of_leg(2 * swap + 1)

    def _of_leg(self, leg: int) -> str:
        plan, periods = self._flows.legs[leg], self._flows.periods
        rows = periods.rows(leg)
        if isinstance(plan.leg.coupon, KnownAmount):
            return self._known_amounts(plan, rows)
        parts: list[str] = self._parts[rows].ravel().tolist()
        if plan.notional.steps or plan.margin.steps:
            starts, ends_payment = (
                periods.unadjusted_start[rows].tolist(),
                periods.ends_payment[rows].tolist(),
            )
            for at, start, is_last in zip(
                range(0, len(parts), len(_PARTS)), starts, ends_payment, strict=True
            ):
                day = to_date(start)
                fragments = self._fragments(plan, plan.notional.on(day), plan.margin.on(day))
                parts[at + _TERMS], parts[at + _TAIL] = fragments[0], fragments[1 + is_last]
        parts[0] = _OPEN + parts[0]
        parts.append("</cashflows>")
        return "".join(parts)

    def _fragments(self, plan: LegPlan, notional: Decimal, margin: Decimal) -> tuple[str, str, str]:
        if plan.source is None:
            tail = f"<fixedRate>{number(margin)}</fixedRate></calculationPeriod>"
        else:
            spread = f"<spread>{number(margin)}</spread>" if margin else ""
            tail = f"</rateObservation>{spread}</floatingRateDefinition></calculationPeriod>"
        return f"<notionalAmount>{number(notional)}</notionalAmount>", tail, tail + _END_PAYMENT

    def _known_amounts(self, plan: LegPlan, rows: slice) -> str:
        periods, text, amount = self._flows.periods, _OPEN, Decimal(0)
        for row in range(rows.start, rows.stop):
            amount += plan.margin.on(to_date(periods.unadjusted_start.item(row)))
            if periods.ends_payment[row]:
                text += _PAYMENT.format(to_date(periods.payment.item(row)))
                text += f"<fixedPaymentAmount>{number(amount)}</fixedPaymentAmount>{_END_PAYMENT}"
                amount = Decimal(0)
        return text + "</cashflows>"
