"""A swap: its two streams and its fees."""

from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import Any, get_args

from fpml.reading import values
from fpml.reading.coupon import amount_steps, check_fixed_stubs, rate_steps, read_floating
from fpml.reading.dates import Targets, adjustable_date
from fpml.reading.elements import Shape, UnreadableError, UnsupportedError
from fpml.reading.notionals import read_notional
from fpml.reading.odd_terms import OddTerms
from fpml.reading.parser import Element
from fpml.reading.parties import Sides
from fpml.reading.schedule import read_reset, read_schedule
from fpml.reading.stream_cache import StreamKey
from pricing.terms import (
    UNADJUSTED,
    Compounding,
    Fee,
    Fixed,
    Floating,
    KnownAmount,
    Leg,
    Reset,
    Schedule,
    Steps,
    Swap,
)

PRODUCT_LABELS = "primaryAssetClass secondaryAssetClass productType productId assetClass"
_ACCOUNTS = "payerAccountReference receiverAccountReference"
_COMPOUNDING: dict[str, Compounding] = {name: name for name in get_args(Compounding)}

_SWAP = Shape("swapStream+ additionalPayment*", ignore=PRODUCT_LABELS)
_STREAM = Shape(
    "payerPartyReference receiverPartyReference cashflows? stubCalculationPeriodAmount?"
    " calculationPeriodDates paymentDates resetDates? calculationPeriodAmount principalExchanges?"
    " settlementProvision?",
    ignore=_ACCOUNTS,
)
_AMOUNT = Shape("calculation? knownAmountSchedule?")
_CALCULATION = Shape(
    "notionalSchedule fixedRateSchedule? floatingRateCalculation? dayCountFraction compoundingMethod?"
)
_STUBS = Shape("calculationPeriodDatesReference initialStub? finalStub?")
_SETTLEMENT = Shape("settlementCurrency")
_EXCHANGES = Shape("initialExchange finalExchange intermediateExchange")
_PAYMENT = Shape(
    "payerPartyReference receiverPartyReference paymentAmount paymentDate? adjustedPaymentDate? paymentType?",
    ignore=f"{_ACCOUNTS} settlementInformation discountFactor presentValueAmount premiumType",
)
_MONEY = Shape("currency amount")


def read_swap(element: Element, sides: Sides, targets: Targets) -> Swap:
    streams, payments = _SWAP.split(element)
    if len(streams) != 2:
        raise UnsupportedError(element, f"only two swapStream are supported, and it has {len(streams)}")
    first, second = _leg(streams[0], sides, targets), _leg(streams[1], sides, targets)
    if first.pays == second.pays:
        raise UnreadableError(streams[1], "payerPartyReference: one party pays both legs")
    if first.currency != second.currency:
        cause = f"cross-currency ({first.currency} against {second.currency}) is not supported"
        raise UnsupportedError(streams[1], cause)
    return Swap((first, second), read_fees(payments, first.currency, sides, targets))


def read_money(element: Element) -> tuple[str, Decimal]:
    currency, amount = _MONEY.split(element)
    return values.currency(currency), values.amount(amount)


def read_fees(payments: list[Element], currency: str, sides: Sides, targets: Targets) -> tuple[Fee, ...]:
    return tuple([_fee(payment, currency, sides, targets) for payment in payments])


def _fee(element: Element, currency: str, sides: Sides, targets: Targets) -> Fee:
    payer, receiver, money, when, adjusted, kind = _PAYMENT.split(element)
    paid_in, amount = read_money(money)
    if paid_in != currency:
        raise UnsupportedError(money, f"a payment in {paid_in} on a trade in {currency} is not supported")
    if when is not None:
        day, adjustment = adjustable_date(when, targets)
    elif adjusted is not None:
        day, adjustment = values.day(adjusted), UNADJUSTED
    else:
        raise UnreadableError(element, "paymentDate is missing")
    if sides.is_first(payer, receiver) and amount:
        amount = amount.copy_negate()
    return Fee(amount, day, adjustment, None if kind is None else values.text(kind))


def _leg(stream: Element, sides: Sides, targets: Targets) -> Leg:
    payer, receiver, cashflows, stubs, *terms = _STREAM.split(stream)
    pays = sides.is_first(payer, receiver)
    if cashflows is not None and len(cashflows) > 2:  # no other stream will be like it
        leg = _read_leg(pays, stubs, terms, targets)
    else:
        key = StreamKey(stream, targets)
        leg = key.lookup(pays) or key.store(_read_leg(pays, stubs, terms, targets))
    if cashflows is not None:
        _check_cashflows(cashflows)
    return leg


def _read_leg(pays: bool, stubs: Element | None, terms: list[Any], targets: Targets) -> Leg:
    periods, payments, resets, amounts, exchanges, settlement = terms
    odd = OddTerms(targets)
    schedule = read_schedule(periods, payments, targets, odd)
    reset = None if resets is None else read_reset(resets, periods, targets, odd)
    initial_stub = final_stub = None
    if stubs is not None:
        reference, initial_stub, final_stub = _STUBS.split(stubs)
        targets.expect(reference, periods)
    notional_of = partial(read_notional, periods=periods, roll=schedule.roll, targets=targets)
    leg = _leg_paying(amounts, pays, schedule, reset, (initial_stub, final_stub), notional_of, odd)
    if resets is not None and not isinstance(leg.coupon, Floating):
        raise UnsupportedError(resets, "is not supported on a leg that does not float")
    if exchanges is not None and any(map(values.boolean, _EXCHANGES.split(exchanges))):
        raise UnsupportedError(exchanges, "an exchange of principal is not supported")
    if settlement is not None and values.currency(_SETTLEMENT.split(settlement)) != leg.currency:
        raise UnsupportedError(settlement, "settlement in another currency is not supported")
    return leg


def _leg_paying(
    amounts: Element,
    pays: bool,
    schedule: Schedule,
    reset: Reset | None,
    stubs: tuple[Element | None, Element | None],
    notional_of: Callable[[Element], tuple[Steps, str]],
    odd: OddTerms,
) -> Leg:
    calculation, known = _AMOUNT.split(amounts)
    if (calculation is None) == (known is None):
        raise UnreadableError(amounts, "needs either calculation or knownAmountSchedule")
    if known is not None:
        check_fixed_stubs(*stubs, None, odd)
        steps, currency = amount_steps(known, values.signed_amount)
        return Leg(pays, currency, schedule, KnownAmount(steps), odd_terms=tuple(odd.kept))
    notionals, fixed, floating, day_count, compounding = _CALCULATION.split(calculation)
    notional, currency = notional_of(notionals)
    if (fixed is None) == (floating is None):
        raise UnreadableError(calculation, "needs either fixedRateSchedule or floatingRateCalculation")
    coupon = read_floating(floating, reset, *stubs, odd) if fixed is None else Fixed(rate_steps(fixed))
    if isinstance(coupon, Fixed):
        check_fixed_stubs(*stubs, coupon.rate, odd)
    method = "None" if compounding is None else values.choice(compounding, _COMPOUNDING)
    return Leg(pays, currency, schedule, coupon, notional, values.text(day_count), method, tuple(odd.kept))


def _check_cashflows(cashflows: Element) -> None:
    """Cash flows only restate the terms, unless they say that they do not."""
    flag = next(cashflows.iterchildren("{*}cashflowsMatchParameters"), None)
    if flag is None:
        raise UnreadableError(cashflows, "cashflowsMatchParameters is missing")
    if not values.boolean(flag):
        raise UnsupportedError(flag, "cash flows that differ from the terms are not supported")
