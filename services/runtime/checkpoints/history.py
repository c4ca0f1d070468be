"""The log of cycles and the market in brief. Every worker needs both, and their topics grow with each close.

What a close does not use of earlier ones costs little to load: their progress stays encoded until it is asked for,
a program is stored once however many closes had it, and the market's earlier days are only named.
"""

from collections import Counter
from datetime import date
from io import BytesIO

import msgspec
from pydantic import JsonValue
from pydantic_core import from_json, to_json

from services.runtime.checkpoints.topic import CheckpointTopic
from services.runtime.cycles import Cycle, CycleLog
from services.runtime.markets import DayAside, KnownMarket, LazyMapping
from topics.bus import Place, Record
from topics.events.checkpoints import Subject
from topics.events.cycles import CYCLE_EVENTS, CycleEvent, CycleProgressed, CycleStarted
from topics.events.market import market_parts, merge_market, read_market_part
from topics.formats import refuse_newer

# Format 1 named no format. Its readers need fields that this one lacks, so they pass over it.
_FORMAT = 2
Program = dict[str, JsonValue]


class _Versioned(msgspec.Struct):
    format: int = 1


class _Cycle(msgspec.Struct, array_like=True):
    close: Record
    partitions: int
    verdict: bytes | None  # with an empty program
    program: int | None  # its place among the programs
    latest: dict[int, bytes]
    events: dict[int, int]
    started_ms: int | None
    updated_ms: int | None
    ended: frozenset[int]
    ends: dict[
        int, int
    ] = {}  # The conversion service's older checkpoints lack them, and it has no use for them.


class PreviewsEnded(msgspec.Struct):
    """Every preview before these positions has ended, so a worker has no need of it."""

    incarnation: str
    positions: list[tuple[Place, int]]


class _Cycles(msgspec.Struct):
    format: int
    closes: list[_Cycle]
    programs: list[bytes]
    positions: list[tuple[Place, int]]
    previews: PreviewsEnded | None


class _Market(msgspec.Struct):
    format: int
    cutoff: int
    in_hand: list[bytes]
    aside: dict[date, DayAside]
    sources: dict[date, tuple[int, ...]]
    left_out: tuple[int, ...] = ()


def latest_whole(topic: CheckpointTopic, subject: Subject, incarnation: str) -> bytes | None:
    """None in a copy of the topics: there the offsets differ, and the topics themselves are read."""
    found = next(topic.newest_first(subject), None)
    if found is None or found.saved.incarnation != incarnation:
        return None
    return file.getvalue() if found.fetch_at_once(file := BytesIO()) else None


def pack_cycles(cycle_log: CycleLog, previews: PreviewsEnded | None) -> bytes | None:
    """None while the log holds events of a close that it has not read."""
    if (positions := cycle_log.positions()) is None:
        return None
    programs: dict[bytes, int] = {}
    cycles = [_pack_cycle(cycle, programs) for cycle in cycle_log.cycles]
    return msgspec.msgpack.encode(_Cycles(_FORMAT, cycles, list(programs), list(positions.items()), previews))


def _pack_cycle(cycle: Cycle, programs: dict[bytes, int]) -> _Cycle:
    verdict, latest, program = cycle.verdict, cycle.latest, None
    if isinstance(verdict, CycleStarted):
        program = programs.setdefault(to_json(verdict.program), len(programs))
        verdict = verdict.model_copy(update={"program": {}})
    return _Cycle(
        close=cycle.close,
        partitions=cycle.partitions,
        verdict=verdict.encode() if verdict else None,
        program=program,
        latest=dict(latest.stored)
        if isinstance(latest, LazyMapping)
        else {p: e.encode() for p, e in latest.items()},
        events=dict(cycle.events),
        started_ms=cycle.started_ms,
        updated_ms=cycle.updated_ms,
        ended=cycle.ended,
        ends=cycle.ends,
    )


def unpack_cycles(packed: bytes, cycle_log: CycleLog) -> PreviewsEnded | None:
    if not _is_current(packed):
        return None
    stored = msgspec.msgpack.decode(packed, type=_Cycles)
    programs: list[Program] = [from_json(each) for each in stored.programs]
    cycle_log.resume([_unpack_cycle(each, programs) for each in stored.closes], dict(stored.positions))
    return stored.previews


def _unpack_cycle(stored: _Cycle, programs: list[Program]) -> Cycle:
    verdict = CYCLE_EVENTS.validate_json(stored.verdict) if stored.verdict else None
    if isinstance(verdict, CycleStarted) and stored.program is not None:
        verdict.program.update(programs[stored.program])
    return Cycle(
        close=stored.close,
        partitions=stored.partitions,
        verdict=None if isinstance(verdict, CycleProgressed) else verdict,
        latest=LazyMapping(stored.latest, _decode_event),
        events=Counter(stored.events),
        started_ms=stored.started_ms,
        updated_ms=stored.updated_ms,
        ended=stored.ended,
        ends=stored.ends,
    )


def _decode_event(partition: int, encoded: bytes) -> CycleEvent:
    return CYCLE_EVENTS.validate_json(encoded)


def pack_market(market: KnownMarket) -> bytes:
    """Unreadable records are left out, since those before a close's cut-off have had their dead letters."""
    parts = [part.encode() for part in market_parts(market.in_hand)]
    return msgspec.msgpack.encode(
        _Market(
            _FORMAT,
            market.cutoff,
            parts,
            dict(market.aside),
            dict(market.sources),
            tuple(sorted(market.left_out)),
        )
    )


def unpack_market(packed: bytes) -> KnownMarket | None:
    if not _is_current(packed):
        return None
    stored = msgspec.msgpack.decode(packed, type=_Market)
    parts = (read_market_part(part, "the checkpoint of the market") for part in stored.in_hand)
    return KnownMarket(
        stored.cutoff, merge_market(parts), stored.aside, stored.sources, frozenset(stored.left_out)
    )


def _is_current(packed: bytes) -> bool:
    """A checkpoint in an older format is ignored, and the topics are read instead."""
    found = msgspec.msgpack.decode(packed, type=_Versioned).format
    refuse_newer("it", found, _FORMAT)
    return found == _FORMAT
