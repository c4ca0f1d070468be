"""`swapover convert-listed`: futures and options, from files."""

from collections import Counter
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from conversion.outcomes import FAULTS
from pricing.errors import InputError
from swapover.options import (
    NEEDS_ATTENTION,
    HoldFile,
    OptionRate,
    OutFolder,
    ProgramChanges,
    ProgramName,
    parse_day,
)
from swapover.terminal import progress

if TYPE_CHECKING:
    from conversion.holds import Holds
    from services.closes.listed.standalone import ConvertedBook

_REASONS_SHOWN = 10


def convert_listed(
    settlements: Annotated[Path, typer.Option(metavar="FILE", help="The day's settlement prices.")],
    program: ProgramName,
    out: OutFolder,
    positions: Annotated[
        Path | None, typer.Argument(help="The positions. --indicative can do without them.")
    ] = None,
    rate: OptionRate = None,
    instructions: Annotated[
        Path | None, typer.Option(metavar="FILE", help="How firms split positions among their customers.")
    ] = None,
    day: Annotated[
        date | None,
        typer.Option("--date", parser=parse_day, metavar="DAY", help="By default, the conversion date."),
    ] = None,
    indicative: Annotated[
        bool, typer.Option("--indicative", help="Write only the indicative cash flow report.")
    ] = False,
    changes: ProgramChanges = None,
    hold_file: HoldFile = None,
) -> None:
    """Convert futures and options to the successor's contracts.

    Example: swapover convert-listed positions.csv --settlements settlements.csv --program eurodollar
    --rate 0.035 --out converted
    """
    from conversion.listed.convert import ListedClose
    from conversion.listed.program import ListedProgram
    from reports.inputs.orders import read_holds
    from reports.inputs.positions import PositionFile, read_instructions, read_positions, read_settlements
    from reports.inputs.programs import load_program
    from services.closes.listed.standalone import convert_book, write_book

    if positions is None and not indicative:
        raise InputError("give a file of positions, or --indicative for the report without them")
    rules = load_program(ListedProgram, program, changes or ())
    close = ListedClose(rules, day or rules.dates.conversion, read_settlements(settlements), rate)
    holds = read_holds(hold_file)
    with progress("Reading and pricing"):
        held = read_positions(positions) if positions else PositionFile([], [])
        book = convert_book(held, read_instructions(instructions) if instructions else (), close, holds)
    with progress("Writing", len(book.results)) as advance:
        write_book(book, out, indicative, advance)
    if _warn(book, holds) | _summarise(book, out, indicative, with_positions=positions is not None):
        raise typer.Exit(NEEDS_ATTENTION)


def _warn(book: "ConvertedBook", holds: "Holds") -> bool:
    """Print the controls that are flagged, and say whether a hold covers nothing."""
    from conversion.listed.controls import listed_controls
    from pricing.market.data import MarketData

    keys = [result.position.key for result in book.results]
    idle = {*holds} - {hold for key in keys for hold in holds.covering(key.id, key.account, key.firm)}
    for control in listed_controls(book.close.program, book.close.day, MarketData()):
        if control.is_news:
            print(control)
    for hold in sorted(idle, key=str):
        print(f"The hold on {hold} covers no position: check its id")
    return bool(idle)


def _summarise(book: "ConvertedBook", out: Path, indicative: bool, with_positions: bool) -> bool:
    """Print the totals and the commonest faults, and say whether there were any."""
    from reports.firms.listed import cash
    from services.closes.listed.job import made_up

    close, totals = book.close, book.totals
    if with_positions:
        noun, verdicts = "positions", [(result.outcome, result.reason) for result in book.results]
    else:
        noun, verdicts = "contracts", [verdict[:2] for verdict in close.contract_map().values()]
    verdicts += [("rejected", f"{refusal.source}: {refusal.reason}") for refusal in book.refusals]
    outcomes = Counter(outcome for outcome, _ in verdicts)
    counts = ", ".join(f"{count:,} {outcome}" for outcome, count in sorted(outcomes.items()))
    title = f"{close.program.name} on {close.day}{', indicative' if indicative else ''}"
    print(f"{title}: {len(verdicts):,} {noun}{': ' if counts else ''}{counts}")
    if totals.transfers:
        print(
            f"{totals.transfers:,} transfers of {totals.long:,} long and {totals.short:,} short contracts; "
            f"cash residual {cash(totals.residual)}, net premium {cash(totals.premium)}"
        )
    if close.day > close.program.dates.conversion:
        print(f"  note: {made_up(close.program)}, which --settlements must hold")
    faults = Counter(verdict for verdict in verdicts if verdict[0] in FAULTS)
    for (outcome, reason), count in faults.most_common(_REASONS_SHOWN):
        print(f"  {count:,} {outcome}: {reason}")
    if len(faults) > _REASONS_SHOWN:
        print(f"  and {len(faults) - _REASONS_SHOWN:,} more reasons")
    print(f"Written to {out}")
    return bool(faults)
