"""The figures that need only one process, in CPU time."""

import sqlite3
import time
from collections.abc import Callable

from lxml import etree

from conversion.swaps.close import Converter
from services.files.parallel import chunked
from services.swaps.book import Book
from services.swaps.closing import CHUNK_SIZE
from services.swaps.intake import Intake, decode_trade, encode_trade
from services.synthetic.book import SyntheticBook


def cpu_seconds(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def pricing(book: SyntheticBook, swaps: int, quantlib_s: float) -> None:
    """Trades come fresh from their stored form, and the converter starts with nothing cached."""
    stored = [encode_trade(book.trade(number)) for number in range(swaps)]
    began = time.process_time()
    converter = Converter(book.program, book.market, book.program.dates.primary)
    total = time.process_time() - began
    for chunk in chunked(stored, CHUNK_SIZE):
        trades = list(map(decode_trade, chunk))
        total += cpu_seconds(lambda trades=trades: converter.convert(trades))
    print(
        f"Schedules, replacements and valuations, {swaps:,} swaps: {total / swaps * 1e6:.0f} us a swap; "
        f"QuantLib {quantlib_s * 1e6:.0f} us; {quantlib_s * swaps / total:.1f} times faster",
        flush=True,
    )


def intake(book: SyntheticBook, count: int) -> None:
    messages = [each.content for each in book.messages(range(count))]
    reader, target = Intake(book.program), Book(sqlite3.connect(":memory:"))

    def take_in() -> None:
        for number, message in enumerate(messages):
            for notice in reader.read(message, "benchmark"):
                target.apply(notice, str(number))

    def parse() -> None:
        for message in messages:
            etree.fromstring(message)

    ours, baseline = cpu_seconds(take_in) / count, cpu_seconds(parse) / count
    print(
        f"Taking trades in, {sum(map(len, messages)) / count / 1000:.0f} KB a message: {ours * 1e6:.0f} us; "
        f"lxml's parse {baseline * 1e6:.0f} us; {ours / baseline:.1f} times",
        flush=True,
    )
