"""Tables whose lines come in any order: each is sorted on disk, and appears whole at the end."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryFile

from reports.csv_out import csv_line
from reports.files_out import whole_file
from reports.sdr.iso20022 import write_reports
from services.closes.common.sorting import Line, LineSorter

__all__ = ["HEADER_KEY", "Headers", "Line", "sorted_tables"]

HEADER_KEY = ""  # of the line with which a table brings its own header
Headers = Mapping[str, Sequence[str]]  # each table's columns, by the start of its name


@contextmanager
def sorted_tables(folder: Path, headers: Headers) -> Iterator[Callable[[Iterable[Line]], object]]:
    """Yield a function that takes lines. The tables are written when the block ends without an error."""
    folder.mkdir(parents=True, exist_ok=True)
    # A temporary folder is often too small, or held in memory.
    with TemporaryFile(prefix=".swapover-", dir=folder) as scratch:
        sorter = LineSorter(scratch)
        yield sorter.add
        for name in sorter.names():
            _write_table(folder / name, headers, partial(sorter.contents, name))


def _write_table(path: Path, headers: Headers, contents: Callable[[], Iterator[bytes]]) -> None:
    if path.suffix == ".xml":
        write_reports(path, sum(1 for _ in contents()), contents())
        return
    header = next((header for start, header in headers.items() if path.name.startswith(start)), None)
    with whole_file(path) as file:
        file.write(csv_line(header).encode() if header else b"")
        file.writelines(contents())
