"""FpML's known amount is for each calculation period, and a strict reader's is for each payment."""

from decimal import Decimal
from itertools import pairwise

from msgspec.structs import replace

from fpml.writing.restating.payments import payments_of
from fpml.writing.restating.steps import period_starts
from pricing.dates.rolls import roll_name
from pricing.grid import Grid
from pricing.terms import TERM, KnownAmount, Leg, Steps


def with_one_period_a_payment(leg: Leg, grid: Grid, amounts: Steps) -> Leg:
    """Each payment becomes one period, whose amount is the sum of those that it had."""
    starts = period_starts(grid)
    spans = list(pairwise([0, *payments_of(grid)]))
    sums = [sum(map(amounts.on, starts[start:end]), Decimal(0)) for start, end in spans]
    opens, sizes = [starts[start] for start, _ in spans], [end - start for start, end in spans]
    dates = replace(
        leg.schedule,
        frequency=TERM,
        roll="NONE",
        payment_frequency=TERM,
        first_regular=None,
        last_regular=None,
        stub_type=None,
        first_payment=None,
        last_regular_payment=None,
    )
    if len(spans) > 1:
        regular = sizes[1] if len(spans) > 2 or grid.initial_stub else sizes[0]
        dates = replace(
            dates,
            frequency=f"{regular * grid.months}M",
            roll=roll_name(grid.roll),
            payment_frequency=f"{regular * grid.months}M",
            first_regular=opens[1] if grid.initial_stub or sizes[0] != regular else None,
            last_regular=opens[-1] if grid.final_stub or sizes[-1] != regular else None,
        )
    return replace(leg, schedule=dates, coupon=KnownAmount(Steps.by_period(opens, sums)))
