"""A swap's legs and fees in the codes and formats of swap reporting."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from functools import cache, lru_cache
from itertools import pairwise, repeat

from msgspec.structs import replace

from pricing.amounts import decimal_text
from pricing.rounding import round_decimal
from pricing.terms import TERM, Fee, Fixed, Floating, KnownAmount, Leg, Steps, Swap
from reports.inputs.parties import FIXED, Product, underlier
from reports.sdr.record import DELIMITER, SdrLeg, SdrRecord

AMOUNT_PLACES = 5
RATE_PLACES = 10
PAYS, RECEIVES = "MAKE", "TAKE"

_DECIMAL_NOTATION = "3"
_NO_SPREAD = Steps(Decimal(0))
_OTHER_DAY_COUNT = "NARR"
_DAY_COUNTS = {
    "30/360": "A001",
    "ACT/360": "A004",
    "ACT/365.FIXED": "A005",
    "ACT/ACT.ICMA": "A006",
    "ACT/ACT.ISMA": "A006",
    "30E/360.ISDA": "A007",
    "ACT/ACT.ISDA": "A008",
    "ACT/365L": "A009",
    "ACT/ACT.AFB": "A010",
    "30E/360": "A011",
    "1/1": "A020",
}
_SCHEDULES = {  # by whether the notional ever rises, and ever falls
    (False, False): "constant",
    (False, True): "amortizing",
    (True, False): "accreting",
    (True, True): "custom",
}
_PERIODS = {"D": "DAIL", "W": "WEEK", "M": "MNTH", "Y": "YEAR", "T": "EXPI"}

date_text = lru_cache(maxsize=2**15)(date.isoformat)
COMPENSATION, OTHER_FEE = "compensation", "fee"


def number_text(value: Decimal, max_places: int) -> str:
    text = decimal_text(value)
    return text if len(text.partition(".")[2]) <= max_places else f"{round_decimal(value, max_places):f}"


@cache
def period_and_multiplier(frequency: str) -> tuple[str, str]:
    return _PERIODS[frequency[-1]], frequency[:-1]


def sdr_legs(swap: Swap, clearing_house: str, counterparty: str) -> tuple[SdrLeg, SdrLeg]:
    """In the trade's order, except that Leg 1 must have a notional."""
    first, second = swap.legs if swap.legs[0].notional else swap.legs[::-1]
    return _sdr_leg(first, clearing_house, counterparty), _sdr_leg(second, clearing_house, counterparty)


def _sdr_leg(leg: Leg, clearing_house: str, counterparty: str) -> SdrLeg:
    coupon, start, notional = leg.coupon, leg.schedule.effective, leg.notional
    index = (coupon.index, coupon.tenor, coupon.reset.frequency) if type(coupon) is Floating else None
    steps = _notional_steps(leg) if notional and notional.steps else None
    return replace(
        _conventions(leg.pays, leg.currency, leg.day_count, leg.schedule.payment_frequency, index),
        payer=counterparty if leg.pays else clearing_house,
        receiver=clearing_house if leg.pays else counterparty,
        notional=_first(notional, start, AMOUNT_PLACES) if notional else "",
        step_notionals=DELIMITER.join([number_text(v, AMOUNT_PLACES) for _, v in steps]) if steps else "",
        step_dates=DELIMITER.join([date_text(day) for day, _ in steps]) if steps else "",
        fixed_rate=_first(coupon.rate, start, RATE_PLACES) if type(coupon) is Fixed else "",
        known_amount=_first(coupon.amount, start, AMOUNT_PLACES) if type(coupon) is KnownAmount else "",
        spread=_first(coupon.spread or _NO_SPREAD, start, RATE_PLACES) if type(coupon) is Floating else "",
    )


@lru_cache(maxsize=4096)
def _conventions(
    pays: bool,
    currency: str,
    day_count: str | None,
    frequency: str,
    floating: tuple[str, str | None, str] | None,
) -> SdrLeg:
    """A leg with no parties or figures. A book has few. `floating` is the index, its tenor and how often it resets."""
    index, tenor, resets = floating or ("", "", "")
    payment_period, payment_multiplier = period_and_multiplier(frequency)
    reset_period, reset_multiplier = period_and_multiplier(resets) if floating else ("", "")
    return SdrLeg(
        direction=RECEIVES if pays else PAYS,
        currency=currency,
        settlement_currency=currency,
        spread_notation=_DECIMAL_NOTATION if floating else "",
        day_count=_DAY_COUNTS.get(day_count, _OTHER_DAY_COUNT) if day_count else "",
        payment_period=payment_period,
        payment_multiplier=payment_multiplier,
        reset_period=reset_period,
        reset_multiplier=reset_multiplier,
        index=index,
        index_tenor=tenor or "",
    )


def _first(steps: Steps, start: date, max_places: int) -> str:
    return number_text(steps.on(start) if steps.steps else steps.initial, max_places)


def _notional_steps(leg: Leg) -> list[tuple[date, Decimal]]:
    """The first notional and each change within the leg's life, or nothing if it never changes."""
    if leg.notional is None or not leg.notional.steps:
        return []
    start, end = leg.schedule.effective, leg.schedule.termination
    changes = [(start, leg.notional.on(start))]
    for day, value in leg.notional.steps:
        if start < day < end and value != changes[-1][1]:
            changes.append((day, value))
    return changes if len(changes) > 1 else []


def product_of(swap: Swap) -> Product:
    first, second = swap.legs
    is_stepped = (first.notional and first.notional.steps) or (second.notional and second.notional.steps)
    rises = (
        {b > a for leg in swap.legs for (_, a), (_, b) in pairwise(_notional_steps(leg))}
        if is_stepped
        else ()
    )
    return _product(
        first.currency,
        _underlier_of(first),
        _underlier_of(second),
        _SCHEDULES[True in rises, False in rises],
        first.schedule.payment_frequency == second.schedule.payment_frequency == TERM,
    )


@lru_cache(maxsize=4096)
def _product(currency: str, first: str, second: str, notional_schedule: str, zero_coupon: bool) -> Product:
    return Product(currency, tuple(sorted((first, second))), notional_schedule, zero_coupon)


def reported_product(record: SdrRecord) -> Product:
    """The swap's product, as far as a record shows it."""
    legs = record.legs
    schedules = (map(Decimal, leg.step_notionals.split(DELIMITER)) for leg in legs if leg.step_notionals)
    rises = {b > a for notionals in schedules for a, b in pairwise(notionals)}
    return Product(
        legs[0].currency,
        tuple(sorted(underlier(leg.index, leg.index_tenor or None) if leg.index else FIXED for leg in legs)),
        _SCHEDULES[True in rises, False in rises],
        all(leg.payment_period == _PERIODS["T"] for leg in legs),
    )


def _underlier_of(leg: Leg) -> str:
    return underlier(leg.coupon.index, leg.coupon.tenor) if type(leg.coupon) is Floating else FIXED


def other_payments(
    compensation: Fee | None, fees: Sequence[Fee], *, currency: str, house: str, holder: str
) -> dict[str, str]:
    """The fees as elements 57 to 62, with the compensation first. It may be among `fees` too, and counts once."""
    if compensation is None and not fees:
        return {}
    others = list(fees)
    if compensation in others:
        others.remove(compensation)
    listed = [(COMPENSATION, compensation), *zip(repeat(OTHER_FEE), others)]
    payments = [
        {
            "payment_type": "UFRO",  # the other two types are for unwinds and exchanges of principal
            "payment_amount": number_text(abs(fee.amount), AMOUNT_PLACES),
            "payment_currency": currency,
            "payment_date": date_text(fee.day),
            "payment_payer": house if fee.amount > 0 else holder,
            "payment_receiver": holder if fee.amount > 0 else house,
            "payment_direction": PAYS if fee.amount > 0 else RECEIVES,
            "payment_purpose": purpose,
        }
        for purpose, fee in listed
        if fee and fee.amount
    ]
    if len(payments) < 2:
        return payments[0] if payments else {}
    return {name: DELIMITER.join(each[name] for each in payments) for name in payments[0]}


def compensations_in(record: SdrRecord) -> Iterator[Decimal]:
    """Positive when paid to the account. The first release reported nothing else, and named no purpose."""
    columns = record.payment_amount, record.payment_direction, record.payment_purpose or COMPENSATION
    for amount, direction, purpose in zip(*(each.split(DELIMITER) for each in columns), strict=False):
        if amount and purpose == COMPENSATION:
            yield Decimal(amount) if direction == PAYS else -Decimal(amount)
