"""`swapover receive` and `verify`: what a clearing firm runs."""

import re
import sys
from collections import Counter
from contextlib import closing
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pricing.errors import InputError
from swapover.book_options import ColumnNames, IgnoredColumns, Rates, book_inputs, market_in, print_notes
from swapover.bus_options import Connection, on_bus
from swapover.options import (
    DEFAULT_PROGRAM,
    NEEDS_ATTENTION,
    Account,
    Party,
    ProgramChanges,
    ProgramName,
    parse_day,
)
from swapover.terminal import printable

if TYPE_CHECKING:
    from swapover.firm.journal import Night

_HELD_SHOWN = 5


@on_bus
def receive(
    connection: Connection,
    firm: Annotated[str, typer.Option(help="Your firm's id.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="It gets a folder for each group of messages.")],
    until_idle: Annotated[
        bool, typer.Option("--until-idle", help="Stop once all that was sent is here.")
    ] = False,
    day: Annotated[
        date | None,
        typer.Option("--date", parser=parse_day, metavar="DAY", help="A night that must be complete."),
    ] = None,
    since: Annotated[
        date | None, typer.Option(parser=parse_day, metavar="DAY", help="Pass over earlier business dates.")
    ] = None,
    rehearsal: Annotated[bool, typer.Option("--rehearsal", help="Take a rehearsal's messages.")] = False,
) -> None:
    """Take a firm's messages once, in whole groups. It checks each night against its closing record.

    With --until-idle the exit status is 1 if a night is not complete, or if none has closed.

    Example: swapover receive --firm 905 --out received --until-idle
    """
    from services.runtime.loop import stop_on_signals
    from swapover.firm.receiver import Receiver

    with (
        stop_on_signals() as stop,
        closing(Receiver(connection, firm, out, rehearsal=rehearsal, since=since)) as receiver,
    ):
        if not until_idle:
            for night in receiver.follow(stop):
                _show(night)
            return
        receiver.catch_up(stop)
        nights = receiver.nights()
    for night in nights:
        _show(night)
    is_missing = not any(night.record and day in (None, night.business_date) for night in nights)
    if is_missing:
        print(f"No closing record{f' of {day}' if day else ''} has come.")
    if is_missing or stop.is_set() or any(night.needs_attention for night in nights):
        raise typer.Exit(NEEDS_ATTENTION)


def _show(night: "Night") -> None:
    record = night.record
    lines = [f"{night.business_date}  cycle {night.cycle}  {night.state}: {night.detail}"]
    if record and record.held_count:
        lines.append(f"  Held or rejected: {record.held_count:,}")
        lines += [f"  {each.trade_id} in {each.account}: {each.reason}" for each in record.held[:_HELD_SHOWN]]
    print(*map(printable, lines), sep="\n", flush=True)


def verify(
    context: typer.Context,
    book: Annotated[
        list[Path],
        typer.Argument(metavar="BOOK...", help="Your own trades before the close: FpML or tables."),
    ],
    against: Annotated[
        Path,
        typer.Option(
            metavar="RECEIVED", help="The house's FpML, register or indicative report, or a folder."
        ),
    ],
    market: Annotated[Path, typer.Option(metavar="DIR", help="Your own fixings and curves.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="It gets breaks.csv.")],
    tolerance: Annotated[str, typer.Option(metavar="AMOUNT", help="On a trade's compensation.")] = "0",
    day: Annotated[
        date | None,
        typer.Option(
            "--date", parser=parse_day, metavar="DAY", help="[default: that of the last conversion received]"
        ),
    ] = None,
    program: ProgramName = DEFAULT_PROGRAM,
    changes: ProgramChanges = None,
    party: Party = None,
    account: Account = None,
    rates: Rates = None,
    columns: ColumnNames = None,
    ignored: IgnoredColumns = None,
) -> None:
    """Check a night against your own book and curves. It writes a row for each break.

    The exit status is 1 if there is a break, or a trade that could not be checked.

    Example: swapover verify book.csv --against received --market market --tolerance 50 --out checked
    """
    from conversion.sides import PartyAccount
    from conversion.swaps.converter import Converter
    from reports.catalogue import BREAKS
    from reports.wording import counted
    from swapover.api import load_program
    from swapover.firm.breaks import Verification
    from swapover.firm.house_side import read_house_side
    from swapover.firm.own_book import read_own_book
    from swapover.operations.trade_lookup import program_of

    if not re.fullmatch(r"[0-9]{1,15}(\.[0-9]{1,8})?", tolerance):
        raise InputError(f"--tolerance {tolerance}: write an amount such as 50 or 0.05")
    rules, data = load_program(program, changes or ()), market_in(market)
    house = read_house_side(against, day, book_inputs(rules, None))
    source = context.get_parameter_source("program")
    if not (source and source.name == "COMMANDLINE"):
        rules = program_of(against if against.is_dir() else against.parent, program, changes or (), house.day)
    inputs = book_inputs(rules, rates, columns, ignored, house.day, data)
    trades, faults = read_own_book(inputs, book, PartyAccount(party, account))
    print_notes(inputs, to_stderr=True)
    if others := house.keep_to({each.firm for each in trades}):
        print(
            printable(f"note: the book has no trade of firm {', '.join(others)}, whose trades are left out")
        )
    verification = Verification(trades, house, Converter(rules, data, house.day), Decimal(tolerance))
    breaks = verification.breaks()
    BREAKS.write(out, breaks)
    causes = "".join(
        f", {count:,} {cause}" for cause, count in sorted(Counter(e.cause for e in breaks).items())
    )
    print(
        f"{counted(len(trades), 'trade')} against the close of {house.day}: {counted(len(breaks), 'break')}{causes}."
    )
    print(f"Written to {out / BREAKS.name}")
    faults += [f"{each}: the house's files do not give its terms" for each in verification.unchecked]
    for fault in faults:
        print(printable(f"swapover: not checked: {fault}"), file=sys.stderr)
    if breaks or faults:
        raise typer.Exit(NEEDS_ATTENTION)
