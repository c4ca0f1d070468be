"""What the program says is usual, for the conventions that a row leaves out."""

import re
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import Literal

from conversion.discounting.program import DiscountingProgram
from conversion.swaps.program import CurrencyProgram, SwapProgram
from pricing.grid import Grids
from pricing.market.indexes import OvernightIndex
from reports.tables.cells import plain_letters, plain_tenor

Method = Literal["term", "compounded", "averaged"]

_TENOR_IN_NAME = re.compile(r"(?:^|[- _])(\d+[DWMY])(?=$|[- _])", re.A | re.I)
_CURRENCY_FIRST = re.compile(r"[A-Z]{3}-", re.A)


@dataclass(frozen=True, slots=True)
class NamedIndex:
    """What a cell such as USD-LIBOR-BBA, LIBOR-BBA, 3M LIBOR or SOFR stands for."""

    spelling: str
    tenor: str | None
    method: Method | None  # None, like the next, if the program does not know it
    overnight: OvernightIndex | None


class Usual:
    def __init__(self, program: CurrencyProgram, day: date | None = None) -> None:
        """`day` is the business date, if it is known. The book holds its trades by then."""
        self.program = program
        self.centres = tuple(sorted({program.banking_centre, program.legacy.fixing_centre}))
        self.first_close = min(_first_close(program), day or date.max)
        self.grids = Grids(program.calendars())
        self.index = lru_cache(1024)(self._index)
        self._short_names = {program.legacy.name.casefold(): program.legacy.spellings[0]} | {
            each.name.casefold(): each.compounded[0]
            for each in (program.successor, *program.other_indexes)
            if each.compounded
        }

    def _index(self, text: str, currency: str) -> NamedIndex:
        name, tenor, option = plain_letters(text), None, self.program.conventions.option
        if not option(name):
            if found := _TENOR_IN_NAME.search(name):
                name, tenor = (
                    (name[: found.start()] + name[found.end() :]).strip("- _"),
                    plain_tenor(found[1]),
                )
            if name.upper().startswith(currency):
                name = f"{currency}-{name[3:].lstrip('- _')}"
            elif not (_CURRENCY_FIRST.match(name) and name[:3] == self.program.currency):
                name = f"{currency}-{name}"
            name = self._short_names.get(name.casefold(), name)
            if not option(name) and option(hyphened := name.replace(" ", "-").replace("_", "-")):
                name = hyphened
        known = option(name)
        overnight = known.index if known and isinstance(known.index, OvernightIndex) else None
        return NamedIndex(name, tenor, known.method if known else None, overnight)


def _first_close(program: CurrencyProgram) -> date:
    if isinstance(program, SwapProgram):
        return program.dates.split or program.dates.primary
    return program.dates.transition if isinstance(program, DiscountingProgram) else program.legacy.announced


def day_count_of(day_basis: int) -> str:
    return "ACT/360" if day_basis == 360 else "ACT/365.FIXED"
