"""The flags of `close`, `preview`, `approve` and `correct`, and the steps that those commands share."""

import getpass
import json
import sys
import threading
from collections.abc import Callable, Mapping
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from pricing.errors import InputError
from swapover.bus_options import Connection, add_new_topics, connected, exit_status
from swapover.options import DEFAULT_PROGRAM, NEEDS_ATTENTION, NOTHING_DONE, parse_day
from swapover.terminal import progress

if TYPE_CHECKING:
    from services.runtime.cycles import Cycle
    from swapover.operations.orders import Signature
    from topics.bus import Bus
    from topics.catalogue import Catalogue


class Answer(NamedTuple):
    """What a scheduler has asked to be told of a close."""

    wait: bool = False
    as_json: bool = False
    timeout_s: float = 0.0

    @property
    def is_asked(self) -> bool:
        return self.wait or self.as_json


NO_ANSWER = Answer()


def parse_moment(text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = None
    if moment is None or moment.tzinfo is None:
        raise typer.BadParameter(f"{text!r} is not a time with its zone, such as 2023-04-21T19:20:00-04:00")
    return moment


Day = Annotated[
    date, typer.Argument(metavar="DAY", parser=parse_day, help="The business date, as YYYY-MM-DD.")
]
Timestamp = Annotated[
    datetime | None,
    typer.Option(parser=parse_moment, metavar="TIME", help="Of every output. [default: the program's close]"),
]
By = Annotated[
    str,
    typer.Option(
        "--by",
        envvar="SWAPOVER_BY",
        metavar="NAME",
        help="Who you are, for the record. [default: your login]",
    ),
]
Reason = Annotated[str, typer.Option("--reason", metavar="TEXT", help="Why, for the record.")]
Run = Annotated[
    bool, typer.Option("--run", help="Do the workers' part in this process: for a tape or a small book.")
]
Yes = Annotated[bool, typer.Option("--yes", help="Do not ask, even on a terminal.")]
Wait = Annotated[bool, typer.Option("--wait/--no-wait", help="For the workers' answer.")]
WaitForNight = Annotated[
    bool,
    typer.Option("--wait", help="Until confirmations, SDR records, reports and any delivery are through."),
]
Timeout = Annotated[float, typer.Option(metavar="SECONDS", min=0, help="How long --wait waits.")]
State = Annotated[
    Path | None, typer.Option(metavar="DIR", help="With --run, the cache of the book. [default: .swapover]")
]


def signature(by: str, reason: str) -> "Signature":
    from swapover.operations.orders import Signature

    try:
        return Signature(by or getpass.getuser(), reason)
    except (KeyError, OSError):  # a container's user may have no name
        return Signature("a user with no login name", reason)


def carried_program(name: str, changes: list[str] | None) -> dict[str, Any] | None:
    """The program that a close carries, checked. With neither flag, the service's own applies."""
    if not (name or changes):
        return None
    from reports.inputs.programs import program_settings
    from services.closes.kinds import kind_of

    settings = program_settings(name or DEFAULT_PROGRAM, changes or ())
    kind_of(settings).check_program(settings)
    return settings


def moved_dates(name: str, changes: list[str] | None) -> dict[str, Any]:
    """The parameters that make a close's `--set dates.*` hold for later closes too."""
    from reports.inputs.programs import parse_change, program_settings
    from services.conversion.moved_dates import moving
    from topics.events.base import as_json

    keys = [parse_change(change)[0] for change in changes or ()]
    return moving(as_json(program_settings(name or DEFAULT_PROGRAM)), keys) if keys else {}


def run_workers(
    connection: Connection, which: str, state: Path | None, own: Mapping[str, Any] | None = None
) -> "list[Cycle]":
    """Run the services until they are idle, under the program that they last had. Return the closes that ended."""
    from services.conversion.service import ConversionService
    from services.lineup import service_types
    from services.runtime.loop import run_services
    from services.runtime.service import ServiceSettings
    from swapover.operations.status import own_program, read_cycles

    settings = ServiceSettings.load(program=DEFAULT_PROGRAM, state=state)
    with connected(connection) as (bus, catalogue), progress("Working") as advance:
        own = own or own_program(read_cycles(bus, catalogue)[0])
        conversion = ConversionService(bus, catalogue, settings, own, is_floor=bool(own or settings.changes))
        others = [
            each(bus, catalogue, settings) for each in service_types(which) if each is not ConversionService
        ]
        run_services([conversion, *others], connection, threading.Event(), until_idle=True, advance=advance)
        return conversion.cycles_seen()


def finish_close(connection: Connection, state: Path | None, own: Mapping[str, Any] | None = None) -> None:
    from swapover.operations.status import cycle_line

    cycles = run_workers(connection, "all", state, own)
    print(*map(cycle_line, cycles), sep="\n")
    raise typer.Exit(max(exit_status(cycles, 0), exit_status(cycles[-1:], 0)))


def answer_close(
    connection: Connection,
    answer: Answer,
    send: "Callable[[Bus, Catalogue], int]",
    work: Callable[[], object] | None,
) -> None:
    """`send` gives the close's number, and `work` does the workers' part. The exit status is the night's."""
    from swapover.operations.nights import EXIT_STATUS, await_night, letter_ends
    from swapover.operations.status import STATUS_FORMAT

    with connected(connection) as (bus, catalogue):
        letters = letter_ends(bus, catalogue)
        try:
            number = send(bus, catalogue)
        except InputError as error:
            if answer.as_json:
                refusal = {"status": "refused", "state": "refused", "cycle": None, "reason": str(error)}
                print(json.dumps({"format": STATUS_FORMAT, **refusal}, indent=2))
            raise
        if work:
            work()
        result = await_night(bus, catalogue, number, letters, answer.timeout_s if answer.wait else 0)
    print(json.dumps(result.as_json(), indent=2) if answer.as_json else "\n".join(result.lines()))
    raise typer.Exit(EXIT_STATUS[result.status])


def send_close(
    connection: Connection,
    title: str,
    day: date,
    record_headers: Mapping[str, str],
    *,
    ask: bool,
    run: bool,
    state: Path | None,
    under: str = "",
    answer: Answer = NO_ANSWER,
    **fields: Any,
) -> None:
    """Send the close with these `fields`, with no preview."""
    from swapover.operations import feed, orders

    if ask and sys.stdin.isatty() and sys.stdout.isatty():
        print(f"{title}{under} books whatever is due in {connection.namespace}, and cannot be undone.")
        if not typer.confirm("A preview would show it first. Send it now?"):
            raise InputError("nothing was sent")
    if answer.is_asked:
        answer_close(
            connection,
            answer,
            lambda bus, catalogue: orders.send_close(bus, catalogue, day, record_headers, **fields),
            (lambda: run_workers(connection, "all", state)) if run else None,
        )
    with connected(connection) as (bus, catalogue):
        feed.close_day(bus, catalogue, day, record_headers=record_headers, **fields)
    if run:
        finish_close(connection, state)
    print(f"{title} is sent{under}. `swapover status` shows what comes of it.")


def preview_close(
    connection: Connection,
    day: date,
    record_headers: Mapping[str, str],
    *,
    run: bool,
    state: Path | None,
    as_json: bool,
    wait: bool = True,
    **fields: Any,
) -> None:
    """Ask for a preview of the close with these `fields`, and show it."""
    from swapover.operations.orders import await_preview, request_preview

    with connected(connection) as (bus, catalogue):
        add_new_topics(connection, bus)
        number = request_preview(bus, catalogue, day, record_headers, **fields)
        if run:
            run_workers(connection, "conversion", state)
        elif not wait:
            print(f"Preview {number} is asked for. `swapover preview {day} --last` shows what comes of it.")
            return
        with progress("Previewing") as advance:
            preview = await_preview(bus, catalogue, number, advance)
    show_preview(connection, preview, as_json)


def show_preview(connection: Connection, preview: "Cycle", as_json: bool) -> None:
    from pydantic_core import to_jsonable_python

    from services.closes.readiness import readiness_of
    from swapover.operations.readiness import readiness_lines
    from swapover.operations.status import read_cycles

    with connected(connection) as (bus, catalogue):
        found = readiness_of(preview, read_cycles(bus, catalogue)[0])
    if as_json:
        print(json.dumps(to_jsonable_python(found), indent=2))
    elif found.state != "complete":
        raise InputError(found.obstacles[0])
    else:
        print(*readiness_lines(found), sep="\n")
    if found.state != "complete":
        raise typer.Exit(NOTHING_DONE)
    if preview.needs_attention or not found.go:
        raise typer.Exit(NEEDS_ATTENTION)
