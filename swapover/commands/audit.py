"""`swapover audit`: who did what on which data, and whether the bus still agrees."""

from pathlib import Path
from typing import Annotated

import typer

from pricing.errors import InputError
from swapover.bus_options import Connection, connected, on_bus
from swapover.close_options import Day
from swapover.options import NEEDS_ATTENTION
from swapover.terminal import printable


@on_bus
def audit(
    connection: Connection,
    day: Day,
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="DIR", help="Write it here. Give the same folder every night."),
    ] = None,
    verify: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Check the audit in this folder against the bus.")
    ] = None,
) -> None:
    """Write who did what in a day's closes, or verify that.

    A digest covers each close's inputs and outputs, and is chained to that of the close before. With --verify the exit
    status is 1 if the bus and the audit no longer agree.

    Example: swapover audit 2023-04-21 --out audits
    """
    from swapover.audit.trail import Trail

    if not (folder := out or verify) or (out and verify):
        raise InputError("give one of --out DIR and --verify DIR")
    with connected(connection) as (bus, catalogue):
        trail = Trail(bus, catalogue, folder)
        if out:
            for entry in trail.write(day):
                for action in entry["actions"]:
                    print(printable("  ".join(filter(None, action.values()))))
                print(f"Cycle {entry['cycle']} has the digest {entry['digest']}.")
            print(f"Written to {out}.")
            return
        differences = list(trail.differences(day))
    print(*map(printable, differences or [f"The bus agrees with the audit of {day}."]), sep="\n")
    if differences:
        raise typer.Exit(NEEDS_ATTENTION)
