"""The cashflows element of many legs at once.

A leg's markup repeats from period to period, and every date is as long as any other. So the markup is joined
with gaps for the dates, and numpy then fills all the gaps together.
"""

from bisect import bisect_left
from collections.abc import Sequence
from decimal import Decimal
from functools import cache

import numpy as np
from numpy.typing import NDArray

from fpml.writing.text import TextCache
from pricing.amounts import decimal_text
from pricing.dates.days import ALL_DAYS, Days, to_date
from pricing.periods import Periods
from pricing.plans import LegPlan
from pricing.term_rates import RateKind
from pricing.terms import KnownAmount
from pricing.valuation import Flows

OPEN = "<cashflows><cashflowsMatchParameters>true</cashflowsMatchParameters>"
CLOSE = "</cashflows>"

_GAP = "YYYY-MM-DD"
_DATE = np.dtype(f"V{len(_GAP)}")
_PAYMENT = "<paymentCalculationPeriod><adjustedPaymentDate>"
_END_PAYMENT = "</paymentCalculationPeriod>"
_TO_END = f"<calculationPeriod><adjustedStartDate>{_GAP}</adjustedStartDate><adjustedEndDate>{_GAP}"
_TO_AMOUNT = f"{_TO_END}</adjustedEndDate><notionalAmount>"
_TO_FIXING = f"</notionalAmount><floatingRateDefinition><rateObservation><adjustedFixingDate>{_GAP}"
_PAST_FIXING = "</adjustedFixingDate>"
_END_FLOATING = "</floatingRateDefinition></calculationPeriod>"
# The pieces that all legs share. The first two are chosen by whether a period opens a payment.
_SHARED = [
    text.encode()
    for text in (_TO_AMOUNT, f"{_END_PAYMENT}{_PAYMENT}{_GAP}</adjustedPaymentDate>{_TO_AMOUNT}", "")
]
_NOTHING = 2
# How far back each date starts from the end of its piece
_START_BACK, _END_BACK = len(_TO_AMOUNT) - _TO_AMOUNT.index(_GAP), len(_TO_AMOUNT) - _TO_AMOUNT.rindex(_GAP)
_PAYMENT_BACK = len(_SHARED[True]) - len(_END_PAYMENT + _PAYMENT)
_FIXING_BACK = len(_GAP + _PAST_FIXING)


def payments_text(flows: Flows, swaps: Sequence[int]) -> list[bytes | memoryview]:
    """For each leg of these swaps, what stands between OPEN and CLOSE."""
    periods, numbers = flows.periods, (2 * np.array(swaps)[:, None] + (0, 1)).ravel()
    legs = numbers.tolist()
    rows, past_leg = periods.rows_of(numbers), periods.counts[numbers].cumsum().tolist()
    text, row_ends = _all_periods(flows, legs, rows, past_leg)
    # A payment is closed by the text of the next period.
    bounds = (row_ends[[0, *past_leg]] + len(_END_PAYMENT)).tolist()
    texts: list[bytes | memoryview] = list(map(text.__getitem__, map(slice, bounds, bounds[1:])))
    for place, leg in enumerate(legs):
        plan = flows.legs[leg]
        if type(plan.leg.coupon) is KnownAmount:
            texts[place] = _known_amounts(plan, periods, leg)
        if plan.leg.odd_terms:
            texts[place] = _after_odd_terms(bytes(texts[place]), plan, periods, leg)
    return texts


def _all_periods(
    flows: Flows, legs: Sequence[int], rows: Days, past_leg: list[int]
) -> tuple[memoryview, Days]:
    """The text of these rows, and the offset at which each row starts, followed by the text's length."""
    periods, fixing = flows.periods, flows.rates.fixing[rows]
    opens_payment = periods.ends_payment[rows - 1]  # row 0 follows the last, which ends a payment too
    pieces, run_starts = _runs(flows, legs, past_leg)
    # Each period is four pieces: its dates, its amounts up to any fixing, the observed rate, and the rest.
    chosen = np.full((len(rows), 4), _NOTHING)
    chosen[:, 0] = opens_payment
    chosen[:, 1] = np.arange(len(_SHARED), len(pieces), 2).repeat(np.diff(run_starts))
    chosen[:, 3] = chosen[:, 1] + 1
    known, rates = _observed_rates(flows, rows, fixing)
    chosen[known, 2] = np.arange(len(pieces), len(pieces) + len(rates))
    pieces += rates

    lengths = np.fromiter(map(len, pieces), np.intp, len(pieces))[chosen]
    parts = np.array(pieces, dtype=object)[chosen[lengths > 0]].tolist()
    parts.append(_END_PAYMENT.encode())
    text, ends = bytearray().join(parts), lengths.cumsum().reshape(-1, 4)

    gaps = np.ndarray(len(text) - _DATE.itemsize + 1, _DATE, text, strides=(1,))  # one at every byte
    dates, floats = _every_date(), fixing != 0
    gaps[ends[:, 0][opens_payment] - _PAYMENT_BACK] = dates.take(periods.payment[rows[opens_payment]])
    gaps[ends[:, 0] - _START_BACK] = dates.take(periods.start[rows])
    gaps[ends[:, 0] - _END_BACK] = dates.take(periods.end[rows])
    gaps[ends[:, 1][floats] - _FIXING_BACK] = dates.take(fixing[floats])
    return memoryview(text), np.append(0, ends[:, 3])


def _runs(flows: Flows, legs: Sequence[int], past_leg: list[int]) -> tuple[list[bytes], list[int]]:
    """Two pieces for each run of periods with one notional and rate. And where each run starts, and the last ends."""
    pieces, starts = _SHARED.copy(), []
    for leg, first in zip(legs, [0, *past_leg], strict=False):
        plan = flows.legs[leg]
        notional, margin, floats = plan.notional, plan.margin, plan.source is not None
        if not (notional.steps or margin.steps):
            pieces += _amounts(notional.initial, margin.initial, floats)
            starts.append(first)
            continue
        days = list(map(to_date, flows.periods.unadjusted_start[flows.periods.rows(leg)].tolist()))
        changes = {bisect_left(days, day) for day, _ in notional.steps + margin.steps}
        for period in sorted({0, *changes} - {len(days)}):
            pieces += _amounts(notional.on(days[period]), margin.on(days[period]), floats)
            starts.append(first + period)
    return pieces, [*starts, past_leg[-1]]


def _amounts(notional: Decimal, margin: Decimal, floats: bool) -> tuple[bytes, bytes]:
    if not floats:
        rate = f"</notionalAmount><fixedRate>{decimal_text(margin)}</fixedRate></calculationPeriod>"
        return (decimal_text(notional) + rate).encode(), b""
    spread = f"<spread>{decimal_text(margin)}</spread>" if margin else ""
    return (
        f"{decimal_text(notional)}{_TO_FIXING}{_PAST_FIXING}".encode(),
        f"</rateObservation>{spread}{_END_FLOATING}".encode(),
    )


def _observed_rates(flows: Flows, rows: Days, fixing: Days) -> tuple[Days, list[bytes]]:
    """Which of the rows have one, and its element."""
    kind = flows.rates.observed.kind[rows]
    (known,) = (((kind == RateKind.FIXING) | (kind == RateKind.AGREED)) & (fixing != 0)).nonzero()
    rates = flows.rates.observed.rate[rows[known]] + 0.0  # turns -0 into 0, which the cache cannot tell apart
    is_there = ~np.isnan(rates)
    return known[is_there], list(map(_observed_rate.__getitem__, rates[is_there].tolist()))


@TextCache
def _observed_rate(rate: float) -> bytes:
    return f"<observedRate>{decimal_text(Decimal(repr(rate)))}</observedRate>".encode()


@cache
def _every_date() -> NDArray[np.void]:
    return ALL_DAYS.astype("datetime64[D]").astype(f"S{_DATE.itemsize}").view(_DATE)


def _known_amounts(plan: LegPlan, periods: Periods, leg: int) -> bytes:
    text, amount = "", Decimal(0)
    for row in range(periods.first_row.item(leg), periods.first_row.item(leg + 1)):
        amount += plan.margin.on(to_date(periods.unadjusted_start.item(row)))
        if periods.ends_payment[row]:
            text += (
                f"{_PAYMENT}{to_date(periods.payment.item(row))}</adjustedPaymentDate>"
                f"<fixedPaymentAmount>{decimal_text(amount)}</fixedPaymentAmount>{_END_PAYMENT}"
            )
            amount = Decimal(0)
    return text.encode()


def _after_odd_terms(payments: bytes, plan: LegPlan, periods: Periods, leg: int) -> bytes:
    """Drop the payments that an odd term concerns. They are past, and we would misstate them."""
    last = max(periods.last_concerned(leg, term) for term in plan.leg.odd_terms)
    count = int(periods.ends_payment[periods.first_row[leg] : last].sum()) + 1
    return payments.split(_END_PAYMENT.encode(), count)[-1]
