"""Sorting more lines than memory holds: sorted runs go to a scratch file, and are merged."""

import pickle
from collections import defaultdict
from collections.abc import Iterable, Iterator
from heapq import merge
from operator import itemgetter
from typing import IO

Line = tuple[str, str, bytes]  # file name, sort key, and one or more rows

HELD_BYTES = 2**25
_BLOCK_BYTES = 2**17  # a merge holds one block of each run
_BYTES_BESIDE_CONTENT = 200  # of a line that is held

_Keyed = tuple[str, bytes]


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
