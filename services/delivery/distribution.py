"""Sharing out a cycle's reports: a firm gets its own files, and a client its own rows of them."""

import re
import shutil
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import structlog

from reports.catalogue import Audience, identify
from reports.columns import ACCOUNT
from reports.csv_out import escaped
from reports.files_out import safe_name
from services.delivery.destinations import Recipient
from services.runtime.worker import Pace, Steps

_ROWS_PER_TURN = 20_000
_CELL = rb'(?:(?:"[^"]*+")++|[^,\n]*+)'
log = structlog.get_logger()


def pack(reports: Path, recipients: Sequence[Recipient], out: Path) -> Steps:
    """Copy each recipient's files, or its rows of them, into its own folder under `out`."""
    by_firm = defaultdict(list)
    for each in recipients:
        by_firm[safe_name(each.firm)].append(each)
        (out / each.name).mkdir(parents=True)
    for path in sorted(reports.iterdir()):
        found = identify(path.name)
        if found is None or found.report.audience is not Audience.FIRM:
            continue
        readers = by_firm[found.firm]
        for each in readers:
            if each.accounts is None:
                shutil.copyfile(path, out / each.name / path.name)
                yield Pace.BUSY
        if clients := [each for each in readers if each.accounts]:
            yield from _share_rows(path, found.report.columns.of_type(ACCOUNT), clients, out)


def _share_rows(path: Path, account_columns: Sequence[str], clients: Sequence[Recipient], out: Path) -> Steps:
    rows = _rows(path)
    header = next(rows, b"")
    headings = header.rstrip().decode().split(",")
    column = next((headings.index(name) for name in account_columns if name in headings), None)
    if column is None:
        log.info("not_for_clients", file=path.name, cause="its rows name no account")
        return
    # No two accounts are written alike, so a cell is compared as it stands.
    account_in, owners = re.compile(rb"(?:%b,){%d}(%b)" % (_CELL, column, _CELL)).match, defaultdict(list)
    for client in clients:
        for account in client.accounts or ():
            owners[escaped(account).encode()].append(client.name)
    while some := list(islice(rows, _ROWS_PER_TURN)):
        shares = defaultdict(list)
        for row in some:
            for name in owners.get(found[1], ()) if (found := account_in(row)) else ():
                shares[name].append(row)
        for name, own in shares.items():
            with (out / name / path.name).open("ab") as file:
                file.writelines(own if file.tell() else [header, *own])
        yield Pace.BUSY


def _rows(path: Path) -> Iterator[bytes]:
    """Each may be several lines. The csv module is no use here, as it limits the length of a cell."""
    lines, quotes = [], 0
    with path.open("rb") as file:
        for line in file:
            lines.append(line)
            quotes += line.count(b'"')
            if quotes % 2 == 0:
                yield b"".join(lines)
                lines.clear()
