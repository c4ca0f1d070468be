"""`swapover reconcile`: prove from the topics that nothing was lost or doubled."""

import json
from dataclasses import asdict
from datetime import date
from pathlib import Path
from tempfile import gettempdir
from typing import TYPE_CHECKING, Annotated

import typer

from pricing.errors import InputError
from swapover.bus_options import AsJson, connected, on_bus
from swapover.operations.printable import printable
from swapover.options import NEEDS_ATTENTION, parse_day
from swapover.terminal import progress

if TYPE_CHECKING:
    from topics.settings import BusSettings

_LATER_COPIES = (
    "Not checked: whether a record of this night was sent again after a later close. "
    "`swapover reconcile` without --date checks that."
)


def register(app: typer.Typer) -> None:
    app.command("reconcile")(reconcile)


@on_bus
def reconcile(
    connection: "BusSettings",
    day: Annotated[
        date | None, typer.Option("--date", parser=parse_day, metavar="DAY", help="Only this day's cycles.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Check every complete cycle: trades against outcomes, messages, SDR records and control totals.

    It only reads. The exit status is 1 if there is a break, or a cycle that has not ended. Once the repository
    answers, an SDR record that is rejected, or past its deadline and not accepted, is a break.

    Example: swapover reconcile --bus kafka://127.0.0.1:9092 --date 2023-04-21
    """
    from services.runtime.scratch import scratch_database
    from swapover.operations import reconciling, sdr_status
    from swapover.operations.status import STATUS_FORMAT, cycle_line, read_status

    with connected(connection, forks=True) as (log, catalogue):
        status = read_status(log, catalogue)
        cycles = [cycle for cycle in status.cycles if day in (None, cycle.business_date)]
        complete = [cycle for cycle in cycles if cycle.state == "complete"]
        if not complete:
            listed = "".join(f"\n{cycle_line(cycle)}" for cycle in cycles if day)
            raise InputError(
                f"no cycle{f' of {day}' if day else ''} is complete in {connection.namespace}, "
                f"so there is nothing to reconcile{listed}"
            )
        with scratch_database(Path(gettempdir())) as sql, progress("Reconciling") as advance:
            findings = reconciling.reconcile(log, catalogue, status.cycles, sql, advance, day)
            standing = (
                sdr_status.night_standing(log, catalogue, sql, status.cycles, day)
                if day
                else sdr_status.read_standing(log, catalogue, sql)
            )
    if standing and standing.expects_answers:
        findings.append(sdr_status.answers_finding(standing))
    breaks = sum(finding.breaks for finding in findings)
    unfinished = [cycle for cycle in cycles if not cycle.has_ended]
    notes = [f"Not checked: {cycle_line(cycle)}" for cycle in unfinished]
    later = (cycle for cycle in status.cycles if cycle.started and cycle.number > complete[0].number)
    if day and any(cycle.business_date != day for cycle in later):
        notes.append(_LATER_COPIES)
    if standing and standing.total.deadline:
        notes.append(f"SDR records: {sdr_status.tally_line(standing.total)}. See `swapover sdr status`.")
    if breaks and status.sdr_backlog:
        notes.append(f"The SDR reporter is {status.sdr_backlog:,} offsets behind, so records may yet come.")
    if as_json:
        found = {"cycles": [cycle.number for cycle in complete], "breaks": breaks, "notes": notes}
        found["unfinished"] = [cycle.number for cycle in unfinished]
        print(json.dumps({"format": STATUS_FORMAT, **found, "checks": list(map(asdict, findings))}, indent=2))
    else:
        for finding in findings:
            verdict = f"{finding.breaks:,} BREAKS" if finding.breaks else "ok"
            print(f"{finding.check:<56} {finding.items:>11,}  {verdict}")
            print("".join(f"    {printable(example)}\n" for example in finding.examples), end="")
        unproved = f" Unfinished, so not proved: {len(unfinished)}." if unfinished else ""
        print(*notes, f"Cycles checked: {len(complete)}. Breaks: {breaks:,}.{unproved}", sep="\n")
    if breaks or unfinished:
        raise typer.Exit(NEEDS_ATTENTION)
