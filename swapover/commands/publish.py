"""`swapover publish`: put inputs on the bus."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from conversion.sides import PartyAccount
from pricing.errors import InputError
from swapover.book_options import (
    ColumnNames,
    IgnoredColumns,
    Rates,
    book_inputs,
    currency_program,
    market_in,
    print_notes,
)
from swapover.bus_options import Connection, connected, on_bus
from swapover.close_options import parse_moment
from swapover.options import (
    DEFAULT_PROGRAM,
    NEEDS_ATTENTION,
    Account,
    BusinessDate,
    OptionRate,
    Party,
    ProgramChanges,
    ProgramName,
    parse_day,
)
from swapover.terminal import printable, progress

if TYPE_CHECKING:
    from topics.bus import Message
    from topics.catalogue import Catalogue, Topic


Tables = Annotated[list[Path], typer.Argument(metavar="PATH...", help="CSV or .xlsx files.")]
Replace = Annotated[bool, typer.Option("--replace", help="Withdraw all that were published before.")]
At = Annotated[
    datetime | None,
    typer.Option(
        parser=parse_moment, metavar="TIME", help="The record's time, by which deadlines go. [default: now]"
    ),
]


@on_bus
def trades(
    connection: Connection,
    paths: Annotated[
        list[Path], typer.Argument(metavar="PATH...", help="FpML, registers, folders, zip or gzip files.")
    ],
    party: Party = None,
    account: Account = None,
    program: ProgramName = DEFAULT_PROGRAM,
    changes: ProgramChanges = None,
    rates: Rates = None,
    columns: ColumnNames = None,
    ignored: IgnoredColumns = None,
    day: Annotated[
        date | None,
        typer.Option(
            "--date", parser=parse_day, metavar="DAY", help="A register's date, for rows with no trade date."
        ),
    ] = None,
) -> None:
    """Publish trades, keyed by position account. A message goes unchanged, and a register's row as FpML.

    What cannot be read is published too: the service dead-letters it, and the next close rejects it.

    Example: swapover publish trades trades/ late-trade.xml
    """
    from reports.inputs.registers.reader import BadRow, RegisterRow
    from swapover.operations.feed import row_message, source_messages

    rules = currency_program(program, changes)
    inputs = book_inputs(rules, rates, columns, ignored, day)
    sources = inputs.of(paths)
    counts: Counter[str] = Counter()

    def messages(catalogue: "Catalogue") -> Iterator["Message"]:
        for source in sources:
            if isinstance(source, RegisterRow):
                found = [row_message(catalogue, source, rules.messages)]
                if isinstance(source.item, BadRow):
                    counts["bad rows"] += 1
                    print(printable(f"Will be rejected: {source.name}: {source.item.reason}"))
            else:
                found = source_messages(catalogue, source, PartyAccount(party, account))
                counts["unkeyed"] += any(message.key is None for message in found)
            counts["files"] += 1
            advance(1)
            yield from found

    with progress("Publishing") as advance:
        _publish(connection, messages)
    if not counts["files"]:
        raise InputError(f"no files in {', '.join(map(str, paths))}")
    unkeyed = f" No account could be read in {counts['unkeyed']:,}." if counts["unkeyed"] else ""
    print(f"Messages published to {connection.namespace}.trades: {counts['files']:,}.{unkeyed}")
    print_notes(inputs)
    if counts["bad rows"]:
        raise typer.Exit(NEEDS_ATTENTION)


@on_bus
def market(
    connection: Connection,
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Folders or files of market data.")],
) -> None:
    """Publish curves, quotes, fixings and volatilities. They correct any published before.

    Example: swapover publish market market/
    """
    from reports.inputs.parties import has_reference
    from topics.events.market import market_messages

    data = market_in(*paths)
    _publish(connection, lambda catalogue: market_messages(catalogue, data))
    print(
        f"Published to {connection.namespace}.market: {len(data.curves) + len(data.quotes):,} curves, "
        f"{sum(map(len, data.fixings.values())):,} fixings, {len(data.volatilities):,} volatility surfaces."
    )
    for folder in filter(has_reference, paths):
        print(f"LEIs and UPIs are not market data: run `swapover publish parties {folder}`")


@on_bus
def positions(connection: Connection, paths: Tables) -> None:
    """Publish futures and options positions. Each replaces the account's last in that contract.

    A row that cannot be read is published too: the service dead-letters it, and the next close rejects it.

    Example: swapover publish positions positions.csv
    """
    from reports.inputs.positions import read_positions
    from services.closes.listed.inputs import position_messages

    with progress("Publishing"):
        book = read_positions(*paths)
        if not book.positions and not book.refusals:
            raise InputError(f"no positions in {', '.join(map(str, paths))}")
        _publish(connection, lambda catalogue: position_messages(catalogue, book))
    print(f"Positions published to {connection.namespace}.positions: {len(book.positions):,}.")
    if book.refusals:
        first = book.refusals[0]
        print(
            f"Rows that will be rejected: {len(book.refusals):,}. The first is {first.source}: {first.reason}"
        )


@on_bus
def instructions(connection: Connection, paths: Tables, at: At = None) -> None:
    """Publish how firms split positions among customers. A position's rows replace all its earlier ones.

    Example: swapover publish instructions instructions.csv
    """
    from reports.inputs.positions import read_instructions
    from services.closes.listed.inputs import instruction_messages

    found = read_instructions(*paths)
    _publish(connection, lambda catalogue: instruction_messages(catalogue, found), at)
    print(f"Positions' instructions published to {connection.namespace}.positions: {len(found):,}.")


@on_bus
def settlements(
    connection: Connection,
    path: Annotated[Path, typer.Argument(help="A CSV or .xlsx file.")],
    day: BusinessDate,
    rate: OptionRate = None,
) -> None:
    """Publish a day's futures and options settlements. They replace all published for that day before.

    Example: swapover publish settlements settlements.csv --date 2023-04-14 --rate 0.035
    """
    from reports.inputs.positions import read_settlements
    from services.closes.listed.inputs import settlement_messages

    rows = read_settlements(path)
    _publish(connection, lambda catalogue: settlement_messages(catalogue, day, rows, rate))
    print(f"Settlements of {day} published to {connection.namespace}.market: {len(rows):,}.")
    if rate is None and any(row.contract.put_call for row in rows):
        print("Options will be held, since no --rate was given.")
    if faulty := [row for row in rows if row.fault]:
        print(
            f"Rows that hold their positions: {len(faulty):,}. The first is {faulty[0].contract}: {faulty[0].fault}"
        )


@on_bus
def elections(
    connection: Connection,
    path: Annotated[Path, typer.Argument(metavar="FILE", help="A table of account, booking and auction.")],
    replace: Replace = False,
    at: At = None,
) -> None:
    """Publish accounts' elections for a discounting transition. An account's last election stands.

    Example: swapover publish elections elections.csv
    """
    from reports.inputs.auction import read_elections
    from services.closes.discounting.orders import elections_message

    elected = read_elections(path)
    _publish(connection, lambda catalogue: [elections_message(catalogue, elected, replace)], at)
    print(f"Elections published to {connection.namespace}.rehedging: {len(elected):,}.")


@on_bus
def bids(
    connection: Connection,
    path: Annotated[Path, typer.Argument(metavar="FILE", help="A table of bidder, slices and price.")],
    replace: Replace = False,
    at: At = None,
) -> None:
    """Publish bids for the re-hedging swaps. They replace the earlier bids of the same bidders.

    Example: swapover publish bids bids.csv
    """
    from conversion.discounting.auction import MAX_SLICES
    from reports.inputs.auction import read_bids
    from services.closes.discounting.orders import bids_message

    offers = read_bids(path, lambda bid: bid.fault(MAX_SLICES))
    _publish(connection, lambda catalogue: [bids_message(catalogue, offers, replace)], at)
    print(f"Bids published to {connection.namespace}.rehedging: {len(offers):,}.")


@on_bus
def parties(
    connection: Connection,
    path: Annotated[
        Path, typer.Argument(help="A folder with the parties and upis tables, or the first of them.")
    ],
) -> None:
    """Publish the LEIs and UPIs for SDR records and UTIs. They replace all published before.

    Example: swapover publish parties book/market
    """
    from reports.inputs.parties import read_reference
    from services.runtime.reference import publish_reference
    from swapover.operations.feed import create_topics

    reference = read_reference(path)
    if reference.clearing_house is None:
        raise InputError(f"{path}: no party has the role clearing_house, and every SDR record needs it")
    with connected(connection, create=True) as (bus, catalogue):
        if connection.is_tape:
            create_topics(bus, catalogue)
        publish_reference(bus, catalogue, reference)
    print(
        f"Published to {connection.namespace}.reference: {len(reference.firms):,} firms, "
        f"{len(reference.accounts):,} accounts, {len(reference.upis):,} UPIs."
    )


@on_bus
def netting(
    connection: Connection,
    path: Annotated[Path, typer.Argument(metavar="FILE", help="A table of account and method.")],
    replace: Replace = False,
) -> None:
    """Publish which accounts elect netting or blending. An account's last election stands, at every close.

    Example: swapover publish netting netting.csv
    """
    from reports.inputs.orders import read_netting
    from topics.catalogue import NETTING
    from topics.events.netting import netting_message

    elected = read_netting(path)
    _publish(connection, lambda catalogue: [netting_message(catalogue, elected, replace)], needs=[NETTING])
    print(f"Elections published to {connection.namespace}.netting: {len(elected):,}.")


@on_bus
def balances(
    connection: Connection,
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="REGISTER...", help="Trade registers of the last close before ours."),
    ],
    replace: Replace = False,
) -> None:
    """Publish the margin that trades already hold.

    Their first close then pays only the change.

    Example: swapover publish balances IRSTR_998_20230420_EOD.csv
    """
    from reports.inputs.balances import read_balances
    from topics.catalogue import BALANCES
    from topics.events.balances import OpeningBalance, balance_messages

    found = [OpeningBalance(**each._asdict()) for each in read_balances(paths)]
    _publish(connection, lambda catalogue: balance_messages(catalogue, found, replace), needs=[BALANCES])
    print(f"Opening balances published to {connection.namespace}.balances: {len(found):,}.")


@on_bus
def register(
    connection: Connection,
    paths: Annotated[list[Path], typer.Argument(metavar="REGISTER...", help="Registers or FpML.")],
    day: BusinessDate,
    program: ProgramName = DEFAULT_PROGRAM,
    changes: ProgramChanges = None,
    rates: Rates = None,
    columns: ColumnNames = None,
    ignored: IgnoredColumns = None,
) -> None:
    """Publish the clearing system's own open trades.

    A preview checks the book against them. Give those that are open before that day's netting and conversion.
    Nothing is booked from them.

    Example: swapover publish register open-trades.csv --date 2023-04-21
    """
    from conversion.trade import Trade
    from reports.firms.products import currency_of
    from topics.catalogue import REGISTER
    from topics.events.register import register_messages

    rules, found = currency_program(program, changes), list[Trade]()
    inputs = book_inputs(rules, rates, columns, ignored, day)
    for source, trade in inputs.trades(paths, None):
        if not isinstance(trade, Trade):
            raise InputError(f"{source} cannot be read, so nothing is published: {trade.reason}")
        if trade.status != "TERMINATED" and currency_of(trade) == rules.currency:
            found.append(trade)
    _publish(
        connection, lambda topics: register_messages(topics, day, rules.currency, found), needs=[REGISTER]
    )
    print(f"Open {rules.currency} trades published to {connection.namespace}.register: {len(found):,}.")
    print_notes(inputs)


def _publish(
    connection: Connection,
    messages: Callable[["Catalogue"], Iterable["Message"]],
    at: datetime | None = None,
    needs: Iterable["Topic"] = (),
) -> None:
    """A tape gets its topics on first use. On Kafka, only `topics create` makes them."""
    from msgspec import structs

    from services.runtime.service import check_layout, require_topics
    from services.runtime.topic_checks import refuse_unsafe, shared_faults
    from swapover.operations.feed import create_topics, publish_all, within_size_limit

    with connected(connection, create=True) as (bus, catalogue):
        (create_topics if connection.is_tape else check_layout)(bus, catalogue)
        refuse_unsafe(shared_faults(bus, catalogue))
        require_topics(bus, catalogue, *needs)
        found = (within_size_limit(each, catalogue, bus.max_record_bytes) for each in messages(catalogue))
        if at:
            found = (structs.replace(each, timestamp_ms=int(at.timestamp() * 1000)) for each in found)
        publish_all(bus, found)


COMMANDS = (
    trades,
    market,
    positions,
    instructions,
    settlements,
    elections,
    bids,
    netting,
    balances,
    register,
    parties,
)
