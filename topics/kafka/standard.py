"""The settings that the guarantee needs of a topic: those to make it with, and the faults of one that exists."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from topics.bus import MAX_MESSAGE_BYTES, Fault
from topics.catalogue import CYCLES, TRADES, Catalogue, Retention
from topics.kafka.admin import Setup

_USUAL_REPLICAS = 3
_FOR_EVER = -1
_DAY_MS = 86_400_000
_SIZE, _IN_SYNC = "max.message.bytes", "min.insync.replicas"

Models = Mapping[str, Setup]  # by name, those of `Standard.models` that exist


@dataclass(frozen=True, slots=True)
class Standard:
    """What the settings leave open follows the namespace's first topics."""

    servers: str
    catalogue: Catalogue
    replicas: int | None = None
    max_message_bytes: int | None = None
    firm_retention_days: int | None = None

    @property
    def models(self) -> tuple[str, str]:
        """Others may have made `trades`, so a topic that only swapover writes has a say too."""
        return self._trades, self.catalogue.name(CYCLES)

    @property
    def _trades(self) -> str:
        return self.catalogue.name(TRADES)

    def _of_trades(self, models: Models, key: str, otherwise: int) -> int:
        config = models[self._trades].config if self._trades in models else None
        return int((config or {}).get(key, otherwise))

    def message_bytes(self, models: Models) -> int:
        return self.max_message_bytes or min(
            MAX_MESSAGE_BYTES, self._of_trades(models, _SIZE, MAX_MESSAGE_BYTES)
        )

    def new_replicas(self, models: Models, brokers: int) -> int:
        return self.replicas or max(min(_USUAL_REPLICAS, brokers), _replicas_of(models))

    def config(self, topic: str, replicas: int, models: Models) -> dict[str, str]:
        known = self.catalogue.topic_named(topic)
        days = self.firm_retention_days if known and known.retention is Retention.MAY_EXPIRE else None
        in_sync = max(replicas // 2 + 1 if replicas > 2 else 1, self._of_trades(models, _IN_SYNC, 1))
        return {
            "cleanup.policy": "delete",
            "retention.ms": str(days * _DAY_MS if days else _FOR_EVER),
            "retention.bytes": str(_FOR_EVER),
            _SIZE: str(self.message_bytes(models)),
            "unclean.leader.election.enable": "false",
            _IN_SYNC: str(min(in_sync, replicas)),
        }

    def faults(self, topic: str, setup: Setup, models: Models) -> Iterator[Fault]:
        least = min(self.replicas or math.inf, _replicas_of(models))
        if setup.replicas and setup.replicas < least:
            yield self._too_few_replicas(topic, setup.replicas, int(least))
        if setup.config is None or setup.replicas is None:
            problem = "has settings that this login may not read, so they are not checked"
            yield Fault(topic, problem, "Run `swapover topics acls` as an administrator", is_warning=True)
            return
        wanted, found = self.config(topic, setup.replicas, models), setup.config
        wanted[_IN_SYNC] = "2" if setup.replicas > 2 else "1"  # more is the owner's choice
        if wrong := [key for key in wanted if key in found and not _will_do(key, found[key], wanted[key])]:
            has = ", ".join(f"{key}={found[key]}" for key in wrong)
            needs = ",".join(f"{key}={wanted[key]}" for key in wrong)
            mend = (
                f"Run `kafka-configs.sh --bootstrap-server {self.servers} --alter --entity-type topics "
                f"--entity-name {topic} --add-config {needs}`"
            )
            if "compact" in found.get("cleanup.policy", "") and "cleanup.policy" in wrong:
                mend += ". Compaction may have removed records already, and they must be published again"
            yield Fault(topic, f"has {has}, which can lose or refuse records", mend)

    def weaknesses(self, models: Models, brokers: int) -> Iterator[Fault]:
        """Of the namespace as a whole. Each may have been meant, which a setting can say."""
        usual, replicas = self.replicas or min(_USUAL_REPLICAS, brokers), _replicas_of(models)
        if 0 < replicas < usual:
            fault = self._too_few_replicas(self._trades, replicas, usual)
            yield fault._replace(mend=f"{fault.mend}, or set SWAPOVER_REPLICAS={replicas}", is_warning=True)
        if not self.max_message_bytes and (size := self.message_bytes(models)) < MAX_MESSAGE_BYTES:
            problem = f"has {_SIZE}={size}, which every client and new topic now follows"
            mend = f"Raise it to {MAX_MESSAGE_BYTES} on every topic, or set SWAPOVER_MAX_MESSAGE_BYTES={size}"
            yield Fault(self._trades, problem, mend, is_warning=True)

    def _too_few_replicas(self, topic: str, found: int, wanted: int) -> Fault:
        return Fault(
            topic,
            f"has {found} replica{'s' * (found > 1)} and needs {wanted}",
            f"List {wanted} brokers for each of its partitions in plan.json, and run `kafka-reassign-partitions.sh "
            f"--bootstrap-server {self.servers} --execute --reassignment-json-file plan.json`",
        )


def _replicas_of(models: Models) -> int:
    return max((setup.replicas or 0 for setup in models.values()), default=0)


def _will_do(key: str, found: str, wanted: str) -> bool:
    if key.startswith("retention."):
        return _span(found) >= _span(wanted)
    return int(found) >= int(wanted) if key in (_SIZE, _IN_SYNC) else found.lower() == wanted


def _span(limit: str) -> float:
    """Some tools write "for ever" as the largest number there is."""
    return int(limit) if 0 <= int(limit) < 2**62 else math.inf
