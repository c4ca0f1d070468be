"""FpML's validation rules for interest rate derivatives, as far as they bear on the elements that we write.

It reads only the XML, and shares no code with the product.
"""

from calendar import monthrange
from datetime import date, timedelta
from decimal import Decimal

from lxml import etree


def broken_rules(message):
    """Their numbers."""
    streams = etree.fromstring(message).iter("{*}swapStream")
    return {number for stream in streams for number, holds in _rules(stream) if not holds}


def _roll_date(month, roll):
    year, month = month // 12, month % 12 + 1
    if roll == "IMM":
        return date(year, month, 15) + timedelta((2 - date(year, month, 15).weekday()) % 7)
    return date(year, month, min(31 if roll == "EOM" else int(roll), monthrange(year, month)[1]))


def _month(day):
    return 12 * day.year + day.month - 1


def _rules(stream):
    def find(path):
        return stream.find(".//{*}" + path.replace("/", "/{*}"))

    def has(path):
        return find(path) is not None

    def day(path):
        return date.fromisoformat(find(path).text) if has(path) else None

    def months(path):
        """0 for the whole term, and None for days."""
        unit = {"M": 1, "Y": 12, "T": 0}.get(find(f"{path}/period").text)
        return unit and unit * int(find(f"{path}/periodMultiplier").text)

    effective, termination = day("effectiveDate/unadjustedDate"), day("terminationDate/unadjustedDate")
    first, last = day("firstRegularPeriodStartDate"), day("lastRegularPeriodEndDate")
    first_paid, last_paid = day("firstPaymentDate"), day("lastRegularPaymentDate")
    every, paying, roll = (
        months("calculationPeriodFrequency"),
        months("paymentFrequency"),
        find("rollConvention").text,
    )
    start, end, floats = first or effective, last or termination, has("floatingRateCalculation")
    on_roll = str(start.day) if roll == "NONE" else roll
    period_dates = {effective, start, end, termination}
    period_dates.update(
        _roll_date(each, on_roll) for each in range(_month(start), _month(end), every or 9999)
    )

    yield 1, has("resetDates") == floats
    yield 2, not paying or (every and paying % every == 0)
    yield 3, not first_paid or first_paid in period_dates
    yield 4, not last_paid or last_paid in period_dates
    resets = months("resetFrequency") if floats else None
    yield 5, resets is None or not every or (resets and every % resets == 0)
    yield 6, not first_paid or first_paid > effective
    yield 7, has("compoundingMethod") == (paying != every) or not (floats or has("compoundingMethod"))
    yield 8, find("payerPartyReference").get("href") != find("receiverPartyReference").get("href")
    yield 9, floats or not has("compoundingMethod")
    yield 10, not roll.isdigit() or start == _roll_date(_month(start), roll)
    yield 11, not roll.isdigit() or end == _roll_date(_month(end), roll)
    is_whole = every and (_month(end) - _month(start)) % every == 0
    yield (
        12,
        not every or (is_whole and all(each == _roll_date(_month(each), on_roll) for each in (start, end))),
    )
    yield 14, termination > effective
    yield 16, not first or termination > first
    yield 17, not last or termination > last
    yield 18, not (first and last) or last > first
    yield 20, not last or last > effective
    yield 23, not has("initialStub") or first or has("firstPeriodStartDate")
    yield 24, not has("finalStub") or last
    for initial in stream.iter("{*}initialValue"):
        yield 25, Decimal(initial.text) or initial.getparent().find("{*}step") is not None
    for period in stream.iter("{*}calculationPeriod"):
        yield 30, period.find("{*}adjustedStartDate") is not None
        yield 31, period.find("{*}adjustedEndDate") is not None
    for payment in stream.iter("{*}paymentCalculationPeriod"):
        yield 34, payment.find("{*}adjustedPaymentDate") is not None
    if first_paid and last_paid:
        yield 35, first_paid < last_paid
        yield 36, paying and (_month(last_paid) - _month(first_paid)) % paying == 0
    yield 38, not has("stubCalculationPeriodAmount") or has("initialStub") or has("finalStub")
    for number, name in (50, "notionalStepSchedule"), (51, "fixedRateSchedule"), (54, "knownAmountSchedule"):
        for step in stream.iterfind(f".//{{*}}{name}/{{*}}step/{{*}}stepDate"):
            yield number, date.fromisoformat(step.text) in period_dates
    yield 60, every or roll == "NONE"
