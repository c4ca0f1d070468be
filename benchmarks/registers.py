"""Reading a synthetic book into a close as a register, against the same swaps as FpML files. One core, CPU time."""

import argparse
import gc
import resource
import sqlite3
import tempfile
from datetime import date
from functools import partial
from pathlib import Path

import swapover
from benchmarks.in_process import cpu_seconds
from conversion.ledger.postings import ZERO
from conversion.swaps.margin import MarginLine
from reports.catalogue import REGISTER
from reports.csv_out import csv_line
from reports.firms.register import PositionRow
from reports.workbooks_out import write_workbook
from services.closes.book.inputs import BookInputs
from services.closes.book.intake import Intake
from services.closes.book.standalone import read_into
from services.closes.book.trades import TradeBook
from services.runtime.migrations import migrated
from services.runtime.parallel import chunked
from swapover.cli import GC_THRESHOLD
from swapover.synthetic.book import SyntheticBook

_SAMPLE = 2000  # of messages, and of a workbook's rows


def write_register(book: SyntheticBook, count: int, path: Path) -> Path:
    with path.open("w") as file:
        file.write(csv_line(REGISTER.header))
        for trade in map(book.trade, range(count)):
            file.write(
                REGISTER.csv(PositionRow(MarginLine(trade, "CLEARED", None, ZERO, ZERO), trade.cleared_date))
            )
    return path


def read(book: SyntheticBook, path: Path, count: int) -> None:
    target = TradeBook(migrated(sqlite3.connect("")))  # on disk, as in a close
    read_into(
        target, date.max, BookInputs(book.program).of([path]), Intake(book.program), None, 1, lambda _: None
    )
    pages = target.pages(book.program.dates.primary, 500)
    if sum(entry.rejection is None for page in pages for entry in page) != count:
        raise SystemExit(f"{path}: some trades were not read")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.registers", description=__doc__)
    parser.add_argument("--rows", type=int, default=100_000)
    rows = parser.parse_args().rows
    gc.set_threshold(GC_THRESHOLD)
    book = SyntheticBook(swapover.load_program(), seed=1)
    with tempfile.TemporaryDirectory(prefix="swapover-bench-") as scratch:
        (messages := Path(scratch, "messages")).mkdir()
        for numbers in chunked(range(_SAMPLE), 100):
            for trade, _, content in book.messages(numbers):
                (messages / f"{trade.trade_id}.xml").write_bytes(content)
        write_workbook(write_register(book, _SAMPLE, Path(scratch, "few.csv")))
        cases = [("CSV", write_register(book, rows, Path(scratch, "all.csv")), rows)]
        row_seconds = {}
        for name, path, count in (*cases, ("xlsx", Path(scratch, "few.xlsx"), _SAMPLE)):
            before = cpu_seconds(partial(read, book, messages, _SAMPLE))
            ours = cpu_seconds(partial(read, book, path, count)) / count
            row_seconds[name] = ours
            baseline = (before + cpu_seconds(partial(read, book, messages, _SAMPLE))) / 2 / _SAMPLE
            print(
                f"{name}, {count:,} rows of {len(REGISTER.header)} columns in {path.stat().st_size / 1e6:.0f} MB: "
                f"{ours * 1e6:.0f} us a row; {baseline * 1e6:.0f} us a message; {ours / baseline:.2f} times; "
                f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MiB"
            )
        print(
            f"A workbook's row takes {row_seconds['xlsx'] / row_seconds['CSV']:.1f} times as long as a CSV row"
        )


if __name__ == "__main__":
    main()
