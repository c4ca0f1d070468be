"""`swapover program` and `spread`: write a program for a benchmark of your own."""

import sys
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pricing.errors import InputError
from swapover.book_options import market_in
from swapover.options import (
    DEFAULT_PROGRAM,
    NEEDS_ATTENTION,
    MarketFolder,
    ProgramChanges,
    ProgramName,
    parse_day,
)


class Method(StrEnum):
    CME = "cme"
    LCH = "lch"


def new(
    benchmark: Annotated[
        list[str],
        typer.Argument(
            metavar="BENCHMARK",
            help="KLIBOR, WIBOR, CIBOR, STIBOR, NIBOR, BBSW, EURIBOR, or that of a shipped program.",
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A file that does not exist yet. By default, it is printed."),
    ] = None,
    house: Annotated[
        Method, typer.Option(case_sensitive=False, help="The clearing house whose method to follow.")
    ] = Method.CME,
    changes: ProgramChanges = None,
) -> None:
    """Write a commented program. The dates and spreads that nobody has fixed yet are left for you to give.

    Example: swapover program new WIBOR --out wibor.toml --set dates.primary=2027-06-18
    """
    from conversion.programs import drafts
    from conversion.swaps.program import SwapProgram
    from reports.inputs.programs import parse_change

    settings = drafts.draft(" ".join(benchmark), house.value, dict(map(parse_change, changes or ())))
    drafts.checked(SwapProgram, settings)
    text = drafts.as_toml(settings)
    if out is None:
        print(text, end="")
    elif out.exists():
        raise InputError(f"{out} exists already, and may hold your changes: choose another name")
    else:
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_text(text, encoding="utf-8")
        print(f"Written to {out}: {settings['description']}. Use it with --program {out}.")
    if blanks := drafts.blanks_in(settings):
        print(f"Still to give: {', '.join(blanks)}.", file=sys.stdout if out else sys.stderr)


def spread(
    market: MarketFolder,
    tenor: Annotated[str, typer.Option(help="The legacy index's tenor, such as 3M.")],
    announced: Annotated[
        date, typer.Option(parser=parse_day, metavar="DAY", help="When the cessation was announced.")
    ],
    program: ProgramName = DEFAULT_PROGRAM,
    changes: ProgramChanges = None,
) -> None:
    """Derive a fallback spread from five years of fixings.

    Example: swapover spread --market market --tenor 3M --announced 2021-03-05
    """
    from conversion.programs import drafts
    from conversion.swaps.program import SwapProgram
    from conversion.swaps.spread import derive_spread
    from reports.inputs.programs import program_settings

    rules = drafts.checked(SwapProgram, program_settings(program, changes or ()))
    found = derive_spread(rules, market_in(market), tenor.upper(), announced)
    print(f"{rules.legacy.name} {tenor.upper()} fallback spread: {found.percent:f}%")
    print(
        f"The median over {found.days:,} fixing days from {found.first} to {found.last}, against {rules.successor.name}"
    )
    if found.missing:
        print(f"  note: left out for want of a fixing: {', '.join(map(str, found.missing))}")
        raise typer.Exit(NEEDS_ATTENTION)
