"""The event on `nights.<firm>`: all that one cycle sent to one firm."""

import hashlib
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import Any

import msgspec

from topics import headers
from topics.bus import Message
from topics.events.base import read_struct

CLOSING_FORMAT = 1
CLOSING_RECORD = "closing_record"


class AccountCash(msgspec.Struct, frozen=True):
    account: str
    origin: str | None
    currency: str
    value_date: date | None
    amount: Decimal  # positive when paid to the account


class HeldTrade(msgspec.Struct, frozen=True, order=True):
    account: str
    trade_id: str
    outcome: str  # "held" or "rejected". Any other is of a trade that would be held when it is due
    reason: str


class ReportFile(msgspec.Struct, frozen=True):
    name: str
    sha256: str


class ClosingRecord(msgspec.Struct, frozen=True, kw_only=True, tag=CLOSING_RECORD):
    """It follows the cycle's last message to the firm."""

    format: int = CLOSING_FORMAT
    firm: str
    business_date: date
    cycle: int
    kind: str
    confirmations: int
    transfers: int
    digest: str  # of the confirmations and the transfers
    cash: tuple[AccountCash, ...]
    held_count: int
    held: tuple[HeldTrade, ...]  # as many as one record can carry
    reports: tuple[ReportFile, ...]
    program: dict[str, Any]  # its keys, without the house's controls

    @property
    def messages(self) -> int:
        return self.confirmations + self.transfers


def digest_of(sha256s: Iterable[bytes]) -> str:
    """The SHA-256 of the messages' own, sorted and in hex, one to a line. So partitions may be read in any order."""
    digest = hashlib.sha256()
    for each in sorted(sha256s):
        digest.update(f"{each.hex()}\n".encode())
    return digest.hexdigest()


def closing_message(topic: str, record: ClosingRecord, most_bytes: int) -> Message:
    """The count and the digest are headers too, so that a consumer can check a night without reading JSON."""
    while len(value := msgspec.json.encode(record)) > most_bytes and record.held:
        record = msgspec.structs.replace(record, held=record.held[: len(record.held) // 2])
    told = {
        headers.MESSAGE_ID: f"{record.business_date}-cycle-{record.cycle}-{hashlib.sha256(value).hexdigest()[:16]}",
        headers.TYPE: CLOSING_RECORD,
        headers.CYCLE: str(record.cycle),
        headers.BUSINESS_DATE: str(record.business_date),
        headers.MESSAGE_COUNT: str(record.messages),
        headers.DIGEST: record.digest,
    }
    return Message(topic, value, None, told, partition=0)


def as_file(record: ClosingRecord) -> bytes:
    return msgspec.json.format(msgspec.json.encode(record)) + b"\n"


_decode = msgspec.json.Decoder(ClosingRecord).decode


def read_closing_record(value: bytes, label: str) -> ClosingRecord:
    return read_struct(_decode, value, label, CLOSING_FORMAT)
