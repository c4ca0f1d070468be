"""The files of an output folder as items."""

import os
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from urllib.parse import unquote

from lxml import etree

from pricing.errors import InputError
from reports.catalogue import INDICATIVE, REGISTER, columns_in
from reports.columns import CASH
from reports.firms import register_terms
from reports.firms.register import ITEMS
from reports.inputs.auction import ACCOUNT
from reports.tables.files import SUFFIXES, streamed_rows
from swapover.rehearsal.indicative_items import IndicativeTable
from swapover.rehearsal.items import DiffItem, Fields, document_fields, without_offsets

_DAY_IN_NAME = re.compile(r"_(\d{4})(\d\d)(\d\d)(?=(?:_EOD)?\.\w+$)")
_CONFIRMATION = re.compile(r"(.+)-([A-Z]+(?:-\d+)?)\.xml").fullmatch
# A row is about the trade in the first of these columns that is filled in.
_TRADE_COLUMNS = ("Cleared Trade ID", "Trade ID", "trade_id", "Trade identifier", "source")
_HOLDING_COLUMNS = ("firm", "account", ACCOUNT, "product", "month", "put_call", "strike")
_ORIGINAL_COLUMN = "CONVERTED_TRADE_ID"

_Reader = Callable[[Path, str, str], Iterator[DiffItem]]  # of a path, its record's name and its day


class FolderItems:
    def __init__(self, folder: Path) -> None:
        if not any(folder.glob("*.csv")):
            raise InputError(f"{folder} holds no output: it has no outcomes.csv and no report")
        self._folder = folder
        self._parts: list[tuple[_Reader, Path]] = []
        self.reports: list[IndicativeTable] = []
        self.passed_over: list[str] = []
        self._survey(folder)

    def _survey(self, folder: Path) -> None:
        for path in sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$"))):
            if path.suffix == ".xlsx" and path.with_suffix(".csv").exists():
                continue  # the same table again
            if path.is_dir() and path.name == "fpml":
                self._parts.append((_confirmation_items, path))
            elif path.is_dir() and not path.is_symlink():
                self._survey(path)
            elif (
                path.name.startswith(INDICATIVE.prefix) and path.suffix in SUFFIXES and folder == self._folder
            ):
                self.reports.append(IndicativeTable.in_file(path))
            elif reader := {".csv": _table_items, ".xml": _batch_items}.get(path.suffix):
                self._parts.append((reader, path))
            else:
                self.passed_over.append(str(path.relative_to(self._folder)))

    def __iter__(self) -> Iterator[DiffItem]:
        for report in self.reports:
            yield from map(report.item, report.rows())
        for reader, path in self._parts:
            # The day is taken out of the name, so that a close that was moved still finds its counterpart.
            name = path.relative_to(self._folder).as_posix()
            day = _DAY_IN_NAME.search(name)
            yield from reader(path, _DAY_IN_NAME.sub("", name), "-".join(day.groups()) if day else "")


def _table_items(path: Path, record: str, day: str) -> Iterator[DiffItem]:
    rows = (cells for _, cells in streamed_rows(path) if cells)
    names = next(rows, [])
    # A register of the first release has no terms, so they are not compared.
    is_register = path.name.startswith(REGISTER.prefix)
    unstated = dict.fromkeys(
        name for name in register_terms.COLUMNS.types if is_register and name not in names
    )
    cash = columns_in(path.name, names).of_type(CASH)
    for cells in rows:
        row = dict(zip(names, cells, strict=False))
        if len(cells) > len(names):
            row["further cells"] = ",".join(cells[len(names) :])
        trade = next(filter(None, map(row.get, _TRADE_COLUMNS)), None)
        trade = trade or " ".join(filter(None, map(row.get, _HOLDING_COLUMNS))) or cells[0]
        content = "\x1f".join(names + cells).encode()
        original = row.get(_ORIGINAL_COLUMN, "")
        items = _ledger_items(row.pop(ITEMS, ""))
        fields = partial(_row_fields, row | items, unstated)
        yield DiffItem(without_offsets(trade), record, day, content, fields, original, (*cash, *items))


def _ledger_items(cell: str) -> dict[str, str]:
    """Each amount is a field of its own, so that the cash tolerance applies to it."""
    items = (each.split() for each in cell.split(";") if each)
    return {
        " ".join([f"{ITEMS} {number}:", *words[:3], *words[4:]]): "".join(words[3:4])
        for number, words in enumerate(items, 1)
    }


def _row_fields(row: dict[str, str], unstated: dict[str, None]) -> Fields:
    return {**unstated, **{name: without_offsets(text) for name, text in row.items()}}


def _batch_items(path: Path, record: str, day: str) -> Iterator[DiffItem]:
    """The reports in an ISO 20022 or FIXML document. Any other document is one item."""
    reports = etree.iterparse(str(path), tag=("{*}Rpt", "{*}TrdCaptRpt"), resolve_entities=False)
    report = None
    try:
        for _, report in reports:
            trade = report.get("RptID") or (report.findtext(".//{*}TechRcrdId") or "").partition("-")[2]
            yield _document_item(trade, record, day, etree.tostring(report, with_tail=False))
            report.clear()
            while report.getprevious() is not None:
                del report.getparent()[0]
    except etree.XMLSyntaxError as error:
        raise InputError(f"{path} is not well-formed XML: {error}") from None
    if report is None:
        yield _document_item(path.stem, record, day, path.read_bytes())


def _confirmation_items(folder: Path, record: str, day: str) -> Iterator[DiffItem]:
    with os.scandir(folder) as entries:  # there may be millions, so they are never listed
        for entry in entries:
            if entry.is_file() and (named := _CONFIRMATION(entry.name)):
                yield _document_item(
                    unquote(named[1]), f"{record} {named[2]}", day, Path(entry.path).read_bytes()
                )


def _document_item(trade: str, record: str, day: str, content: bytes) -> DiffItem:
    return DiffItem(trade, record, day, content, partial(document_fields, content))
