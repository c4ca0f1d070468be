"""Spreading chunks of work over the cores, in order and in bounded memory."""

import multiprocessing
import os
import signal
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from itertools import chain, islice
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_FEW_CHUNKS = 4  # not worth starting processes for
_AHEAD_PER_WORKER = 3
_work: Callable[[Any], Any]  # set in each worker process


def chunked(items: Iterable[Item], size: int) -> Iterator[list[Item]]:
    remaining = iter(items)
    while chunk := list(islice(remaining, size)):
        yield chunk


def in_parallel(
    work: Callable[[Item], Result], chunks: Iterable[Item], workers: int | None = None
) -> Iterator[Result]:
    """`work` reaches the workers by a fork, so it may hold anything. Without fork, all is done here."""
    remaining = iter(chunks)
    first = list(islice(remaining, _FEW_CHUNKS + 1))
    workers = workers or usable_cores()
    if workers == 1 or len(first) <= _FEW_CHUNKS or "fork" not in multiprocessing.get_all_start_methods():
        yield from map(work, chain(first, remaining))
        return
    with ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _remember, (work,)) as pool:
        pending: deque[Future[Result]] = deque()
        for chunk in chain(first, remaining):
            pending.append(pool.submit(_run, chunk))
            if len(pending) >= workers * _AHEAD_PER_WORKER:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _remember(work: Callable[[Any], Any]) -> None:
    global _work
    _work = work
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches them all, and is the parent's to answer
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _run(chunk: Any) -> Any:
    return _work(chunk)
