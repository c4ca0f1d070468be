"""`swapover publish elections` and `swapover publish bids`."""

from pathlib import Path
from typing import Annotated

import typer

from swapover.bus_options import ClientConfig, KafkaOptions, bus_settings, feeding
from swapover.options import DEFAULT_BUS, DEFAULT_NAMESPACE, Bus, Namespace

Replace = Annotated[bool, typer.Option("--replace", help="Withdraw all that were published before.")]


def elections(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="A table of account, booking and auction.")],
    replace: Replace = False,
    bus: Bus = DEFAULT_BUS,
    namespace: Namespace = DEFAULT_NAMESPACE,
    kafka: KafkaOptions = None,
    client_config: ClientConfig = None,
) -> None:
    """Publish accounts' elections for a discounting transition. An account's last election stands.

    Example: swapover publish elections elections.csv
    """
    from reports.discounting_files import read_elections
    from services.discounting.inputs import elections_message

    elected = read_elections(path)
    with feeding(bus_settings(bus, namespace, kafka, client_config)) as (log, catalogue):
        log.publish([elections_message(catalogue, elected, replace)])
    print(f"Elections published to {namespace}.rehedging: {len(elected):,}.")


def bids(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="A table of bidder, slices and price.")],
    replace: Replace = False,
    bus: Bus = DEFAULT_BUS,
    namespace: Namespace = DEFAULT_NAMESPACE,
    kafka: KafkaOptions = None,
    client_config: ClientConfig = None,
) -> None:
    """Publish bids for the re-hedging swaps. They replace the earlier bids of the same bidders.

    Example: swapover publish bids bids.csv
    """
    from conversion.discounting.auction import MAX_SLICES
    from reports.discounting_files import read_bids
    from services.discounting.inputs import bids_message

    offers = read_bids(path, lambda bid: bid.fault(MAX_SLICES))
    with feeding(bus_settings(bus, namespace, kafka, client_config)) as (log, catalogue):
        log.publish([bids_message(catalogue, offers, replace)])
    print(f"Bids published to {namespace}.rehedging: {len(offers):,}.")
