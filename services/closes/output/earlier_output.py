"""Knowing an earlier run's files in a folder. A name is not enough, since users keep their own files there too."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import date, datetime, timedelta
from html import unescape
from pathlib import Path
from typing import Any
from urllib.parse import unquote
from zipfile import BadZipFile, ZipFile

from conversion.trade import Trade
from fpml.reading.documents import read_document
from reports.catalogue import (
    BILL,
    CLIENT_STATEMENT_NAME,
    HELD,
    INDICATIVE,
    REGISTER,
    STATEMENT_NAME,
    Report,
    Reports,
    identify,
)
from reports.csv_out import csv_line
from reports.files_out import safe_name
from reports.output_folder import report_files

_HEAD_BYTES = 2**14
_FEWEST_COLUMNS = 20  # of a released table that has gained some
_SAME_CLOSE = timedelta(hours=12)
_OWN_HEADER = re.compile(
    rb"<header><messageId [^>]*>[^<]+-(?:CLEARED|TERMINATED|AMENDED)[^<]*</messageId><sentBy .*?"
    rb"<creationTimestamp>(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ)</creationTimestamp></header>"
)
_OWN_NAME = re.compile(r"[\w%~-]+-(?:CLEARED|TERMINATED|AMENDED(?:-\d+)?)\.xml")


def tables_of(folder: Path, day: date, reports: Reports) -> Iterator[Path]:
    """The day's files of these reports, and their XML forms. A numbered report is never replaced."""
    if BILL in reports and (bill := folder / BILL.name).is_file() and has_header(bill, BILL):
        yield bill  # it is of the whole of a run, like the outcomes
    for report in reports:
        if "{day}" in report.name and "{number}" not in report.name:
            for path, _, named_day in report_files(folder, report):
                if named_day == day and has_header(path, report):
                    yield path
            if report.xml_name:
                pattern = report.xml_name.format(firm="*", day=f"{day:%Y%m%d}")
                for path in folder.glob(pattern):
                    if identify(f"{path.stem}.csv", [report]) and _head(path).startswith(b"<?xml"):
                        yield path


def has_header(path: Path, report: Report[Any]) -> bool:
    """Whether the file has the report's columns, or the fewer of an earlier release."""
    header = report.header[:1] if report.columns.series else report.header
    ours, theirs = csv_line(header).rstrip().encode() + b",", _head(path).partition(b"\n")[0] + b","
    return theirs.startswith(ours) or (ours.startswith(theirs) and theirs.count(b",") >= _FEWEST_COLUMNS)


def made_from(table: Path) -> Iterator[Path]:
    """The workbook and the statement that were made from a table, unless someone has saved the workbook since."""
    with suppress(OSError, KeyError, BadZipFile), ZipFile(workbook := table.with_suffix(".xlsx")) as parts:
        properties = parts.read("docProps/core.xml")
        if b">swapover</dc:creator>" in properties and b"lastModifiedBy" not in properties:
            yield workbook
    if (found := identify(table.name, [REGISTER, INDICATIVE, HELD])) and found.day:
        statement = table.with_name(STATEMENT_NAME.format(firm=found.firm, day=found.day))
        of_clients = CLIENT_STATEMENT_NAME.format(firm=found.firm, day=found.day, account="*")
        for each in (statement, *table.parent.glob(of_clients)):
            if b"<title>Conversion statement: " in _head(each):
                yield each


def confirmations_of(folder: Path, *timestamps: datetime) -> Iterator[Path]:
    """The folder's confirmations from closes at about these times."""
    for path in folder.glob("fpml/*.xml"):
        if (sent := sent_at(path)) and any(abs(sent - each) < _SAME_CLOSE for each in timestamps):
            yield path


def confirmations_undone(folder: Path, is_open: Callable[[str], bool]) -> Iterator[Path]:
    """The confirmations, from any close, that ended or replaced a trade which this run has as open."""
    for path in folder.glob("fpml/*-TERMINATED.xml"):
        name = path.name.removesuffix("-TERMINATED.xml")
        if is_open(unquote(name)):
            yield from _with_replacements(path)


def _with_replacements(termination: Path) -> Iterator[Path]:
    if sent_at(termination):
        yield termination
        for trade in read_document(termination.read_bytes()):
            for name in map(safe_name, trade.replacement_ids if isinstance(trade, Trade) else ()):
                if sent_at(cleared := termination.with_name(f"{name}-CLEARED.xml")):
                    yield cleared
                yield from _with_replacements(termination.with_name(f"{name}-TERMINATED.xml"))


def sent_at(path: Path) -> datetime | None:
    """When a confirmation of ours was sent. None for any other file."""
    found = _OWN_NAME.fullmatch(path.name) and _OWN_HEADER.search(_head(path))
    if not found or f">{unquote(path.stem)}" not in unescape(found[0].decode(errors="replace")):
        return None
    return datetime.fromisoformat(found[1].decode())


def _head(path: Path) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)
