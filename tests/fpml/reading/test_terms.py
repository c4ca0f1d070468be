from datetime import date
from decimal import Decimal

import pytest

from pricing.terms import (
    UNADJUSTED,
    Adjustment,
    Fee,
    Fixed,
    Floating,
    Leg,
    Reset,
    Schedule,
    Steps,
    StubRate,
    Unsupported,
)
from tests.fpml.messages import (
    SWAP,
    after,
    edited,
    element,
    example,
    payment,
    read_one,
    readable,
    refusal,
    with_value,
    without,
)

STUBBED = example("ex10-current-stub")
LAST_STUBBED = STUBBED.replace("initialStub", "finalStub")
AMORTISING = example("month-end-amortising")
LONDON_NEW_YORK = Adjustment("MODFOLLOWING", ("GBLO", "USNY"))


def in_swap(addition):
    return edited(SWAP, "</swap>", addition + "</swap>")


def in_rate(addition):
    return after(SWAP, "indexTenor", addition)


def in_stream(addition):
    return after(SWAP, "calculationPeriodAmount", addition)


def steps(name, value):
    return f"<{name}><initialValue>{value}</initialValue></{name}>"


def lag(count, unit="D", day_type="<dayType>Business</dayType>"):
    offset = f"<periodMultiplier>{count}</periodMultiplier><period>{unit}</period>{day_type}"
    return after(SWAP, "payRelativeTo", f"<paymentDaysOffset>{offset}</paymentDaysOffset>")


def exchanges(final):
    return in_stream(
        f"<principalExchanges><initialExchange>false</initialExchange><finalExchange>{final}</finalExchange>"
        "<intermediateExchange>0</intermediateExchange></principalExchanges>"
    )


def cashflows(match):
    return in_stream(f"<cashflows><cashflowsMatchParameters>{match}</cashflowsMatchParameters></cashflows>")


def settled_in(currency):
    return in_stream(
        f"<settlementProvision><settlementCurrency>{currency}</settlementCurrency></settlementProvision>"
    )


def rounded(decimals):
    rule = f"<roundingDirection>Nearest</roundingDirection><precision>{decimals}</precision>"
    return in_rate(f"<finalRateRounding>{rule}</finalRateRounding>")


def negative_rates(method):
    return in_rate(
        f"<negativeInterestRateTreatment>{method}InterestRateMethod</negativeInterestRateTreatment>"
    )


def fixed_stub(rate):
    return in_stream(
        '<stubCalculationPeriodAmount><calculationPeriodDatesReference href="fixedLegPeriods"/>'
        f"<initialStub><stubRate>{rate}</stubRate></initialStub></stubCalculationPeriodAmount>"
    )


def first_period(day):
    start = element(SWAP, "effectiveDate").replace("effectiveDate", "firstPeriodStartDate")
    return after(SWAP, "terminationDate", with_value(start, "unadjustedDate", day) if day else start)


def test_every_term_of_a_swap_is_read():
    def schedule(frequency):
        dates = date(2021, 10, 20), date(2031, 10, 20), frequency, "20"
        return Schedule(*dates, UNADJUSTED, LONDON_NEW_YORK, LONDON_NEW_YORK, frequency, LONDON_NEW_YORK)

    notional = Steps(Decimal(80_000_000))
    reset = Reset("3M", LONDON_NEW_YORK, -2, Adjustment("NONE", ("GBLO",)), "start")
    assert readable(example("annual-fixed-cut")).product.legs == (
        Leg(True, "USD", schedule("12M"), Fixed(Steps(Decimal("0.016"))), notional, "30/360"),
        Leg(False, "USD", schedule("3M"), Floating("USD-LIBOR-BBA", reset, "3M"), notional, "ACT/360"),
    )


def test_fees_are_signed_from_the_position_account():
    fees = readable(in_swap(payment() + payment(payer="clearing_service"))).product.fees
    amounts = Decimal("-1250.05"), Decimal("1250.05")
    assert fees == tuple(Fee(amount, date(2023, 9, 1), UNADJUSTED, "UPFRONT_FEE") for amount in amounts)


def test_lags_cut_offs_and_arrears_are_passed_on():
    assert readable(lag(2)).product.legs[0].schedule.payment_lag == 2
    arrears = with_value(SWAP, "resetRelativeTo", "CalculationPeriodEndDate")
    assert readable(arrears).product.legs[1].coupon.reset.relative_to == "end"
    legs = readable(example("ex07-fed-funds-basis")).product.legs
    assert {(leg.coupon.reset.cut_off_days, leg.coupon.averaging) for leg in legs} == {
        (0, None),
        (2, "Weighted"),
    }


def test_a_stub_keeps_its_tenors_under_either_spelling_of_the_index():
    stub = element(STUBBED, "initialStub")
    respelt = STUBBED.replace(stub, stub.replace("USD-LIBOR-BBA", "USD-LIBOR"))
    assert respelt != STUBBED
    assert readable(respelt).product.legs[1].coupon.initial_stub == StubRate(("1M", "3M"))


def test_steps_are_put_in_date_order_wherever_they_stand():
    first = element(AMORTISING, "step")
    moved = after(AMORTISING.replace(first, "", 1), "currency", first)
    assert readable(moved) == readable(AMORTISING)
    assert readable(moved).product.legs[0].notional.steps


def test_a_reference_to_business_centres_is_followed_anew_in_each_message():
    centres = element(SWAP, "businessCenters")
    shared = SWAP.replace(centres, '<businessCentersReference href="c"/>')
    shared = edited(shared, '<businessCentersReference href="c"/>', centres.replace(">", ' id="c">', 1))
    assert readable(shared) == readable(SWAP)
    tokyo = readable(with_value(shared, "businessCenter", "JPTO")).product.legs[1]
    assert tokyo.schedule.payment_adjustment.centres == tokyo.coupon.reset.adjustment.centres == ("JPTO",)
    assert "no element has the id 'c'" in refusal(shared.replace(' id="c"', ""))


HARMLESS = {
    "multiplier of 1": in_rate(steps("floatingRateMultiplierSchedule", "1.0")),
    "no exchange": exchanges("false"),
    "cash flows": cashflows("true"),
    "own currency": settled_in("USD"),
    "usual rounding": rounded(7),
    "negative rates": negative_rates("Negative"),
    "no lag": lag(0, day_type=""),
    "same first period": first_period(None),
    "restated stub": fixed_stub(readable(SWAP).product.legs[0].coupon.rate.initial),
    "label": edited(SWAP, "<swap>", "<swap><productType>IRS</productType>"),
    "fixing counted from the periods": SWAP.replace(
        'RelativeTo href="floatLegResets', 'RelativeTo href="floatLegPeriods'
    ),
}


@pytest.mark.parametrize("case", HARMLESS)
def test_a_term_that_changes_nothing_is_accepted(case):
    assert HARMLESS[case] != SWAP
    assert readable(HARMLESS[case]) == readable(SWAP)


UNSUPPORTED = [
    ("capRateSchedule", in_rate(steps("capRateSchedule", "0.05"))),
    ("floorRateSchedule", in_rate(steps("floorRateSchedule", "0"))),
    ("floatingRateMultiplierSchedule", in_rate(steps("floatingRateMultiplierSchedule", "100"))),
    ("spreadSchedule[2]", in_rate(steps("spreadSchedule", "0.01") * 2)),
    ("rateTreatment", in_rate("<rateTreatment>BondEquivalentYield</rateTreatment>")),
    ("floatingRateCalculation/spreadSchedule", in_rate('<spreadSchedule xmlns="urn:other"/>')),
    ("negativeInterestRateTreatment", negative_rates("Zero")),
    ("earlyTerminationProvision", in_swap("<earlyTerminationProvision/>")),
    ("cancelableProvision", in_swap("<cancelableProvision/>")),
    ("additionalPayment/paymentAmount", in_swap(payment(currency="EUR"))),
    ("otherPartyPayment", after(SWAP, "swap", payment("otherPartyPayment"))),
    ("trade/swap[2]", after(SWAP, "swap", element(SWAP, "swap"))),
    ("it has 3", in_swap(element(SWAP, "swapStream"))),
    ("it has 1", without(SWAP, "swapStream")),
    ("cross-currency", with_value(SWAP, "currency", "EUR")),
    ("principalExchanges", exchanges("true")),
    ("settlementProvision", settled_in("EUR")),
    ("cashflowsMatchParameters", cashflows("false")),
    ("payRelativeTo", with_value(SWAP, "payRelativeTo", "CalculationPeriodStartDate")),
    ("paymentDaysOffset", lag(2, day_type="")),
    ("paymentDaysOffset", lag(1, "M")),
    ("paymentDaysOffset", lag(-2)),
    ("fixingDates", with_value(SWAP, "dayType", "Calendar")),
    ("fixingDates", SWAP.replace(">-2<", ">2<")),
    ("businessDayConvention", SWAP.replace("MODFOLLOWING", "NEAREST")),
    ("firstPeriodStartDate", first_period("2023-05-02")),
    ("finalStub", fixed_stub("0.09").replace("initialStub", "finalStub")),
    ("calculationPeriodDatesReference", SWAP.replace('href="floatLegPeriods', 'href="fixedLegPeriods')),
    (
        "floatingRateIndex",
        edited(LAST_STUBBED, "(<floatingRate><floatingRateIndex>)USD-LIBOR", r"\1USD-SOFR"),
    ),
    (
        "spreadSchedule",
        edited(LAST_STUBBED, "</floatingRate>", steps("spreadSchedule", 1) + "</floatingRate>"),
    ),
    ("trade/capFloor", SWAP.replace("swap>", "capFloor>")),
]


@pytest.mark.parametrize(("named", "xml"), UNSUPPORTED, ids=[named for named, _ in UNSUPPORTED])
def test_a_term_that_cannot_be_expressed_is_named_and_never_dropped(named, xml):
    product = read_one(xml).product
    assert isinstance(product, Unsupported)
    assert named in product.reason
    assert "USD-LIBOR-BBA" in product.indexes
    assert "USD" in product.currencies
    assert product.maturity.year > 2023


def test_a_swap_that_may_be_extended_has_no_known_maturity():
    assert read_one(in_swap("<extendibleProvision/>")).product.maturity is None


def both_legs_paid_by_the_firm():
    sides = '<payerPartyReference href="{}"/><receiverPartyReference href="{}"/>'
    return SWAP.replace(
        sides.format("clearing_service", "clearing_firm"), sides.format("clearing_firm", "clearing_service")
    )


UNREADABLE = [
    *(
        (f"initialValue: '{text}' is not a decimal", with_value(SWAP, "initialValue", text))
        for text in ("NaN", "Infinity", "1e9", "1,000", "1_000", "\u0661\u0662")
    ),
    *(
        (f"unadjustedDate: '{text}' is not a date", with_value(SWAP, "unadjustedDate", text))
        for text in ("2023-02-30", "20230215", "02/15/2023", "2023-W07-3", "2023-02-15T00:00:00")
    ),
    ("is outside the years", with_value(SWAP, "unadjustedDate", "0001-01-01")),
    ("initialValue: -5 is negative", with_value(SWAP, "initialValue", "-5")),
    ("is not below the limit", with_value(SWAP, "initialValue", "9" * 40)),
    ("initialRate: '250' is not below", in_rate("<initialRate>250</initialRate>")),
    ("initialValue: is empty", with_value(SWAP, "initialValue", " ")),
    ("initialValue: holds elements", with_value(SWAP, "initialValue", "1<b/>000")),
    ("terminationDate: ", with_value(SWAP, "unadjustedDate", "2060-01-01")),
    ("periodMultiplier: 0M", with_value(SWAP, "periodMultiplier", "0")),
    ("periodMultiplier: '1.5'", with_value(SWAP, "periodMultiplier", "1.5")),
    ("period: 'Q'", with_value(SWAP, "period", "Q")),
    ("rollConvention: '31'", with_value(SWAP, "rollConvention", "31")),
    ("businessDayConvention: 'SOON'", with_value(SWAP, "businessDayConvention", "SOON")),
    ("currency: 'usd'", with_value(SWAP, "currency", "usd")),
    ("MODFOLLOWING needs businessCenters", without(SWAP, "businessCenters")),
    ("dayCountFraction is missing", without(SWAP, "dayCountFraction")),
    ("resetDates is missing", without(SWAP, "resetDates")),
    ("needs either fixedRateSchedule", without(SWAP, "fixedRateSchedule")),
    (
        "dayCountFraction[2]: may appear only once",
        after(SWAP, "dayCountFraction", element(SWAP, "dayCountFraction")),
    ),
    ("a second step on", after(AMORTISING, "step", element(AMORTISING, "step"))),
    ("no element has the id 'x'", SWAP.replace('href="floatLegPeriods', 'href="x')),
    (
        "no party has the id 'x'",
        edited(SWAP, 'payerPartyReference href="[^"]*', 'payerPartyReference href="x'),
    ),
    (
        "on both sides",
        edited(SWAP, 'receiverPartyReference href="[^"]*', 'receiverPartyReference href="clearing_firm'),
    ),
    ("one party pays both legs", both_legs_paid_by_the_firm()),
    ("precision: is negative", rounded(-1)),
    ("paymentDate is missing", in_swap(without(payment(), "paymentDate"))),
]


@pytest.mark.parametrize(("named", "xml"), UNREADABLE, ids=[named for named, _ in UNREADABLE])
def test_a_wrong_term_is_refused_by_its_path_and_the_trade_is_still_identified(named, xml):
    assert refusal(xml).startswith("trade/swap/")
    assert named in refusal(xml)
    result = read_one(xml)
    assert (result.trade_id[:2], result.firm, result.account) == ("90", "998", "998A1")
