"""`swapover replay`: rehearse a recorded night."""

import math
import os
from contextlib import closing
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pricing.errors import InputError
from swapover.book_options import market_in
from swapover.bus_options import Connection, Parties, connected, exit_status, on_bus
from swapover.options import DEFAULT_PROGRAM, ProgramChanges, ProgramName, parse_day
from swapover.terminal import progress

if TYPE_CHECKING:
    from conversion.listed.contracts import Settlement
    from swapover.rehearsal.replay import Replayed


@on_bus
def replay(
    connection: Connection,
    tape: Annotated[
        str, typer.Argument(help="A recording. Of several namespaces, name one as TAPE#NAMESPACE.")
    ],
    pace: Annotated[
        float | None,
        typer.Option(metavar="TIMES", help="A multiple of the recorded pace. [default: flat out]"),
    ] = None,
    market: Annotated[
        list[Path] | None, typer.Option(metavar="PATH", help="Market data to use in place of the recorded.")
    ] = None,
    overlay: Annotated[
        bool, typer.Option("--overlay", help="Keep the recorded market, and lay --market over it.")
    ] = False,
    settlements: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Other settlement prices, for futures and options.")
    ] = None,
    dates: Annotated[
        list[str] | None,
        typer.Option("--date", metavar="[OLD=]NEW", help="Move a close. With only one, NEW is enough."),
    ] = None,
    program: ProgramName = "",
    changes: ProgramChanges = None,
    parties: Parties = None,
    reports: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="Keep the reports service's files here.")
    ] = None,
    feed_only: Annotated[
        bool, typer.Option("--feed-only", help="Only send the inputs, for services that run elsewhere.")
    ] = False,
) -> None:
    """Run a recording again, as a rehearsal. Its inputs go to an empty namespace, where the services run on them.

    Each close runs under the program that it was recorded with, unless --program or --set changes that.

    Example: swapover replay night.tape --bus rehearsal.tape
    """
    from reports.inputs.parties import read_reference
    from reports.inputs.programs import program_settings
    from services.runtime.logs import configure_logs
    from services.runtime.loop import stop_on_signals
    from services.runtime.service import ServiceSettings
    from swapover.operations.status import read_cycles
    from swapover.rehearsal.changes import Changes, plan_closes
    from swapover.rehearsal.feeder import Recording
    from swapover.rehearsal.recording import namespace_on_tape, split_tape_name
    from swapover.rehearsal.replay import Replay, used_reference_data
    from topics.tape import Tape

    if "SWAPOVER_LOG_LEVEL" not in os.environ:
        configure_logs("error")  # The summary says what the services did.
    path, named = split_tape_name(tape)
    _check_flags(Path(path), connection.bus, pace, lone_overlay=overlay and not market)
    settings = ServiceSettings.load(program=DEFAULT_PROGRAM, parties=parties).model_copy(
        update={"reports": reports}
    )
    read_reference(settings.parties)  # a fault must show before the namespace is touched
    asked = Changes(
        program_settings(program) if program else None,
        changes or (),
        dict(map(_parse_move, dates or ())),
        market_in(*market) if market else None,
        overlay,
        _settlements_in(settlements) if settlements else (),
    )
    with closing(Tape(Path(path))) as source, stop_on_signals(forced_status=2) as stop:
        recording = Recording(source, namespace_on_tape(source, path, named))
        plan = plan_closes(
            read_cycles(source, recording.catalogue)[0], asked, program_settings(DEFAULT_PROGRAM)
        )
        for note in plan.notes:
            print(f"note: {note}")
        if not (feed_only or settings.parties) and used_reference_data(recording):
            print("note: the recorded SDR records have LEIs. Without --parties the new ones will lack them")
        with connected(connection, create=True) as (bus, catalogue), progress("Replaying") as advance:
            night = Replay(recording, plan, asked, bus, catalogue, pace)
            done = (
                night.feed_only(stop, advance)
                if feed_only
                else night.run(connection, settings, stop, advance)
            )
    _sum_up(done)
    if stop.is_set():
        raise InputError(f"the replay was stopped after {done.sent:,} inputs: start again in a new namespace")
    print(f"Replayed {done.sent:,} inputs to namespace {connection.namespace} of {connection.bus}.")
    raise typer.Exit(exit_status(done.cycles, done.dead_letters))


def _check_flags(tape: Path, bus: str, pace: float | None, *, lone_overlay: bool) -> None:
    if not tape.is_file():
        raise InputError(f"there is no tape {tape}: `swapover record` makes one")
    if Path(bus).exists() and tape.samefile(bus):
        raise InputError(f"{tape} is the recording itself: give another --bus")
    if pace is not None and not 0 < pace < math.inf:
        raise InputError(f"--pace {pace:g}: give a multiple above zero, such as 1 or 60")
    if lone_overlay:
        raise InputError("--overlay needs --market")


def _settlements_in(path: Path) -> "list[Settlement]":
    from reports.inputs.positions import read_settlements

    if not (settlements := read_settlements(path)):
        raise InputError(f"{path} holds no settlements")
    return settlements


def _parse_move(text: str) -> tuple[date | None, date]:
    old, equals, new = text.rpartition("=")
    return parse_day(old) if equals else None, parse_day(new)


def _sum_up(done: "Replayed") -> None:
    from swapover.operations.status import cycle_line

    if done.dead_letters:
        print(f"Dead letters: {done.dead_letters:,}. `swapover dead-letters list` shows them.")
    for cycle in done.cycles:
        print(cycle_line(cycle))
        if cycle.state == "complete" and cycle.started:
            window_s = cycle.started.window_s
            window = f", of a window of {window_s:,} s" if window_s else ""
            print(f"    program {cycle.started.program['name']}; took {cycle.elapsed_s(0):,.1f} s{window}")
