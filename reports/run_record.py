"""What a close's tables do not say, and `explain` and the statement need: its program and its notes."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from pricing.errors import InputError
from reports.catalogue import MANIFEST_NAME, RUN_RECORD_NAME
from reports.files_out import whole_file

FORMAT = 1


class RunRecord(msgspec.Struct, frozen=True, omit_defaults=True):
    format: int
    program: Mapping[str, Any] | None = None  # its keys, unless it is the default program as shipped
    unread_columns: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # on the market
    rejected: int = 0  # in a run that writes no outcomes


class ListedAsHeld(msgspec.Struct, frozen=True):
    account: str
    trade_id: str
    outcome: str
    reason: str


class Manifest(msgspec.Struct, frozen=True):
    """As much of a delivered closing record as the readers of reports need."""

    format: int
    firm: str
    cycle: int
    kind: str
    held: tuple[ListedAsHeld, ...]
    program: Mapping[str, Any]


_Stored = TypeVar("_Stored", RunRecord, Manifest)


def write_record(folder: Path, day: date, record: RunRecord) -> None:
    """Like a table with no rows, a record with nothing to say is not written."""
    path = folder / RUN_RECORD_NAME.format(day=day)
    if record == RunRecord(FORMAT):
        path.unlink(missing_ok=True)
        return
    with whole_file(path) as file:
        file.write(msgspec.json.format(msgspec.json.encode(record, order="deterministic")) + b"\n")


def read_record(folder: Path, day: date) -> RunRecord:
    path = folder / RUN_RECORD_NAME.format(day=day)
    if path.is_file():
        return _read(path, RunRecord)
    return RunRecord(FORMAT, next((each.program for each in reversed(read_manifests(folder, day))), None))


def read_manifests(folder: Path, day: date) -> list[Manifest]:
    """Those of that day's closes of swaps, in order."""
    found = (
        _read(path, Manifest) for path in folder.glob(MANIFEST_NAME.format(firm="*", day=day, cycle="*"))
    )
    return sorted((each for each in found if each.kind == "swaps"), key=lambda each: each.cycle)


def _read(path: Path, kind: type[_Stored]) -> _Stored:
    try:
        record = msgspec.json.decode(path.read_bytes(), type=kind)
    except msgspec.DecodeError as error:
        raise InputError(f"{path}: is not as swapover wrote it: {error}") from None
    if record.format > FORMAT:
        raise InputError(f"{path}: has format {record.format}, which needs a later release")
    return record
