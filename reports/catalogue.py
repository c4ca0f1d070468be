"""Every report, once: its file's name, who may see it, the kind of close that writes it, and its columns."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from enum import Enum, auto
from functools import cached_property, lru_cache
from operator import itemgetter
from pathlib import Path, PurePath
from typing import Any, Generic, NamedTuple

from reports.columns import ACCOUNT, ID, TEXT, Column, Columns, Row
from reports.csv_out import csv_line
from reports.files_out import safe_name, whole_file
from reports.firms import (
    breaks,
    cash,
    corrections,
    discounting,
    indicative,
    listed,
    netting,
    register,
    scenarios,
)
from reports.sdr import record as sdr

Line = tuple[str, str, bytes]  # a file's name, a sort key, and one or more rows
HEADER_KEY = ""  # sorts first
_NAME_FIELDS = {"firm": r"(?P<firm>[\w%~-]+)", "day": r"(?P<day>[0-9]{8})", "number": r"[0-9]{1,7}"}


class Audience(Enum):
    HOUSE = auto()  # never delivered
    FIRM = auto()  # the firm in its name. A client gets the rows whose ACCOUNT column is its own


@dataclass(frozen=True, eq=False)
class Report(Generic[Row]):
    name: str  # may hold {firm}, {day} and {number}
    audience: Audience
    kind: str
    columns: Columns[Row]
    xml_name: str = ""  # of the same records as XML
    title: str = ""

    def __post_init__(self) -> None:
        if self.audience is Audience.FIRM and "{firm}" not in self.name:
            raise ValueError(f"{self.name} is for a firm, so its name needs {{firm}}")

    @property
    def prefix(self) -> str:
        return self.name.partition("{")[0]

    @property
    def header(self) -> tuple[str, ...]:
        return self.columns.header()

    def file_name(self, firm: str = "", day: date = date.min, number: int = 0) -> str:
        return _filled(self.name, firm, day, number)

    def xml_file_name(self, firm: str = "", day: date = date.min) -> str:
        return _filled(self.xml_name, firm, day, 0)

    def csv(self, row: Row) -> str:
        return ",".join(self.columns.texts(row)) + "\n"

    def line(
        self, key: str, rows: Iterable[Row], firm: str = "", day: date = date.min, number: int = 0
    ) -> Line:
        """Rows for a table that is sorted by key. The table's header is added when it is written."""
        return _filled(self.name, firm, day, number), key, _encoded("".join(map(self.csv, rows)))

    def header_line(self, series: Sequence[str], firm: str = "", day: date = date.min) -> Line:
        """A sorted table with a series of columns must be given its header."""
        return self.file_name(firm, day), HEADER_KEY, _encoded(csv_line(self.columns.header(series)))

    def write(
        self,
        folder: Path,
        rows: Iterable[Row],
        firm: str = "",
        day: date = date.min,
        series: Sequence[str] = (),
    ) -> None:
        """The whole file, with its rows in the order given."""
        with whole_file(folder / self.file_name(firm, day)) as file:
            file.write(self.header_line(series)[2])
            file.writelines(_encoded(self.csv(row)) for row in rows)

    @cached_property
    def pattern(self) -> re.Pattern[str]:
        """Matches the names of its files, without their folder."""
        parts = re.split(r"\{(\w+)\}", PurePath(self.name).name)
        return re.compile("".join(_NAME_FIELDS[p] if at % 2 else re.escape(p) for at, p in enumerate(parts)))


@lru_cache(maxsize=4096)
def _filled(name: str, firm: str, day: date, number: int) -> str:
    return name.format(firm=safe_name(firm), day=f"{day:%Y%m%d}", number=number)


def _encoded(text: str) -> bytes:
    return text.encode(errors="backslashreplace")


Reports = Sequence[Report[Any]]
REPORTS: list[Report[Any]] = []
HOUSE, FIRM = Audience


def _report(
    name: str, audience: Audience, kind: str, columns: Columns[Row], xml_name: str = "", *, title: str = ""
) -> Report[Row]:
    REPORTS.append(report := Report(name, audience, kind, columns, xml_name, title))
    return report


def _text_columns(**types: Any) -> Columns[Sequence[str | None]]:
    """For rows that are tuples in the same order."""
    return Columns(
        *(Column(heading, each, itemgetter(at)) for at, (heading, each) in enumerate(types.items()))
    )


OUTCOMES = _report(
    "outcomes.csv",
    HOUSE,
    "swaps",
    _text_columns(trade_id=ID, source=TEXT, outcome=TEXT, reason=TEXT, scope=TEXT),
    title="Every outcome, with its reason",
)
CONTROLS = _report(
    "controls.csv",
    HOUSE,
    "swaps",
    _text_columns(control=TEXT, status=TEXT, detail=TEXT),
    title="Each control's result",
)
ID_CLASHES = _report(
    "ID_CLASHES_{day}.csv",
    HOUSE,
    "swaps",
    _text_columns(trade_id=ID, firm=ID, account=ACCOUNT, original_trade_id=ID),
    title="Ids that several trades share",
)
INDICATIVE = _report(
    "IRS_IBORCONV_{firm}_{day}_EOD.csv",
    FIRM,
    "swaps",
    indicative.COLUMNS,
    title="Indicative conversion report",
)
HELD = _report(
    "IRSHELD_{firm}_{day}_EOD.csv",
    FIRM,
    "swaps",
    indicative.HELD_COLUMNS,
    title="Trades that are held, or would be",
)
REGISTER = _report("IRSTR_{firm}_{day}_EOD.csv", FIRM, "swaps", register.COLUMNS, title="Trade register")
FEES = _report("IRSFEE_{firm}_{day}_EOD.csv", FIRM, "swaps", register.FEE_COLUMNS, title="Conversion fees")
NETTING = _report("IRSNET_{firm}_{day}_EOD.csv", FIRM, "swaps", netting.COLUMNS, title="Netting and blending")
SDR = _report(
    "SDR_{day}.csv",
    HOUSE,
    "swaps",
    sdr.COLUMNS,
    "SDR_{day}.xml",
    title="Records for the swap data repository",
)
STATEMENT_NAME = "STATEMENT_{firm}_{day:%Y%m%d}.html"  # made from the register and the indicative report
CLIENT_STATEMENT_NAME = "STATEMENT_{firm}_{day:%Y%m%d}.{account}.html"
MANIFEST_NAME = "MANIFEST_{firm}_{day:%Y%m%d}_{cycle}.json"  # the closing record, among delivered files
RUN_RECORD_NAME = "RUN_{day:%Y%m%d}.json"
# No close writes the scenarios, and a firm writes the breaks for itself.
SCENARIOS = _report(
    "SCENARIOS_{day}.csv", HOUSE, "scenarios", scenarios.COLUMNS, title="Results under each scenario"
)
BREAKS = _report("breaks.csv", HOUSE, "verify", breaks.COLUMNS, title="Breaks against the firm's book")

POSTINGS = _report("IRSCASH_{firm}_{day}_EOD.csv", FIRM, "cash", cash.POSTINGS, title="Postings")
SETTLEMENT = _report(
    "SETTLEMENT_{day}.csv", HOUSE, "cash", cash.SETTLEMENT, title="Cash to pay or collect, by firm"
)
BILL = _report("CONVERSION_FEES.csv", HOUSE, "cash", cash.BILL, title="Conversion fees, by firm")

CORRECTIONS = _report(
    "IRSCORR_{firm}_{day}_{number}.csv", FIRM, "corrections", corrections.COLUMNS, title="Corrections"
)

TRANSITION = _report(
    "IRSDIS_{firm}_{day}_EOD.csv",
    FIRM,
    "discounting",
    discounting.TRANSITION,
    title="Discounting transition report",
)
TRADE_DELTAS = _report(
    "IRSDELTA_TRADE_{firm}_{day}_EOD.csv",
    FIRM,
    "discounting",
    discounting.TRADE_DELTAS,
    title="Discounting risk, by trade",
)
ACCOUNT_DELTAS = _report(
    "IRSDELTA_ACCOUNT_{firm}_{day}_EOD.csv",
    FIRM,
    "discounting",
    discounting.ACCOUNT_DELTAS,
    title="Discounting risk, by account",
)
REHEDGES = _report(
    "IRSHEDGE_{firm}_{day}_EOD.csv", FIRM, "discounting", discounting.REHEDGES, title="Re-hedging swaps"
)
SPREADS = _report(
    "IRSSPREAD_{firm}_{day}_EOD.csv",
    FIRM,
    "discounting",
    discounting.SPREADS,
    title="Spreads of the re-hedging swaps",
)
ENTRANTS = _report(
    "auction/accounts.csv", HOUSE, "discounting", discounting.ENTRANTS, title="Accounts in the auction"
)
BIDDERS_REGISTER = _report(
    "register.csv", HOUSE, "discounting", register.COLUMNS, title="A portfolio, as bidders see it"
)
BIDDERS_CASH_FLOWS = _report(
    "cashflows.csv", HOUSE, "discounting", discounting.CASH_FLOWS, title="A portfolio's cash flows"
)
ALLOCATIONS = _report(
    "allocations.csv", HOUSE, "discounting", discounting.ALLOCATIONS, title="The auction's charges"
)
AWARDS = _report("awards.csv", HOUSE, "discounting", discounting.AWARDS, title="The auction's awards")

LISTED_OUTCOMES = _report(
    "outcomes.csv", HOUSE, "listed", listed.OUTCOMES, title="Every outcome, with its reason"
)
TRANSFERS = _report("transfers.csv", HOUSE, "listed", listed.TRANSFERS, title="Offsets and onsets")
FIRM_TRANSFERS = _report(
    "transfers_{firm}_{day}.csv",
    FIRM,
    "listed",
    listed.FIRM_TRANSFERS,
    "fixml/transfers_{firm}_{day}.xml",
    title="Offsets and onsets",
)
POSITION_CHANGES = _report(
    "position_changes_{firm}_{day}.csv", FIRM, "listed", listed.POSITION_CHANGES, title="Position changes"
)
CONTRACT_MAP = _report(
    "indicative_cash_flow_{day}.csv",
    HOUSE,
    "listed",
    listed.CONTRACT_MAP,
    title="Indicative cash flows, by contract",
)
CASH_FLOWS = _report(
    "indicative_cash_flow_{firm}_{day}.csv",
    FIRM,
    "listed",
    listed.CASH_FLOWS,
    title="Indicative cash flows, by position",
)


def reports_of(*kinds: str) -> Reports:
    """With the reports of cash, which every kind of close shares."""
    return [report for report in REPORTS if report.kind in (*kinds, "cash")]


class ParsedName(NamedTuple):
    report: Report[Any]
    firm: str  # as `safe_name` spells it. Empty if the name has none
    day: date | None


def identify(name: str, among: Reports = REPORTS) -> ParsedName | None:
    """The report that a file of this name holds."""
    for report in among:
        if found := report.pattern.fullmatch(name):
            fields = found.groupdict()
            try:
                day = date.fromisoformat(fields["day"]) if "day" in fields else None
            except ValueError:
                continue
            return ParsedName(report, fields.get("firm", ""), day)
    return None


def columns_in(name: str, header: Sequence[str]) -> Columns[Any]:
    """The columns of a table of ours, or none. Two kinds write an outcomes.csv, so the header decides."""
    named = [report.columns for report in REPORTS if report.pattern.fullmatch(name)]
    return max(named, key=lambda columns: len(columns.types.keys() & header), default=Columns())
