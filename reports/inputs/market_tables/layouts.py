"""Our own tables of market data, and the order in which a file is tried against every layout."""

import re
from collections.abc import Iterator
from decimal import Decimal
from pathlib import PurePath

from pricing.errors import InputError
from pricing.market.bootstrap import OIS
from pricing.market.term_instruments import FRA
from reports.inputs.market_tables.curves import ZERO_TERMS, discount_factors, zero_rates
from reports.inputs.market_tables.downloads import DOWNLOADS
from reports.inputs.market_tables.points import OTHER_NAMES, Kind, MarketPoint, MarketTable, has_value
from reports.tables.cells import plain_month
from reports.tables.headers import TableLayout, heading_key
from reports.tables.reader import Table

MAX_BARE_VOLATILITY = Decimal("0.05")  # 500 bp a year
FUTURE_PRICES = (50, 150)

_FRA_MONTHS = re.compile(r"(\d{1,3}) ?M? ?[X*/\u00d7] ?(\d{1,3}) ?M?", re.A | re.I)
_NAMED_AS_QUOTES = re.compile(r"quote|(?<![a-z])(?:par|ois|swaps?)(?![a-z])", re.I)
_NAMED_AS_ZERO = re.compile("zero|spot", re.I)


def _fixings(table: Table) -> Iterator[MarketPoint]:
    for row in table:
        tenor = row.tenor("tenor")
        series = (row.name("index"), "12M" if tenor == "1Y" else tenor)
        day = row.date("date")
        if has_value(row, "rate"):
            yield MarketPoint(row, series, day, row.rate("rate"))


def _quotes(table: Table) -> Iterator[MarketPoint]:
    _refuse_rates_of_no_kind(table)
    for row in table:
        series = (row.date("value_date"), row.name("curve"))
        instrument = row.name("instrument").upper() if row.has("instrument") else None
        if instrument in (FRA, None) and (months := _FRA_MONTHS.fullmatch(row.text("tenor"))):
            yield MarketPoint(row, series, (FRA, f"{int(months[1])}X{int(months[2])}"), row.rate("quote"))
        elif instrument not in (OIS, None) and (month := plain_month(row.text("tenor"))):
            price, (lowest, highest) = row.decimal("quote"), FUTURE_PRICES
            if not lowest <= price <= highest:
                raise row.error(f"quote {price} is not a future's price, such as 95.25")
            yield MarketPoint(row, series, (instrument, month), price)
        else:
            yield MarketPoint(row, series, (instrument or OIS, row.tenor("tenor")), row.rate("quote"))


def _refuse_rates_of_no_kind(table: Table) -> None:
    """Zero rates and par quotes look alike, so under the heading `rate` something else must say which they are."""
    header, name = table.header, PurePath(table.source).name
    is_bare = heading_key(header.cells[header.positions["quote"]]).startswith("rate")
    is_named = _NAMED_AS_QUOTES.search(name) and not _NAMED_AS_ZERO.search(name)
    if is_bare and not (is_named or table.has_column("instrument")):
        raise InputError(
            f"{table.source}, row {header.number}: 'rate' is ambiguous, as it could hold par quotes or zero rates. "
            "For par quotes, head it quote. For zero rates, add the columns compounding and day_count"
        )


def _volatilities(table: Table) -> Iterator[MarketPoint]:
    for row in table:
        volatility = row.rate("normal_volatility", MAX_BARE_VOLATILITY)
        if volatility < 0:
            raise row.error(f"normal_volatility {volatility} is negative")
        series = (row.date("value_date"), row.name("index"))
        yield MarketPoint(row, series, (row.tenor("expiry"), row.tenor("tenor")), volatility)


def _zero_tables(*terms: str) -> list[MarketTable]:
    optional = ("date", "tenor", *ZERO_TERMS)
    return [
        MarketTable(
            "curves",
            TableLayout(("value_date", "curve", at, "zero_rate", *terms), optional, OTHER_NAMES),
            zero_rates,
        )
        for at in ("date", "tenor")
    ]


COLUMNS: dict[Kind, tuple[str, ...]] = {
    "curves": ("value_date", "curve", "date", "discount_factor"),
    "fixings": ("index", "tenor", "date", "rate"),
    "quotes": ("value_date", "curve", "instrument", "tenor", "quote"),
    "volatilities": ("value_date", "index", "expiry", "tenor", "normal_volatility"),
}
# A sheet is the first of these that it fits.
MARKET_TABLES = (
    MarketTable("curves", TableLayout(COLUMNS["curves"], aliases=OTHER_NAMES), discount_factors),
    MarketTable("fixings", TableLayout(COLUMNS["fixings"], aliases={"date": ("fixing_date",)}), _fixings),
    *_zero_tables("compounding"),
    MarketTable(
        "quotes",
        TableLayout(("value_date", "curve", "tenor", "quote"), ("instrument",), OTHER_NAMES),
        _quotes,
    ),
    MarketTable(
        "curves",
        TableLayout(("value_date", "curve", "tenor", "discount_factor"), (), OTHER_NAMES),
        discount_factors,
    ),
    *_zero_tables(),
    MarketTable("volatilities", TableLayout(COLUMNS["volatilities"], aliases=OTHER_NAMES), _volatilities),
    *DOWNLOADS,
)
# The start of a table with a column for each curve
SIDE_BY_SIDE = tuple(
    TableLayout(("value_date", at), ("date", "tenor", *ZERO_TERMS), OTHER_NAMES) for at in ("date", "tenor")
)
