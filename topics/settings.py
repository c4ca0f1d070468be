"""Which bus to use and how to reach it, from flags and the environment."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from pricing.errors import InputError
from topics.bus import MAX_MESSAGE_BYTES, Bus, record_limit
from topics.catalogue import Catalogue

KAFKA_SCHEME = "kafka://"
_OPTION_PREFIX = "SWAPOVER_KAFKA_"


class Settings(BaseSettings):
    """Each field is also the variable SWAPOVER_<FIELD>. A flag outranks it."""

    model_config = SettingsConfigDict(env_prefix="SWAPOVER_", env_ignore_empty=True, frozen=True)

    @classmethod
    def load(cls, **flags: object) -> Self:
        """Flags that are None were not given."""
        try:
            return cls(**{name: value for name, value in flags.items() if value is not None})  # type: ignore[arg-type]
        except ValidationError as error:
            faults = (f"setting {fault['loc'][0]}: {fault['msg']}" for fault in error.errors())
            raise InputError("; ".join(faults)) from None

    def but(self, **flags: object) -> Self:
        return self.load(**dict(self) | {name: value for name, value in flags.items() if value is not None})


class BusSettings(Settings):
    bus: str
    namespace: str
    timeout_s: float = Field(default=30.0, gt=0, le=3600)  # the longest wait for one answer
    replicas: int | None = Field(default=None, ge=1)  # of new topics; by default 3, or every broker if fewer
    max_message_bytes: int | None = Field(
        default=None, ge=10**6, le=MAX_MESSAGE_BYTES
    )  # by default, that of trades
    firm_retention_days: int | None = Field(default=None, ge=1, le=36_500)  # by default, for ever
    client_config: Path | None = None  # a file of librdkafka options
    client_options: tuple[SecretStr, ...] = ()  # each KEY=VALUE
    token_function: str | None = None  # MODULE:FUNCTION, for an OAUTHBEARER login
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @property
    def is_tape(self) -> bool:
        return "://" not in self.bus

    @property
    def catalogue(self) -> Catalogue:
        return Catalogue(self.namespace)

    def kafka_options(self) -> dict[str, str]:
        """librdkafka's options: the file's, then SWAPOVER_KAFKA_*, then the flags'."""
        options: dict[str, str] = {}
        if self.client_config:
            try:
                lines = self.client_config.read_text(encoding="utf-8-sig").splitlines()
            except UnicodeDecodeError:  # a guess would garble a password, and show only as a refused login
                raise InputError(f"{self.client_config}: save it as UTF-8") from None
            options |= _parse_options(lines, f"{self.client_config}, line")
        for name, value in os.environ.items():
            if name.startswith(_OPTION_PREFIX):
                option = name.removeprefix(_OPTION_PREFIX).lower()
                options[option.replace("_", ".").replace("..", "_")] = value
        return options | _parse_options((o.get_secret_value() for o in self.client_options), "--kafka option")

    def open(self, *, create: bool = False, firm: str | None = None) -> Bus:
        """`create` allows a tape that does not exist yet. With `firm`, reading needs only that firm's role."""
        if self.is_tape:
            from topics.tape import Tape

            limit = record_limit(self.max_message_bytes or MAX_MESSAGE_BYTES)
            return Tape(Path(self.bus), create=create, timeout_s=self.timeout_s, max_record_bytes=limit)
        servers = self.bus.removeprefix(KAFKA_SCHEME).rstrip("/")
        if "@" in servers:
            raise InputError(
                "--bus takes no user or password: set SWAPOVER_KAFKA_SASL_USERNAME and _PASSWORD"
            )
        if not servers or "/" in servers:
            raise InputError(f"--bus {self.bus}: write kafka://host:port, or a tape's path")
        from topics.kafka.clients import Clients
        from topics.kafka.cluster import Kafka
        from topics.kafka.standard import Standard
        from topics.kafka.tokens import TokenFunction

        readers = (
            self.catalogue.group("reader")
            if firm is None
            else self.catalogue.firm_group_prefix(firm) + "reader"
        )
        tokens = TokenFunction(self.token_function) if self.token_function else None
        standard = Standard(
            servers, self.catalogue, self.replicas, self.max_message_bytes, self.firm_retention_days
        )
        return Kafka(Clients(servers, self.kafka_options(), readers, self.timeout_s, tokens), standard)


def _parse_options(lines: Iterable[str], label: str) -> dict[str, str]:
    options = {}
    for number, line in enumerate(map(str.strip, lines), 1):
        if line and not line.startswith("#"):
            key, equals, value = line.partition("=")
            if not equals:  # the line itself may be a secret, so it is not quoted
                raise InputError(f"{label} {number}: write it as KEY=VALUE")
            options[key.strip()] = value.strip()
    return options
