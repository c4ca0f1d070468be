"""The partitions of a close tell each other of their trades, in rounds, on the `claims` topic.

What a partition says depends only on the close's inputs. So it needs no transaction, a repeat does no harm, and what
was said in a preview serves the close that follows it.
"""

from collections import defaultdict
from collections.abc import Callable, Generator
from functools import partial
from typing import Any, TypeVar

import msgspec

from pricing.errors import InputError
from services.closes.book.earlier_closes import earlier_closes
from services.closes.contract import CloseContext
from topics.bus import Message, Place, Record, read_batches
from topics.catalogue import CLAIMS
from topics.events.claims import CLAIMS_FORMAT, ClaimsPart, read_claims_part

Said = TypeVar("Said")
Swap = Callable[[int, Any, Callable[[], Any]], Generator[None, None, dict[int, Any]]]
_PART_BYTES = 2**18
_CLOSES_KEPT = 4
_STAGES_THAT_SPEAK = ("booking", "transfers")


class Exchange:
    """A worker's partitions share one, so that it reads the topic once."""

    def __init__(self) -> None:
        self._read_until = 0
        self._parts: dict[str, dict[tuple[int, int], dict[int, ClaimsPart]]] = {}

    def of(self, context: CloseContext, *, is_silent: bool) -> Swap | None:
        """None if the close has no exchange. A partition that has already changed its state `is_silent`."""
        inputs = earlier_closes(context.started).exchange
        return partial(self._swap, context, inputs, is_silent) if inputs else None

    def _swap(
        self,
        context: CloseContext,
        inputs: str,
        is_silent: bool,
        number: int,
        kind: type[Said],
        say: Callable[[], Said],
    ) -> Generator[None, None, dict[int, Said]]:
        """Say this partition's part of a round, and wait for the others'."""
        if not is_silent:
            self._publish(context, inputs, number, msgspec.msgpack.encode(say()))
        while True:
            yield None  # so that this worker's other partitions can speak before the topic is read
            cycle = context.cycle()
            # A worker of an earlier release says nothing, and goes on to a later stage.
            later = (
                {p for p, e in cycle.progress.items() if e.stage not in _STAGES_THAT_SPEAK}
                if cycle
                else set()
            )
            if len(said := self._said(inputs, number)) < len(context.started.cutoffs["trades"]):
                self._read(context)
                said = self._said(inputs, number)
            if len(said.keys() | later) == len(context.started.cutoffs["trades"]):
                return {p: msgspec.msgpack.decode(content, type=kind) for p, content in said.items()}

    def _publish(self, context: CloseContext, inputs: str, number: int, content: bytes) -> None:
        pieces = [content[start : start + _PART_BYTES] for start in range(0, len(content), _PART_BYTES)]
        parts = (
            ClaimsPart(CLAIMS_FORMAT, inputs, number, context.partition, at, len(pieces), piece)
            for at, piece in enumerate(pieces)
        )
        topic, told = context.catalogue.name(CLAIMS), dict(context.inherited)
        context.bus.publish([Message(topic, msgspec.json.encode(each), None, told, 0) for each in parts])

    def _said(self, inputs: str, number: int) -> dict[int, bytes]:
        return {
            partition: b"".join(parts[at].content for at in sorted(parts))
            for (its_number, partition), parts in self._parts.get(inputs, {}).items()
            if its_number == number and len(parts) == next(iter(parts.values())).parts
        }

    def _read(self, context: CloseContext) -> None:
        place = Place(context.catalogue.name(CLAIMS), 0)
        if (end := context.bus.ends([place])[place]) > self._read_until:
            start = self._read_until or context.bus.starts([place])[place]
            for batch in read_batches(context.bus, {place: end}, {place: start}):
                for record in batch:
                    self._take(record)
            self._read_until = end

    def _take(self, record: Record) -> None:
        try:
            part = read_claims_part(record.value, record.address)
        except InputError:
            return  # no worker wrote it
        rounds = self._parts[part.inputs] = self._parts.pop(part.inputs, defaultdict(dict))
        rounds[part.round, part.partition][part.part] = part
        for inputs in list(self._parts)[:-_CLOSES_KEPT]:
            del self._parts[inputs]
