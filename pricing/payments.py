"""What trades pay on given days, in the past or on the next business day."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from math import isnan
from typing import Literal, NamedTuple, assert_never

from pricing.claims import Claim, unpaid_fees
from pricing.dates.days import day_number, to_date
from pricing.errors import InputError
from pricing.fras import fra_claims
from pricing.plans import SwapPlan
from pricing.rounding import to_decimal
from pricing.term_rates import RateKind
from pricing.terms import AnyProduct, Fra, Swap, Swaption, Unsupported
from pricing.valuation import LARGEST_VALUE, Flows, Pricer

PaymentKind = Literal["coupon", "fee"]


class Payment(NamedTuple):
    """All of a trade's coupons, or all of its fees, on one day."""

    day: date
    kind: PaymentKind
    amount: Decimal  # without what is `missing`
    is_forecast: bool = False  # it depends on a fixing that is still to come
    missing: str = ""  # why a part of it cannot be worked out


class _Amount(NamedTuple):
    day: int
    kind: PaymentKind
    value: float
    is_forecast: bool = False
    missing: str = ""


def payments(
    products: Sequence[tuple[AnyProduct, date]], pricer: Pricer, priced: Mapping[int, tuple[Flows, int]] = {}
) -> list[list[Payment] | None]:
    """What each product pays after its own day, up to the next business day. None if its terms cannot be priced.

    `priced` has, by position, the batch and the number there of each swap whose flows are at hand.
    """
    found: dict[int, Iterable[_Amount]] = {}
    plans: dict[int, SwapPlan] = {}
    for position, (product, day) in enumerate(products):
        if position in priced:
            found[position] = _of_swap(pricer, *priced[position], day_number(day))
            continue
        with suppress(InputError):
            match product:
                case Swap():
                    plans[position] = pricer.plan(product)
                case Swaption():
                    found[position] = _fees(unpaid_fees(product.fees, pricer.market, after=day_number(day)))
                case Fra():
                    found[position] = _of_fra(pricer, product, day_number(day))
                case Unsupported():
                    pass
                case _:
                    assert_never(product)
    if plans:
        flows = pricer.flows(list(plans.values()))
        for swap, position in enumerate(plans):
            found[position] = _of_swap(pricer, flows, swap, day_number(products[position][1]))
    return [_by_day(found[each], pricer) if each in found else None for each in range(len(products))]


def _fees(fees: Iterable[tuple[int, float]]) -> list[_Amount]:
    return [_Amount(day, "fee", amount) for day, amount in fees]


def _of_swap(pricer: Pricer, flows: Flows, swap: int, after: int) -> Iterator[_Amount]:
    plan, days, first_row = flows.plans[swap], flows.periods.payment.data, flows.periods.first_row.data
    today, observed = pricer.market.today, flows.rates.observed
    for fee, day in zip(plan.swap.fees, plan.fee_days, strict=True):
        if day > after:
            yield _Amount(day, "fee", float(fee.amount))
    for leg in (2 * swap, 2 * swap + 1):
        row, stop = bisect_right(days, after, first_row[leg], first_row[leg + 1]), first_row[leg + 1]
        while row < stop and days[row] <= pricer.market.next_banking_day:
            rows = slice(row, bisect_right(days, days[row], row, stop))  # the periods of one payment
            value, kinds = sum(flows.interest[rows].tolist()), observed.kind[rows]
            if abs(value) < LARGEST_VALUE:
                is_running = (kinds >= RateKind.FALLBACK) & (observed.window_end[rows] > today)
                yield _Amount(
                    days[row], "coupon", value, bool((is_running | (kinds == RateKind.FORWARD)).any())
                )
            else:
                yield _Amount(days[row], "coupon", 0.0, missing=_why_missing(pricer, flows, leg, rows))
            row = rows.stop


def _why_missing(pricer: Pricer, flows: Flows, leg: int, rows: slice) -> str:
    plan, rates = flows.legs[leg], flows.rates
    for row in range(rows.start, rows.stop):
        if isnan(rates.observed.rate[row]):
            return str(pricer.rate_finder.gaps(plan, flows.periods, rates, row)[0])
    terms = plan.leg.odd_terms
    return f"{terms[0].name} is not supported" if terms else f"it is beyond {LARGEST_VALUE:.0e}"


def _of_fra(pricer: Pricer, fra: Fra, after: int) -> list[_Amount]:
    market = pricer.market
    fees = _fees(unpaid_fees(fra.fees, market, after=after))
    day = market.calendars.moved_day(fra.payment, "paymentDate", fra.payment_adjustment)
    if not after < day <= market.next_banking_day:
        return fees
    (claim,) = fra_claims([fra], pricer, after=after)
    if not isinstance(claim, Claim):
        return [_Amount(day, "coupon", 0.0, missing=str(claim)), *fees]
    # On its eve a FRA may not have fixed yet, so the close of its own day looks at it again.
    return [_Amount(day, "coupon", claim.payments[0][1], day > market.today), *fees]


def _by_day(amounts: Iterable[_Amount], pricer: Pricer) -> list[Payment]:
    """Each day's sum is rounded once, so it is the same whichever close pays it."""
    days: dict[tuple[int, PaymentKind], list[_Amount]] = {}
    for each in amounts:
        if each.day <= pricer.market.next_banking_day:
            days.setdefault((each.day, each.kind), []).append(each)
    return [
        Payment(
            to_date(day),
            kind,
            to_decimal(sum(each.value for each in own), pricer.market.conventions.cash_places),
            any(each.is_forecast for each in own),
            max(each.missing for each in own),
        )
        for (day, kind), own in sorted(days.items())
    ]
