"""`swapover publish`: put trades, positions or market data on the bus."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pricing.errors import InputError
from swapover import auction_publishing, listed_publishing
from swapover.bus_options import ClientConfig, KafkaOptions, bus_settings, feeding
from swapover.options import DEFAULT_BUS, DEFAULT_NAMESPACE, Bus, Namespace, Party
from swapover.terminal import progress

if TYPE_CHECKING:
    import topics.bus


def register(app: typer.Typer) -> None:
    group = typer.Typer(
        help="Put inputs on the bus.\n\nExample: swapover publish trades trades/", no_args_is_help=True
    )
    group.command("trades")(trades)
    group.command("market")(market)
    for command in (
        listed_publishing.positions,
        listed_publishing.instructions,
        listed_publishing.settlements,
        auction_publishing.elections,
        auction_publishing.bids,
    ):
        group.command()(command)
    app.add_typer(group, name="publish")


def trades(
    paths: Annotated[
        list[Path], typer.Argument(metavar="PATH...", help="FpML files, folders, zip or gzip files.")
    ],
    party: Party = None,
    bus: Bus = DEFAULT_BUS,
    namespace: Namespace = DEFAULT_NAMESPACE,
    kafka: KafkaOptions = None,
    client_config: ClientConfig = None,
) -> None:
    """Publish each message unchanged, keyed by its position account.

    What cannot be read is published too: the service dead-letters it, and the next close rejects it.

    Example: swapover publish trades trades/ late-trade.xml
    """
    from services.files.sources import list_sources
    from services.operations.feeding import source_messages

    sources = list_sources(paths)
    counts: Counter[str] = Counter()

    def messages() -> Iterator["topics.bus.Message"]:
        for source in sources:
            found = source_messages(catalogue, source, party)
            counts.update(files=1, unkeyed=any(message.key is None for message in found))
            advance(1)
            yield from found

    settings = bus_settings(bus, namespace, kafka, client_config)
    with feeding(settings) as (log, catalogue), progress("Publishing") as advance:
        log.publish(messages())
    if not counts["files"]:
        raise InputError(f"no files in {', '.join(map(str, paths))}")
    unkeyed = f" No account could be read in {counts['unkeyed']:,}." if counts["unkeyed"] else ""
    print(f"Messages published to {namespace}.trades: {counts['files']:,}.{unkeyed}")


def market(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Folders or files of market data.")],
    bus: Bus = DEFAULT_BUS,
    namespace: Namespace = DEFAULT_NAMESPACE,
    kafka: KafkaOptions = None,
    client_config: ClientConfig = None,
) -> None:
    """Publish curves, quotes, fixings and volatilities. They correct any published before.

    Example: swapover publish market market/
    """
    from reports.market_files import read_market_files
    from reports.parties import has_reference
    from services.operations.feeding import market_messages

    data = read_market_files(paths)
    with feeding(bus_settings(bus, namespace, kafka, client_config)) as (log, catalogue):
        log.publish(market_messages(catalogue, data))
    print(
        f"Published to {namespace}.market: {len(data.curves) + len(data.quotes):,} curves, "
        f"{sum(map(len, data.fixings.values())):,} fixings, {len(data.volatilities):,} volatility surfaces."
    )
    for folder in filter(has_reference, paths):
        print(f"LEIs and UPIs are not market data: give the SDR reporter --parties {folder}")
