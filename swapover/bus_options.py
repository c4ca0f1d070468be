"""Flags of the commands that use the bus, and opening it from them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from inspect import Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeAlias

import typer

from swapover import options

if TYPE_CHECKING:
    from services.runtime.cycles import Cycle
    from topics.bus import Bus
    from topics.catalogue import Catalogue
    from topics.settings import BusSettings

Connection: TypeAlias = "BusSettings"  # quoted, so that --help need not import pydantic
KafkaOptions = Annotated[
    list[str] | None,
    typer.Option(
        "--kafka", metavar="KEY=VALUE", help="A librdkafka option. Keep secrets off the command line."
    ),
]
ClientConfig = Annotated[
    Path | None,
    typer.Option("--client-config", metavar="FILE", help="librdkafka options, one KEY=VALUE a line."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Parties = Annotated[
    Path | None,
    typer.Option("--parties", metavar="PATH", help="LEIs and UPIs for SDR records: a file or folder."),
]


def bus_settings(
    bus: str, namespace: str, kafka: list[str] | None, client_config: Path | None
) -> "BusSettings":
    from services.runtime.logs import configure_logs
    from topics.settings import BusSettings

    settings = BusSettings.load(
        bus=bus, namespace=namespace, client_options=kafka or None, client_config=client_config
    )
    configure_logs(settings.log_level)
    return settings


def on_bus(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the bus's flags, after its own. Its first argument gets the settings that they make."""

    def run(
        *,
        bus: options.Bus = options.DEFAULT_BUS,
        namespace: options.Namespace = options.DEFAULT_NAMESPACE,
        kafka: KafkaOptions = None,
        client_config: ClientConfig = None,
        **given: object,
    ) -> None:
        command(bus_settings(bus, namespace, kafka, client_config), **given)

    _, *own = signature(command).parameters.values()
    *shared, _ = signature(run).parameters.values()
    run.__signature__ = Signature([*own, *shared])  # type: ignore[attr-defined]
    run.__name__, run.__doc__ = command.__name__, command.__doc__
    return run


@contextmanager
def connected(
    settings: "BusSettings", *, create: bool = False, forks: bool = False
) -> Iterator[tuple["Bus", "Catalogue"]]:
    """With `forks`, several processes may read a long range of offsets."""
    from services.runtime.spans import forkable

    catalogue = settings.catalogue
    with closing(forkable(settings.open) if forks else settings.open(create=create)) as bus:
        yield bus, catalogue


def add_new_topics(connection: Connection, bus: "Bus") -> None:
    """An older release's tape may lack topics. On Kafka, only `topics create` adds them."""
    from swapover.operations.feed import create_topics

    if connection.is_tape and bus.topics():
        create_topics(bus, connection.catalogue)


def exit_status(cycles: "Sequence[Cycle]", dead_letters: int) -> int:
    """The exit status of services that ran until they were idle."""
    if cycles and all(cycle.state == "refused" for cycle in cycles):
        return options.NOTHING_DONE
    return options.NEEDS_ATTENTION if dead_letters or any(cycle.needs_attention for cycle in cycles) else 0
