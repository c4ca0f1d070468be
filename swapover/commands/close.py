"""`swapover close`, `preview`, `correct` and `approve`: end a business day, at once or after a preview."""

import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from swapover.bus_options import AsJson, Connection, connected, on_bus
from swapover.close_options import (
    Answer,
    By,
    Day,
    Reason,
    Run,
    State,
    Timeout,
    Timestamp,
    Wait,
    WaitForNight,
    Yes,
    answer_close,
    carried_program,
    finish_close,
    moved_dates,
    preview_close,
    run_workers,
    send_close,
    show_preview,
    signature,
)
from swapover.options import Accepts, ProgramChanges, ProgramName

if TYPE_CHECKING:
    from services.runtime.cycles import Cycle
    from topics.bus import Bus
    from topics.catalogue import Catalogue


@on_bus
def close(
    connection: Connection,
    day: Day,
    timestamp: Timestamp = None,
    program: ProgramName = "",
    changes: ProgramChanges = None,
    accepts: Accepts = None,
    yes: Yes = False,
    by: By = "",
    reason: Reason = "",
    run: Run = False,
    state: State = None,
    wait: WaitForNight = False,
    as_json: AsJson = False,
    timeout: Timeout = 3600,
) -> None:
    """Close a business day, with no preview. It takes in everything published so far, and cannot be undone.

    With --program or --set the close carries the whole program. Otherwise the service's own applies. A date
    that --set moves stays moved for later closes.

    With --wait or --json the exit status is 0 once all is through, 1 if anything needs attention or is unfinished,
    and 2 if the close is refused.

    Example: swapover close 2023-04-21
    """
    settings = carried_program(program, changes)
    under = f"program {settings['name']}" if settings else "the service's own program"
    fields = {
        "timestamp": timestamp,
        "program": settings,
        "parameters": moved_dates(program, changes),
        "accepts": accepts or (),
    }
    send_close(
        connection,
        f"The close of {day}",
        day,
        signature(by, reason).headers,
        ask=not yes,
        run=run,
        state=state,
        under=f", under {under}",
        answer=Answer(wait, as_json, timeout),
        **fields,
    )


@on_bus
def preview(
    connection: Connection,
    day: Day,
    run: Run = False,
    as_json: AsJson = False,
    ahead: Annotated[
        bool,
        typer.Option(
            "--ahead", help="Only look ahead to the conversion date from DAY, which may be closed already."
        ),
    ] = False,
    timestamp: Timestamp = None,
    program: ProgramName = "",
    changes: ProgramChanges = None,
    accepts: Accepts = None,
    wait: Wait = True,
    last: Annotated[
        bool, typer.Option("--last", help="Show the day's latest preview, and ask for none.")
    ] = False,
    by: By = "",
    reason: Reason = "",
    state: State = None,
) -> None:
    """Show what a close would do, and say whether to go. The workers run it, but book, send and report nothing.

    Before the conversion date it also shows what that date would hold and pay, at today's market. The exit status is
    1 if a control fails or anything would be held or rejected.

    Example: swapover preview 2023-04-21
    """
    from swapover.operations.orders import latest_preview
    from topics import headers

    settings = carried_program(program, changes)
    if last:
        with connected(connection) as (bus, catalogue):
            found = latest_preview(bus, catalogue, day, settings["name"] if settings else None)
        return show_preview(connection, found, as_json)
    record_headers = signature(by, reason).headers
    if program and Path(program).is_file():  # so that an approval can tell whether the file has changed
        record_headers[headers.SOURCE] = json.dumps([str(Path(program).resolve()), changes])
    fields = {
        "timestamp": timestamp,
        "program": settings,
        "parameters": moved_dates(program, changes),
        "accepts": accepts or (),
        "looks_ahead": ahead,
    }
    return preview_close(
        connection, day, record_headers, run=run, state=state, as_json=as_json, wait=wait, **fields
    )


@on_bus
def approve(
    connection: Connection,
    day: Day,
    run: Run = False,
    program: ProgramName = "",
    changes: ProgramChanges = None,
    by: By = "",
    reason: Reason = "",
    state: State = None,
    number: Annotated[
        int | None, typer.Option("--preview", metavar="N", help="The preview. [default: the day's latest]")
    ] = None,
    override: Annotated[
        str, typer.Option(metavar="TEXT", help="Why a NO GO is approved, for the record.")
    ] = "",
    wait: WaitForNight = False,
    as_json: AsJson = False,
    timeout: Timeout = 3600,
) -> None:
    """Book exactly what the day's latest preview showed. That may be a correction's.

    It is refused if the market, the holds or the program have changed since, or another close has run. So it is
    if a trade that it books has been amended or terminated. Other news waits for the next close. --wait and --json
    are as for `close`.

    Example: swapover approve 2023-04-21 --reason "checked with risk"
    """
    from reports.wording import counted
    from services.runtime.previews import Preview
    from swapover.operations import orders

    settings = carried_program(program, changes)
    signed, answer = replace(signature(by, reason), override=override), Answer(wait, as_json, timeout)
    approved: list[tuple[Preview, int]] = []

    def send(bus: "Bus", catalogue: "Catalogue") -> int:
        chosen = Preview.of(
            orders.latest_preview(bus, catalogue, day, settings["name"] if settings else None)
            if number is None
            else orders.numbered_preview(bus, catalogue, day, number)
        )
        cycle, late = orders.approve(bus, catalogue, chosen, signed, settings or _program_file(chosen.cycle))
        approved.append((chosen, late))
        return cycle

    def own() -> dict[str, Any] | None:
        chosen, _ = approved[0]
        return None if chosen.request.program else chosen.started.program

    if answer.is_asked:
        work = (lambda: run_workers(connection, "all", state, own())) if run else None
        answer_close(connection, answer, send, work)
    with connected(connection) as (bus, catalogue):
        send(bus, catalogue)
    found, waiting = approved[0]
    totals, shown = found.cycle.totals, found.started
    outcomes = ", ".join(f"{count:,} {outcome}" for outcome, count in totals.outcomes.items()) or "nothing"
    print(
        f"Preview {shown.cycle} of {day} ({shown.program['name']}, {shown.program['kind']}) is approved: {outcomes}."
    )
    if waiting:
        print(f"Waiting for the next close: {counted(waiting, 'record')} that arrived after the preview.")
    if run:
        finish_close(connection, state, own())
    print("`swapover status` shows what comes of it.")


def _program_file(preview: "Cycle") -> dict[str, Any] | None:
    """The present settings of the preview's program file, if that file is on this machine."""
    from topics import headers

    try:
        path, changes = json.loads(preview.close.headers[headers.SOURCE])
    except (KeyError, TypeError, ValueError):
        return None
    return carried_program(path, changes) if Path(path).is_file() else None


@on_bus
def correct(
    connection: Connection,
    day: Day,
    run: Run = False,
    as_json: AsJson = False,
    timestamp: Timestamp = None,
    program: ProgramName = "",
    accepts: Accepts = None,
    wait: Wait = True,
    by: By = "",
    reason: Reason = "",
    state: State = None,
) -> None:
    """Preview a correction of the cash paid since a past close. It uses the market as now published.

    `approve` books each difference, and the next close pays it. --program chooses among several that closed the day.

    Example: swapover correct 2023-04-21
    """
    from services.closes.corrections.job import correction_of
    from swapover.operations.status import read_cycles

    named = carried_program(program, None)
    with connected(connection) as (bus, catalogue):
        cycles = [each for each in read_cycles(bus, catalogue)[0] if each.business_date == day]
    fields = {
        "program": correction_of(day, cycles, named["name"] if named else None),
        "timestamp": timestamp,
        "accepts": accepts or (),
    }
    preview_close(
        connection,
        day,
        signature(by, reason).headers,
        run=run,
        state=state,
        as_json=as_json,
        wait=wait,
        **fields,
    )


@on_bus
def reverse(
    connection: Connection,
    day: Day,
    trades: Annotated[
        list[str], typer.Option("--trade", metavar="ID", help="An original. Repeat it for its opposite.")
    ],
    reason: Annotated[
        str, typer.Option(metavar="TEXT", help="Why. It is kept with the order and with the hold.")
    ],
    run: Run = False,
    as_json: AsJson = False,
    timestamp: Timestamp = None,
    program: ProgramName = "",
    wait: Wait = True,
    by: By = "",
    state: State = None,
) -> None:
    """Preview the undoing of trades' conversion.

    `approve` ends their replacements and restores them, and the next close returns the cash. Each comes back under a
    new id, which this command puts under a hold.

    Example: swapover reverse 2023-04-21 --trade 10000001 --reason "terminated upstream before the close"
    """
    from conversion.holds import Hold
    from conversion.ids import restored_id
    from conversion.programs.sections import Ids
    from services.closes.book.earlier_closes import REVERSE
    from services.closes.corrections.job import correction_of, corrects
    from services.closes.corrections.reversal import converted_in
    from swapover.operations.orders import change_holds
    from swapover.operations.status import read_cycles

    named, signed = carried_program(program, None), signature(by, reason)
    with connected(connection) as (bus, catalogue):
        cycles = [each for each in read_cycles(bus, catalogue)[0] if each.business_date == day]
        settings = correction_of(day, cycles, named["name"] if named else None)
        cycle = next(each for each in cycles if each.started and corrects(settings, day, each.started))
        converted_in(bus, catalogue, cycle, trades)
        ids = Ids.model_validate(settings["ids"])
        holds = [Hold(f"its conversion was reversed: {reason}", restored_id(ids, each)) for each in trades]
        change_holds(bus, catalogue, "hold", holds, signed.by)
    fields = {"program": settings, "timestamp": timestamp, "parameters": {REVERSE: trades}}
    preview_close(connection, day, signed.headers, run=run, state=state, as_json=as_json, wait=wait, **fields)
