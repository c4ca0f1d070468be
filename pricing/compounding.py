"""Interest when several calculation periods make one payment (2006 ISDA Definitions, section 6.3)."""

import numpy as np

from pricing.days import Days, Flags, Floats
from pricing.terms import Compounding

METHOD_NUMBERS: dict[Compounding, int] = {"None": 0, "Flat": 1, "Straight": 2, "SpreadExclusive": 3}


def period_interest(
    methods: Days, ends_payment: Flags, notional: Floats, rate: Floats, spread: Floats, fraction: Floats
) -> Floats:
    """What each period adds to its payment: its own interest, and interest on the earlier periods'."""
    interest = notional * (rate + spread) * fraction
    starts_payment = np.roll(ends_payment, 1)
    rows = np.flatnonzero(starts_payment & ~ends_payment & (methods != METHOD_NUMBERS["None"]))
    straight = methods == METHOD_NUMBERS["Straight"]
    exclusive = methods == METHOD_NUMBERS["SpreadExclusive"]
    balance = np.zeros(len(rows))
    # One pass per position within a payment. A running product over the batch would be quicker to write,
    # but its rounding would make a swap's value depend on its neighbours.
    while len(rows):
        balance += interest[rows] - exclusive[rows] * notional[rows] * spread[rows] * fraction[rows]
        rows = rows + 1
        interest[rows] += balance * (rate[rows] + straight[rows] * spread[rows]) * fraction[rows]
        goes_on = ~ends_payment[rows]
        rows, balance = rows[goes_on], balance[goes_on]
    return interest
