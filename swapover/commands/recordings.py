"""`swapover record`, `archive` and `restore`: copy a namespace to a tape, and back."""

from collections import Counter
from contextlib import closing
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pricing.errors import InputError
from swapover.bus_options import Connection, connected, on_bus
from swapover.options import NEEDS_ATTENTION, parse_day
from swapover.terminal import progress

if TYPE_CHECKING:
    from topics.catalogue import Catalogue


@on_bus
def record(connection: Connection, tape: Annotated[Path, typer.Argument(help="The file to make.")]) -> None:
    """Copy a namespace's inputs and outputs to a new tape. The bus is only read.

    Example: swapover record night.tape --bus kafka://localhost:9092
    """
    from swapover.operations.status import cycle_line
    from swapover.rehearsal.recording import record_namespace

    with connected(connection) as (bus, catalogue), progress("Recording") as advance:
        recorded = record_namespace(bus, catalogue, tape, advance)
    for cycle in recorded.cycles:
        print(cycle_line(cycle))
    if not all(cycle.has_ended for cycle in recorded.cycles):
        print("note: a cycle had not ended, so a replay will give more output than the recording has")
    counts = ", ".join(f"{count:,} on {topic.name}" for topic, count in recorded.records.items())
    print(f"Recorded {connection.namespace} to {tape}: {counts}.")
    if fault := _why_not_restorable(tape, catalogue):
        print(f"warning: `swapover restore` would refuse this tape: {fault}")


def _why_not_restorable(path: Path, catalogue: "Catalogue") -> str | None:
    from swapover.operations.restore.inventory import Inventory
    from swapover.operations.restore.plan import plan_restore
    from topics.tape import Tape

    with closing(Tape(path)) as tape:
        try:
            plan_restore(Inventory(tape, catalogue), run_again=False, allow_gaps=False)
        except InputError as error:
            return str(error)
    return None


@on_bus
def archive(
    connection: Connection,
    tape: Annotated[Path, typer.Argument(help="The archive. Give the same file every time.")],
    kept_from: Annotated[
        date | None,
        typer.Option(
            "--expire-before",
            parser=parse_day,
            metavar="DAY",
            help="Then delete from the bus the trades, positions and events of closes before this day.",
        ),
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Archive, but only say what would go.")] = False,
) -> None:
    """Add what is new in a namespace to its history tape.

    Nothing is deleted that a service could still need, or that the tape does not read back. A close whose records
    are gone can be exported and reconciled only on the tape, and can no longer be corrected.

    Example: swapover archive history.tape --expire-before 2023-06-01
    """
    from swapover.operations.retention import count_archived, expirable
    from swapover.rehearsal.recording import extend_recording
    from topics.tape import Tape

    if connection.is_tape and tape.exists() and Path(connection.bus).resolve() == tape.resolve():
        raise InputError(f"{tape} is the bus itself: give another file")
    with connected(connection) as (bus, catalogue):
        with progress("Archiving") as advance:
            recorded = extend_recording(bus, catalogue, tape, advance)
        print(
            f"Added to {tape}: {_listed({topic.name: count for topic, count in recorded.records.items()})}."
        )
        for place in recorded.gaps:
            print(f"note: some of {place} had expired before it could be archived")
        if kept_from is None:
            return
        try:
            bounds = expirable(bus, catalogue, recorded.cycles, kept_from)
            with closing(Tape(tape)) as archived:
                counts = count_archived(bus, archived, bounds)
        except InputError as error:
            raise InputError(f"nothing was deleted: {error}") from None
        if bounds and not dry_run:
            bus.expire(bounds)
    by_topic: Counter[str] = Counter()
    for place, count in counts.items():
        by_topic[catalogue.bare(place.topic)] += count
    print(f"{'Would delete' if dry_run else 'Deleted'} from the bus: {_listed(+by_topic)}.")


def _listed(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} on {topic}" for topic, count in counts.items()) or "nothing"


@on_bus
def restore(
    connection: Connection,
    tape: Annotated[
        str, typer.Argument(help="A recording. Of several namespaces, name one as TAPE#NAMESPACE.")
    ],
    run_again: Annotated[
        bool, typer.Option("--run-again", help="Run again even a close before the last that lacks records.")
    ] = False,
    allow_gaps: Annotated[
        bool, typer.Option("--allow-gaps", help="Go without firms' messages of closes before the last.")
    ] = False,
) -> None:
    """Restore a recording to an empty namespace, as production. Start the services only afterwards.

    What whole cycles sent is copied as it is. A cycle that the recording holds only in part runs again, with the
    same messages and ids. The exit status is 1 if something must be published or sent again.

    Example: swapover restore night.tape --bus kafka://standby:9092
    """
    from swapover.operations.restore import writer
    from swapover.operations.restore.inventory import Inventory
    from swapover.operations.restore.plan import plan_restore
    from swapover.rehearsal.recording import namespace_on_tape, split_tape_name
    from topics import headers
    from topics.tape import Tape

    path, named = split_tape_name(tape)
    if not Path(path).is_file():
        raise InputError(f"there is no tape {path}: `swapover record` makes one")
    with closing(Tape(Path(path))) as source:
        inventory = Inventory(source, namespace_on_tape(source, path, named))
        if inventory.closes and headers.REHEARSAL in inventory.closes[0].headers:
            raise InputError(f"{tape} is a rehearsal, which must not become production")
        plan = plan_restore(inventory, run_again=run_again, allow_gaps=allow_gaps)
        with connected(connection, create=True) as (bus, catalogue), progress("Restoring") as advance:
            written = writer.restore(inventory, plan, bus, catalogue, advance)
    if duplicates := sum(stream.duplicates for streams in inventory.streams.values() for stream in streams):
        print(f"note: {duplicates:,} records had been copied twice, and are restored once.")
    for note in plan.notes:
        print(f"note: {note}")
    counts = ", ".join(f"{count:,} on {topic.name}" for topic, count in written.items())
    print(f"Restored {len(plan.whole)} whole cycles to {connection.namespace}: {counts or 'no records'}.")
    for step in plan.operator_steps:
        print(step)
    print(
        "Publish again whatever came after the recording, start the services, and run `swapover reconcile`."
    )
    if plan.operator_steps:
        raise typer.Exit(NEEDS_ATTENTION)
