"""Whether a namespace's topics can bear the guarantee."""

from collections.abc import Iterable, Mapping, Sequence

from pricing.errors import InputError
from topics.bus import Bus, BusError, Fault, Place, has_topic
from topics.catalogue import FIRM_TOPICS, POSITIONS, REHEDGING, SHARED_TOPICS, Catalogue


class UnsafeTopicsError(BusError):
    def __init__(self, faults: Iterable[Fault]) -> None:
        super().__init__("\n".join(map(str, faults)))


def shared_faults(bus: Bus, catalogue: Catalogue) -> list[Fault]:
    """The faults of the topics that are not a firm's."""
    present = (
        topic for topic in SHARED_TOPICS if not topic.optional or has_topic(bus, catalogue.name(topic))
    )
    return bus.faults([catalogue.name(topic) for topic in present])


def firm_faults(bus: Bus, catalogue: Catalogue, *, writing: bool = False) -> list[Fault]:
    """The faults of the firms' topics that exist. Each fault stops its own firm and no other."""
    known = bus.topics()
    return bus.faults(
        [name for topic in FIRM_TOPICS for name in catalogue.among(topic, known)], writing=writing
    )


def firm_topics_ready(
    bus: Bus, topics: Sequence[str], *, writing: bool = False, trial: bool = False
) -> list[Fault]:
    """Create those that are missing, one by one so that none is held up by another, and give the faults of all."""
    faults = []
    for topic in topics:
        try:
            if bus.describe(topic) is None:
                bus.create_topics({topic: 1}, trial=trial)
        except BusError as error:
            faults.append(Fault(topic, "cannot be created", f"Have an administrator create it: {error}"))
    failed = {fault.topic for fault in faults}
    return faults + bus.faults([topic for topic in topics if topic not in failed], writing=writing)


def refuse_unsafe(faults: Sequence[Fault]) -> Sequence[Fault]:
    """Raises UnsafeTopicsError unless all are warnings."""
    if serious := [fault for fault in faults if not fault.is_warning]:
        raise UnsafeTopicsError(serious)
    return faults


def in_brief(faults: Iterable[Fault]) -> list[str]:
    """One line for all the topics that have the same fault with the same cure."""
    alike: dict[tuple[str, str], list[Fault]] = {}
    for fault in faults:
        alike.setdefault((fault.problem, fault.mend), []).append(fault)
    return [
        str(first._replace(topic=f"{first.topic}, like {len(rest)} more,") if rest else first)
        for first, *rest in alike.values()
    ]


class BrokenCopyError(BusError):
    def __init__(self, evidence: str) -> None:
        super().__init__(
            f"{evidence}. These topics have lost records, or are a copy with other offsets: `swapover record` them, "
            "and `swapover restore` the tape into an empty namespace"
        )


def check_reached(bus: Bus, catalogue: Catalogue, cutoffs: Mapping[str, Sequence[int]]) -> None:
    """Refuse an accepted close's cut-off that is beyond its partition's end, since waiting would never end."""
    wanted = {
        Place(f"{catalogue.namespace}.{topic}", partition): offset
        for topic, offsets in cutoffs.items()
        for partition, offset in enumerate(offsets)
        if offset
    }
    for place, end in bus.ends(wanted).items():
        if end < wanted[place]:
            raise BrokenCopyError(
                f"a close has the cut-off {wanted[place]}, beyond the end of {place} at {end}"
            )


def check_keeps_times(tape: Bus, recorded: Catalogue, bus: Bus, catalogue: Catalogue) -> None:
    """Deadlines go by the times of positions, elections and bids, so a copy of any must keep them."""
    timed = [
        catalogue.name(topic)
        for topic in (POSITIONS, REHEDGING)
        if any(tape.ends(recorded.places(tape.topics(), topic)).values())
    ]
    if timed and (restamped := bus.restamped(timed)):
        raise InputError(
            f"{' and '.join(restamped)} would give the records new times, and deadlines go by those: set "
            "message.timestamp.type=CreateTime there until they are written, and run this again"
        )
