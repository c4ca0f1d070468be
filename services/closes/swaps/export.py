"""Exporting cycles of the book of trades, a piece of a topic at a time, so that every core can take a share."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from reports.catalogue import Line
from reports.files_out import safe_name
from services.closes.contract import Output
from services.closes.output.id_register import ID_CLASHES, IdList, IdRegister, IdRow
from services.closes.swaps.confirmation_files import write_confirmation
from services.runtime.cycle_records import Scan, lacking, run_scans
from services.runtime.cycles import Cycle
from services.runtime.scratch import scratch_database
from services.runtime.spans import Batches
from topics import headers
from topics.bus import Place, Record
from topics.catalogue import CONFIRMATIONS, CONVERSIONS, SDR
from topics.events.conversions import sdr_records_due

_ROWS_IN_A_PIECE = 4000
EventWriter = Callable[[Output, Record, IdList], bool]  # says whether the event is an outcome


class _Written(NamedTuple):
    """What one event adds to the tables."""

    partition: int
    lines: list[Line]
    ids: list[IdRow]
    is_outcome: bool


def export_events(output: Output, cycle: Cycle, write: EventWriter) -> None:
    counts, due = output.exported.counts, Counter(cycle.events)
    with scratch_database(output.folder) as sql:
        register = IdRegister(sql)

        def gather(events: list[_Written]) -> None:
            for partition, lines, ids, is_outcome in events:
                if due[partition]:  # any more are copies
                    due[partition] -= 1
                    output.add(lines)
                    register.add_rows(ids)
                    counts["outcomes"] += is_outcome

        selection = output.finder.selection(CONVERSIONS, [cycle])
        reading = Scan(selection, partial(_written, output, write), gather, _ROWS_IN_A_PIECE)
        run_scans(output.bus, [reading], output.advance)
        for partition, count in sorted((+due).items()):
            raise lacking(output.bus, Place(output.catalogue.name(CONVERSIONS), partition), count, cycle)
        write_clashes(output, cycle, register)


def write_clashes(output: Output, cycle: Cycle, register: IdRegister) -> None:
    if cycle.business_date and (clashes := register.clashes(cycle.business_date)):
        output.add(clashes)
        output.exported.counts[ID_CLASHES] += len(clashes)


def _written(output: Output, write: EventWriter, batches: Batches) -> list[_Written]:
    lines, ids, written = list[Line](), IdList(), []
    apart = replace(output, add=lines.extend)
    for record in chain.from_iterable(batches):
        is_outcome = write(apart, record, ids)
        written.append(_Written(record.partition, lines.copy(), ids.take(), is_outcome))
        lines.clear()
    return sorted(written, key=lambda each: each.partition)  # of lines with one key, the last stands


def export_confirmations(output: Output, cycles: Sequence[Cycle]) -> None:
    contested: set[tuple[str, str]] = set()

    def gather(result: tuple[int, list[tuple[str, str]]]) -> None:
        output.exported.counts.update({"confirmations": result[0]} if result[0] else {})
        contested.update(result[1])

    reading = Scan(output.finder.selection(CONFIRMATIONS, cycles), partial(_write_new, output.folder), gather)
    run_scans(output.bus, [reading], output.advance)
    # A trade may be amended twice. The last message has the plain name, and each earlier one its message id.
    latest: dict[tuple[str, str], Record] = {}
    for record in output.finder.records(CONFIRMATIONS, cycles) if contested else ():
        if (name := _name(record)) in contested:
            if (earlier := latest.get(name)) and name[1] == "AMENDED":
                status = earlier.headers[headers.MESSAGE_ID].removeprefix(f"{name[0]}-")
                write_confirmation(output.folder, name[0], safe_name(status), earlier.value)
            write_confirmation(output.folder, *name, record.value)
            latest[name] = record


def _write_new(folder: Path, batches: Batches) -> tuple[int, list[tuple[str, str]]]:
    """Returns how many there were, and those whose names were taken."""
    count, taken = 0, []
    for record in chain.from_iterable(batches):
        count += 1
        try:
            write_confirmation(folder, *_name(record), record.value, only_new=True)
        except FileExistsError:
            taken.append(_name(record))
    return count, taken


def _name(confirmation: Record) -> tuple[str, str]:
    return confirmation.headers[headers.TRADE_ID], confirmation.headers[headers.STATUS]


def export_sdr(output: Output, cycles: Sequence[Cycle], lines_of: Callable[[Record], Iterable[Line]]) -> None:
    """A day's SDR file is whole or absent."""
    exported, found = output.exported, Counter[str]()

    def count(batches: Batches) -> Counter[str]:
        return Counter(record.headers[headers.CYCLE] for batch in batches for record in batch)

    def lines(batches: Batches) -> list[list[Line]]:
        return [list(lines_of(record)) for batch in batches for record in batch]

    def gather(by_record: list[list[Line]]) -> None:
        output.add(list(chain.from_iterable(by_record)))
        exported.counts.update({"SDR records": len(by_record)} if by_record else {})

    run_scans(output.bus, [Scan(output.finder.selection(SDR, cycles), count, found.update)], lambda _: None)
    exported.unreported += [each for each in cycles if found[str(each.number)] < sdr_records_due(each.totals)]
    reported = [cycle for cycle in cycles if cycle not in exported.unreported and found[str(cycle.number)]]
    reading = Scan(output.finder.selection(SDR, reported), lines, gather, _ROWS_IN_A_PIECE)
    run_scans(output.bus, [reading], output.advance)
