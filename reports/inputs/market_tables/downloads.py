"""Fixings as their publishers give them, all in percent."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import islice

from pricing.errors import InputError
from pricing.market.data import OVERNIGHT
from reports.inputs.market_tables.points import MarketPoint, MarketTable, has_value
from reports.tables.headers import Header, TableLayout, heading_key
from reports.tables.reader import Table

# By the code that is, or ends, a column's heading
_SERIES = {
    "SOFR": ("USD-SOFR", OVERNIGHT),  # FRED's
    "EFFR": ("USD-EFFR", OVERNIGHT),
    "DFF": ("USD-EFFR", OVERNIGHT),
    "USDONTD156N": ("USD-LIBOR", OVERNIGHT),
    "USD1WKD156N": ("USD-LIBOR", "1W"),
    **{f"USD{months}MTD156N": ("USD-LIBOR", f"{months}M") for months in (1, 2, 3, 6)},
    "USD12MD156N": ("USD-LIBOR", "12M"),
    "IUDSOIA": ("GBP-SONIA", OVERNIGHT),  # the Bank of England's, and FRED's too
    "AVG.INTWO": ("CAD-CORRA", OVERNIGHT),  # the Bank of Canada's
    "EST.B.EU000A2X2A25.WT": ("EUR-EuroSTR", OVERNIGHT),  # the European Central Bank's
    "POLSTR": ("PLN-POLSTR", OVERNIGHT),  # GPW Benchmark's
}
_TONA = "FM01'STRDCLUCON"
_ZARONIA = {"ZARONIA": ("ZAR-ZARONIA", OVERNIGHT)}
_NEW_YORK_FED_RATES = ("SOFR", "EFFR")
_DATE = {"observation_date": ("date",)}


def _by_column(series: Mapping[str, tuple[str, str]], table: Table) -> Iterator[MarketPoint]:
    columns = [column for column in series if table.has_column(column)]
    for row in table:
        for column in columns:
            if has_value(row, column):
                yield MarketPoint(
                    row, series[column], row.date("observation_date"), row.rate(column, unit="%")
                )


def _reserve_bank_fixings(table: Table) -> Iterator[MarketPoint]:
    """South Africa's download has a pair of headings for each rate chosen, but puts every row under the first pair."""
    headings = list(filter(None, map(heading_key, table.header.cells)))
    if headings.count("date") > 1 and set(headings) != {"date", "zaronia"}:
        raise InputError(
            f"{table.source}: its rows do not say which benchmark they are: download ZARONIA alone"
        )
    for row in table.rows():
        if headings.count("date") > 1 and any(map(str.strip, row.cells[2:])):
            raise row.error("only the first two columns should be filled in")
    return _by_column(_ZARONIA, table)


def _reserve_bank_rows(table: Table) -> Iterator[MarketPoint]:
    """The layout of 2026 names each row's benchmark."""
    for row in table:
        if row.text("Benchmark Name").upper() == "ZARONIA" and has_value(row, "Rate"):
            yield MarketPoint(row, _ZARONIA["ZARONIA"], row.date("Date"), row.rate("Rate", unit="%"))


def _bank_of_japan_fixings(table: Table) -> Iterator[MarketPoint]:
    """The dates stand under "Series code", after some rows that describe the series."""
    has_begun = False
    for row in table:
        has_begun = has_begun or row.text("Series code", "")[:1].isdigit()
        if has_begun and has_value(row, _TONA):
            yield MarketPoint(
                row, ("JPY-TONA", OVERNIGHT), row.date("Series code"), row.rate(_TONA, unit="%")
            )


def _six_header(header: Header) -> Header:
    """SIX has a Close for each of several series, whose symbols stand in a row above."""
    if "Close" not in header.positions:
        return header
    for _, cells in islice(header.sheet.rows(), header.number):
        keys = list(map(heading_key, cells))
        if keys[:1] == ["symbol"] and "saron" in keys:
            at = keys.index("saron")
            if list(map(heading_key, header.cells[at : at + 1])) == ["close"]:
                return replace(header, positions=header.positions | {"SARON close": at})
    return header


def _six_fixings(table: Table) -> Iterator[MarketPoint]:
    table.date_orders = table.date_orders or {"day first"}
    return _by_column({"SARON close": ("CHF-SARON", OVERNIGHT)}, table)


def _ecb_header(header: Header) -> Header:
    """The European Central Bank ends a heading with the series' key in brackets."""
    keyed = {
        code: at
        for at, cell in enumerate(header.cells)
        for code in _SERIES
        if f"({code})" in cell and "." in code
    }
    return replace(header, positions=keyed | header.positions)


def _new_york_fed_fixings(table: Table) -> Iterator[MarketPoint]:
    for row in table:
        name = row.text("Rate Type", "").upper()
        if name in _NEW_YORK_FED_RATES and has_value(row, "Rate (%)"):
            yield MarketPoint(
                row, (f"USD-{name}", OVERNIGHT), row.date("Effective Date"), row.rate("Rate (%)")
            )


DOWNLOADS = (
    MarketTable(
        "fixings",
        TableLayout(("Effective Date", "Rate Type", "Rate (%)")),
        _new_york_fed_fixings,
        month_first=True,
    ),
    *(
        MarketTable(
            "fixings",
            TableLayout(
                ("observation_date", code),
                tuple(_SERIES),
                _DATE,
                last_words=("IUDSOIA",),
                revise=_ecb_header if code.startswith("EST.") else None,
            ),
            partial(_by_column, _SERIES),
        )
        for code in _SERIES
    ),
    MarketTable(
        "fixings",
        TableLayout(("observation_date", "ZARONIA"), (), _DATE, may_repeat=True),
        _reserve_bank_fixings,
    ),
    MarketTable("fixings", TableLayout(("Date", "Benchmark Name", "Rate")), _reserve_bank_rows),
    MarketTable("fixings", TableLayout(("Series code", _TONA)), _bank_of_japan_fixings),
    MarketTable(
        "fixings",
        TableLayout(
            ("observation_date", "SARON close"), ("Close",), _DATE, may_repeat=True, revise=_six_header
        ),
        _six_fixings,
    ),
)
