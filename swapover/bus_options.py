"""Flags of the commands that use the bus, and opening it from them."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from swapover.options import NEEDS_ATTENTION, NOTHING_DONE

if TYPE_CHECKING:
    from services.runtime.ledger import Cycle
    from topics.bus import Bus
    from topics.catalogue import Catalogue
    from topics.settings import BusSettings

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
    bus: str, namespace: str, kafka: list[str] | None, client_config: Path | None, **more: object
) -> "BusSettings":
    from services.runtime.logs import configure_logs
    from topics.settings import BusSettings

    settings = BusSettings.load(
        bus=bus, namespace=namespace, client_options=kafka or None, client_config=client_config, **more
    )
    configure_logs(settings.log_level)
    return settings


@contextmanager
def connected(settings: "BusSettings", *, create: bool = False) -> Iterator[tuple["Bus", "Catalogue"]]:
    catalogue = settings.catalogue
    with closing(settings.open(create=create)) as bus:
        yield bus, catalogue


@contextmanager
def feeding(settings: "BusSettings") -> Iterator[tuple["Bus", "Catalogue"]]:
    """A tape gets its topics on first use. On Kafka, creating them is a decision of its own."""
    from services.operations.feeding import create_topics
    from services.runtime.service import check_layout

    with connected(settings, create=True) as (log, catalogue):
        (create_topics if settings.is_tape else check_layout)(log, catalogue)
        yield log, catalogue


def exit_status(cycles: "Sequence[Cycle]", dead_letters: int) -> int:
    """Of services that ran until they were idle."""
    if cycles and all(cycle.state == "refused" for cycle in cycles):
        return NOTHING_DONE
    return NEEDS_ATTENTION if dead_letters or any(cycle.needs_attention for cycle in cycles) else 0
