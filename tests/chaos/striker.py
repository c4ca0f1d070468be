"""Aiming the faults, and counting those that struck.

Each falls on a process within moments of its sending a transaction's records, and only after some other
transactions since the last fault, so that the night gets on.
"""

import socket
import threading
import time
from collections import Counter
from contextlib import suppress
from random import Random
from typing import NamedTuple

from tests.chaos import rigged
from tests.chaos.faults import KEPT_DAMAGED, Strike

_FRESH_S = 0.1
_DAMAGED_PART = 0.1  # of the transactions of a preview that is spared
_FILES_PART = 0.2  # Files are written before closing records are sent, and would otherwise draw their faults.
# These are transactions from one fault to the next.
_MOST_BETWEEN = {"conversion": 3, "sdr": 2, "reports": 2, "delivery": 24}


class Struck(NamedTuple):
    kind: str
    topic: str  # of the last record in the transaction that it was aimed at, or else the stage
    service: str
    at: float


class Striker:
    def __init__(self, path, cluster, plan, is_enough):
        """The plan's `kinds` are dealt like cards, again and again. Those in `once` join the first deal."""
        self._cluster, self._chance, self._kinds = cluster, Random(plan.seed), plan.kinds
        self._most, self._is_enough = plan.most, is_enough
        self._spares_previews = plan.spares_previews
        self._deck = self._shuffled([*plan.kinds, *plan.once])
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.bind(str(path))
        self._socket.settimeout(0.05)
        self._threads, self._struck, self._last_pulse = [], [], {}
        self._to_wait = Counter()  # transactions, by service
        self.failures = []

    def _shuffled(self, kinds):
        return self._chance.sample(kinds, len(kinds))

    def watch(self, members, stop):
        by_name = {member.name: member for member in members}
        while not stop.is_set():
            with suppress(TimeoutError):
                name, pid, topic, at = self._socket.recv(256).decode().split()
                member = by_name[name]
                self._last_pulse[member.service] = float(at)
                self._to_wait[member.service] -= 1
                is_fit = not member.is_struck and member.process.pid == int(pid)
                if is_fit and self._to_wait[member.service] <= 0 and time.monotonic() - float(at) < _FRESH_S:
                    peers = [
                        each for each in members if each.service == member.service and each is not member
                    ]
                    self._aim(member, peers, topic)

    def _aim(self, victim, peers, topic):
        if self._is_enough() or len(self._threads) == self._most:
            return
        if topic == "files" and self._chance.random() > _FILES_PART:
            return
        if topic == "previews" and self._spares_previews and KEPT_DAMAGED in self._kinds:
            if self._chance.random() < _DAMAGED_PART:
                self._launch(KEPT_DAMAGED, victim, peers, topic)
            return
        if not any(kind.service == victim.service and not kind.of_brokers for kind in self._deck):
            self._deck += self._shuffled([kind for kind in self._kinds if kind.service == victim.service])
        for kind in self._deck:
            if kind.service == victim.service and (not kind.of_brokers or self._cluster.calm.acquire(False)):
                self._deck.remove(kind)
                self._launch(kind, victim, peers, topic)
                return

    def _launch(self, kind, victim, peers, topic):
        victim.is_struck = not kind.of_brokers
        self._to_wait[victim.service] = self._chance.randint(1, _MOST_BETWEEN[victim.service])
        strike = Strike(victim, peers, self._cluster, Random(self._chance.random()))
        self._threads.append(threading.Thread(target=self._strike, args=(kind, strike, topic)))
        self._threads[-1].start()

    def _strike(self, kind, strike, topic):
        try:
            time.sleep(strike.chance.uniform(0, 2 * rigged.LINGER_S))  # before the commit, or into it
            struck = Struck(kind.name, topic, kind.service, time.monotonic())
            if kind.strike(strike):
                self._struck.append(struck)
        except Exception as error:
            self.failures.append(f"{kind.name}: {error!r}")
        finally:
            if kind.of_brokers:
                self._cluster.calm.release()
            else:
                strike.victim.is_struck = False

    def heal(self):
        for thread in self._threads:
            thread.join()

    def counted(self):
        """Those after which their service still had records to send."""
        return [each for each in self._struck if each.at < self._last_pulse[each.service]]

    def close(self):
        self.heal()
        self._socket.close()
