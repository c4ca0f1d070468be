"""Swaps that are drafted together get what the rules give each of them."""

from datetime import timedelta
from decimal import Decimal
from random import Random

import pytest
from msgspec.structs import replace

import swapover
from conversion.swaps.batch.plain import plain_drafts
from conversion.swaps.batch.priced import PricedBatch
from conversion.swaps.replacements import draft_replacements
from conversion.swaps.standard_terms import StandardTerms
from pricing.dates.days import day_number
from pricing.errors import InputError
from pricing.terms import Fixed, Floating, Steps
from tests.conversion.swaps.awkward_swaps import awkward_trade
from tests.swap_support import PRIMARY, SECONDARY, converter

_NO_RATES_OF_ITS_OWN = {"initial_stub": None, "final_stub": None, "initial_rate": None}


def nearly_plain(leg, random):
    """Any conventions, and now and then one thing that is not plain."""

    def usually():
        return random.random() < 0.95

    dates, coupon = leg.schedule, leg.coupon
    if usually():
        dates = replace(dates, effective=dates.first_regular or dates.effective, first_regular=None)
    if usually():
        dates = replace(dates, termination=dates.last_regular or dates.termination, last_regular=None)
    if isinstance(coupon, Fixed) and random.random() < 0.4:  # its periods need not nest in the other leg's
        dates = replace(dates, frequency=random.choice(("2M", "4M", "1Y")))
    if usually():
        dates = replace(dates, payment_frequency=dates.frequency, first_payment=None)
    if isinstance(coupon, Floating) and usually():
        coupon = replace(coupon, **_NO_RATES_OF_ITS_OWN)
    if isinstance(coupon, Floating) and coupon.spread and usually():
        coupon = replace(coupon, spread=Steps(coupon.spread.initial))
    if not (isinstance(coupon, Floating) and coupon.is_term_rate) and leg.notional and usually():
        coupon = Fixed(Steps(Decimal("0.0310")))
    return replace(leg, schedule=dates, coupon=coupon, compounding="None" if usually() else leg.compounding)


@pytest.mark.parametrize(
    "changes", [[], ["payment_lag_on=overnight_leg", "add_spread=false"]], ids=["usual", "other"]
)
def test_a_plain_swap_gets_the_draft_that_the_rules_give(changes):
    random, closing, plans = Random(str(changes)), converter(), []
    pricer, program = closing.pricer, swapover.load_program(changes=changes)
    for number in range(1000):
        swap = awkward_trade(random, number, any_day_count=True).product
        try:
            plan = pricer.plan(replace(swap, legs=tuple(nearly_plain(leg, random) for leg in swap.legs)))
        except InputError:
            continue
        if not closing.scope.needs_split(plan):
            plans.append(plan)
    batch = PricedBatch(pricer.flows(plans), program.legacy.last_fixing)
    standard = StandardTerms(program, pricer.planner)
    days = {
        number: random.choice((PRIMARY, SECONDARY, SECONDARY + timedelta(random.randrange(200))))
        for number, ceases in enumerate(batch.fixes_after_cessation)
        if ceases
    }

    drafts = plain_drafts(batch, list(days), list(map(day_number, days.values())), standard)

    assert len(days) / 8 < len(drafts) < len(days)
    assert {draft.short is None for draft in drafts.values()} == {True, False}
    for number, draft in drafts.items():
        by_the_rules = draft_replacements(batch.dated_swap(number, days[number]), standard)
        assert repr(draft) == repr(by_the_rules)  # equal decimals may be spelt apart


def test_a_batch_with_no_plain_swap_is_left_to_the_rules():
    random, closing = Random(1), converter()
    swap = awkward_trade(random, 0).product
    swap = replace(swap, legs=tuple(replace(leg, compounding="Flat") for leg in swap.legs))
    batch = PricedBatch(
        closing.pricer.flows([closing.pricer.plan(swap)] * 50), closing.program.legacy.last_fixing
    )
    standard = StandardTerms(closing.program, closing.pricer.planner)
    assert plain_drafts(batch, range(50), [day_number(PRIMARY)] * 50, standard) == {}
