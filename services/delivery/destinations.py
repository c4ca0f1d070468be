"""Who is sent what, and where: the file given with --delivery."""

import posixpath
import tomllib
from collections import defaultdict
from datetime import date
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self
from urllib.parse import unquote, urlsplit

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from pricing.errors import InputError

REPOSITORY = "repository"
_SFTP_PORT, _AMQPS_PORT = 22, 5671
_NAME = r"^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$"


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    return (Path(str(info.context)) / path.expanduser()).resolve()


class Location(NamedTuple):
    folder: str
    host: str = ""  # empty for a folder of this machine
    port: int = 0
    user: str = ""

    def normalised(self) -> "Location":
        return self._replace(folder=self.folder.rstrip("/"))

    def enclosing(self) -> list["Location"]:
        """Itself and each folder above it, all normalised."""
        parts = self.normalised().folder.split("/")
        return [self._replace(folder="/".join(parts[:end])) for end in range(1, len(parts) + 1)]


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Address(_Table):
    to: str = Field(min_length=1)  # a folder, or sftp://user@host:port/folder
    key: Annotated[Path, AfterValidator(_beside_the_file)] | None = None  # the private one that logs in
    passphrase_file: Annotated[Path, AfterValidator(_beside_the_file)] | None = None
    host_key: str | tuple[str, ...] | None = None  # the server's public keys, of which it must have one
    upload: Literal["rename", "direct", "write_only"] = "rename"
    checksum: bool = True
    timeout_s: float = Field(30.0, gt=0, le=3600)
    _location: Location

    @property
    def location(self) -> Location:
        return self._location

    @property
    def host_keys(self) -> tuple[str, ...]:
        return (self.host_key,) if isinstance(self.host_key, str) else self.host_key or ()

    @model_validator(mode="after")
    def _locate(self, info: ValidationInfo) -> Self:
        if "://" not in self.to:
            if self.key or self.host_key or self.passphrase_file:
                raise ValueError("key and host_key are for sFTP: write `to` as sftp://user@host/folder")
            self._location = Location(str(_beside_the_file(Path(self.to), info)))
            return self
        url = urlsplit(self.to)
        if url.password is not None:
            raise ValueError("`to` takes no password: the login is by key")
        if url.scheme != "sftp" or not url.hostname or not url.username or url.query or url.fragment:
            raise ValueError("write `to` as sftp://user@host:port/folder, or as a folder's path")
        if not self.key or not self.host_key:
            raise ValueError(
                "sFTP needs `key`, the private key's file, and `host_key`, the server's public key"
            )
        folder = posixpath.normpath(unquote(url.path) or ".")
        self._location = Location(folder, url.hostname, url.port or _SFTP_PORT, unquote(url.username))
        return self


class Recipient(Address):
    """A firm, or with `accounts` one of its clients."""

    name: str = Field(pattern=_NAME)  # its receipts are kept under this
    firm: str = Field(min_length=1)
    accounts: frozenset[str] | None = Field(None, min_length=1)
    since: date = date.min


class Queue(_Table):
    """A firm's queue on an AMQP 1.0 broker."""

    name: str = Field(pattern=_NAME)
    firm: str = Field(min_length=1)
    to: str  # amqps://user@host:port/address
    password_file: Annotated[Path, AfterValidator(_beside_the_file)]
    ca_file: Annotated[Path, AfterValidator(_beside_the_file)]  # the certificates that vouch for the broker
    since: date = date.min
    timeout_s: float = Field(30.0, gt=0, le=3600)
    _location: Location

    @property
    def location(self) -> Location:
        """Its folder is the address on the broker."""
        return self._location

    @model_validator(mode="after")
    def _locate(self) -> Self:
        url = urlsplit(self.to)
        address = unquote(url.path.removeprefix("/"))
        if url.password is not None:
            raise ValueError("`to` takes no password: put it in `password_file`")
        if (
            url.scheme != "amqps"
            or not (url.hostname and url.username and address)
            or url.query
            or url.fragment
        ):
            raise ValueError("write `to` as amqps://user@host:port/address")
        self._location = Location(address, url.hostname, url.port or _AMQPS_PORT, unquote(url.username))
        return self


class Repository(Address):
    format: Literal["csv", "xml"] = "csv"
    batch_size: int = Field(10_000, ge=1, le=50_000)
    answers: str | None = Field(None, min_length=1)  # a folder on that server: absolute, or relative to `to`
    answers_every_s: float = Field(30.0, gt=0, le=86_400)

    @property
    def answers_folder(self) -> str:
        return posixpath.normpath(posixpath.join(self.location.folder, self.answers)) if self.answers else ""


class Destinations(_Table):
    recipient: tuple[Recipient, ...] = ()
    queue: tuple[Queue, ...] = ()
    repository: Repository | None = None

    @property
    def addresses(self) -> dict[str, Address]:
        named: dict[str, Address] = {each.name: each for each in self.recipient}
        return named | ({REPOSITORY: self.repository} if self.repository else {})

    @model_validator(mode="after")
    def _kept_apart(self) -> Self:
        names = [each.name.lower() for each in self.recipient] + [each.name.lower() for each in self.queue]
        if REPOSITORY in names or len(set(names)) < len(names):
            raise ValueError(f"each recipient needs a name of its own, other than {REPOSITORY!r}")
        if not (self.addresses or self.queue):
            raise ValueError("it has no [[recipient]] and no [repository], nor a [[queue]]")
        if len({each.location[:3] for each in self.queue}) < len(self.queue):
            raise ValueError("each [[queue]] needs an address of its own")
        addresses, names_at = self.addresses, defaultdict[Location, list[str]](list)
        for name, address in addresses.items():
            names_at[address.location.normalised()].append(name)
        for other, inner in reversed(addresses.items()):
            for name in (name for place in inner.location.enclosing() for name in names_at.get(place, ())):
                if name != other and not _may_hold(addresses[name], inner):
                    raise ValueError(f"{name} could read the files of {other}: give each a folder of its own")
        if self.repository and self.repository.answers_folder == self.repository.location.folder:
            raise ValueError("the repository's answers need a folder of their own")
        return self


def _may_hold(outer: Address, inner: Address) -> bool:
    """A firm's folder may hold those of its own clients."""
    if not isinstance(outer, Recipient) or not isinstance(inner, Recipient):
        return False
    return outer.accounts is None and outer.firm == inner.firm and outer.location != inner.location


def read_destinations(path: Path) -> Destinations:
    try:
        keys = tomllib.loads(path.read_text(encoding="utf-8-sig"))
        return Destinations.model_validate(keys, context=path.parent)
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path}: is not TOML: {error}") from None
    except ValidationError as error:
        faults = (
            " ".join(str(part + 1 if isinstance(part, int) else part) for part in fault["loc"])
            + f": {fault['msg'].removeprefix('Value error, ')}"
            for fault in error.errors()
        )
        raise InputError(f"{path}: {'; '.join(fault.lstrip(': ') for fault in faults)}") from None
