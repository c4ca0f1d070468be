"""Many nights on one cluster, each set against the same script's run in peace."""

import math
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

from tests.chaos.faults import BROKER_CUT_OFF, MID_CHUNK, OF_SERVICES, OUTAGES
from tests.chaos.night import Night, Plan
from tests.chaos.scripts import SCRIPTS

_ALWAYS = ("conversions", "nights", "reports", "delivered", "receipts")


@dataclass
class Tally:
    nights: Counter = field(default_factory=Counter)  # by script
    faults: Counter = field(default_factory=Counter)  # by kind
    by_script: Counter = field(default_factory=Counter)
    by_topic: Counter = field(default_factory=Counter)  # of the transaction that each was aimed at
    compared: Counter = field(default_factory=Counter)  # records, by topic
    aborted: int = 0
    recoveries: Counter = field(default_factory=Counter)
    failed: list = field(default_factory=list)  # seeds

    def lines(self):
        yield f"{self.faults.total():,} faults: {_listed(self.faults)}."
        yield f"Nights: {_listed(self.nights)}. Their faults: {_listed(self.by_script)}."
        yield f"Aimed at: {_listed(self.by_topic)}."
        yield f"Compared: {_listed(self.compared)}."
        yield f"{self.aborted:,} aborted records, {_listed(self.recoveries)}."
        yield f"FAILED: seeds {self.failed}" if self.failed else "Nothing was lost or doubled."


def _listed(counts):
    return ", ".join(f"{count:,} {name}" for name, count in sorted(counts.items()))


class Campaign:
    def __init__(self, cluster, folder, size, limit_s):
        self._cluster, self._folder, self._limits = cluster, folder, {"size": size, "limit_s": limit_s}
        self._expected, self._lock = {}, threading.Lock()
        self._nights, self._total = [], math.inf
        self.tally = Tally()

    def _is_enough(self):
        """Then the nights that are under way finish in peace."""
        return bool(self.tally.failed) or sum(night.count_struck() for night in self._nights) >= self._total

    def _night(self, namespace, script):
        return Night(self._cluster, self._folder, namespace, script, **self._limits)

    def run_in_peace(self, script):
        night = self._night(f"peace-{script.name}", script)
        outcome = night.run(Plan())
        counts = outcome.output.counts
        if outcome.trouble or not all(counts[topic] for topic in (*_ALWAYS, *script.outputs)):
            raise RuntimeError(f"the {script.name} night failed in peace: {outcome.trouble or counts}")
        print(f"{script.name} in peace: {outcome.output.summary()}", flush=True)
        self._expected[script] = outcome.output
        night.forget()

    def run_seed(self, seed, most=None, has_transactions=True, services=None):
        """A seed fixes the script and the order of the faults, but not the timing of the processes."""
        script, began = script_of(seed), time.monotonic()
        # Each script meets each outage in fifteen seeds. Without worker ids, every restart is a rebalance too.
        outage = OUTAGES[(seed - 1) % len(OUTAGES)]
        kinds = OF_SERVICES if has_transactions else MID_CHUNK
        plan = Plan(
            seed,
            workers=2,
            reporters=2 if "sdr" in script.outputs else 1,
            kinds=tuple(each for each in kinds if not services or each.service in services),
            once=(outage, BROKER_CUT_OFF) if has_transactions and not services else (),
            most=most,
            has_transactions=has_transactions,
            has_worker_ids=seed % 4 != 0,
            spares_previews=script.spares_previews,
        )
        night = self._night(f"{'seed' if has_transactions else 'plain'}-{seed}", script)
        self._nights.append(night)
        outcome = night.run(plan, self._is_enough)
        differences = outcome.output.differences(self._expected[script])
        has_failed = bool(differences or outcome.trouble)
        found = ", ".join(f"{count:,} {name}" for name, count in vars(differences).items())
        print(
            f"seed {seed}, {script.name}{'' if has_transactions else ' without transactions'}: "
            f"{'FAILED' if has_failed else 'passed'} in {time.monotonic() - began:.0f} s, "
            f"{len(outcome.struck)} faults, {outcome.output.aborted:,} aborted records, {found}"
            f"{outcome.trouble and f'; {outcome.trouble}'}",
            flush=True,
        )
        self._count(seed, script, outcome, has_failed)
        if not has_failed:
            night.forget()
        return differences, outcome

    def _count(self, seed, script, outcome, has_failed):
        with self._lock:
            tally = self.tally
            tally.nights[script.name] += 1
            tally.faults.update(each.kind for each in outcome.struck)
            tally.by_script[script.name] += len(outcome.struck)
            tally.by_topic.update(each.topic for each in outcome.struck)
            tally.compared.update(outcome.output.counts)
            tally.aborted += outcome.output.aborted
            tally.recoveries.update(outcome.recoveries)
            tally.failed += [seed] * has_failed

    def run(self, seeds, *, total, lanes, **how):
        """Until the seeds are used up, `total` faults have struck, or a night has failed."""
        self._total = total

        def run_if_wanted(seed):
            if not self._is_enough():
                try:
                    self.run_seed(seed, **how)
                except Exception:
                    self.tally.failed.append(seed)
                    raise

        with ThreadPoolExecutor(lanes) as pool:
            list(pool.map(self.run_in_peace, dict.fromkeys(map(script_of, seeds))))
            list(pool.map(run_if_wanted, seeds))


def script_of(seed):
    return SCRIPTS[(seed - 1) % len(SCRIPTS)]
