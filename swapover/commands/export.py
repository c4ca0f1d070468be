"""`swapover export`: the output of complete cycles, as files."""

from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer

from pricing.errors import InputError
from reports.wording import counted
from swapover.book_options import Formats, also_written_as
from swapover.bus_options import connected, on_bus
from swapover.options import NEEDS_ATTENTION, OutFolder, parse_day
from swapover.terminal import progress

if TYPE_CHECKING:
    from topics.settings import BusSettings


def register(app: typer.Typer) -> None:
    app.command("export")(export)


@on_bus
def export(
    connection: "BusSettings",
    out: OutFolder,
    day: Annotated[
        date | None, typer.Option("--date", parser=parse_day, metavar="DAY", help="Only this day's close.")
    ] = None,
    formats: Formats = None,
) -> None:
    """Write the output of complete cycles as `convert` would. Over several, a trade's last outcome stands.

    The exit status is 1 if something had to be left out because a service has not finished it, or if
    two trades have one id.

    Example: swapover export --out converted --date 2023-04-21
    """
    from services.closes.common.id_register import CLASHES_FILE, ID_CLASHES
    from services.closes.exporting import export_cycles
    from swapover.operations.expired import expired_messages
    from swapover.operations.status import cycle_line, read_cycles

    with connected(connection, forks=True) as (log, catalogue):
        history = read_cycles(log, catalogue)[0]
        cycles = [cycle for cycle in history if day in (None, cycle.business_date)]
        complete = [cycle for cycle in cycles if cycle.state == "complete"]
        if not complete:
            found = "".join(f"\n{cycle_line(cycle)}" for cycle in cycles)
            raise InputError(
                f"no cycle{f' of {day}' if day else ''} is complete in {connection.namespace}{found}"
            )
        with also_written_as(formats, out), progress("Exporting") as advance:
            exported = export_cycles(log, catalogue, complete, out, advance, history=history)
        expired = list(expired_messages(log, catalogue, complete))
    unfinished = [cycle for cycle in cycles if not cycle.has_ended]
    for cycle in complete:
        print(cycle_line(cycle))
    for cycle in unfinished:
        print(f"Left out: {cycle_line(cycle)}")
    for cycle in exported.unreported:
        print(f"Left out: the SDR file of {cycle.business_date}, which `swapover run sdr` has not finished")
    for line in expired:
        print(f"Left out: {line}")
    counts = ", ".join(
        counted(count, name.removesuffix("s"), name) for name, count in exported.counts.items()
    )
    print(f"Written to {out}: {counts or 'nothing'}.")
    if exported.counts[ID_CLASHES]:
        print(f"Some trades in different accounts have the same id: see {out / CLASHES_FILE}*.csv")
    if unfinished or expired or exported.unreported or exported.counts[ID_CLASHES]:
        raise typer.Exit(NEEDS_ATTENTION)
