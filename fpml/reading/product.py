"""A trade's product: FRAs and swaptions in full, and a summary of whatever is unsupported."""

from datetime import date
from typing import Literal

from fpml.reading import values
from fpml.reading.dates import Targets, adjustable_date, fixing_offset, period
from fpml.reading.elements import Shape, UnreadableError, UnsupportedError, local_name, name_of
from fpml.reading.parser import Element
from fpml.reading.parties import Sides
from fpml.reading.swap import PRODUCT_LABELS, read_fees, read_money, read_swap
from pricing.terms import AnyProduct, Fra, Swaption, Unsupported

MISSING_TERMS = "missingTerms"  # ours, in place of the terms of a register's row that lacks some

_IGNORED = f"{PRODUCT_LABELS} buyerAccountReference sellerAccountReference"
_DISCOUNTING: dict[str, Literal["ISDA", "AFMA", "NONE"]] = {"ISDA": "ISDA", "AFMA": "AFMA", "NONE": "NONE"}

_FRA = Shape(
    "buyerPartyReference sellerPartyReference adjustedEffectiveDate adjustedTerminationDate paymentDate"
    " fixingDateOffset dayCountFraction notional fixedRate floatingRateIndex indexTenor+ fraDiscounting"
    " additionalPayment*",
    ignore=f"{_IGNORED} calculationPeriodNumberOfDays",
)
_SWAPTION = Shape(
    "buyerPartyReference sellerPartyReference premium* europeanExercise swaptionStraddle? swap",
    ignore=f"{_IGNORED} exerciseProcedure calculationAgent physicalSettlement",
)
_EXERCISE = Shape("expirationDate", ignore="earliestExerciseTime expirationTime")
_EXPIRY = Shape("adjustableDate")


def read_product(element: Element, sides: Sides, targets: Targets) -> AnyProduct:
    name = name_of(element.tag)
    if len(element) == 1 and name_of(element[0].tag) == MISSING_TERMS:
        return summarise(element, element[0].get("reason", MISSING_TERMS))
    if name == "swap":
        return read_swap(element, sides, targets)
    if name == "fra":
        return _fra(element, sides, targets)
    if name == "swaption":
        return _swaption(element, sides, targets)
    raise UnsupportedError(element, "this product is not supported")


def _fra(element: Element, sides: Sides, targets: Targets) -> Fra:
    buyer, seller, start, end, paid, fixing, day_count, money, rate, index, tenors, discounting, fees = (
        _FRA.split(element)
    )
    if values.day(end) <= values.day(start):
        raise UnreadableError(end, f"{values.day(end)} is not after the effective date, {values.day(start)}")
    if values.text(discounting) == "ISDAYield":
        raise UnsupportedError(discounting, "yield discounting is not supported")
    currency, notional = read_money(money)
    payment, payment_adjustment = adjustable_date(paid, targets)
    fixing_days, fixing_adjustment = fixing_offset(fixing, (start,), targets)
    return Fra(
        pays_fixed=sides.is_first(buyer, seller),
        currency=currency,
        notional=notional,
        fixed_rate=values.rate(rate),
        start=values.day(start),
        end=values.day(end),
        payment=payment,
        payment_adjustment=payment_adjustment,
        fixing_days=fixing_days,
        fixing_adjustment=fixing_adjustment,
        day_count=values.text(day_count),
        index=values.text(index),
        tenors=tuple(map(period, tenors)),
        discounting=values.choice(discounting, _DISCOUNTING),
        fees=read_fees(fees, currency, sides, targets),
    )


def _swaption(element: Element, sides: Sides, targets: Targets) -> Swaption:
    buyer, seller, premiums, exercise, straddle, underlying = _SWAPTION.split(element)
    bought = sides.is_first(buyer, seller)
    expiry, expiry_adjustment = adjustable_date(_EXPIRY.split(_EXERCISE.split(exercise)), targets)
    swap = read_swap(underlying, sides, targets)
    return Swaption(
        bought=bought,
        expiry=expiry,
        expiry_adjustment=expiry_adjustment,
        swap=swap,
        straddle=straddle is not None and values.boolean(straddle),
        fees=read_fees(premiums, swap.legs[0].currency, sides, targets),
    )


def summarise(element: Element, reason: str) -> Unsupported:
    """Keep what tells whether a product that cannot be read in full is in scope."""
    return Unsupported(
        product=local_name(element)[: values.MAX_TEXT],
        reason=reason,
        indexes=_distinct(element, "{*}floatingRateIndex"),
        currencies=_distinct(element, "{*}currency", "{*}varyingNotionalCurrency"),
        maturity=_maturity(element),
    )


def _distinct(element: Element, *tags: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(values.text(leaf) for leaf in element.iter(*tags)))


def _maturity(element: Element) -> date | None:
    if next(element.iter("{*}extendibleProvision", "{*}relativeTerminationDate"), None) is not None:
        return None
    ends = [
        periods.find("{*}terminationDate/{*}unadjustedDate")
        for periods in element.iter("{*}calculationPeriodDates")
    ] + list(element.iterchildren("{*}adjustedTerminationDate"))
    days = [values.day(end) for end in ends if end is not None]
    return max(days) if days and len(days) == len(ends) else None
