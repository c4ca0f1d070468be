"""The faults. Each strikes at once, returns when it has healed, and says whether it really struck."""

import os
import shutil
import signal
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from random import Random
from typing import NamedTuple

from services.runtime.assignments import AssignmentLog
from tests.chaos import rigged
from tests.chaos.cluster import NODES, Cluster
from tests.chaos.fleet import Member, ServiceError, has_disks, wait_until
from tests.chaos.proxy import Trouble
from topics.bus import Message
from topics.catalogue import SHARES
from topics.events.shares import PartitionsShared
from topics.settings import BusSettings

SESSION_S = 3  # after which a silent member loses its partitions
TIMEOUT_S = 5  # the services' wait for one answer
_AIM_S = 8
_NETWORK_S = (0.3, 0.3, 1, 1, SESSION_S + 0.5, TIMEOUT_S + 2.5)


@dataclass(frozen=True)
class Strike:
    victim: Member  # it has a transaction open, or has only just committed it
    peers: list[Member]
    cluster: Cluster
    chance: Random


def kill(strike, spoil=lambda strike: True):
    strike.victim.process.kill()
    is_spoilt = spoil(strike)
    strike.victim.start()
    return is_spoilt


def delete_state(strike):
    folders = list(strike.victim.state.iterdir())
    for folder in folders:
        shutil.rmtree(folder)
    return bool(folders)


def damage_state(strike):
    files = sorted(strike.victim.state.rglob("*.sqlite"))
    for file in files:
        file.with_name(f"{file.name}-wal").unlink(missing_ok=True)
        with file.open("r+b") as opened:
            opened.seek(strike.chance.choice([0, 4096]))
            opened.write(strike.chance.randbytes(4096))
    return bool(files)


def damage_kept_preview(strike):
    """Under a worker that lives on, since a new one would not use it."""
    has_struck = False
    for file in strike.victim.state.rglob("*.preview"):
        with suppress(FileNotFoundError), file.open("r+b") as opened:
            if size := opened.seek(0, os.SEEK_END):
                opened.seek(strike.chance.randrange(size))
                opened.write(strike.chance.randbytes(16))
                has_struck = True
    return has_struck


def swap_shares(strike):
    """The workers change partitions with no rebalance, so only the transactional ids keep them apart."""
    settings = BusSettings(bus=f"kafka://{strike.cluster.servers}", namespace=strike.victim.namespace)
    with strike.cluster.calm, closing(settings.open()) as bus:
        with closing(AssignmentLog(bus, settings.catalogue, partitions=2)) as log:
            swapped = PartitionsShared(shares=(log.latest() or ((0,), (1,)))[::-1])
        known = len(strike.victim.assignments())
        bus.publish([Message(settings.catalogue.name(SHARES), swapped.encode(), partition=0)])
    return wait_until(lambda: len(strike.victim.assignments()) > known, SESSION_S)


def kill_while_rebuilding(strike):
    """The second death is the one that counts."""
    victim = strike.victim
    kill(strike, delete_state)
    has_begun = wait_until(lambda: any(victim.state.rglob("*.sqlite")), _AIM_S)
    time.sleep(strike.chance.uniform(0, 0.3))
    return kill(strike) and has_begun


def kill_mid_chunk(strike):
    victim, mark = strike.victim, strike.victim.folder / rigged.DIE_MID_CHUNK
    mark.touch()
    victim.process.wait(_AIM_S)
    _check_alive_or(victim, -signal.SIGKILL)
    victim.process.kill()
    has_died = not mark.exists()
    mark.unlink(missing_ok=True)
    victim.start()
    return has_died


def freeze(strike):
    """Until another has been given a partition of its. It wakes before or after that one fences it."""
    zombie = strike.victim
    if not zombie.assignments():  # A reporter publishes its reference data before it joins.
        return False
    zombie.process.send(signal.SIGSTOP)
    owned = set(zombie.assignments()[-1])
    known = {peer.process: len(peer.assignments()) for peer in strike.peers}

    def is_succeeded():
        news = (each for peer in strike.peers for each in peer.assignments()[known.get(peer.process, 0) :])
        return any(map(owned.intersection, news))

    is_zombie = wait_until(is_succeeded, SESSION_S + _AIM_S)
    time.sleep(strike.chance.uniform(0, 1))
    zombie.process.send(signal.SIGCONT)
    return is_zombie


def leave_and_join(strike):
    strike.victim.ask_to_stop()
    strike.victim.check_stopped()
    time.sleep(strike.chance.uniform(0, 1))
    strike.victim.start()
    return True


def fill_disk(strike):
    """The worker must stop and name its state, or go on without a checkpoint. Then there is room again."""
    victim, ballast = strike.victim, strike.victim.state / "ballast"
    process, unsaved = victim.process, len(victim.process.events("checkpoint_not_saved"))

    def has_noticed():
        with ballast.open("ab", buffering=0) as file:
            while (room := os.statvfs(ballast)).f_bavail:
                try:
                    os.posix_fallocate(file.fileno(), ballast.stat().st_size, room.f_bavail * room.f_frsize)
                except OSError:  # the worker took some first
                    continue
        return process.status is not None or len(process.events("checkpoint_not_saved")) > unsaved

    noticed = wait_until(has_noticed, _AIM_S)
    ballast.unlink()
    # It may have met the full disk at the last moment, and be on its way out.
    if process.wait(0.5) is not None and "swapover: state " not in process.text():
        raise ServiceError(f"{victim.name} did not name its full disk: {process.ending()}")
    _check_alive_or(victim, 2)
    return kill(strike) and noticed


def _check_alive_or(victim, status):
    if victim.process.status not in (None, status):
        raise ServiceError(f"{victim.name} crashed: {victim.process.ending()}")


def spoil_network(strike, target=None, **how):
    """For a moment, or for longer than the session and the services' patience."""
    trouble = Trouble(target or strike.victim.name, **how)
    with strike.cluster.proxy.trouble(trouble):
        time.sleep(strike.chance.choice(_NETWORK_S))
    return trouble.hits > 0


def slow_network(strike):
    return spoil_network(strike, delay_s=strike.chance.uniform(0.1, 0.8))


def cut_off_broker(strike):
    """The other brokers still see it, so it stays the leader of its partitions."""
    return spoil_network(strike, strike.chance.choice(strike.cluster.proxy.ports), cuts=True)


def restart_brokers(strike, count):
    cluster, nodes = strike.cluster, strike.chance.sample(range(NODES), count)
    for step in cluster.kill, cluster.start, cluster.wait_for:
        for node in nodes:
            step(node)
    return True


def freeze_brokers(strike):
    """Two, for longer than the controller waits for them."""
    nodes = strike.chance.sample(range(NODES), 2)
    strike.cluster.send(nodes, signal.SIGSTOP)
    time.sleep(TIMEOUT_S + 2)
    strike.cluster.send(nodes, signal.SIGCONT)
    for node in nodes:
        strike.cluster.wait_for(node)
    return True


class Kind(NamedTuple):
    name: str
    service: str  # whose open transaction it is aimed at
    strike: Callable[[Strike], bool]
    of_brokers: bool = False


def _of_each(name, strike):
    called = {"conversion": "worker", "sdr": "reporter", "reports": "reports", "delivery": "delivery"}
    return [Kind(f"{who} {name}", service, strike) for service, who in called.items()]


MID_CHUNK = _of_each("killed mid-chunk", kill_mid_chunk)
KEPT_DAMAGED = Kind("kept preview damaged", "conversion", damage_kept_preview)
OF_SERVICES = [
    *_of_each("killed", kill),
    *MID_CHUNK,
    *_of_each("frozen", freeze),
    *_of_each("leaving and joining", leave_and_join),
    *_of_each("cut off", partial(spoil_network, cuts=True)),
    *_of_each("stalled", partial(spoil_network, stalls=True)),
    *_of_each("losing answers", partial(spoil_network, loses_answers=True)),
    *_of_each("slowed", slow_network),
    Kind("state deleted", "conversion", partial(kill, spoil=delete_state)),
    Kind("state damaged", "conversion", partial(kill, spoil=damage_state)),
    KEPT_DAMAGED,
    Kind("shares swapped", "conversion", swap_shares),
    Kind("worker killed while rebuilding", "conversion", kill_while_rebuilding),
    *([Kind("disk full", "conversion", fill_disk)] if has_disks() else []),
]
BROKER_CUT_OFF = Kind("broker cut off", "conversion", cut_off_broker, of_brokers=True)
OUTAGES = [
    Kind("two brokers down", "conversion", partial(restart_brokers, count=2), of_brokers=True),
    Kind("broker restarted", "conversion", partial(restart_brokers, count=1), of_brokers=True),
    Kind("two brokers frozen", "conversion", freeze_brokers, of_brokers=True),
]
