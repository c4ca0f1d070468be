"""Complete cycles' output, from the bus into the files that the same closes write on files."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from reports.catalogue import Reports
from services.closes.contract import Exported, Output
from services.closes.kinds import by_book, kind_named, messages_due
from services.closes.output.earlier_output import confirmations_of, tables_of
from services.closes.output.tables import sorted_tables
from services.closes.output.whole_output import whole_output
from services.runtime.cycle_records import CycleRecords
from services.runtime.cycles import Cycle, CycleLog
from services.runtime.worker import Pace
from topics.bus import Bus, Record
from topics.catalogue import Catalogue


def write_reports(
    bus: Bus,
    catalogue: Catalogue,
    cycle: Cycle,
    folder: Path,
    log: CycleLog,
    *,
    alone: bool = False,
    is_wanted: Callable[[str], bool] = lambda firm: True,
    watch: Callable[[list[Record]], object] = lambda batch: None,
    count_confirmations: Callable[[str, int], object] = lambda firm, count: None,
) -> Generator[Pace, None, Exported]:
    """A complete cycle's reports for firms, a little between yields. `Output` explains the functions.

    Unless it is `alone`, they also hold the rows of the day's earlier closes.
    """
    cycles = [cycle] if alone else [*same_day(cycle, log), cycle]
    with sorted_tables(folder, _reports(cycles), with_sums=is_wanted(""), with_bill=False) as add:
        output = Output(CycleRecords(bus, catalogue, log.cycles), folder, add, is_wanted=is_wanted)
        watched = replace(output, watch=watch, count_confirmations=count_confirmations)
        for each in cycles:
            yield from kind_named(each.kind).files.report(watched if each is cycle else output, each)
    return output.exported


def same_day(cycle: Cycle, log: CycleLog) -> list[Cycle]:
    """Earlier closes of the day under other programs. A firm has one report of each name a day."""
    return [
        each
        for each in log.cycles
        if each.started and each.number < cycle.number and each.business_date == cycle.business_date
        if kind_named(cycle.kind).ends_a_day and kind_named(each.kind).ends_a_day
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
    exported, finder = Exported(), CycleRecords(bus, catalogue, history or cycles, messages_due)
    with whole_output(out) as staging, sorted_tables(staging.folder, _reports(cycles)) as add:
        for number, (book, own) in enumerate(by_book(cycles).items()):
            place = (
                book.name if number else ""
            )  # each book has an outcomes.csv, but the cash of all is in one file
            output = Output(finder, staging.folder / place, add, exported, advance, messages)
            for kind, run in groupby(own, lambda cycle: cycle.kind):
                kind_named(kind).files.export(output, list(run))
            closes = [cycle.started for cycle in own if cycle.started]
            staging.superseded.update(
                confirmations_of(out / place, *(each.timestamp for each in closes)),
                *(tables_of(out / place, each.business_date, _reports(own)) for each in closes),
            )
    return exported


def _reports(cycles: Sequence[Cycle]) -> Reports:
    """Those of the first book come first, as each book has its own outcomes.csv."""
    return list(
        dict.fromkeys(
            e for own in by_book(cycles).values() for c in own for e in kind_named(c.kind).files.reports
        )
    )
