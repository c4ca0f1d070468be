"""From swaps' value today to their compensation, in lines that add up."""

from dataclasses import dataclass
from decimal import Decimal

from conversion.swaps.results import TradeResult

_ZERO = Decimal("0.00")


@dataclass(frozen=True, slots=True)
class ValueBridge:
    """Of one swap or many. Values are adjusted NPVs."""

    swaps: int = 0
    before: Decimal = _ZERO
    announcement_change: Decimal = _ZERO
    after: Decimal = _ZERO
    compensation: Decimal = _ZERO

    @property
    def coupons(self) -> Decimal:
        """Today's value of what is paid before the conversion, less the replacements' share of that.

        The compensation leaves out exactly this, so it is what remains of the difference in value.
        """
        return self.before + self.announcement_change - self.after - self.compensation

    def __add__(self, other: "ValueBridge") -> "ValueBridge":
        return ValueBridge(
            self.swaps + other.swaps,
            self.before + other.before,
            self.announcement_change + other.announcement_change,
            self.after + other.after,
            self.compensation + other.compensation,
        )


def value_bridge(result: TradeResult, *, only_indicative: bool = False) -> ValueBridge:
    """A basis swap counts as those of its halves that convert."""
    if result.parts:
        return sum((value_bridge(each, only_indicative=only_indicative) for each in result.parts), _NONE)
    conversion = result.conversion
    if not (conversion and result.mark) or (only_indicative and result.is_booked):
        return _NONE
    return ValueBridge(
        1,
        result.mark.adjusted_npv,
        conversion.announcement_change or _ZERO,
        sum((each.mark.adjusted_npv for each in conversion.replacements), _ZERO),
        conversion.compensation or _ZERO,
    )


_NONE = ValueBridge()
