"""The baseline for a close: transactional producers that send such messages ready-made."""

import multiprocessing
import sqlite3
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from itertools import cycle, islice
from multiprocessing.synchronize import Barrier

from confluent_kafka import Producer

from services.closes.book.events import closed_messages
from services.closes.book.trades import CHUNK_SIZE, TradeBook
from services.closes.swaps.closer import SwapCloser
from services.runtime.migrations import migrated
from swapover.synthetic.book import SyntheticBook
from topics.kafka.clients import PRODUCER_TUNING
from topics.settings import BusSettings

_READY_CHUNKS = 10
_SETUP_S = 120
_FORK = multiprocessing.get_context("fork")


def in_processes(work: Callable[..., None], arguments: Sequence[tuple[object, ...]]) -> None:
    """The caller must have no Kafka client open: one does not survive a fork."""
    processes = [_FORK.Process(target=work, args=each) for each in arguments]
    for process in processes:
        process.start()
    for process in processes:
        process.join()
    if any(process.exitcode for process in processes):
        raise RuntimeError(f"{work.__name__} failed")


class ReadyMade:
    """Each producer repeats the real output of a few chunks of the book until it has sent its share."""

    def __init__(self, servers: str, book: SyntheticBook, producers: int) -> None:
        self._settings = BusSettings(bus=f"kafka://{servers}", namespace="ready-made")
        self._servers, self._producers = servers, producers
        closer = SwapCloser(book.program, book.market, book.program.dates.primary)
        stored = TradeBook(migrated(sqlite3.connect(":memory:")))
        stored.add(map(book.trade, range(_READY_CHUNKS * CHUNK_SIZE)), "benchmark")
        self._transactions = [
            [
                (message.topic, message.value, message.key, list(message.headers.items()))
                for closed in closer.close(entries)
                for message in closed_messages(self._settings.catalogue, closed)
            ]
            for entries in stored.pages(closer.business_date, CHUNK_SIZE)
        ]

    def seconds(self, swaps: int) -> float:
        """From when all are connected until the last has committed."""
        ready, chunks = _FORK.Barrier(self._producers), max(1, round(swaps / self._producers / CHUNK_SIZE))
        taken = _FORK.SimpleQueue()
        in_processes(self._send, [(number, chunks, ready, taken.put) for number in range(self._producers)])
        longest = max(taken.get() for _ in range(self._producers))
        return longest * swaps / (self._producers * chunks * CHUNK_SIZE)

    def _send(self, number: int, chunks: int, ready: Barrier, tell: Callable[[float], None]) -> None:
        topics = {topic for sends in self._transactions for topic, *_ in sends}
        with closing(self._settings.open()) as bus:
            bus.create_topics(dict.fromkeys(topics, 1))
        own = {"bootstrap.servers": self._servers, "transactional.id": f"ready-made-{number}"}
        producer = Producer(PRODUCER_TUNING | own | {"socket.nagle.disable": True})
        producer.init_transactions(_SETUP_S)
        for topic in topics:
            producer.list_topics(topic, _SETUP_S)
        ready.wait(_SETUP_S)
        began = time.monotonic()
        for sends in islice(cycle(self._transactions), chunks):
            producer.begin_transaction()
            for topic, value, key, headers in sends:
                producer.produce(topic, value, key, headers=headers)
            producer.commit_transaction(_SETUP_S)
        tell(time.monotonic() - began)
