"""`swapover status`: the cycles so far."""

import json

import typer

from swapover.bus_options import AsJson, ClientConfig, KafkaOptions, bus_settings, connected
from swapover.options import DEFAULT_BUS, DEFAULT_NAMESPACE, Bus, Namespace


def register(app: typer.Typer) -> None:
    app.command("status")(status)


def status(
    as_json: AsJson = False,
    bus: Bus = DEFAULT_BUS,
    namespace: Namespace = DEFAULT_NAMESPACE,
    kafka: KafkaOptions = None,
    client_config: ClientConfig = None,
) -> None:
    """Show each close: whether it ran, how far it has got, and its control totals.

    Example: swapover status --json
    """
    from services.operations.status import read_status

    with connected(bus_settings(bus, namespace, kafka, client_config)) as (log, catalogue):
        found = read_status(log, catalogue)
    print(json.dumps(found.as_json(), indent=2) if as_json else "\n".join(found.lines()))
