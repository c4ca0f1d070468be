"""Where a close cuts each input: as it says, or else as the worker that judges it finds them."""

import time
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing

from pydantic import JsonValue, ValidationError

from pricing.errors import InputError
from services.runtime.service import current_cutoffs, require_topics
from services.runtime.worker import Pace
from topics import headers
from topics.bus import Bus, Place, Record, places_of
from topics.catalogue import CUT_OFF_TOPICS, REHEDGING, TRADES, Catalogue, Topic
from topics.events.cycles import CycleStarted, DayClosed, FeedCount


def fixed_cutoffs(
    bus: Bus, catalogue: Catalogue, close: DayClosed, record: Record, last: CycleStarted | None
) -> dict[str, tuple[int, ...]]:
    """A sender that knows nothing of an input, such as the holds, must not pass it by."""
    cutoffs, present = {}, current_cutoffs(bus, catalogue)
    seen_empty = record.headers.get(headers.EMPTY_INPUTS, "").split(",")
    for topic in CUT_OFF_TOPICS:
        floors = last.cutoffs.get(topic.name, ()) if last else ()
        # A close that names any cut-offs must name those of the trades, the positions and the market.
        is_open = not close.cutoffs or topic is REHEDGING or (topic.optional and topic.name not in seen_empty)
        unnamed = present.get(topic.name, ()) if is_open else ()
        offsets = close.cutoffs.get(topic.name, unnamed)
        if topic.optional:
            # A close that was queued ahead of this one may have named none, and taken in later orders.
            if not (offsets := max(offsets, floors)):
                continue
            require_topics(bus, catalogue, topic)
        _check(bus, catalogue, topic, offsets, floors)
        cutoffs[topic.name] = offsets
    return cutoffs


def _check(
    bus: Bus, catalogue: Catalogue, topic: Topic, offsets: Sequence[int], floors: Sequence[int]
) -> None:
    places = places_of(bus, catalogue.name(topic))
    if len(offsets) != len(places):
        raise InputError(
            f"the close has {len(offsets)} cut-offs for the {len(places)} partitions of {topic.name}"
        )
    for place, end in bus.ends(places).items():
        offset = offsets[place.partition]
        if offset > end:
            raise InputError(f"the cut-off {offset} is beyond the end of {place}")
        if floors and offset < floors[place.partition]:
            raise InputError(f"the cut-off {offset} of {place} is before that of the last close")


def feed_count(parameters: Mapping[str, JsonValue]) -> FeedCount:
    try:
        return FeedCount.model_validate({k: v for k, v in parameters.items() if k in FeedCount.model_fields})
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"the close's parameter {fault['loc'][0]} cannot be read: {fault['msg']}") from None


def await_trades(
    bus: Bus, catalogue: Catalogue, close: DayClosed, last: CycleStarted | None, gives_way: Callable[[], bool]
) -> Generator[Pace, None, None]:
    """Wait for as many records on `trades` since the `last` day's close as this one says were sent.

    They are counted, because a transactional feed leaves gaps between offsets. Raises InputError at the limit.
    """
    stated = feed_count(close.parameters)
    if not stated.trades_sent or TRADES.name in close.cutoffs:
        return
    places = places_of(bus, catalogue.name(TRADES))
    starts: dict[Place, int] = {at: last.cutoffs[TRADES.name][at.partition] if last else 0 for at in places}
    arrived, until, ends = 0, time.monotonic() + stated.wait_s, bus.ends(places)
    with closing(bus.reader(starts)) as reader:
        while (arrived := arrived + len(records := reader.poll())) < stated.trades_sent:
            # Time spent reading what has arrived already is not held against the feed.
            has_read = all(reader.position(place) >= end for place, end in ends.items())
            is_late = time.monotonic() > until + (0 if has_read else bus.timeout_s)
            if not records and (is_late or gives_way()):
                raise InputError(
                    f"the feed has sent {stated.trades_sent:,} trades since the last close, and only {arrived:,} "
                    "have arrived: send the rest, and then the close again"
                )
            yield Pace.BUSY if records else Pace.WAITING
