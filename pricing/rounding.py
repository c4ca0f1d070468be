"""All rounding. Unless a trade says otherwise it is half up, which for a negative number is away from zero."""

from decimal import ROUND_DOWN, ROUND_HALF_UP, ROUND_UP, Decimal
from functools import cache

import numpy as np
from numpy.typing import NDArray

from pricing.terms import Rounding

RATE_PLACES = 7
FLOAT_PLACES = 14  # of a rate; what a float holds beyond them is noise
_DIRECTIONS = {"Up": ROUND_UP, "Down": ROUND_DOWN, "Nearest": ROUND_HALF_UP}

# A decimal tie such as 0.04999995 may be stored a hair below itself. This lifts it, in units of the last place.
_TIE_LIFT = 0.5 + 1e-7


@cache
def _unit(places: int) -> Decimal:
    return Decimal(1).scaleb(-places)


def round_decimal(value: Decimal, places: int) -> Decimal:
    return value.quantize(_unit(places), ROUND_HALF_UP) + 0  # adding zero turns -0 into 0


def to_decimal(value: float, places: int) -> Decimal:
    units = int(abs(value) * 10**places + _TIE_LIFT)
    return (-units if value < 0 else units) * _unit(places)


def to_decimals(values: NDArray[np.float64], places: int) -> list[Decimal]:
    unit = _unit(places)
    zero = 0 * unit
    return [count * unit if count else zero for count in _units(values, places).astype(np.int64).tolist()]


def round_rates(rates: NDArray[np.float64]) -> NDArray[np.float64]:
    return _units(rates, RATE_PLACES) / 10.0**RATE_PLACES


def round_as_agreed(rate: float, rounding: Rounding) -> float:
    unit = Decimal(1).scaleb(-min(rounding.places, FLOAT_PLACES))
    return float(Decimal(f"{rate:.{FLOAT_PLACES}f}").quantize(unit, _DIRECTIONS[rounding.direction]))


def _units(values: NDArray[np.float64], places: int) -> NDArray[np.float64]:
    return np.copysign(np.floor(np.abs(values) * 10.0**places + _TIE_LIFT), values)
