"""One volatility curve per option series, which prices its calls and its puts."""

from collections.abc import Mapping


class Smile:
    """A natural cubic spline in strike. It runs on for one strike step at each end, and is flat beyond."""

    def __init__(self, volatilities: Mapping[float, float]) -> None:
        from scipy.interpolate import CubicSpline  # slow to import, and most processes never meet an option

        strikes = sorted(volatilities)
        self._spline = CubicSpline(strikes, [volatilities[strike] for strike in strikes], bc_type="natural")
        self._lowest = 2 * strikes[0] - strikes[1]
        self._highest = 2 * strikes[-1] - strikes[-2]

    def volatility(self, strike: float) -> float:
        return float(self._spline(min(max(strike, self._lowest), self._highest)))
