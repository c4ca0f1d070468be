"""Proof, from the topics alone, that complete listed cycles lost nothing and doubled nothing."""

from collections.abc import Callable
from hashlib import sha256

from services.closes.listed.book import label_of, position_event, read_notice, stays_open
from services.closes.listed.job import transfer_messages, writer_for
from services.closes.reconcile.evidence import Evidence
from services.closes.reconcile.tally import AT_MOST_ONCE, BOTH_OR_NEITHER, EXACTLY_ONCE, PRESENT
from topics import headers
from topics.bus import Message, Record
from topics.catalogue import POSITIONS, TRANSFERS
from topics.events.cycles import CycleStarted
from topics.events.listed import PositionClosed, totals_of


class ListedProof:
    def __init__(self, evidence: Evidence) -> None:
        self._evidence, self._next_day, tally = evidence, evidence.next_days(), evidence.tallies.of
        self._writers = {
            str(each.number): writer_for(each.started) for each in evidence.cycles if each.started
        }
        self._positions = tally("positions in against outcomes", BOTH_OR_NEITHER)
        self._book = tally("open positions against the next close", AT_MOST_ONCE)
        self._rejections = tally("rejected positions against dead letters", PRESENT)
        self._letters = tally("positions' dead letters sent once", AT_MOST_ONCE)
        self._transfers = tally("converted positions against transfer messages", EXACTLY_ONCE)
        self._totals = tally("open interest and cash against control totals", EXACTLY_ONCE)

    def count_book(self) -> None:
        self._evidence.count_inputs(POSITIONS, self._arrival_counter)
        self._evidence.count_dead_letters(self._count_dead_letter)
        self._evidence.count_outputs(
            TRANSFERS, lambda record: self._transfers.find(_transfer(record)), self._transfers
        )

    def count_events(self) -> None:
        self._evidence.count_events(
            position_event, self._count, totals_of, self._positions, self._totals, self._carry
        )

    def _arrival_counter(self, started: CycleStarted) -> Callable[[Record], None]:
        partitions = len(started.cutoffs[POSITIONS.name])
        return lambda record: self._positions.expect(label_of(read_notice(record, partitions)))

    def _count(self, event: PositionClosed, cycle: str) -> None:
        self._positions.find(event.label)
        self._book.find(f"{event.business_date}: position {event.key}")
        if event.outcome == "rejected":
            self._rejections.expect(event.label)
        self._count_left_open(event)
        for message in transfer_messages(self._evidence.catalogue, self._writers[cycle], event):
            self._evidence.expect_message(self._transfers, _transfer(message), message.topic)

    def _carry(self, event: PositionClosed, cycle: str) -> None:
        if event.outcome != "converted":
            self._positions.vouch(event.label)
        self._count_left_open(event)

    def _count_left_open(self, event: PositionClosed) -> None:
        if stays_open(event) and (next_day := self._next_day.get(event.business_date)):
            self._book.expect(f"{next_day}: position {event.key}")

    def _count_dead_letter(self, letter: Record) -> None:
        if letter.headers.get(headers.SOURCE_TOPIC) == POSITIONS.name:
            self._letters.find(letter.headers.get(headers.MESSAGE_ID, letter.address))
            self._rejections.find(letter.headers.get(headers.TRADE_ID, ""))


def _transfer(message: Message | Record) -> str:
    """With a digest, so that a wrong quantity, price or amount is a break too."""
    digest = sha256(message.value).hexdigest()[:16]
    return f"transfer {message.headers.get(headers.MESSAGE_ID)} on {message.topic}, content {digest}"
