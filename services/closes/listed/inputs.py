"""Positions, instructions and settlements as records on the bus."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date

from conversion.listed.contracts import Contract, Instruction, PositionKey, Settlement
from conversion.listed.convert import ListedClose, check_rate
from conversion.listed.program import ListedProgram
from pricing.errors import InputError
from pricing.market.data import ListedMarket, MarketData, SettlementPrice
from reports.inputs.positions import PositionFile
from topics import headers
from topics.bus import Message
from topics.catalogue import POSITIONS, Catalogue
from topics.events.listed import LISTED_FORMAT, Input, InstructionGiven, PositionReported, RowRefused, encode
from topics.events.market import market_messages


def position_messages(catalogue: Catalogue, book: PositionFile) -> Iterator[Message]:
    for position in book.positions:
        yield _keyed(catalogue, position.key, PositionReported(LISTED_FORMAT, position))
    for refusal in book.refusals:
        value = encode(RowRefused(LISTED_FORMAT, refusal))
        yield Message(catalogue.name(POSITIONS), value, None, {headers.SOURCE: refusal.source}, partition=0)


def instruction_messages(catalogue: Catalogue, instructions: Iterable[Instruction]) -> Iterator[Message]:
    return (_keyed(catalogue, each.key, InstructionGiven(LISTED_FORMAT, each)) for each in instructions)


def _keyed(catalogue: Catalogue, key: PositionKey, record: Input) -> Message:
    return Message(catalogue.name(POSITIONS), encode(record), key.account.encode(), {headers.SOURCE: key.id})


def settlement_messages(
    catalogue: Catalogue, day: date, settlements: Sequence[Settlement], rate: float | None
) -> Iterator[Message]:
    """One record, so that no close can see part of a day's prices."""
    check_rate(rate)
    if not settlements:
        raise InputError("there are no settlements to publish")
    listed = ListedMarket(tuple(map(_as_published, settlements)), rate)
    return market_messages(catalogue, MarketData(listed={day: listed}))


def close_on(program: ListedProgram, day: date, market: MarketData) -> ListedClose:
    """The close of `day` on the settlements that were published for it."""
    priced_on = program.dates.priced_on(day)
    if (listed := market.listed.get(priced_on)) is None:
        raise InputError(
            f"there are no settlements for {priced_on}: run `swapover publish settlements FILE --date {priced_on}`"
        )
    return ListedClose(program, day, map(_as_settlement, listed.settlements), listed.rate)


def _as_published(row: Settlement) -> SettlementPrice:
    contract = row.contract
    terms = (contract.product, contract.month, contract.put_call, contract.strike)
    return SettlementPrice(*terms, row.price, row.expiry, row.underlying_month, row.fault)


def _as_settlement(row: SettlementPrice) -> Settlement:
    contract = Contract(row.product, row.month, row.put_call, row.strike)
    return Settlement(contract, row.price, row.expiry, row.underlying_month, row.fault)
