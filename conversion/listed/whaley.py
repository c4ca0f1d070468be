"""American options on a future, by the quadratic approximation of Barone-Adesi and Whaley (1987)."""

from collections.abc import Callable
from dataclasses import dataclass
from math import erfc, exp, expm1, log, sqrt

from pricing.errors import UnpriceableError

# Volatilities of the future's price, not of its rate: 0.01 is about 100 basis points a year.
_LOWEST_VOLATILITY = 1e-7
_HIGHEST_VOLATILITY = 2.0
_TOLERANCE = 1e-14


def _normal(x: float) -> float:
    return 0.5 * erfc(-x / sqrt(2.0))


@dataclass(frozen=True, slots=True)
class Whaley:
    """The model for one future and one expiry."""

    future: float
    years: float
    rate: float  # continuously compounded

    def price(self, is_call: bool, strike: float, volatility: float) -> float:
        sign = 1.0 if is_call else -1.0
        deviation = volatility * sqrt(self.years)
        moneyness = log(self.future / strike)
        d1 = moneyness / deviation + deviation / 2
        european = (
            sign
            * exp(-self.rate * self.years)
            * (self.future * _normal(sign * d1) - strike * _normal(sign * (d1 - deviation)))
        )
        if self.rate <= 0:  # nothing is earned by having the cash early
            return european
        power = (1 + sign * sqrt(1 - 8 * self.rate / (volatility**2 * expm1(-self.rate * self.years)))) / 2
        boundary = self._exercise_boundary(sign, deviation, power)
        if sign * moneyness >= sign * boundary:
            return sign * (self.future - strike)
        unhedged = self._one_less_discounted(sign * (boundary / deviation + deviation / 2))
        return european + sign * strike * unhedged / power * exp(boundary + power * (moneyness - boundary))

    def implied_volatility(self, is_call: bool, strike: float, price: float) -> float:
        def excess(volatility: float) -> float:
            return self.price(is_call, strike, volatility) - price

        if not excess(_LOWEST_VOLATILITY) < 0 < excess(_HIGHEST_VOLATILITY):
            raise UnpriceableError("no volatility gives that price")
        return _root(excess, _LOWEST_VOLATILITY, _HIGHEST_VOLATILITY)

    def _exercise_boundary(self, sign: float, deviation: float, power: float) -> float:
        """The log of future over strike at which exercising is worth as much as waiting."""

        def gain(depth: float) -> float:
            d1 = depth / deviation + sign * deviation / 2
            received = exp(sign * depth) * (1 - 1 / power) * self._one_less_discounted(d1)
            return sign * (received - self._one_less_discounted(d1 - sign * deviation))

        depth = deviation
        while gain(depth) < 0:
            depth *= 2
        return sign * _root(gain, 0.0, depth)

    def _one_less_discounted(self, d: float) -> float:
        """1 - exp(-rT) N(d), written so that it keeps its digits when the rate is tiny."""
        return _normal(-d) - expm1(-self.rate * self.years) * _normal(d)


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import brentq  # slow to import, and most processes never meet an option

    return float(brentq(function, low, high, xtol=_TOLERANCE))
