"""The figures that need only one process, in CPU time."""

import sqlite3
import time
from collections.abc import Callable
from datetime import date
from functools import partial
from statistics import fmean

from lxml import etree

from benchmarks.quantlib_baseline import QuantLibBaseline
from conversion.swaps.converter import Converter
from services.closes.book.intake import Intake, decode_trade, encode_trade
from services.closes.book.news import News
from services.closes.book.trades import CHUNK_SIZE, TradeBook
from services.runtime.migrations import migrated
from services.runtime.parallel import chunked
from swapover.synthetic.book import SyntheticBook
from swapover.synthetic.market import closes

_MESSAGES_A_TURN = 200


def cpu_seconds(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def pricing(book: SyntheticBook, swaps: int, quantlib: QuantLibBaseline) -> None:
    """Trades come fresh from their stored form. Each close has a converter of its own, as it has in a worker."""
    stored = [encode_trade(book.trade(number)) for number in range(swaps)]
    night, days = book.program.dates.primary, closes(book.program)
    _time_pricing("cold", book, stored, night, quantlib)
    eve = Converter(book.program, book.market, days[days.index(night) - 1])
    for chunk in chunked(stored, CHUNK_SIZE):
        eve.convert(list(map(decode_trade, chunk)))
    _time_pricing("after the eve's close", book, stored, night, quantlib)


def _time_pricing(
    when: str, book: SyntheticBook, stored: list[bytes], day: date, quantlib: QuantLibBaseline
) -> None:
    began = time.process_time()
    converter = Converter(book.program, book.market, day)
    total, samples = time.process_time() - began, []
    for chunk in chunked(stored, CHUNK_SIZE):
        trades = list(map(decode_trade, chunk))
        total += cpu_seconds(partial(converter.convert, trades))
        samples.append(quantlib.sample())
    ours_s, quantlib_s = total / len(stored), fmean(samples)
    print(
        f"Pricing and converting {len(stored):,} swaps, {when}: {ours_s * 1e6:.0f} us a swap; "
        f"QuantLib {quantlib_s * 1e6:.0f} us; {quantlib_s / ours_s:.1f} times faster",
        flush=True,
    )


def intake(book: SyntheticBook, count: int) -> None:
    messages = [each.content for each in book.messages(range(count))]
    reader, target = Intake(book.program), TradeBook(migrated(sqlite3.connect(":memory:")))
    news = News(target)

    def take_in(numbers: list[int]) -> None:
        for number in numbers:
            for notice in reader.read(messages[number], "benchmark"):
                news.apply(notice, str(number))

    def parse(numbers: list[int]) -> None:
        for number in numbers:
            etree.fromstring(messages[number])

    ours = baseline = 0.0
    for numbers in chunked(range(count), _MESSAGES_A_TURN):
        ours += cpu_seconds(partial(take_in, numbers)) / count
        baseline += cpu_seconds(partial(parse, numbers)) / count
    print(
        f"Taking trades in, {sum(map(len, messages)) / count / 1000:.0f} KB a message: {ours * 1e6:.0f} us; "
        f"lxml's parse {baseline * 1e6:.0f} us; {ours / baseline:.1f} times",
        flush=True,
    )
