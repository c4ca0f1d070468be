"""`swapover status`, `reconcile` and `export`: read the cycles that have run."""

import json
from dataclasses import asdict
from datetime import date
from pathlib import Path
from tempfile import gettempdir
from typing import Annotated

import typer

from pricing.errors import InputError
from reports.wording import counted
from swapover.book_options import Formats, also_written_as, program_to_record
from swapover.bus_options import AsJson, Connection, connected, on_bus
from swapover.options import NEEDS_ATTENTION, OnlyDay, OutFolder, parse_day
from swapover.terminal import printable, progress

_LATER_COPIES = (
    "Not checked: whether a record of this night was sent again after a later close. "
    "`swapover reconcile` without --date checks that."
)


@on_bus
def status(connection: Connection, as_json: AsJson = False) -> None:
    """Show each close's state, progress and control totals.

    Example: swapover status --json
    """
    from swapover.operations.status import read_status

    with connected(connection) as (bus, catalogue):
        found = read_status(bus, catalogue)
    print(json.dumps(found.as_json(), indent=2) if as_json else "\n".join(found.lines()))


@on_bus
def reconcile(
    connection: Connection,
    day: OnlyDay = None,
    as_json: AsJson = False,
    against: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="REGISTER", help="Also check the open book against the clearing system's. Repeatable."
        ),
    ] = None,
) -> None:
    """Check that no cycle lost or doubled anything. It sets trades against outcomes, messages, SDR records and totals.

    It only reads. The exit status is 1 if there is a break, or a cycle that has not ended. Once the repository
    answers, an SDR record that is rejected, or past its deadline and not accepted, is a break.

    Example: swapover reconcile --bus kafka://127.0.0.1:9092 --date 2023-04-21
    """
    from services.runtime.scratch import scratch_database
    from swapover.operations import book_check, reconciliation, sdr_status
    from swapover.operations.status import STATUS_FORMAT, cycle_line, read_status

    with connected(connection, forks=True) as (bus, catalogue):
        status = read_status(bus, catalogue, patience_s=None)
        cycles = [cycle for cycle in status.cycles if day in (None, cycle.business_date)]
        complete = [cycle for cycle in cycles if cycle.state == "complete"]
        if not complete:
            listed = "".join(f"\n{cycle_line(cycle)}" for cycle in cycles if day)
            raise InputError(
                f"no cycle{f' of {day}' if day else ''} is complete in {connection.namespace}, "
                f"so there is nothing to reconcile{listed}"
            )
        with scratch_database(Path(gettempdir())) as sql, progress("Reconciling") as advance:
            findings = reconciliation.reconcile(bus, catalogue, status.cycles, sql, advance, day)
            findings += (
                [book_check.against_register(bus, catalogue, complete, against, sql)] if against else []
            )
            standing = (
                sdr_status.night_standing(bus, catalogue, sql, status.cycles, day)
                if day
                else sdr_status.read_standing(bus, catalogue, sql)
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


@on_bus
def export(
    connection: Connection,
    out: OutFolder,
    day: OnlyDay = None,
    formats: Formats = None,
    since: Annotated[
        date | None, typer.Option(parser=parse_day, metavar="DAY", help="Leave out earlier days.")
    ] = None,
    until: Annotated[
        date | None, typer.Option(parser=parse_day, metavar="DAY", help="Leave out later days.")
    ] = None,
) -> None:
    """Write the output of complete cycles as `convert` would. Over several, a trade's last outcome stands.

    The exit status is 1 if something had to be left out because a service has not finished it, or if
    two trades have one id.

    Example: swapover export --out converted --date 2023-04-21
    """
    from reports.catalogue import ID_CLASHES as CLASHES_REPORT
    from reports.run_record import FORMAT, RunRecord, write_record
    from services.closes.export import export_cycles
    from services.closes.output.id_register import ID_CLASHES
    from swapover.operations.retention import expired_messages
    from swapover.operations.status import cycle_line, read_cycles

    with connected(connection, forks=True) as (bus, catalogue):
        history = read_cycles(bus, catalogue)[0]
        cycles = [cycle for cycle in history if day in (None, cycle.business_date)]
        if since or until:
            first, last = since or date.min, until or date.max
            cycles = [each for each in cycles if each.business_date and first <= each.business_date <= last]
        complete = [cycle for cycle in cycles if cycle.state == "complete"]
        if not complete:
            found = "".join(f"\n{cycle_line(cycle)}" for cycle in cycles)
            raise InputError(
                f"no cycle{f' of {day}' if day else ''} is complete in {connection.namespace}{found}"
            )
        with also_written_as(formats, out), progress("Exporting") as advance:
            exported = export_cycles(bus, catalogue, complete, out, advance, history=history)
            for started in (cycle.started for cycle in complete if cycle.started and cycle.kind == "swaps"):
                write_record(
                    out, started.business_date, RunRecord(FORMAT, program_to_record(started.program))
                )
        expired = list(expired_messages(bus, catalogue, complete))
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
        print(f"Some trades in different accounts have the same id: see {out / CLASHES_REPORT.prefix}*.csv")
    if unfinished or expired or exported.unreported or exported.counts[ID_CLASHES]:
        raise typer.Exit(NEEDS_ATTENTION)
