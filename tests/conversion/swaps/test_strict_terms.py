"""Each wording that Strata refuses or misreads, and the one that takes its place. test_strata.py asks Strata."""

from decimal import Decimal

import pytest
from msgspec.structs import replace

from conversion.swaps.strict_terms.legs import restated
from pricing.terms import Adjustment, KnownAmount, Leg, Steps, StubRate, Swap
from tests.fpml.writing.confirmed import what_is_paid
from tests.swap_support import converter, day, fixed_leg, libor_leg, schedule, sofr_leg

LONDON = Adjustment("FOLLOWING", ("GBLO",))
# The wording, and what changes in it
DATES = {
    "maturity adjusted into the next month": (
        schedule("2023-08-30", "2027-06-01", "12M", adjustment=LONDON, first_regular="2024-05-30"),
        {"termination": day("2027-05-30")},
    ),
    "last stub of no days": (
        schedule("2026-03-28", "2027-03-29", "1M", "3M", adjustment=LONDON, last_regular="2027-03-28"),
        {"termination": day("2027-03-28"), "last_regular": None},
    ),
    "two payments, the last of two periods": (
        schedule("2023-04-12", "2023-07-29", "1M", "12M", first_regular="2023-04-29", first_payment="2023-05-29"),
        {"payment_frequency": "2M"},
    ),
    "two payments, the first of three periods": (
        schedule("2023-07-15", "2024-09-01", "3M", "12M", last_regular="2024-07-15", first_payment="2024-04-15"),
        {"payment_frequency": "9M", "first_payment": None, "last_regular_payment": day("2024-04-15")},
    ),
    "two periods in a payment, at equal frequencies": (
        schedule("2023-02-26", "2023-07-29", roll="29", first_regular="2023-02-28", last_regular="2023-05-29",
                 first_payment="2023-05-29"),
        {"payment_frequency": "6M"},
    ),
    "one payment": (
        schedule("2022-09-27", "2023-09-28", "1M", "12M", first_regular="2022-09-28", first_payment="2023-09-28"),
        {"payment_frequency": "1T", "first_payment": None},
    ),
    "maturity adjusted within its month": (
        schedule("2023-07-15", "2024-01-16", "3M", "6M"), {"termination": day("2024-01-15")}
    ),
    "regular payments": (schedule("2023-07-17", "2025-07-17", "3M", "12M"), {}),
}  # fmt: skip


def written(leg):
    """Having checked that it pays the same."""
    pricer = converter().pricer
    swap = Swap((leg, fixed_leg(schedule("2023-07-17", "2024-07-17"), pays=not leg.pays)))
    flows = pricer.flows([pricer.plan(swap)])
    other = restated(flows.plans[0], pricer.planner).swap
    assert what_is_paid(pricer.flows([pricer.plan(other)])) == what_is_paid(flows)
    return other.legs[0]


@pytest.mark.parametrize("name", DATES)
@pytest.mark.parametrize("leg_on", [fixed_leg, sofr_leg])
def test_dates_are_restated_only_where_a_strict_reader_needs_it(name, leg_on):
    dates, changes = DATES[name]
    assert written(leg_on(dates)) == replace(leg_on(dates), schedule=replace(dates, **changes))


def test_a_stub_of_no_days_takes_its_rate_with_it():
    leg = libor_leg(DATES["last stub of no days"][0], final_stub=StubRate(rate=Decimal("0.04")))
    assert written(leg).coupon.final_stub is None


def test_a_legacy_leg_does_not_become_a_zero_coupon_leg():
    leg = libor_leg(DATES["one payment"][0])
    assert written(leg) == leg


def test_a_known_amount_is_stated_for_each_payment():
    amounts = Steps(Decimal(100), ((day("2024-04-17"), Decimal(70)),))
    leg = written(Leg(True, "USD", schedule("2023-07-17", "2025-01-17", "3M", "6M"), KnownAmount(amounts)))
    assert (leg.schedule.frequency, leg.schedule.payment_frequency) == ("6M", "6M")
    assert leg.coupon.amount == Steps(200, ((day("2024-01-17"), 170), (day("2024-07-17"), 140)))


def test_a_step_inside_a_period_is_dated_on_the_next():
    spread = Steps(Decimal("0.001"), ((day("2026-05-10"), Decimal("0.002")),))
    leg = written(libor_leg(DATES["last stub of no days"][0], spread=spread))
    assert leg.coupon.spread.steps == ((day("2026-05-28"), Decimal("0.002")),)


def test_a_leg_of_one_stub_keeps_its_adjusted_maturity():
    back = Adjustment("PRECEDING", ("USNY",))
    leg = sofr_leg(
        schedule("2023-09-01", "2024-05-31", "12M", roll="1", adjustment=back, first_regular="2024-05-31")
    )
    dates = written(leg).schedule
    assert (dates.termination, dates.frequency, dates.first_regular) == (day("2024-05-31"), "1T", None)
