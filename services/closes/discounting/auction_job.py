"""The auction in the conversion service.

Each partition publishes its entrants in its cursor and waits for all the others'. Then each reaches the same
result from the same inputs, and books the offsets and the winners' trades of its own accounts.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import msgspec
from pydantic import JsonValue

from conversion.discounting.auction import (
    AuctionTerms,
    Bid,
    Entrant,
    auction_day,
    bids_for,
    run_auction,
)
from conversion.discounting.program import DiscountingProgram
from conversion.discounting.rehedge import auctioned_portfolio, net_notionals
from conversion.discounting.results import Rehedge, gross_dv01
from conversion.discounting.winners import UNBOOKED, Lot, Sale, books_winners, check_winners, lots_of, sell
from pricing.errors import InputError
from services.closes.book.booking import is_own
from services.closes.book.events import Closed
from services.closes.book.trades import TradeBook
from services.closes.contract import Acceptance, Chunk, CloseContext, Proposal, Stage
from services.closes.discounting.accounts import Accounts
from services.closes.discounting.closer import DiscountingEvents
from services.closes.discounting.job import discounting_program, is_transition
from services.closes.discounting.orders import bids_before
from services.closes.discounting.stages import discounting_messages, from_every_partition, record_booked
from services.closes.issuer import issuing
from services.runtime.cycles import DECIDING_PARTITION, MAIN_STAGE
from services.runtime.state import DamagedStateError
from topics.bus import Record
from topics.events.base import Totals
from topics.events.conversions import totals_of
from topics.events.cycles import CycleProgressed
from topics.events.discounting import AuctionDecided, any_event, discounting_totals

AUCTION_KIND = "auction"
_ENTERING, _ENTRIES = "entering", "entries"
_ACCOUNTS_PER_CHUNK = 100


class _Entry(msgspec.Struct, frozen=True, array_like=True, omit_defaults=True):
    entrant: Entrant
    notionals: tuple[int, ...]
    lots: tuple[Lot, ...] = ()  # if the winners are booked


def auction_close(program: Mapping[str, Any], terms: AuctionTerms) -> dict[str, Any]:
    """The program and the parameters of the close that runs an auction."""
    return {"program": {**program, "kind": AUCTION_KIND}, "parameters": msgspec.to_builtins(terms)}


def auction_program(settings: Mapping[str, Any]) -> DiscountingProgram:
    return discounting_program({**settings, "kind": "discounting"})


def _terms(parameters: Mapping[str, JsonValue]) -> AuctionTerms:
    try:
        terms = msgspec.convert(parameters, AuctionTerms)
    except msgspec.ValidationError as error:
        raise InputError(f"the auction's parameters cannot be read: {error}") from None
    terms.check()
    return terms


class AuctionJobs:
    def accept(self, proposal: Proposal) -> Acceptance:
        """Until the next close the swaps are as they were booked, so each account can take part whole."""
        close, program = proposal.close, auction_program(proposal.program)
        terms, last = _terms(close.parameters), proposal.last_day
        if not (last and is_transition(last) and last.business_date == program.dates.transition):
            raise InputError(f"the auction must come straight after the close of {program.dates.transition}")
        bids, _ = bids_before(
            proposal.bus, proposal.catalogue, proposal.cutoffs, program.auction, close.business_date
        )
        for bid in bids:
            if fault := bid.fault(terms.slices, program.cash_places):
                raise InputError(fault)
        check_winners(program, bids, terms)
        day = auction_day(program, close.business_date)
        notes = (UNBOOKED,) if bids and not books_winners(program, bids) else ()
        return Acceptance(DiscountingEvents(program, day, close.timestamp).timestamp, notes=notes)

    def stages(self, context: CloseContext) -> list[Stage]:
        return [Auction(context)]


class Auction:
    name = ""  # its first chunk enters the accounts, and the rest offset them

    def __init__(self, context: CloseContext) -> None:
        self._context, started = context, context.started
        self._book, self._accounts = TradeBook(context.state.connection), Accounts(context.state.connection)
        self._events = DiscountingEvents(
            issuing(auction_program(started.program), context.issuer),
            started.business_date,
            started.timestamp,
        )
        self._terms = _terms(started.parameters)

    def chunks(self, last: CycleProgressed | None) -> Iterator[Chunk | None]:
        if last is None:
            entries = list(map(self._entry, self._accounts.entrants()))
            cursor = {_ENTRIES: msgspec.json.decode(msgspec.json.encode(entries))}
            yield (chunk := Chunk([], _ENTERING, 0, len(entries), cursor, Totals()))
        else:
            chunk = Chunk([], last.stage, last.done, last.total, last.cursor, Totals())
        while from_every_partition(self._context, _ENTRIES) is None:
            yield None
        while not chunk.is_last:
            yield (chunk := self._offset(chunk))

    def replay(self, progress: CycleProgressed, events: Sequence[Record]) -> None:
        record_booked(self._book, self._accounts, map(any_event, events))

    @cached_property
    def _bids(self) -> tuple[list[Bid], list[tuple[Bid, str]]]:
        context = self._context
        return bids_before(
            context.bus,
            context.catalogue,
            context.started.cutoffs,
            self._events.program.auction,
            self._events.business_date,
        )

    def _entry(self, rehedge: Rehedge) -> _Entry:
        program, exposure = self._events.program, rehedge.exposure
        hedges = [swap.trade for swap in rehedge.swaps] if books_winners(program, self._bids[0]) else []
        entrant = Entrant(exposure.account, gross_dv01(exposure.deltas), exposure.firm)
        return _Entry(entrant, rehedge.notionals, tuple(lots_of(program, hedges)))

    @cached_property
    def _sale(self) -> Sale:
        program, day, terms = self._events.program, self._events.business_date, self._terms
        by_partition = msgspec.convert(from_every_partition(self._context, _ENTRIES), list[list[_Entry]])
        entries = [entry for own in by_partition for entry in own]
        entrants, lots = [each.entrant for each in entries], [lot for each in entries for lot in each.lots]
        bids = bids_for(
            auctioned_portfolio(net_notionals([each.notionals for each in entries])), self._bids[0]
        )
        if lots:
            return sell(program, day, entrants=entrants, lots=lots, bids=bids, terms=terms)
        return Sale(run_auction(entrants, bids, terms, program.cash_places))

    def _offset(self, last: Chunk) -> Chunk:
        context, (result, winners), booked, faults = self._context, self._sale, [], []
        charges = {(each.entrant.firm, each.entrant.account): each.charge for each in result.allocations}
        for rehedge in self._accounts.entrants(
            min(_ACCOUNTS_PER_CHUNK, context.chunk_size) if charges else 0
        ):
            charge = charges[rehedge.exposure.firm, rehedge.exposure.account]
            booked.append(self._events.offset([swap.trade for swap in rehedge.swaps], charge))
        done = last.done + len(booked) if charges else last.total
        if done < last.total and not booked:
            raise DamagedStateError(f"it lacks {last.total - done} of the accounts that it entered")
        if last.stage == _ENTERING:
            booked += [self._events.award(each) for each in winners if is_own(context, each.account)]
            if context.partition == DECIDING_PARTITION:
                bids, refused = self._bids
                booked.insert(0, Closed(AuctionDecided(*self._events.head, self._terms, result, tuple(bids))))
                faults = self._events.refused_bids(refused)
        events = [event for event, _ in booked]
        record_booked(self._book, self._accounts, events)
        messages = [*discounting_messages(context.catalogue, [*booked, *map(Closed, faults)])]
        totals = discounting_totals(events) + (totals_of(faults) if faults else Totals())
        return Chunk(messages, MAIN_STAGE, done, last.total, last.cursor, totals, done == last.total)
