"""Tables whose lines come in any order, and may outgrow memory. Sorted runs go to a scratch file, and are merged."""

import pickle
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from heapq import merge
from operator import itemgetter
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from reports.catalogue import Line, Reports, identify
from reports.csv_out import csv_line
from reports.files_out import whole_file
from reports.sdr.iso20022 import write_reports
from services.closes.output.cash import write_sums

HELD_BYTES = 2**25
_BLOCK_BYTES = 2**17  # a merge holds one block of each run
_BYTES_BESIDE_CONTENT = 200  # of a line that is held

_Keyed = tuple[str, bytes]


@contextmanager
def sorted_tables(
    folder: Path, reports: Reports, *, with_sums: bool = True, with_bill: bool = True
) -> Iterator[Callable[[Iterable[Line]], object]]:
    """Yield a function that takes lines. The tables are written when the block ends without an error."""
    folder.mkdir(parents=True, exist_ok=True)
    # A temporary folder is often too small, or held in memory.
    with TemporaryFile(prefix=".swapover-", dir=folder) as scratch:
        sorter = LineSorter(scratch)
        yield sorter.add
        for name in sorter.names():
            _write_table(folder / name, reports, partial(sorter.contents, name))
        if with_sums:
            write_sums(folder, sorter.names(), with_bill=with_bill)


def _write_table(path: Path, reports: Reports, contents: Callable[[], Iterator[bytes]]) -> None:
    if path.suffix == ".xml":
        write_reports(path, sum(1 for _ in contents()), contents())
        return
    found = identify(path.name, reports)
    with whole_file(path) as file:
        if found and not found.report.columns.series:
            file.write(csv_line(found.report.header).encode())
        file.writelines(contents())


class LineSorter:
    """Of a file's lines with one key, the last stands."""

    def __init__(self, scratch: IO[bytes]) -> None:
        self._scratch = scratch
        self._held: defaultdict[str, dict[str, bytes]] = defaultdict(dict)
        self._held_bytes = 0
        self._runs: defaultdict[str, list[list[int]]] = defaultdict(list)  # where each of their blocks starts

    def add(self, lines: Iterable[Line]) -> None:
        for name, key, content in lines:
            self._held[name][key] = content
            self._held_bytes += len(content) + _BYTES_BESIDE_CONTENT
            if self._held_bytes > HELD_BYTES:
                self._spill()

    def names(self) -> list[str]:
        return sorted({*self._held, *self._runs})

    def contents(self, name: str) -> Iterator[bytes]:
        """In the order of their keys. No line may be added from now on."""
        runs = [*map(self._read, self._runs[name]), sorted(self._held[name].items())]
        lines = merge(*runs, key=itemgetter(0))  # stable, so a later run's line comes later
        last_key, last = next(lines)
        for key, content in lines:
            if key != last_key:
                yield last
            last_key, last = key, content
        yield last

    def _spill(self) -> None:
        for name, lines in self._held.items():
            starts = []
            for block in _blocks(sorted(lines.items())):
                starts.append(self._scratch.tell())
                self._scratch.write(pickle.dumps(block))
            self._runs[name].append(starts)
        self._held.clear()
        self._held_bytes = 0

    def _read(self, starts: list[int]) -> Iterator[_Keyed]:
        for start in starts:
            self._scratch.seek(start)
            yield from pickle.load(self._scratch)


def _blocks(lines: list[_Keyed]) -> Iterator[list[_Keyed]]:
    start = size = 0
    for end, (_, content) in enumerate(lines, 1):
        size += len(content) + _BYTES_BESIDE_CONTENT
        if size >= _BLOCK_BYTES or end == len(lines):
            yield lines[start:end]
            start, size = end, 0
