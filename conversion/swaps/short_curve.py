"""The control on a discount curve that stops far short of the book."""

from datetime import date

from msgspec.structs import replace

from conversion.controls import SHORT_CURVE, Control
from conversion.programs import ControlSettings
from conversion.swaps.results import TradeResult
from conversion.swaps.scope import maturity
from pricing.dates.days import LATEST
from pricing.market.day_market import DayMarket


class ShortCurve:
    """Puts a note on each trade that runs far past the discount curve's last node."""

    def __init__(self, settings: ControlSettings, today: DayMarket) -> None:
        name, day = today.conventions.discount_curve, today.business_date
        last, ratio = max(today.nodes(name)), settings.short_curve_ratio
        self._reach = day + (min(last, LATEST) - day) * ratio if ratio else None
        self._note = str(
            Control(SHORT_CURVE, "flagged", f"curve {name} ends on {last}, far short of the maturity")
        )

    def noted(self, result: TradeResult) -> TradeResult:
        if self._reach is None or result.mark is None or (maturity(result.trade) or date.min) <= self._reach:
            return result
        return replace(result, notes=(*result.notes, self._note))
