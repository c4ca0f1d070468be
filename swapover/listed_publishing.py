"""`swapover publish positions`, `instructions` and `settlements`."""

from pathlib import Path
from typing import Annotated

import typer

from pricing.errors import InputError
from swapover.bus_options import ClientConfig, KafkaOptions, bus_settings, feeding
from swapover.options import DEFAULT_BUS, DEFAULT_NAMESPACE, Bus, BusinessDate, Namespace
from swapover.terminal import progress

OptionRate = Annotated[
    float | None, typer.Option(metavar="R", help="Continuous interest rate for options: 0.035 is 3.5%.")
]
Tables = Annotated[list[Path], typer.Argument(metavar="PATH...", help="CSV or .xlsx files.")]


def positions(
    paths: Tables,
    bus: Bus = DEFAULT_BUS,
    namespace: Namespace = DEFAULT_NAMESPACE,
    kafka: KafkaOptions = None,
    client_config: ClientConfig = None,
) -> None:
    """Publish futures and options positions. Each replaces the account's last in that contract.

    A row that cannot be read is published too: the service dead-letters it, and the next close rejects it.

    Example: swapover publish positions positions.csv
    """
    from reports.listed_files import read_positions
    from services.listed.feeding import position_messages

    with progress("Publishing"):
        book = read_positions(*paths)
        if not book.positions and not book.refusals:
            raise InputError(f"no positions in {', '.join(map(str, paths))}")
        with feeding(bus_settings(bus, namespace, kafka, client_config)) as (log, catalogue):
            log.publish(position_messages(catalogue, book))
    print(f"Positions published to {namespace}.positions: {len(book.positions):,}.")
    if book.refusals:
        first = book.refusals[0]
        print(
            f"Rows that will be rejected: {len(book.refusals):,}. The first is {first.source}: {first.reason}"
        )


def instructions(
    paths: Tables,
    bus: Bus = DEFAULT_BUS,
    namespace: Namespace = DEFAULT_NAMESPACE,
    kafka: KafkaOptions = None,
    client_config: ClientConfig = None,
) -> None:
    """Publish how firms split positions among customers. A position's rows replace all its earlier ones.

    Example: swapover publish instructions instructions.csv
    """
    from reports.listed_files import read_instructions
    from services.listed.feeding import instruction_messages

    found = read_instructions(*paths)
    with feeding(bus_settings(bus, namespace, kafka, client_config)) as (log, catalogue):
        log.publish(instruction_messages(catalogue, found))
    print(f"Positions' instructions published to {namespace}.positions: {len(found):,}.")


def settlements(
    path: Annotated[Path, typer.Argument(help="A CSV or .xlsx file.")],
    day: BusinessDate,
    rate: OptionRate = None,
    bus: Bus = DEFAULT_BUS,
    namespace: Namespace = DEFAULT_NAMESPACE,
    kafka: KafkaOptions = None,
    client_config: ClientConfig = None,
) -> None:
    """Publish a day's futures and options settlements. They replace all published for that day before.

    Example: swapover publish settlements settlements.csv --date 2023-04-14 --rate 0.035
    """
    from reports.listed_files import read_settlements
    from services.listed.feeding import settlement_messages

    rows = read_settlements(path)
    with feeding(bus_settings(bus, namespace, kafka, client_config)) as (log, catalogue):
        log.publish(settlement_messages(catalogue, day, rows, rate))
    print(f"Settlements of {day} published to {namespace}.market: {len(rows):,}.")
    if rate is None and any(row.contract.put_call for row in rows):
        print("Options will be held, since no --rate was given.")
    if faulty := [row for row in rows if row.fault]:
        print(
            f"Rows that hold their positions: {len(faulty):,}. The first is {faulty[0].contract}: {faulty[0].fault}"
        )
