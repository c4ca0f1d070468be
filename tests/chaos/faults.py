"""The faults. Each is a generator: it strikes when first advanced, and then yields until it has healed."""

import shutil
import signal
import time

from tests.chaos import rigged
from tests.processes import ServiceProcess
from topics.bus import BusInterruptedError, Place

OUTPUT_OF = {"conversion": "conversions", "sdr": "sdr"}
MID_CHUNK = [
    "worker killed mid-chunk",
    "reporter killed mid-chunk",
]  # sure to hit, so kept out of seeded plans
_AIM_S = 1.5
_ZOMBIE_LIMIT_S = 30


class Fleet:
    """The running services, by name and number."""

    def __init__(self, folder, env):
        self._folder, self._env = folder, env
        self.processes = {}
        self.struck = set()  # not to be chosen again until healed

    def start(self, name):
        folder = self._folder / "-".join(map(str, name))
        self.processes[name] = ServiceProcess(folder, name[0], env=self._env, module=rigged.__name__)

    def kill(self, name):
        process = self.processes.pop(name)
        process.close()
        return process

    def healthy(self, service):
        return sorted(name for name in self.processes if name[0] == service and name not in self.struck)

    def crashes(self):
        return [
            p
            for name, p in self.processes.items()
            if name not in self.struck and p.process.poll() is not None
        ]

    def close(self):
        for name in list(self.processes):
            self.kill(name)


class Faults:
    def __init__(self, fleet, kafka, bus, namespace, random):
        self._fleet, self._kafka, self._bus, self._random = fleet, kafka, bus, random
        self._namespace = namespace
        self._broker_is_down = False
        self.kinds = {
            "worker killed": lambda: self._kill("conversion"),
            "reporter killed": lambda: self._kill("sdr"),
            "worker frozen": lambda: self._freeze("conversion"),
            "reporter frozen": lambda: self._freeze("sdr"),
            "broker restarted": self._restart_broker,
            "rebalance": self._rebalance,
            "state deleted": lambda: self._kill("conversion", shutil.rmtree),
            "state damaged": lambda: self._kill("conversion", self._damage),
            MID_CHUNK[0]: lambda: self._kill_mid_chunk("conversion"),
            MID_CHUNK[1]: lambda: self._kill_mid_chunk("sdr"),
        }

    def plan(self, count):
        """Every kind once, then any but a broker's restart, in a seeded order."""
        kinds = [kind for kind in self.kinds if kind not in MID_CHUNK]
        extra = [kind for kind in kinds if kind != "broker restarted" and not kind.startswith("state")]
        plan = [*kinds, *self._random.choices(extra, k=max(0, count - len(kinds)))][:count]
        self._random.shuffle(plan)
        return plan

    def can_strike(self, kind):
        if kind == "broker restarted":
            return not self._broker_is_down
        healthy = self._fleet.healthy("sdr" if kind.startswith("reporter") else "conversion")
        working = [name for name in healthy if self._fleet.processes[name].partitions()]
        return bool(working) and (len(healthy) > 1 or not kind.endswith("frozen"))

    def _victim(self, service):
        """A process that has just written a record, so that the fault is likely to hit an open transaction."""
        owners = {
            p: name for name in self._fleet.healthy(service) for p in self._fleet.processes[name].partitions()
        }
        places = [Place(f"{self._namespace}.{OUTPUT_OF[service]}", partition) for partition in owners]
        deadline = time.monotonic() + _AIM_S
        try:
            before = self._bus.ends(places)
            while time.monotonic() < deadline:
                for place, end in self._bus.ends(places).items():
                    if end > before[place] + 1:  # more than a commit's marker
                        return owners[place.partition]
                time.sleep(0.005)
        except BusInterruptedError:
            pass
        return self._random.choice(sorted(set(owners.values())) or self._fleet.healthy(service))

    def _kill(self, service, spoil_state=None):
        name = self._victim(service)
        state = self._fleet.kill(name).folder / ".swapover"
        if spoil_state and state.exists():
            spoil_state(state)
        self._fleet.start(name)
        yield

    def _kill_mid_chunk(self, service):
        fleet, name = self._fleet, self._victim(service)
        victim = fleet.processes[name]
        (victim.folder / rigged.DIE_MID_CHUNK).touch()
        fleet.struck.add(name)
        deadline = time.monotonic() + _ZOMBIE_LIMIT_S
        while victim.process.poll() is None and time.monotonic() < deadline:
            yield
        fleet.kill(name)
        (victim.folder / rigged.DIE_MID_CHUNK).unlink(missing_ok=True)
        fleet.start(name)
        fleet.struck.remove(name)

    def _damage(self, state):
        for file in sorted(state.rglob("*.sqlite"))[:1]:
            file.with_name(f"{file.name}-wal").unlink(missing_ok=True)
            with file.open("r+b") as opened:
                opened.seek(self._random.choice([0, 4096]))
                opened.write(self._random.randbytes(4096))

    def _freeze(self, service):
        """Stop a process until another has been given a partition of its, and then wake it."""
        fleet, name = self._fleet, self._victim(service)
        zombie = fleet.processes[name]
        zombie.send(signal.SIGSTOP)
        fleet.struck.add(name)
        owned, deadline = set(zombie.partitions()), time.monotonic() + _ZOMBIE_LIMIT_S
        while time.monotonic() < deadline:
            yield
            if any(
                owned.intersection(fleet.processes[other].partitions()) for other in fleet.healthy(service)
            ):
                break
        wake_at = time.monotonic() + self._random.uniform(0, 1)  # before or after its successor fences it
        while time.monotonic() < wake_at:
            yield
        zombie.send(signal.SIGCONT)
        fleet.struck.remove(name)

    def _restart_broker(self):
        node = self._random.randrange(self._kafka.nodes)
        self._broker_is_down = True
        self._kafka.kill(node)
        self._kafka.start(node)
        while not self._kafka.answers(node):
            yield
        self._broker_is_down = False

    def _rebalance(self):
        """A third worker joins. If there are three, one is asked to leave."""
        fleet = self._fleet
        if absent := [name for number in range(3) if (name := ("conversion", number)) not in fleet.processes]:
            fleet.start(absent[0])
            yield
            return
        name = self._victim("conversion")
        leaver = fleet.processes[name]
        leaver.send(signal.SIGTERM)
        fleet.struck.add(name)
        while leaver.process.poll() is None:
            yield
        fleet.struck.remove(name)
        if leaver.process.returncode == 0:  # otherwise it stays, and is reported as a crash
            del fleet.processes[name]
