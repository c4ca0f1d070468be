"""Forwarding a cycle's messages to a firm's queue, and then its closing record."""

from collections import deque
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from services.delivery.amqp import AmqpSender
from services.delivery.dispatch import Dispatch
from services.delivery.transport import Transfers
from services.runtime.cycles import Cycle
from services.runtime.spans import Span
from services.runtime.worker import Pace, Steps
from topics import headers
from topics.bus import Bus, BusError, Message, read_batches
from topics.events.nights import ClosingRecord, closing_message


class CycleMessages(NamedTuple):
    spans: Sequence[Span]
    record: ClosingRecord


def forward(
    bus: Bus, dispatch: Dispatch, transfers: Transfers[AmqpSender], cycle: Cycle, due: CycleMessages
) -> Steps:
    """One partition follows another, so that a count says where to go on. A crash repeats at most one batch."""
    done, seen = dispatch.forwarded(transfers.name, cycle), 0
    for place, start, end in due.spans:
        for batch in read_batches(bus, {place: end}, {place: start}):
            own = [each for each in batch if each.headers.get(headers.CYCLE) == str(cycle.number)]
            waiting = deque(Message(e.topic, e.value, e.key, e.headers) for e in own[max(0, done - seen) :])
            seen += len(own)
            if waiting:
                yield from transfers.run(partial(_send, waiting))
                dispatch.note_forwarded(transfers.name, cycle, seen)
            yield Pace.BUSY
    if seen != due.record.messages:
        raise BusError(
            f"{transfers.name}: {seen:,} of cycle {cycle.number}'s {due.record.messages:,} messages are left"
        )
    yield from transfers.run(partial(_send, deque([closing_message("", due.record, bus.max_record_bytes)])))


def _send(waiting: deque[Message], sender: AmqpSender) -> None:
    """After a failure, the next attempt starts with the message that was not accepted."""
    while waiting:
        sender.send(waiting[0])
        waiting.popleft()
