"""No field of the terms is lost in writing, reading or cutting. A new field fails here until a sample states it."""

from datetime import UTC, datetime
from decimal import Decimal

import pytest
from msgspec import NODEFAULT, Struct
from msgspec.structs import fields, replace

from conversion.swaps.batch.priced import PricedBatch
from conversion.swaps.cut_legs import cut_leg
from fpml.writing.confirmations import ConfirmationWriter
from pricing import terms
from pricing.terms import Adjustment, Fee, Fra, KnownAmount, Leg, Rounding, Steps, StubRate
from tests.fpml.messages import readable
from tests.swap_support import (
    NEW_YORK,
    PRIMARY,
    PROGRAM,
    close,
    converter,
    day,
    example,
    fixed_leg,
    libor_leg,
    schedule,
    sofr_leg,
    trade,
)

FEE = Fee(Decimal("1250.05"), day("2024-09-03"), NEW_YORK, "UPFRONT_FEE")
PAYMENTS = {"first_payment": "2023-05-15", "last_regular_payment": "2025-05-15"}
STUBS = {"first_regular": "2023-05-15", "last_regular": "2025-05-15"}


def stepped(first, then):
    return Steps(Decimal(first), ((day("2024-05-15"), Decimal(then)),))


def written(sample):
    return ConfirmationWriter(PROGRAM.messages, datetime(2023, 4, 21, tzinfo=UTC)).write(sample).content


def fed_funds_leg(dates):
    leg = sofr_leg(dates)
    reset = replace(leg.coupon.reset, frequency="1D", relative_to=None, cut_off_days=2)
    coupon = replace(leg.coupon, index="USD-Federal Funds-H.15", reset=reset, averaging="Weighted")
    return replace(leg, coupon=coupon)


QUARTERLY = schedule("2023-02-15", "2026-02-15")
SWAPS = [
    trade(
        fixed_leg(schedule("2023-03-15", "2025-05-15", "6M", first_regular="2023-05-15", stub_type="ShortInitial")),
        libor_leg(
            schedule("2023-03-15", "2025-05-15", first_regular="2023-05-15", stub_type="ShortInitial"),
            initial_stub=StubRate(("1M", "3M")),
            spread=stepped("0.001", "0.002"),
            rounding=Rounding("Up", 6),
        ),
        fees=(FEE,),
    ),
    trade(
        Leg(True, "USD", QUARTERLY, KnownAmount(stepped("1000.00", "2000.00"))),
        libor_leg(QUARTERLY, initial_rate=Decimal("0.04"), multiplier=stepped("1", "0")),
    ),
    trade(
        fed_funds_leg(replace(QUARTERLY, payment_lag=2)),
        libor_leg(schedule("2023-02-15", "2026-02-15", "3M", "6M"), compounding="Flat"),
    ),
    trade(
        replace(
            libor_leg(
                schedule("2023-03-15", "2025-06-16", "3M", "6M", **PAYMENTS, **STUBS),
                final_stub=StubRate(rate=Decimal("0.03")),
            ),
            compounding="Straight",
        ),
        fixed_leg(schedule("2023-03-15", "2025-06-16", "6M", **STUBS)),
    ),
]  # fmt: skip
FRA = Fra(
    True, "USD", Decimal("1000000.00"), Decimal("0.03"), day("2023-09-15"), day("2023-12-15"), day("2023-09-15"),
    NEW_YORK, -2, Adjustment("NONE", ("GBLO",)), "ACT/360", "USD-LIBOR-BBA", ("3M",), "ISDA", (FEE,),
)  # fmt: skip
DOUBLED_AT_FIRST = trade(fixed_leg(QUARTERLY), libor_leg(QUARTERLY, multiplier=stepped("2", "1")))
WITH_ODD_TERMS = [readable(written(DOUBLED_AT_FIRST)), *map(example, ("old-stub-amount", "old-first-period"))]
SAMPLES = [*SWAPS, *WITH_ODD_TERMS, replace(SWAPS[0], product=FRA)]

NEVER_WRITTEN = (terms.Swaption, terms.Unsupported)
# An odd term concerns only paid periods, and so stays behind. A FRA is replaced as the swap that it resembles.
NOT_CUT = ("Leg.odd_terms", "OddTerm.", "Fra.")
# A legacy stub becomes an agreed rate or an overnight period, and the first payment is then a regular one.
RESTATED = ("Floating.initial_stub", "Floating.final_stub", "StubRate.", "Schedule.first_payment")


def stated(value):
    """Each field that has other than its default, at any depth."""
    if isinstance(value, tuple | list):
        return set().union(*map(stated, value))
    found = set()
    for field in fields(value) if isinstance(value, Struct) else ():
        if field.default is NODEFAULT or getattr(value, field.name) != field.default:
            found |= {f"{type(value).__name__}.{field.name}", *stated(getattr(value, field.name))}
    return found


def every_field():
    classes = [each for each in terms.Terms.__subclasses__() if each.__module__ == terms.__name__]
    return {
        f"{each.__name__}.{field.name}"
        for each in classes
        if each not in NEVER_WRITTEN
        for field in fields(each)
    }


def test_the_samples_state_every_field():
    assert every_field() - stated([each.product for each in SAMPLES]) == set()


@pytest.mark.parametrize("sample", SAMPLES)
def test_every_field_is_written_and_read_back(sample):
    assert readable(written(sample)).product == sample.product


@pytest.mark.parametrize("sample", SWAPS)
def test_a_leg_that_is_cut_at_its_own_ends_keeps_every_field(sample):
    pricer = converter().pricer
    batch = PricedBatch(pricer.flows([pricer.plan(sample.product)]), PROGRAM.legacy.last_fixing)
    for leg, original in zip(batch.dated_swap(0, PRIMARY).legs, sample.product.legs, strict=True):
        frequencies = original.schedule.frequency, original.schedule.payment_frequency
        assert cut_leg(leg, leg.periods, leg.payments, *frequencies, pricer.planner).leg == original


def test_every_field_reaches_a_replacement():
    replacements = [each.trade.product for sample in SWAPS for each in close(sample).conversion.replacements]
    due = {name for name in every_field() if not name.startswith(NOT_CUT + RESTATED)}
    assert due - stated(replacements) == set()
