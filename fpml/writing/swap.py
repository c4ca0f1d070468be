"""The swap element, which is the same in every dialect."""

from datetime import date
from functools import lru_cache

from fpml.writing.dates import adjustable_date, around_dates, period, placed_payments, reset_dates, stub_dates
from fpml.writing.text import SLOT, day_text, escape, optional, optional_text
from pricing.amounts import decimal_text
from pricing.terms import (
    Adjustment,
    Compounding,
    Fee,
    Fixed,
    Floating,
    KnownAmount,
    Leg,
    OddTerm,
    Reset,
    Steps,
    StubRate,
    Swap,
)

# By whether the position account pays. An envelope must define these three ids.
_SIDES = {
    True: '<payerPartyReference href="clearing_firm"/><payerAccountReference href="account1"/>'
    '<receiverPartyReference href="clearing_service"/>',
    False: '<payerPartyReference href="clearing_service"/>'
    '<receiverPartyReference href="clearing_firm"/><receiverAccountReference href="account1"/>',
}


def swap_around_cashflows(swap: Swap, restates: bool = False) -> tuple[str, str, str]:
    """What stands before the first leg's cashflows, between the two legs', and after the second's.

    A message that `restates` another's swap keeps even an overnight leg's indexTenor.
    """
    first, second = swap.legs
    first_id = "floatLeg" if type(first.coupon) is Floating else "fixedLeg"
    second_id = "floatLeg" if type(second.coupon) is Floating else "fixedLeg"
    fees = ""
    for fee in swap.fees:
        fees += fee_element(fee, first.currency)
    return (
        f"<swap>{_stream(first_id, first, restates)}",
        f"</swapStream>{_stream(second_id + '2' if second_id == first_id else second_id, second, restates)}",
        f"</swapStream>{fees}</swap>",
    )


def _stream(leg_id: str, leg: Leg, restates: bool) -> str:
    coupon, dates, notional = leg.coupon, leg.schedule, leg.notional
    reset, stubs, start = None, "", dates.first_regular or dates.effective
    if type(coupon) is KnownAmount:
        notional, rate = coupon.amount, ""
    elif notional is None or leg.day_count is None:
        raise RuntimeError("a leg with a rate has no notional or day count")
    elif type(coupon) is Fixed:
        rate = f"<fixedRateSchedule>{_steps(coupon.rate, start)}</fixedRateSchedule>"
    else:
        reset, rate = (
            coupon.reset,
            _floating(coupon, coupon.tenor if restates else coupon.stated_tenor, start),
        )
        stubs = _stubs(leg_id, coupon) if coupon.initial_stub or coupon.final_stub else ""
    to_start, to_end, to_stubs, to_roll, to_payments, to_notional, to_rate, rest = _conventions(
        leg_id, leg.pays, leg.currency, leg.day_count if rate else None, leg.compounding, reset,
        dates.frequency, dates.payment_frequency, dates.payment_lag,
        dates.effective_adjustment, dates.termination_adjustment, dates.period_adjustment, dates.payment_adjustment,
    )  # fmt: skip
    stream = (
        f"{to_start}{day_text(dates.effective)}{to_end}{day_text(dates.termination)}"
        f"{to_stubs}{stub_dates(dates) if dates.first_regular or dates.last_regular or dates.stub_type else ''}"
        f"{to_roll}{escape(dates.roll)}"
        f"{to_payments}{placed_payments(dates) if dates.first_payment or dates.last_regular_payment else ''}"
        f"{to_notional}{_steps(notional, start)}{to_rate}{rate}{rest}{stubs}"
    )
    return with_odd_terms(stream, leg_id, leg.odd_terms) if leg.odd_terms else stream


@lru_cache(maxsize=4096)
def _conventions(
    leg_id: str, pays: bool, currency: str, day_count: str | None, compounding: Compounding, reset: Reset | None,
    frequency: str, paying: str, lag: int, *adjustments: Adjustment,
) -> tuple[str, ...]:  # fmt: skip
    """What many legs share: the text around their dates, notional and rate. A known amount has no day count."""
    amount = f"{SLOT}<currency>{escape(currency)}</currency>"
    if day_count is None:
        amount = f"<knownAmountSchedule>{amount}{SLOT}</knownAmountSchedule>"
    else:
        # FpML's rule ird-7 wants even None stated when floating periods are not paid one by one.
        adds_up = reset is not None and frequency != paying
        method = optional("compoundingMethod", compounding if adds_up or compounding != "None" else None)
        amount = (
            f"<calculation><notionalSchedule><notionalStepSchedule>{amount}</notionalStepSchedule></notionalSchedule>"
            f"{SLOT}<dayCountFraction>{escape(day_count)}</dayCountFraction>{method}</calculation>"
        )
    stream = (
        f'<swapStream id="{leg_id}">{_SIDES[pays]}{around_dates(leg_id, frequency, paying, lag, *adjustments)}'
        f"{reset_dates(leg_id, reset) if reset else ''}<calculationPeriodAmount>{amount}</calculationPeriodAmount>"
    )
    return tuple(stream.split(SLOT))


def _floating(coupon: Floating, tenor: str | None, start: date) -> str:
    text = _index(coupon.index, tenor)
    if coupon.multiplier:
        text += f"<floatingRateMultiplierSchedule>{_steps(coupon.multiplier, start)}</floatingRateMultiplierSchedule>"
    if coupon.spread:
        text += f"<spreadSchedule>{_steps(coupon.spread, start)}</spreadSchedule>"
    if coupon.initial_rate is not None:
        text += f"<initialRate>{decimal_text(coupon.initial_rate)}</initialRate>"
    if rounding := coupon.rounding:
        text += (
            f"<finalRateRounding><roundingDirection>{rounding.direction}</roundingDirection>"
            f"<precision>{rounding.places}</precision></finalRateRounding>"
        )
    if coupon.averaging:
        text += f"<averagingMethod>{coupon.averaging}</averagingMethod>"
    return f"<floatingRateCalculation>{text}</floatingRateCalculation>"


@lru_cache(maxsize=256)
def _index(index: str, tenor: str | None) -> str:
    return f"<floatingRateIndex>{escape(index)}</floatingRateIndex>{optional('indexTenor', tenor and period(tenor))}"


def _steps(steps: Steps, start: date) -> str:
    """Rule ird-25 allows a zero only in a schedule with a step, so one is given a step to zero at `start`."""
    text = f"<initialValue>{decimal_text(steps.initial)}</initialValue>"
    for day, value in steps.steps if steps.steps or steps.initial else [(start, steps.initial)]:
        text += (
            f"<step><stepDate>{day_text(day)}</stepDate><stepValue>{decimal_text(value)}</stepValue></step>"
        )
    return text


def _stubs(leg_id: str, coupon: Floating) -> str:
    return (
        f'<stubCalculationPeriodAmount><calculationPeriodDatesReference href="{leg_id}Periods"/>'
        f"{optional('initialStub', coupon.initial_stub and _stub(coupon.initial_stub, coupon.index))}"
        f"{optional('finalStub', coupon.final_stub and _stub(coupon.final_stub, coupon.index))}"
        "</stubCalculationPeriodAmount>"
    )


def _stub(stub: StubRate, index: str) -> str:
    if stub.rate is not None:
        return f"<stubRate>{decimal_text(stub.rate)}</stubRate>"
    return "".join(
        [f"<floatingRate>{_index(index, tenor)}</floatingRate>" for tenor in stub.tenors or (None,)]
    )


def fee_element(fee: Fee, currency: str) -> str:
    before, after = _around_fee(fee.amount < 0, currency, fee.day, fee.adjustment, fee.kind)
    return f"{before}{decimal_text(abs(fee.amount))}{after}"


@lru_cache(maxsize=1024)
def _around_fee(
    pays: bool, currency: str, day: date, adjustment: Adjustment, kind: str | None
) -> tuple[str, str]:
    return (
        f"<additionalPayment>{_SIDES[pays]}<paymentAmount><currency>{escape(currency)}</currency><amount>",
        f"</amount></paymentAmount><paymentDate>{adjustable_date(day, adjustment)}</paymentDate>"
        f"{optional_text('paymentType', kind)}</additionalPayment>",
    )


def with_odd_terms(stream: str, leg_id: str, terms: tuple[OddTerm, ...]) -> str:
    stubs = f'<stubCalculationPeriodAmount><calculationPeriodDatesReference href="{leg_id}Periods"/>'
    for term in terms:
        text = term.text.replace('<dateRelativeTo href=""/>', f'<dateRelativeTo href="{leg_id}Resets"/>')
        if term.name == "firstPeriodStartDate":
            stream = _after(stream, "</calculationPeriodDatesAdjustments>", text)
        elif term.name == "initialFixingDate":
            stream = stream.replace("<fixingDates>", text + "<fixingDates>", 1)
        elif term.name == "floatingRateMultiplierSchedule":
            has_tenor = "</indexTenor>" in stream.partition("</calculationPeriodAmount>")[0]
            stream = _after(stream, "</indexTenor>" if has_tenor else "</floatingRateIndex>", text)
        elif stubs in stream:
            stream = _after(stream, stubs, text)
        else:
            stream += f"{stubs}{text}</stubCalculationPeriodAmount>"
    return stream


def _after(stream: str, mark: str, text: str) -> str:
    return stream.replace(mark, mark + text, 1)
