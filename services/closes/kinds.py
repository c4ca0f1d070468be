"""The kinds of close. A new one is added to this list, and nowhere else."""

from collections.abc import Sequence

from pricing.errors import InputError
from services.closes.contract import Book, Kind, ProgramKeys, SdrReporter
from services.closes.corrections.kind import CORRECTION
from services.closes.discounting.kind import AUCTION, DISCOUNTING
from services.closes.display.items import EventReader
from services.closes.listed.kind import LISTED
from services.closes.swaps.kind import SWAPS
from services.runtime.cycles import Cycle
from topics import headers
from topics.bus import Record
from topics.catalogue import Topic

# Swaps come first: workers share out the partitions of the first book's topic.
KINDS = [SWAPS, LISTED, DISCOUNTING, AUCTION, CORRECTION]


def kind_named(name: object) -> Kind:
    for kind in KINDS:
        if kind.name == name:
            return kind
    known = ", ".join(kind.name for kind in KINDS)
    raise InputError(f"the program's kind is {name!r}, and the service runs {known}")


def kind_of(program: ProgramKeys) -> Kind:
    return kind_named(program.get("kind"))


def books() -> list[Book]:
    return list(dict.fromkeys(kind.book for kind in KINDS))


def by_book(cycles: Sequence[Cycle]) -> dict[Book, list[Cycle]]:
    found = {book: [cycle for cycle in cycles if kind_named(cycle.kind).book is book] for book in books()}
    return {book: own for book, own in found.items() if own}


def messages_due(cycle: Cycle) -> dict[Topic, int]:
    return kind_named(cycle.kind).view.messages_due(cycle.totals)


def sdr_reporter_of(record: Record) -> SdrReporter | None:
    wanted = record.headers.get(headers.TYPE, headers.TRADE_CLOSED)
    return next((kind.sdr[wanted] for kind in KINDS if wanted in kind.sdr), None)


def reader_of(record: Record, kind: Kind | None = None) -> EventReader:
    """Kinds may share a type of event and show it in their own ways."""
    wanted = record.headers.get(headers.TYPE, "")
    for each in [kind, *KINDS] if kind else KINDS:
        for reader in each.view.readers:
            if wanted in reader.types:
                return reader
    raise InputError(f"{record.address} has no type that is known")
