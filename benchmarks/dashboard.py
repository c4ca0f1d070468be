"""The dashboard's requests on an index of a million trades, over HTTP, against the same on two thousand.

A synthetic cycle is run for real. Its rows are then copied into the index under new ids, firms and amounts.
"""

import argparse
import statistics
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from decimal import Decimal
from pathlib import Path
from random import Random

import httpx
from msgspec.structs import replace

from services.closes.display.items import Item, LedgerEntry
from services.closes.kinds import reader_of
from services.dashboard.index import IndexWriter
from services.runtime.parallel import chunked
from tests.bus_support import Desk
from tests.dashboard_support import Viewer, publish_book, watching
from topics.bus import BATCH_RECORDS, Record
from topics.catalogue import CONVERSIONS

SWAPS, FIRMS, REPEATS = 2_000, 60, 20
BUDGET_MS = 200
Row = tuple[Record, Item, LedgerEntry]


def copies(records: list[Record], count: int) -> Iterator[Row]:
    items, events = zip(*(reader_of(record).read(record) for record in records), strict=True)
    entries, random = list(map(reader_of(records[0]).ledger_entry, events)), Random(1)
    for number in range(count):
        copy, at = divmod(number, len(items))
        item, prefix = items[at], f"{copy + 100}"
        cash = item.cash and round(item.cash * Decimal(random.uniform(0.5, 2)), 2)
        names = [name if name == item.account else prefix + name for name in item.names if name]
        key, firm = prefix + item.key, f"{900 + random.randrange(FIRMS)}"
        record = replace(records[at], offset=len(records) + number)
        subjects = [prefix + each for each in item.subjects]
        copied = item._replace(key=key, label=key, firm=firm, cash=cash, names=names, subjects=subjects)
        yield record, copied, entries[at]


def requests(viewer: Viewer, rows: int) -> dict[str, str]:
    after = ""
    for _ in range(min(rows, 100_000) // 1000):
        after = viewer.ask("/cycles/0/trades", limit=500, after=after)["next"]
    last = viewer.ask("/cycles/0/trades", outcome="out_of_scope", limit=20)["next"]
    account = viewer.ask("/search", q="901H", limit=100)["next"]
    row = viewer.ask("/search", q="10000007")["rows"][0]
    return {
        "overview": "/",
        "cash": "/cycles/0/cash",
        "first page": "/cycles/0/trades",
        "a later page": f"/cycles/0/trades?after={after}",
        "among the last pages": f"/cycles/0/trades?after={last}",
        "one firm": "/cycles/0/trades?firm=903",
        "one firm's held trades": "/cycles/0/trades?firm=903&outcome=held",
        "one band of cash": "/cycles/0/trades?band=-2&outcome=converted",
        "500 rows as JSON": "/api/v1/cycles/0/trades?limit=500",
        "search, a whole id": "/api/v1/search?q=10001234",
        "search, one digit": "/search?q=1",
        "search, the largest account": f"/search?q=901H&after={account}",
        "search, no match": "/search?q=zzz",
        "a trade's page": f"/trades/{row['partition']}/{row['offset']}",
    }


def times_ms(client: httpx.Client, path: str) -> list[float]:
    times = []
    for _ in range(REPEATS + 1):
        started = time.perf_counter()
        client.get(path).raise_for_status()
        times.append(1000 * (time.perf_counter() - started))
    return times[1:]  # the first compiles its template


def add(index: Path, items: Iterator[Row], stop: threading.Event) -> None:
    with closing(IndexWriter(index)) as writer:
        for batch in chunked(items, BATCH_RECORDS):
            with writer.transaction():
                writer.add_items(0, batch)
            if stop.is_set():
                return


@contextmanager
def still_adding(index: Path, items: Iterator[Row]) -> Iterator[None]:
    """From a thread of the dashboard's own process, as on the night."""
    stop = threading.Event()
    thread = threading.Thread(target=add, args=(index, items, stop))
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    rows = parser.parse_args().rows
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Desk(Path(folder, "bus.tape"), "benchmark", Path(folder), partitions=6)) as desk,
    ):
        publish_book(desk, SWAPS)
        desk.close_day()
        desk.run()
        with watching(desk) as viewer:
            viewer.settled(0)
            small = {name: times_ms(viewer, path) for name, path in requests(viewer, SWAPS).items()}
            index, records = next(Path(folder).rglob("index.sqlite")), desk.records(CONVERSIONS)
            items, started = copies(records, 2 * rows), time.perf_counter()
            add(index, (next(items) for _ in range(rows - len(records))), threading.Event())
            print(
                f"{viewer.ask('/cycles/0/trades')['count']:,} rows, {index.stat().st_size / 1e6:,.0f} MB, "
                f"filled in {time.perf_counter() - started:.0f} s"
            )
            paths = requests(viewer, rows)
            large = {name: times_ms(viewer, path) for name, path in paths.items()}
            with still_adding(index, items):
                busy = {name: times_ms(viewer, path) for name, path in paths.items()}
    print(
        f"{'milliseconds':<30}{'median':>8}{'slowest':>9}{'x small':>9}{'while indexing':>16}{'slowest':>9}"
    )
    for name, times in large.items():
        median, base, loaded = map(statistics.median, (times, small[name], busy[name]))
        print(
            f"{name:<30}{median:>8.1f}{max(times):>9.1f}{median / base:>9.1f}{loaded:>16.1f}{max(busy[name]):>9.1f}"
        )
    slowest = max(max(times) for times in (*large.values(), *busy.values()))
    print(f"The slowest request took {slowest:.0f} ms of the {BUDGET_MS} allowed.")


if __name__ == "__main__":
    main()
