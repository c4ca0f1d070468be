"""One script, run in a namespace of its own: in peace, or under faults."""

import shutil
import signal
import threading
import time
from collections import Counter
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass

from services.runtime.cycles import CycleLog
from services.runtime.previews import PreviewLog
from services.runtime.service import group_lag
from services.submissions.batches import next_batch
from swapover.synthetic.files import write_synthetic
from tests.bus_support import Desk, synthetic_book
from tests.chaos import rigged
from tests.chaos.faults import SESSION_S, TIMEOUT_S
from tests.chaos.fleet import Member, Process, ServiceError
from tests.chaos.output import Output
from tests.chaos.striker import Striker, Struck
from tests.delivery_support import read_lives
from topics.bus import BusInterruptedError
from topics.catalogue import CONVERSIONS, EOD_CLOSE

PARTITIONS = 2
_RECIPIENTS = ("901", "902", "998", "010")  # Each script has some of these firms.
_SIGNS = {  # in the workers' logs
    "checkpoints loaded": '"checkpoint_loaded"',
    "kept previews taken up": '"preview_reused"',
    "kept previews found damaged": "has changed since the preview wrote it",
}
_IMPATIENT = {
    "SWAPOVER_TIMEOUT_S": str(TIMEOUT_S),
    "SWAPOVER_KAFKA_SESSION_TIMEOUT_MS": str(SESSION_S * 1000),
    "SWAPOVER_KAFKA_HEARTBEAT_INTERVAL_MS": "400",
    "SWAPOVER_KAFKA_RECONNECT_BACKOFF_MAX_MS": "500",
}


@dataclass(frozen=True)
class Plan:
    seed: int = 0
    workers: int = 1
    reporters: int = 1
    kinds: tuple = ()  # of faults
    once: tuple = ()
    most: int | None = None
    has_transactions: bool = True
    has_worker_ids: bool = False
    spares_previews: bool = False  # of every fault but damage to what they keep


@dataclass(frozen=True)
class Outcome:
    output: Output
    struck: list[Struck]
    trouble: str  # a crash, or running out of time
    recoveries: Counter  # by name


class Night:
    def __init__(self, cluster, folder, namespace, script, *, size, limit_s):
        self._cluster, self._folder, self._namespace = cluster, folder / namespace, namespace
        self._script, self._size, self._limit_s = script, size, limit_s
        self._members, self._striker = [], None

    def count_struck(self):
        return len(self._striker.counted()) if self._striker else 0

    def run(self, plan, is_enough=lambda: False):
        cluster, trouble = self._cluster, ""
        with ExitStack() as stack:
            with cluster.calm:
                desk = Desk(f"kafka://{cluster.servers}", self._namespace, self._folder, PARTITIONS)
            self._desk = stack.enter_context(closing(desk))
            self._logs = [
                stack.enter_context(closing(log(desk.bus, desk.catalogue))) for log in (CycleLog, PreviewLog)
            ]
            striker = Striker(self._folder / "pulses", cluster, plan, is_enough)
            self._striker, self._deadline = striker, time.monotonic() + self._limit_s
            self._start(plan, stack)
            stack.callback(striker.close)
            try:
                self._play()
            except ServiceError as error:
                trouble = str(error)
        with cluster.calm:
            output = Output(cluster, self._namespace, self._folder, patience_s=0 if trouble else 90)
        logs = "".join(path.read_text() for path in self._folder.glob("*/log.jsonl"))
        recoveries = Counter({name: logs.count(sign) for name, sign in _SIGNS.items()})
        return Outcome(output, striker.counted(), trouble, recoveries)

    def _write_destinations(self):
        tables = ['[repository]\nto = "submitted"\nbatch_size = 20\n']
        (self._folder / "submitted").mkdir()
        for firm in _RECIPIENTS:
            (self._folder / "delivered" / firm).mkdir(parents=True)
            tables.append(f'[[recipient]]\nname = "{firm}"\nfirm = "{firm}"\nto = "delivered/{firm}"\n')
        (path := self._folder / "delivery.toml").write_text("".join(tables))
        return path

    def _start(self, plan, stack):
        write_synthetic(synthetic_book(), 0, self._folder / "book", False, lambda count: None)
        env = {
            **_IMPATIENT,
            "SWAPOVER_BUS": f"kafka://{self._cluster.proxy.servers}",
            "SWAPOVER_NAMESPACE": self._namespace,
            "SWAPOVER_PROGRAM": self._script.program,
            "SWAPOVER_CHUNK_SIZE": "2",
            "SWAPOVER_PARTIES": str(self._folder / "book/market"),
            "SWAPOVER_REPORTS": str(self._folder / "reports"),
            "SWAPOVER_DELIVERY": str(self._write_destinations()),
            rigged.PULSES: str(self._folder / "pulses"),
            **({} if plan.has_transactions else {rigged.NO_TRANSACTIONS: "1"}),
        }
        counts = {
            "conversion": plan.workers,
            "sdr": plan.reporters,
            "reports": plan.workers,
            "delivery": plan.workers,
        }
        for service, count in counts.items():
            for number in range(count):
                name = f"{self._namespace}-{service}-{number}"
                own = {"SWAPOVER_WORKER_ID": name} if plan.has_worker_ids else {}
                self._members.append(
                    stack.enter_context(closing(Member(self._folder, name, service, env | own)))
                )

    def _play(self):
        stop = threading.Event()
        watcher = threading.Thread(target=self._striker.watch, args=(self._members, stop))
        watcher.start()
        try:
            steps = self._script.steps(self._desk, self._command, self._size)
            while True:
                with self._cluster.calm:  # a publisher's own faults are not what is tested
                    if next(steps, "over") == "over":
                        break
                self._wait_for(self._have_cycles_ended)
            self._wait_for(self._is_reported)
            self._wait_for(self._is_submitted)
        finally:
            stop.set()
            watcher.join()
        self._striker.heal()
        self._check_health()
        for member in self._members:
            member.ask_to_stop()
        for member in self._members:
            member.check_stopped()

    def _command(self, *arguments):
        env = self._desk.env | {"SWAPOVER_PROGRAM": self._script.program}
        process = Process(self._folder, arguments, env)
        if process.wait(self._limit_s) not in (0, 1):
            process.kill()
            raise ServiceError(f"swapover {arguments[0]} failed: {process.ending()}")

    def _have_cycles_ended(self):
        for log in self._logs:
            log.refresh()
        if not all(cycle.has_ended for log in self._logs for cycle in log.cycles):
            return False
        is_current = all(log.is_current() for log in self._logs)
        cycles = [cycle for log in self._logs for cycle in log.cycles]
        if refused := [cycle.verdict.reason for cycle in cycles if cycle.state == "refused"]:
            raise ServiceError(f"a close or a preview was refused: {refused[0]}")
        return is_current and all(cycle.has_ended for cycle in cycles)

    def _is_reported(self):
        inputs = {"sdr": CONVERSIONS, "reports": EOD_CLOSE, "delivery": EOD_CLOSE}
        lags = (
            group_lag(self._desk.bus, self._desk.catalogue, name, [each]) for name, each in inputs.items()
        )
        return not any(any(lag.values()) for lag in lags)

    def _is_submitted(self):
        tracker = read_lives(self._desk)
        return not next_batch(tracker, 1) and tracker.batches.keys() == tracker.batch_files.keys()

    def _wait_for(self, is_done):
        while True:
            self._check_health()
            with suppress(BusInterruptedError):
                if is_done():
                    return
            if time.monotonic() > self._deadline:
                for member in self._members:
                    member.process.send(signal.SIGUSR1)  # it logs where each thread stands
                time.sleep(1)
                raise ServiceError(f"not finished after {self._limit_s:g} s")
            time.sleep(0.1)

    def _check_health(self):
        for member in self._members:
            process = member.process
            if process.status is not None and not member.is_struck and member.process is process:
                raise ServiceError(f"{member.name} crashed: {process.ending()}")
        if self._striker.failures:
            raise ServiceError(self._striker.failures[0])

    def forget(self):
        with self._cluster.calm:
            self._cluster.delete(self._namespace)
        shutil.rmtree(self._folder)
