"""The stages of a discounting close: revalue the book, re-hedge each account, then show the auction's portfolios."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any, TypeVar

from conversion.discounting.elections import AccountKey, with_elections
from conversion.discounting.rehedge import net_notionals
from conversion.discounting.results import Election, Exposure
from services.closes.book.cash import AUCTION
from services.closes.book.events import Closed, closed_messages, confirmation_messages
from services.closes.book.stages import BookClose, BookStage, Converting, Step
from services.closes.book.trades import Entry, TradeBook
from services.closes.contract import Chunk, CloseContext
from services.closes.discounting.accounts import Accounts, exposures_of
from services.closes.discounting.closer import ACCOUNTS_PER_CHUNK, DiscountingCloser
from services.runtime.cycles import DECIDING_PARTITION, MAIN_STAGE
from topics import headers
from topics.bus import Message, Record
from topics.catalogue import CONVERSIONS, Catalogue
from topics.events.conversions import TradeClosed, encode_event, totals_of
from topics.events.cycles import CycleProgressed
from topics.events.discounting import (
    AccountAwarded,
    AccountOffset,
    AccountRehedged,
    DiscountingEvent,
    any_event,
    discounting_totals,
    holder_of,
    type_of,
)

Batch = TypeVar("Batch")
Refused = list[tuple[Election, str]]
MatchedElections = tuple[Mapping[AccountKey, Election], Refused]
Elect = Callable[
    [Mapping[AccountKey, Exposure]], MatchedElections
]  # finds the elections of the accounts that have trades
_NET_NOTIONALS = (
    "net_notionals"  # in a cursor, for the other partitions: those of its accounts in the auction
)


def discounting_stages(
    close: BookClose, closer: Callable[[], DiscountingCloser], transition: date, elect: Elect
) -> list["Revaluing | Rehedging | Portfolios"]:
    """Those after booking, for the bus and the files alike."""
    is_deciding = close.context is None or close.context.partition == DECIDING_PARTITION
    return [
        Revaluing(close, closer),
        *([Rehedging(close, closer, elect)] if close.day <= transition else []),
        *([Portfolios(close, closer)] if close.day == transition and is_deciding else []),
    ]


class Revaluing(Converting[DiscountingCloser]):
    """It also adds up each account's risk."""

    title = "Revaluing"

    def steps(self, last: CycleProgressed | None) -> Iterator[Step[list[Entry]]]:
        if last is None:
            Accounts(self._close.sql).forget_exposures()
        return super().steps(last)

    def changes(self, events: Sequence[TradeClosed]) -> Any:
        return super().changes(events), exposures_of(events)

    def apply(self, changes: Any) -> None:
        super().apply(changes[0])
        Accounts(self._close.sql).add(changes[1])

    def _replay(self, progress: CycleProgressed, events: list[TradeClosed]) -> None:
        super()._replay(progress, events)
        accounts = Accounts(self._close.sql)
        if progress.done == len(events):
            accounts.forget_exposures()
        accounts.add(exposures_of(events))


class _AccountStage(BookStage[DiscountingCloser, Batch]):
    def apply(self, changes: Any) -> None:
        record_booked(self._close.book, Accounts(self._close.sql), changes)

    def replay(self, progress: CycleProgressed, events: Sequence[Record]) -> None:
        self.apply(map(any_event, events))

    def _own_notionals(self) -> list[int]:
        return list(net_notionals([each.notionals for each in Accounts(self._close.sql).entrants()]))

    def _chunk(
        self,
        context: CloseContext,
        step: Step[Batch],
        closed: list[Closed[Any]],
        last: CycleProgressed | None,
    ) -> Chunk:
        """The cycle's progress stays its count of trades."""
        events, trades = [event for event, _ in closed], last.total if last else 0
        messages = list(discounting_messages(context.catalogue, closed))
        totals = discounting_totals(each for each in events if not isinstance(each, TradeClosed))
        return Chunk(messages, self.name, trades, trades, step.cursor, totals, step.is_last)


class Rehedging(_AccountStage[tuple[list[tuple[Exposure, Election]], Refused]]):
    name, title = f"{MAIN_STAGE}-accounts", "Re-hedging"

    def __init__(self, close: BookClose, closer: Callable[[], DiscountingCloser], elect: Elect) -> None:
        super().__init__(close, closer)
        self._elect = elect

    def steps(self, last: CycleProgressed | None) -> Iterator[Step[Any]]:
        if last and _NET_NOTIONALS in last.cursor:
            return
        exposures = Accounts(self._close.sql).exposures()
        elections, refused = self._elect(exposures)
        accounts, size = with_elections(exposures, elections), min(ACCOUNTS_PER_CHUNK, self._close.chunk_size)
        total = len(accounts)
        for start in range(int(str(last.cursor["accounts"])) if last else 0, total or 1, size):
            end = min(start + size, total)
            yield Step(
                (accounts[start:end], refused if end == total else []),
                end,
                total,
                {"accounts": end},
                end == total,
            )

    def work(self, batch: tuple[list[tuple[Exposure, Election]], Refused]) -> list[Closed[Any]]:
        booked, faults = self._closer().rehedge(batch[0])
        return [*booked, *map(Closed, faults + self._closer().refused_elections(batch[1]))]

    def _chunk(
        self, context: CloseContext, step: Step[Any], closed: list[Closed[Any]], last: CycleProgressed | None
    ) -> Chunk:
        chunk = super()._chunk(context, step, closed, last)
        notionals: dict[str, Any] = {_NET_NOTIONALS: self._own_notionals()} if step.is_last else {}
        faults = totals_of(event for event, _ in closed if isinstance(event, TradeClosed))
        return replace(
            chunk,
            stage=f"{self.name}-{step.done}",
            cursor=step.cursor | notionals,
            totals=chunk.totals + faults,
        )


class Portfolios(_AccountStage[Sequence[int]]):
    """One partition adds up the swaps that all have entered for the auction."""

    name, title = f"{MAIN_STAGE}-portfolios", "Portfolios"

    def steps(self, last: CycleProgressed | None) -> Iterator[Step[Sequence[int]] | None]:
        context = self._close.context
        while (
            nets := from_every_partition(context, _NET_NOTIONALS) if context else [self._own_notionals()]
        ) is None:
            yield None
        yield Step(net_notionals([each for each in nets if each]), 1, 1, {}, True)

    def work(self, batch: Sequence[int]) -> list[Closed[Any]]:
        return self._closer().show_portfolios(batch)

    def _chunk(
        self, context: CloseContext, step: Step[Any], closed: list[Closed[Any]], last: CycleProgressed | None
    ) -> Chunk:
        return replace(super()._chunk(context, step, closed, last), cursor=last.cursor if last else {})


def from_every_partition(context: CloseContext, name: str) -> list[Any] | None:
    """What each partition has committed in its cursor under this name, or None until all have."""
    cycle = context.cycle()
    found = [each.cursor[name] for each in cycle.progress.values() if name in each.cursor] if cycle else []
    return found if cycle and len(found) == cycle.partitions else None


def record_booked(
    book: TradeBook, accounts: Accounts, events: Iterable[TradeClosed | DiscountingEvent]
) -> None:
    """Bring the state up to these events, whether just made or read back in a rebuild."""
    for event in events:
        if isinstance(event, AccountRehedged) and event.booked:
            book.add(event.booked, "re-hedge")
            if event.rehedge.enters_auction:
                accounts.enter(event.rehedge)
        elif isinstance(event, AccountOffset):
            book.add(event.booked, AUCTION)
            accounts.leave((event.firm, event.account))
        elif isinstance(event, AccountAwarded):
            book.add(event.booked, AUCTION)


def discounting_messages(catalogue: Catalogue, closed: Sequence[Closed[Any]]) -> Iterator[Message]:
    for event, confirmations in closed:
        if isinstance(event, TradeClosed):
            yield from closed_messages(catalogue, Closed(event))
            continue
        kind, holder = type_of(event), holder_of(event)
        told = {
            headers.MESSAGE_ID: "/".join([f"{event.business_date}-{kind}", *(holder or ())]),
            headers.TYPE: kind,
        }
        yield Message(
            catalogue.name(CONVERSIONS), encode_event(event), holder[1].encode() if holder else None, told
        )
        yield from confirmation_messages(catalogue, confirmations)
