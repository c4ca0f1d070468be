"""`swapover record`: copy a namespace to a tape."""

from pathlib import Path
from typing import Annotated

import typer

from swapover.bus_options import ClientConfig, KafkaOptions, bus_settings, connected
from swapover.options import DEFAULT_BUS, DEFAULT_NAMESPACE, Bus, Namespace
from swapover.terminal import progress


def register(app: typer.Typer) -> None:
    app.command("record")(record)


def record(
    tape: Annotated[Path, typer.Argument(help="The file to make.")],
    bus: Bus = DEFAULT_BUS,
    namespace: Namespace = DEFAULT_NAMESPACE,
    kafka: KafkaOptions = None,
    client_config: ClientConfig = None,
) -> None:
    """Copy a namespace's inputs and outputs, as they stand, to a new tape. The bus is only read.

    Example: swapover record night.tape --bus kafka://localhost:9092
    """
    from services.operations.status import cycle_line
    from services.rehearsal.recording import record_namespace

    with (
        connected(bus_settings(bus, namespace, kafka, client_config)) as (log, catalogue),
        progress("Recording") as advance,
    ):
        recorded = record_namespace(log, catalogue, tape, advance)
    for cycle in recorded.cycles:
        print(cycle_line(cycle))
    if not all(cycle.has_ended for cycle in recorded.cycles):
        print("note: a cycle had not ended, so a replay will give more output than the recording has")
    counts = ", ".join(f"{count:,} on {topic.name}" for topic, count in recorded.records.items())
    print(f"Recorded {namespace} to {tape}: {counts}.")
