"""The files of an output folder as items."""

import os
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from urllib.parse import unquote

from lxml import etree

from pricing.errors import InputError
from services.rehearsal.indicative_items import Report, streamed_rows
from services.rehearsal.items import Fields, Item, document_fields, without_offsets

_INDICATIVE = "IRS_IBORCONV_"
_DAY_IN_NAME = re.compile(r"_(\d{4})(\d\d)(\d\d)(?=_EOD$|$)")
_CONFIRMATION = re.compile(r"(.+)-([A-Z]+)\.xml").fullmatch
_TRADE_COLUMNS = ("Cleared Trade ID", "trade_id", "Trade identifier", "source")  # the first that is filled
_HOLDING_COLUMNS = ("firm", "account", "Position Account ID", "product", "month", "put_call", "strike")
_ORIGINAL_COLUMN = "CONVERTED_TRADE_ID"


class FolderItems:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        files = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
        self.reports = [Report.in_file(path) for path in files if path.name.startswith(_INDICATIVE)]
        others = [path for path in files if not path.name.startswith(_INDICATIVE)]
        self._tables = [path for path in others if path.suffix == ".csv"]
        self._batches = [path for path in others if path.suffix == ".xml"] + sorted(
            folder.glob("fixml/*.xml")
        )
        if not (self.reports or self._tables):
            raise InputError(f"{folder} holds no output: it has no outcomes.csv and no report")
        known = {*self._tables, *self._batches, folder / "fpml", folder / "fixml"}
        self.passed_over = [path.name for path in others if path not in known]

    def __iter__(self) -> Iterator[Item]:
        for report in self.reports:
            yield from map(report.item, report.rows())
        for path in self._tables:
            yield from _table_items(path)
        for path in self._batches:
            yield from _batch_items(path)
        if (self._folder / "fpml").is_dir():
            yield from _confirmation_items(self._folder / "fpml")


def _record_and_day(path: Path) -> tuple[str, str]:
    """The day is taken out of the name, so that a close that was moved still finds its counterpart."""
    found = _DAY_IN_NAME.search(path.stem)
    return _DAY_IN_NAME.sub("", path.stem) + path.suffix, "-".join(found.groups()) if found else ""


def _table_items(path: Path) -> Iterator[Item]:
    record, day = _record_and_day(path)
    rows = (cells for _, cells in streamed_rows(path) if cells)
    names = next(rows, [])
    for cells in rows:
        row = dict(zip(names, cells, strict=False))
        if len(cells) > len(names):
            row["further cells"] = ",".join(cells[len(names) :])
        trade = next(filter(None, map(row.get, _TRADE_COLUMNS)), None)
        trade = trade or " ".join(filter(None, map(row.get, _HOLDING_COLUMNS))) or cells[0]
        content = "\x1f".join(names + cells).encode()
        original = row.get(_ORIGINAL_COLUMN, "")
        yield Item(without_offsets(trade), record, day, content, partial(_row_fields, row), original)


def _row_fields(row: dict[str, str]) -> Fields:
    return {name: without_offsets(text) for name, text in row.items()}


def _batch_items(path: Path) -> Iterator[Item]:
    """The reports in an ISO 20022 or FIXML document."""
    record, day = _record_and_day(path)
    try:
        for _, report in etree.iterparse(str(path), tag=("{*}Rpt", "{*}TrdCaptRpt"), resolve_entities=False):
            trade = report.get("RptID") or (report.findtext(".//{*}TechRcrdId") or "").partition("-")[2]
            content = etree.tostring(report, with_tail=False)
            yield Item(trade, record, day, content, partial(document_fields, content))
            report.clear()
            while report.getprevious() is not None:
                del report.getparent()[0]
    except etree.XMLSyntaxError as error:
        raise InputError(f"{path} is not well-formed XML: {error}") from None


def _confirmation_items(folder: Path) -> Iterator[Item]:
    with os.scandir(folder) as entries:  # there may be millions, so they are never listed
        for entry in entries:
            if entry.is_file() and (named := _CONFIRMATION(entry.name)):
                content = Path(entry.path).read_bytes()
                yield Item(
                    unquote(named[1]), f"fpml {named[2]}", "", content, partial(document_fields, content)
                )
