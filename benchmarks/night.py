"""One book's night on a broker, run as an operator would, with what each stage costs."""

import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import NamedTuple

from confluent_kafka.admin import AdminClient

from benchmarks.quantlib_baseline import QuantLibBaseline
from benchmarks.ready_made import in_processes
from services.closes.closing_records import sha256_of
from services.conversion.checkpoints.checkpointer import QUIET_S
from services.runtime.cycles import Cycle, CycleLog
from services.runtime.parallel import chunked
from services.runtime.previews import Preview, PreviewLog
from services.runtime.service import group_lag
from swapover.operations import feed, orders
from swapover.synthetic.book import FIRMS, SyntheticBook
from tests.processes import ServiceProcess
from tests.support import ROOT
from topics.bus import Bus, Message
from topics.catalogue import NIGHTS, TRADES
from topics.events.market import market_messages
from topics.settings import BusSettings

WORKERS = 2
_PATIENCE_S_PER_SWAP = 0.01
_AT_REST = 0.25  # of a core, over a second
_SAMPLE_EVERY_S = 2.0


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mib: float  # of the largest process, since it started


def shown(stage: str, cost: Cost) -> Cost:
    print(f"  {stage:<36}{cost.wall_s:8.1f} s{cost.cpu_s:8.1f} s of CPU{cost.peak_mib:6.0f} MiB", flush=True)
    return cost


def publish(book: SyntheticBook, swaps: int, *nights: "Night", firms: Sequence[str] = FIRMS) -> None:
    """The market and the same trades, for each."""

    def send(first: int) -> None:
        with closing(nights[0].settings.open()) as bus:
            chunks = chunked(range(first, swaps, WORKERS), 500)
            bus.publish(
                Message(night.catalogue.name(TRADES), content, trade.account.encode())
                for chunk in chunks
                for trade, _, content in book.messages(chunk)
                for night in nights
            )

    for night in nights:
        night.command("topics", "create", *(part for firm in firms for part in ("--firm", firm)))
        with closing(night.settings.open()) as bus:
            bus.publish(market_messages(night.catalogue, book.market))
    in_processes(send, [(first,) for first in range(WORKERS)])


class Night:
    def __init__(self, settings: BusSettings, book: SyntheticBook, swaps: int, folder: Path) -> None:
        self.settings, self.catalogue, self.swaps = settings, settings.catalogue, swaps
        self._day, self._folder = book.program.dates.primary, folder
        self._commands = Commands(settings, folder)
        self.command, self.quantlib_s = self._commands.run, self._commands.quantlib_s
        self._stack, self._workers = ExitStack(), list[ServiceProcess]()
        folder.mkdir(parents=True)

    def take_in(self) -> Cost:
        self.command("topics", "balance", "--workers", WORKERS)
        self._workers = [
            self._stack.enter_context(
                closing(ServiceProcess(self._folder / str(number), "conversion", *self._commands.flags))
            )
            for number in range(WORKERS)
        ]
        with closing(self.settings.open()) as bus:
            cost = self._workers_cost(
                lambda: not any(group_lag(bus, self.catalogue, "conversion", [TRADES]).values()), 1.0
            )
        self._wait_for_rest()
        return cost

    def preview(self) -> Cost:
        return self._cycle(PreviewLog, lambda bus: orders.request_preview(bus, self.catalogue, self._day, {}))

    def approve(self) -> Cost:
        def order(bus: Bus) -> None:
            shown = Preview.of(orders.latest_preview(bus, self.catalogue, self._day))
            orders.approve(bus, self.catalogue, shown, orders.Signature("the benchmark"), None)

        return self._cycle(CycleLog, order)

    def close_day(self) -> Cost:
        return self._cycle(CycleLog, lambda bus: feed.close_day(bus, self.catalogue, self._day))

    def settle(self) -> Cost:
        """What the workers do once they have sent everything: the book, and its checkpoint."""

        def is_saved(worker: ServiceProcess) -> bool:
            saved = (each for each in worker.events("checkpoint_saved") if each["cycle"] == self.cycle.number)
            return {each["partition"] for each in saved} >= set(worker.partitions())

        return self._workers_cost(lambda: all(map(is_saved, self._workers)), 0.2)

    def _wait_for_rest(self) -> None:
        """Workers save a checkpoint a little after the last trade, which on a real day is hours before the close."""
        time.sleep(QUIET_S)
        while self._workers_cost(lambda: True, 0, lambda: time.sleep(1)).cpu_s > _AT_REST:
            pass

    @property
    def busiest_share(self) -> float:
        return (
            max(sum(self.cycle.events[p] for p in each.partitions()) for each in self._workers) / self.swaps
        )

    def _cycle(self, kind: type[CycleLog], order: Callable[[Bus], object]) -> Cost:
        with closing(self.settings.open()) as bus, closing(kind(bus, self.catalogue)) as log:
            log.refresh()
            cost = self._workers_cost(
                lambda: log.refresh() or any(each.has_ended for each in log.cycles), 0.1, lambda: order(bus)
            )
            self.cycle: Cycle = log.cycles[0]
        outcomes = self.cycle.totals.outcomes
        if sum(outcomes.values()) != self.swaps or self.cycle.needs_attention:
            raise RuntimeError(f"the book was not converted: {outcomes or self.cycle.verdict}")
        return cost

    def _workers_cost(
        self, is_done: Callable[[], bool], every_s: float, begin: Callable[[], object] = lambda: None
    ) -> Cost:
        began, cpu_s = time.monotonic(), self._workers_cpu_s()
        begin()
        while not is_done():
            is_late = time.monotonic() - began > 120 + self.swaps * _PATIENCE_S_PER_SWAP
            if is_late or any(each.process.poll() is not None for each in self._workers):
                logs = "\n".join(each.text()[-2000:] for each in self._workers)
                raise RuntimeError(f"the workers stopped or stalled:\n{logs}")
            time.sleep(every_s)
        peak = max(peak_mib(each.process.pid) for each in self._workers)
        return Cost(time.monotonic() - began, self._workers_cpu_s() - cpu_s, peak)

    def _workers_cpu_s(self) -> float:
        stats = (Path(f"/proc/{each.process.pid}/stat").read_text() for each in self._workers)
        ticks = (field for each in stats for field in each.rpartition(")")[2].split()[11:13])
        return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")

    def stop_workers(self) -> None:
        self._stack.close()

    def reports(self, quantlib: QuantLibBaseline | None = None) -> Cost:
        return self.command("run", "reports", "--until-idle", quantlib=quantlib)

    def reports_again(self, copies: int) -> Cost:
        """Written and sent once more, by so many processes. The files must be as they were."""
        admin = AdminClient({"bootstrap.servers": self.settings.bus.removeprefix("kafka://"), "log_level": 0})
        names = self.catalogue.among(NIGHTS, admin.list_topics(timeout=60).topics)
        deletions = admin.delete_consumer_groups([self.catalogue.group("reports")]) | admin.delete_topics(
            names
        )
        for each in deletions.values():
            each.result()
        first, again = self._folder / f"{self.catalogue.namespace}-reports", self._folder / "again"
        cost = self.command("run", "reports", "--until-idle", "--out", again, copies=copies)
        before, after = ({e.name: sha256_of(e) for e in folder.iterdir()} for folder in (first, again))
        if before != after:
            raise RuntimeError(f"{copies} processes wrote other reports than one")
        shutil.rmtree(again)
        return cost


class Commands:
    def __init__(self, settings: BusSettings, folder: Path, source: Path = ROOT) -> None:
        self.flags = "--bus", settings.bus, "--namespace", settings.namespace
        self._folder, self._source = folder, source
        self.quantlib_s: list[float] = []  # samples from while they ran

    def run(self, *arguments: object, copies: int = 1, quantlib: QuantLibBaseline | None = None) -> Cost:
        """With the start of Python. It must exit with 0, so a break in `reconcile` fails the benchmark."""
        command = [sys.executable, "-m", "swapover", *map(str, arguments), *self.flags]
        env, log = {**os.environ, "PYTHONPATH": str(self._source)}, self._folder / "command.log"
        began = time.monotonic()
        with log.open("wb") as out:
            running = [
                subprocess.Popen(command, cwd=self._folder, env=env, stdout=out, stderr=out)
                for _ in range(copies)
            ]
        try:
            usages = [self._usage(each, quantlib) for each in running]
        finally:
            for each in running:
                each.kill()
        if any(each.returncode for each in running):
            raise RuntimeError(f"swapover {arguments[0]} failed:\n{log.read_text()[-4000:]}")
        return Cost(
            time.monotonic() - began, sum(each[0] for each in usages), max(each[1] for each in usages)
        )

    def _usage(self, process: subprocess.Popen[bytes], quantlib: QuantLibBaseline | None) -> Sequence[float]:
        """Its CPU seconds and peak memory, with those of its children."""
        sample_at = peak = 0.0
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            if time.monotonic() > sample_at:
                peak = max(peak, peak_mib(process.pid))
                self.quantlib_s += [quantlib.sample()] if quantlib else []
                sample_at = time.monotonic() + _SAMPLE_EVERY_S
            time.sleep(0.1)
        _, status, usage = ended
        process.returncode = os.waitstatus_to_exitcode(status)
        return usage.ru_utime + usage.ru_stime, peak


def peak_mib(pid: int) -> float:
    """Of a process or any of its children. `ru_maxrss` would count the memory of the one that started it."""
    family, peaks_kib = re.compile(rf"^P?Pid:\s+{pid}$", re.MULTILINE), [0]
    for file in Path("/proc").glob("[0-9]*/status"):
        with suppress(OSError):  # it has just ended
            if family.search(status := file.read_text()):
                peaks_kib += map(int, re.findall(r"VmHWM:\s+(\d+)", status))
    return max(peaks_kib) / 1024
