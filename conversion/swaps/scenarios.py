"""What if: the same book under other spreads, another conversion date or shifted curves. Nothing is booked."""

from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from conversion.programs import check_settings
from conversion.swaps.converter import Converter
from conversion.swaps.program import SwapProgram
from pricing.errors import InputError
from pricing.market.data import MarketData
from pricing.market.day_market import ShiftedMarket

BASE = "base"


@dataclass(slots=True)
class Scenario:
    """In each mapping, the key None stands for all that have no key of their own."""

    name: str
    spreads: dict[str | None, Decimal] = field(default_factory=dict)  # fallback spreads, by tenor
    shifts: dict[str | None, Decimal] = field(default_factory=dict)  # of zero rates, by curve
    dates: dict[str, date] = field(default_factory=dict)  # by primary, announced or last_fixing

    def converter(self, program: SwapProgram, market: MarketData, today: date) -> Converter:
        if self.dates.get("primary", today) < today:
            raise InputError(f"scenario {self.name}: its date is before the business date, {today}")
        converter = Converter(self._program(program), market, today)
        if not self.shifts:
            return converter
        curves = converter.pricer.market.curve_names()
        for name in self.shifts.keys() - {None, *curves}:
            raise InputError(f"scenario {self.name}: there is no curve {name}, only {', '.join(curves)}")
        shifts = {name: float(self.shifts.get(name, self.shifts.get(None, 0))) for name in curves}
        if derived := converter.pricer.market.derived_curve:  # It moves with its source already.
            shifts[derived.index.successor.name] = float(self.shifts.get(derived.index.successor.name, 0))
        return converter.on(ShiftedMarket(converter.pricer.market, shifts))

    def _program(self, program: SwapProgram) -> SwapProgram:
        settings = program.model_dump()
        legacy, dates = settings["legacy"], settings["dates"]
        if self.spreads and not program.add_spread:
            raise InputError(f"scenario {self.name}: it gives a spread, but the program adds none")
        for tenor in {*legacy["spreads_percent"], *filter(None, self.spreads)}:
            if (spread := self.spreads.get(tenor, self.spreads.get(None))) is not None:
                legacy["spreads_percent"][tenor] = spread.scaleb(2)
        legacy |= {key: day for key, day in self.dates.items() if key != "primary"}
        if day := self.dates.get("primary"):
            dates["primary"] = day
            dates["split"] = dates["split"] and min(dates["split"], day)
            dates["secondary"] = dates["secondary"] and max(dates["secondary"], day)
        return check_settings(SwapProgram, settings, f"{program.name} under the scenario {self.name}")

    def __str__(self) -> str:
        changes = [
            *(f"{tenor or 'every'} spread {rate.scaleb(2):f}%" for tenor, rate in self.spreads.items()),
            *(f"{curve or 'every curve'} {rate.scaleb(4):+f} bp" for curve, rate in self.shifts.items()),
            *(
                f"{key.replace('primary', 'converts').replace('_', ' ')} {day}"
                for key, day in self.dates.items()
            ),
        ]
        return ", ".join(changes) or "the program and the market as they are"
