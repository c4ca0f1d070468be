"""The swap element, which is the same in every dialect."""

from functools import lru_cache

from fpml.write_dates import adjustable_date, period, reset_dates, schedule_dates
from fpml.write_text import escape, number, optional
from pricing.terms import Fee, Fixed, Floating, KnownAmount, Leg, Steps, StubRate, Swap

# By whether the position account pays. An envelope must define these three ids.
_SIDES = {
    True: '<payerPartyReference href="clearing_firm"/><payerAccountReference href="account1"/>'
    '<receiverPartyReference href="clearing_service"/>',
    False: '<payerPartyReference href="clearing_service"/>'
    '<receiverPartyReference href="clearing_firm"/><receiverAccountReference href="account1"/>',
}


def swap_element(swap: Swap, cashflows: tuple[str, str]) -> list[str]:
    """The element in parts, so that the long cashflows are copied only once."""
    first, second = ("floatLeg" if isinstance(leg.coupon, Floating) else "fixedLeg" for leg in swap.legs)
    return [
        "<swap>",
        _stream(first, swap.legs[0]),
        cashflows[0],
        "</swapStream>",
        _stream(second + "2" if second == first else second, swap.legs[1]),
        cashflows[1],
        "</swapStream>",
        *[_fee(fee, swap.legs[0].currency) for fee in swap.fees],
        "</swap>",
    ]


def _stream(leg_id: str, leg: Leg) -> str:
    coupon = leg.coupon
    return (
        f'<swapStream id="{leg_id}">{_SIDES[leg.pays]}{schedule_dates(leg_id, leg.schedule)}'
        f"{reset_dates(leg_id, coupon.reset) if isinstance(coupon, Floating) else ''}"
        f"<calculationPeriodAmount>{_amount(leg)}</calculationPeriodAmount>"
        f"{_stubs(leg_id, coupon) if isinstance(coupon, Floating) else ''}"
    )


def _amount(leg: Leg) -> str:
    coupon, currency = leg.coupon, f"<currency>{escape(leg.currency)}</currency>"
    if isinstance(coupon, KnownAmount):
        return f"<knownAmountSchedule>{_steps(coupon.amount)}{currency}</knownAmountSchedule>"
    if leg.notional is None or leg.day_count is None:
        raise RuntimeError("a leg with a rate has no notional or day count")
    rate = (
        f"<fixedRateSchedule>{_steps(coupon.rate)}</fixedRateSchedule>"
        if isinstance(coupon, Fixed)
        else _floating(coupon)
    )
    return (
        f"<calculation><notionalSchedule><notionalStepSchedule>{_steps(leg.notional)}{currency}"
        f"</notionalStepSchedule></notionalSchedule>{rate}"
        f"<dayCountFraction>{escape(leg.day_count)}</dayCountFraction>"
        f"{optional('compoundingMethod', _compounding(leg))}</calculation>"
    )


def _compounding(leg: Leg) -> str | None:
    """FpML's rule ird-7 wants even None stated when floating periods are not paid one by one."""
    adds_up = isinstance(leg.coupon, Floating) and leg.schedule.frequency != leg.schedule.payment_frequency
    return leg.compounding if adds_up or leg.compounding != "None" else None


def _floating(coupon: Floating) -> str:
    initial_rate = None if coupon.initial_rate is None else number(coupon.initial_rate)
    return (
        f"<floatingRateCalculation>{_index(coupon.index, coupon.tenor)}"
        f"{optional('spreadSchedule', coupon.spread and _steps(coupon.spread))}"
        f"{optional('initialRate', initial_rate)}{optional('averagingMethod', coupon.averaging)}"
        "</floatingRateCalculation>"
    )


@lru_cache(maxsize=256)
def _index(index: str, tenor: str | None) -> str:
    return f"<floatingRateIndex>{escape(index)}</floatingRateIndex>{optional('indexTenor', tenor and period(tenor))}"


def _steps(steps: Steps) -> str:
    text = f"<initialValue>{number(steps.initial)}</initialValue>"
    for day, value in steps.steps:
        text += f"<step><stepDate>{day!s}</stepDate><stepValue>{number(value)}</stepValue></step>"
    return text


def _stubs(leg_id: str, coupon: Floating) -> str:
    if not (coupon.initial_stub or coupon.final_stub):
        return ""
    return (
        f'<stubCalculationPeriodAmount><calculationPeriodDatesReference href="{leg_id}Periods"/>'
        f"{optional('initialStub', coupon.initial_stub and _stub(coupon.initial_stub, coupon.index))}"
        f"{optional('finalStub', coupon.final_stub and _stub(coupon.final_stub, coupon.index))}"
        "</stubCalculationPeriodAmount>"
    )


def _stub(stub: StubRate, index: str) -> str:
    if stub.rate is not None:
        return f"<stubRate>{number(stub.rate)}</stubRate>"
    return "".join(
        [f"<floatingRate>{_index(index, tenor)}</floatingRate>" for tenor in stub.tenors or (None,)]
    )


def _fee(fee: Fee, currency: str) -> str:
    return (
        f"<additionalPayment>{_SIDES[fee.amount < 0]}"
        f"<paymentAmount><currency>{escape(currency)}</currency><amount>{number(abs(fee.amount))}</amount>"
        f"</paymentAmount><paymentDate>{adjustable_date(fee.day, fee.adjustment)}</paymentDate>"
        f"{optional('paymentType', fee.kind and escape(fee.kind))}</additionalPayment>"
    )
