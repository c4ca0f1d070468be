"""Complete cycles' output, from the bus into the files that the same closes write on files."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from services.closes.common.earlier_output import confirmations_of, tables_of
from services.closes.common.stretches import Finder
from services.closes.common.tables import sorted_tables
from services.closes.common.whole_output import whole_output
from services.closes.contract import Exported, Output
from services.closes.kinds import by_book, kind_named, messages_due
from services.runtime.cycles import Cycle, CycleLog
from services.runtime.worker import Pace
from topics.bus import Bus, Place
from topics.catalogue import CONVERSIONS, Catalogue


def write_reports(
    bus: Bus, catalogue: Catalogue, cycle: Cycle, folder: Path, offsets: dict[Place, int], log: CycleLog
) -> Generator[Pace, None, Exported]:
    """A complete cycle's reports for firms, a little between yields. `offsets` move past it on conversions."""
    files = kind_named(cycle.kind).files
    with sorted_tables(folder, files.headers) as add:
        output = Output(bus, catalogue, folder, add, offsets)
        for earlier in _same_day(cycle, log):
            yield from kind_named(earlier.kind).files.report(replace(output, offsets={}), earlier)
        yield from files.report(output, cycle)
    return output.exported


def _same_day(cycle: Cycle, log: CycleLog) -> list[Cycle]:
    """Earlier closes of the day in other parts of its book. A firm has one report of each name a day."""
    kind = kind_named(cycle.kind)
    return [
        each
        for each in log.cycles
        if each.started and each.number < cycle.number and each.business_date == cycle.business_date
        if kind.ends_a_day and kind_named(each.kind).ends_a_day and kind_named(each.kind).book is kind.book
    ]


def export_cycles(
    bus: Bus,
    catalogue: Catalogue,
    cycles: Sequence[Cycle],
    out: Path,
    advance: Callable[[int], None],
    *,
    messages: bool = True,
    history: Sequence[Cycle] = (),
) -> Exported:
    """`cycles` are complete, and in order. Over several, a trade's last outcome stands.

    Without `messages`, only the tables are written. With the `history` of every cycle, the others are not read.
    """
    exported, finder = Exported(), Finder(bus, catalogue, history or cycles, messages_due)
    with whole_output(out) as staging:
        for number, (book, own) in enumerate(by_book(cycles).items()):
            place = book.name if number else ""  # each book has an outcomes.csv
            columns = {
                name: each for cycle in own for name, each in kind_named(cycle.kind).files.headers.items()
            }
            with sorted_tables(staging.folder / place, columns) as add:
                starts = {each.place: each.start for each in reversed(finder.stretch(CONVERSIONS, own).spans)}
                output = Output(
                    bus, catalogue, staging.folder / place, add, starts, exported, advance, messages, finder
                )
                for kind, run in groupby(own, lambda cycle: cycle.kind):
                    kind_named(kind).files.export(output, list(run))
            closes = [cycle.started for cycle in own if cycle.started]
            staging.superseded.update(
                confirmations_of(out / place, *(each.timestamp for each in closes)),
                *(tables_of(out / place, each.business_date, columns) for each in closes),
            )
    return exported
