"""Writing a recording's records to an empty namespace."""

from collections import Counter
from collections.abc import Callable, Iterator

from pricing.errors import InputError
from services.runtime.topic_checks import check_keeps_times, refuse_unsafe
from swapover.operations.feed import create_topics
from swapover.operations.restore.inventory import Inventory
from swapover.operations.restore.partitions import RecordedPartition
from swapover.operations.restore.plan import RestorePlan
from swapover.operations.restore.translation import Translation
from topics.bus import Bus, BusError, BusInterruptedError, Message, Place
from topics.catalogue import CYCLES, EOD_CLOSE, FIRM_TOPICS, PREVIEW_REQUESTS, TOPICS, Catalogue, Topic

# The topics that start a worker's work are written last, so that an interrupted restore cannot pass for a whole one.
_LAST = CYCLES, EOD_CLOSE, PREVIEW_REQUESTS
_START_AGAIN = "delete the namespace's topics or choose another, and restore again"


def restore(
    inventory: Inventory, plan: RestorePlan, bus: Bus, catalogue: Catalogue, advance: Callable[[int], None]
) -> Counter[Topic]:
    """Returns how many records each topic got."""
    _create_empty_topics(inventory, bus, catalogue)
    translation = Translation(inventory, plan, catalogue)
    written: Counter[Topic] = Counter()
    ends: Counter[Place] = Counter()
    expired = [
        _place_in(catalogue, inventory, each)
        for own in inventory.streams.values()
        for each in own
        if each.start
    ]

    def messages(topic: Topic) -> Iterator[Message]:
        for stream in inventory.streams[topic]:
            for message in translation.messages(topic, stream):
                written[topic] += 1
                ends[Place(message.topic, stream.place.partition)] += 1
                advance(1)
                yield message

    try:
        if expired:  # such a partition must not start at 0, or it would pass for one that has lost records
            bus.publish(Message(place.topic, b"", partition=place.partition) for place in expired)
            ends.update(expired)
            bus.expire(ends)
        for topic in (*(each for each in inventory.streams if each not in _LAST), *_LAST):
            if any(map(len, inventory.streams[topic])):
                bus.publish(messages(topic))
        for place, end in bus.ends(catalogue.places(bus.topics(), *TOPICS)).items():
            if end != ends[place]:
                raise BusError(f"something else wrote to {place}: stop the services and the feeds")
    except (BusError, BusInterruptedError) as error:
        raise BusError(f"the restore failed ({error}): {_START_AGAIN}") from None
    return written


def _create_empty_topics(inventory: Inventory, bus: Bus, catalogue: Catalogue) -> None:
    for place, end in bus.ends(catalogue.places(bus.topics(), *TOPICS)).items():
        if end:
            raise InputError(
                f"namespace {catalogue.namespace} holds data ({place.topic}), and a restore needs an empty one: "
                "give another --namespace or --bus"
            )
    create_topics(bus, catalogue, inventory.partitions)
    check_keeps_times(inventory.tape, inventory.catalogue, bus, catalogue)
    firms = Counter(
        _place_in(catalogue, inventory, each).topic
        for topic in FIRM_TOPICS
        for each in inventory.streams[topic]
    )
    if firms:
        bus.create_topics(firms)
        refuse_unsafe(bus.faults(firms))
    for name, partitions in firms.items():
        if (found := bus.require(name).partitions) != partitions:
            raise InputError(f"{name} has {found} partitions and was recorded with {partitions}: delete it")


def _place_in(catalogue: Catalogue, inventory: Inventory, stream: RecordedPartition) -> Place:
    return Place(
        f"{catalogue.namespace}.{inventory.catalogue.bare(stream.place.topic)}", stream.place.partition
    )
