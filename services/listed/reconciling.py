"""Proof, from the topics alone, that complete listed cycles lost nothing and doubled nothing."""

import sqlite3
from collections import defaultdict
from collections.abc import Callable, Sequence
from hashlib import sha256
from itertools import pairwise

from pricing.errors import InputError
from services.listed.book import label_of, read_notice, stays_open
from services.listed.job import transfer_messages, writer_for
from services.operations.tally import (
    AT_MOST_ONCE,
    BOTH_OR_NEITHER,
    EXACTLY_ONCE,
    PRESENT,
    Finding,
    Tally,
    tally_totals,
)
from services.runtime.cycle_output import inputs_taken, records_of
from services.runtime.ledger import Cycle
from topics import headers
from topics.bus import Bus, Message, Record, read
from topics.catalogue import CONVERSIONS, DEAD_LETTERS, POSITIONS, TRANSFERS, Catalogue
from topics.events import Totals
from topics.formats import NewerFormatError
from topics.listed import PositionClosed, read_position_closed, totals_of


class ListedProof:
    def __init__(
        self,
        bus: Bus,
        catalogue: Catalogue,
        cycles: Sequence[Cycle],
        sql: sqlite3.Connection,
        advance: Callable[[int], None],
    ) -> None:
        self._bus, self._catalogue, self._cycles, self._advance = bus, catalogue, cycles, advance
        self._next_day = {this.business_date: then.business_date for this, then in pairwise(cycles)}
        self._positions = Tally(sql, "positions in against outcomes", BOTH_OR_NEITHER)
        self._book = Tally(sql, "open positions against the next close", AT_MOST_ONCE)
        self._rejections = Tally(sql, "rejected positions against dead letters", PRESENT)
        self._letters = Tally(sql, "positions' dead letters sent once", AT_MOST_ONCE)
        self._transfers = Tally(sql, "converted positions against transfer messages", EXACTLY_ONCE)
        self._totals = Tally(sql, "open interest and cash against control totals", EXACTLY_ONCE)

    def findings(self) -> list[Finding]:
        self._read_positions()
        self._read_events()
        self._read_dead_letters()
        for record in records_of(self._bus, self._catalogue, TRANSFERS, self._cycles):
            self._transfers.find(_transfer(record))
            self._advance(1)
        tallies = self._positions, self._book, self._rejections, self._letters, self._transfers, self._totals
        return [tally.finding() for tally in tallies]

    def _read_positions(self) -> None:
        for started, batches in inputs_taken(self._bus, self._catalogue, POSITIONS, self._cycles):
            partitions = len(started.cutoffs[POSITIONS.name])
            for batch in batches:
                for record in batch:
                    self._positions.expect(label_of(read_notice(record, partitions)))
                self._advance(len(batch))

    def _read_events(self) -> None:
        writers = {str(cycle.number): writer_for(cycle.started) for cycle in self._cycles if cycle.started}
        sums: defaultdict[tuple[str, int], Totals] = defaultdict(Totals)
        for record in records_of(self._bus, self._catalogue, CONVERSIONS, self._cycles):
            self._advance(1)
            try:
                event = read_position_closed(record.value, record.address)
            except NewerFormatError:
                raise
            except InputError as error:
                self._positions.find(str(error))
                continue
            number = record.headers[headers.CYCLE]
            self._count_event(event)
            for message in transfer_messages(self._catalogue, writers[number], event):
                self._transfers.expect(_transfer(message))
            sums[number, record.partition] += totals_of([event])
        tally_totals(self._totals, self._cycles, sums)

    def _count_event(self, event: PositionClosed) -> None:
        self._positions.find(event.label)
        self._book.find(f"{event.business_date}: position {event.key}")
        if event.outcome == "rejected":
            self._rejections.expect(event.label)
        if stays_open(event) and (next_day := self._next_day.get(event.business_date)):
            self._book.expect(f"{next_day}: position {event.key}")

    def _read_dead_letters(self) -> None:
        for letter in read(self._bus, self._catalogue.name(DEAD_LETTERS)):
            if letter.headers.get(headers.SOURCE_TOPIC) == POSITIONS.name:
                self._letters.find(letter.headers.get(headers.MESSAGE_ID, letter.address))
                self._rejections.find(letter.headers.get(headers.TRADE_ID, ""))


def _transfer(message: Message | Record) -> str:
    """With a digest, so that a wrong quantity, price or amount is a break too."""
    digest = sha256(message.value).hexdigest()[:16]
    return f"transfer {message.headers.get(headers.MESSAGE_ID)} on {message.topic}, content {digest}"
