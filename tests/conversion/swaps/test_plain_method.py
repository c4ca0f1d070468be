"""The product against a second, plain implementation of the method."""

import dataclasses
from collections import Counter
from datetime import timedelta
from decimal import Decimal
from random import Random

import pytest
from msgspec.structs import replace

import swapover
from pricing.terms import Adjustment, Fee, StubRate
from swapover.synthetic.book import SyntheticBook
from tests.conversion.swaps.awkward_swaps import awkward_trade
from tests.conversion.swaps.plain_method import PlainMethod, PlainSwap
from tests.conversion.swaps.plain_pricing import DAY_COUNTS, add_months
from tests.swap_support import (
    BOTH_CITIES,
    MARKET,
    NEW_YORK,
    PROGRAM,
    day,
    fixed_leg,
    libor_leg,
    read_rows,
    schedule,
    trade,
)

STUB_RATES = None, StubRate(("1M", "3M")), StubRate(("6M",)), StubRate(rate=Decimal("0.05"))
FEES = tuple(Fee(Decimal(1000), day(on), NEW_YORK) for on in ("2023-04-21", "2023-04-22", "2023-07-04"))


def rolling_on(random, number):
    """Successive numbers roll on successive days, from before the primary close to after the cessation."""
    anchor = day("2023-03-24") + timedelta(number % 118)
    roll = "EOM" if anchor.day == 31 else str(anchor.day)
    start = add_months(anchor, -random.choice((0, 6, 12)), roll)
    end = add_months(start, random.choice((12, 18, 24)), roll)
    dates = {"adjustment": random.choice((NEW_YORK, BOTH_CITIES)), "payment_lag": random.choice((0, 0, 2, 5))}
    coupon = {"initial_rate": Decimal("0.047") if random.random() < 0.2 else None}
    if random.random() < 0.3:
        dates["first_regular"], coupon["initial_stub"] = str(start), random.choice(STUB_RATES)
        start -= timedelta(random.choice((20, 50, 110)))
    every = random.choice(("1M", "3M", "6M"))
    floating = schedule(str(start), str(end), every, random.choice((every, every, "6M", "1T")), roll, **dates)
    libor = libor_leg(floating, compounding=random.choice(("None", "Flat")), **coupon)
    if random.random() < 0.2:
        reset = replace(
            libor.coupon.reset, fixing_days=0, fixing_adjustment=Adjustment("PRECEDING", ("GBLO",))
        )
        libor = replace(libor, coupon=replace(libor.coupon, reset=reset))
    fixed = fixed_leg(schedule(str(start), str(end), "6M", roll=roll, **dates))
    fixed = replace(fixed, day_count=random.choice([*DAY_COUNTS, "ACT/ACT.ICMA"]))
    return trade(fixed, libor, trade_id=str(1000 + number), fees=FEES)


def tolerance(swap):
    notional = max(period.notional or 0 for payment in swap.payments for period in payment.periods)
    return Decimal("0.02") + notional / 10**8


def as_stated(payment):
    """A replacement states a known amount once for each payment."""
    first, last = payment.periods[0], payment.periods[-1]
    if first.notional is not None:
        return payment.periods
    amount = sum(each.quote for each in payment.periods)
    return [dataclasses.replace(first, accrues_to=last.accrues_to, quote=amount)]


def unpaid_periods(swap, today):
    """How ICMA's cut period is stated decides the short swap's last rate, so its value is left to judge that."""
    return sorted(
        (
            payment.leg.pays, period.accrues_from, period.accrues_to, payment.day, period.notional,
            period.follows_index, 0 if payment.leg.day_count == "ACT/ACT.ICMA" else period.quote,
        )
        for payment in swap.payments
        for period in as_stated(payment)
        if payment.day > today
    )  # fmt: skip


def assert_same(method, plain, found):
    label = found.trade.trade_id, found.reason
    assert found.outcome == plain.outcome, label
    if plain.outcome in ("out_of_scope", "held"):
        return
    within, marks = tolerance(plain.original), [(plain.original, found.mark)]
    if plain.replacements:
        for swap, replacement in zip(plain.replacements, found.conversion.replacements, strict=True):
            written = PlainSwap.of(replacement.trade.product)
            assert unpaid_periods(written, method.today) == unpaid_periods(swap, method.today), label
            marks.append((swap, replacement.mark))
        assert abs((found.conversion.compensation or 0) - plain.compensation) <= within, label
    for swap, mark in marks:
        expected = method.mark(swap.payments, swap.fees)
        assert (mark.npv, mark.adjusted_npv) == pytest.approx(expected, abs=within), label
    if plain.parts:
        for part, found_part in zip(plain.parts, found.parts, strict=True):
            assert_same(method, part, found_part)


def compare(trades, market, on, program=PROGRAM):
    method, results = PlainMethod(program, market, on), swapover.convert(trades, market, on, program)
    for result in results:
        assert_same(method, method.convert(result.trade), result)
    return Counter(result.outcome for result in results)


@pytest.mark.parametrize("on", ["2023-04-21", "2023-07-03"])
def test_the_plain_method_gives_the_examples_answers(on, real_market, reference):
    method = PlainMethod(PROGRAM, real_market, day(on))
    for row in read_rows(reference / f"examples/expected-{on}.csv"):
        result = method.convert(*swapover.read_trades(reference / "examples" / row["file"]))
        assert result.outcome == row["outcome"]
        if result.replacements:
            found = [
                each
                for swap in (result.original, *result.replacements)
                for each in method.mark(swap.payments, swap.fees)
            ]
            expected = [Decimal(value) for name, value in row.items() if name.endswith("npv") and value]
            assert [*found, result.compensation] == pytest.approx(
                [*expected, Decimal(row["compensation"])], abs=Decimal("0.02")
            )


@pytest.mark.parametrize("on", ["2023-03-24", "2023-04-21", "2023-07-03", "2023-07-05"])
def test_dollar_swaps_agree(on):
    random, book = Random(on), SyntheticBook(PROGRAM, day(on).toordinal())
    trades = [book.trade(number) for number in range(15)]
    trades += [awkward_trade(random, number) for number in range(40)]
    trades += [rolling_on(random, number) for number in range(118)]
    outcomes = compare(trades, MARKET, day(on))
    assert outcomes["split"] > 2
    assert outcomes["converted"] + outcomes["deferred"] > 100


@pytest.mark.parametrize("name", ["gbp-libor", "jpy-libor"])
def test_swaps_with_coupons_as_fees_agree(name):
    program = swapover.load_program(name)
    book = SyntheticBook(program, 1)
    trades = [book.trade(number) for number in range(40)]
    assert compare(trades, book.market, program.dates.primary, program)["converted"] > 30
