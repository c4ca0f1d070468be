"""The files that a discounting transition's events go into."""

from collections.abc import Iterable, Iterator
from datetime import date
from pathlib import Path

from conversion.discounting.auction import AuctionResult
from conversion.discounting.hedge_swaps import REHEDGE, id_starts
from conversion.discounting.program import DiscountingProgram
from conversion.discounting.results import PORTFOLIO_NAMES
from conversion.programs.sections import Ids
from conversion.swaps.margin import ZERO, Position
from reports.csv_out import Cell, csv_line, write_table
from reports.files_out import eod_file_name
from reports.firms import discounting as reports
from reports.firms import register
from reports.inputs.market import write_market
from reports.inputs.market_tables.layouts import COLUMNS as MARKET_COLUMNS
from reports.inputs.rehedging import FIRM
from services.closes.common.earlier_output import sent_at, tables_of
from services.closes.common.id_register import IdList
from services.closes.common.tables import HEADER_KEY, Headers, Line
from services.closes.contract import Output
from services.closes.swaps.confirmation_files import write_confirmation
from services.closes.swaps.files import TradeFiles, firm_lines
from topics.bus import Record
from topics.events.conversions import TradeClosed
from topics.events.discounting import (
    AccountRehedged,
    AuctionDecided,
    DiscountingEvent,
    PortfoliosShown,
    any_event,
)

HEADERS: Headers = {
    **TradeFiles.headers,
    f"{reports.TRANSITION}_": reports.TRANSITION_HEADER,
    f"{reports.REHEDGES}_": reports.REHEDGES_HEADER,
    f"{reports.TRADE_DELTAS}_": (),  # these two bring their own, which the program sets
    f"{reports.ACCOUNT_DELTAS}_": (),
}
_SDR = "SDR_"
ENTRANTS = "auction/accounts.csv"
BIDDERS_FOLDER = "auction/bidders"
_MARKET = f"{BIDDERS_FOLDER}/market"
_REGISTER, _CASH_FLOWS = "register.csv", "cashflows.csv"


class DiscountingFiles(TradeFiles):
    headers = HEADERS

    def write_event(self, output: Output, record: Record, ids: IdList) -> TradeClosed | None:
        event = any_event(record)
        output.add(report_lines(event))
        write_whole_files(output.folder, event)
        if not isinstance(event, TradeClosed):
            ids.add(event.booked)
            return None
        ids.add(each.trade for each in event.positions())
        return event


def _trade_lines(event: TradeClosed) -> list[Line]:
    """The trade's rows in the transition report and the trade-level delta report."""
    if event.result is None or event.revaluation is None:
        return []
    trade, revaluation, day = event.result.trade, event.revaluation, event.business_date
    rows = {reports.TRANSITION: reports.transition_row(trade, revaluation, day)}
    if revaluation.deltas:
        rows[reports.TRADE_DELTAS] = reports.trade_deltas_row(trade, revaluation, day)
    return [_line(eod_file_name(name, trade.firm, day), event.key, [row]) for name, row in rows.items()]


def report_lines(event: TradeClosed | DiscountingEvent) -> list[Line]:
    """The event's rows in every firm's report that it has any in."""
    return (
        firm_lines(event) + _trade_lines(event) if isinstance(event, TradeClosed) else _account_lines(event)
    )


def _account_lines(event: DiscountingEvent) -> list[Line]:
    """An account's rows in its firm's reports. It brings the delta reports' headers, which the program sets."""
    if not isinstance(event, AccountRehedged):
        return []
    rehedge, day = event.rehedge, event.business_date
    firm, account = rehedge.exposure.firm, rehedge.exposure.account
    header, row = reports.account_deltas_header(rehedge.years), reports.account_deltas_row(rehedge, day)
    by_account, by_trade, swaps = (
        eod_file_name(name, firm, day)
        for name in (reports.ACCOUNT_DELTAS, reports.TRADE_DELTAS, reports.REHEDGES)
    )
    lines = [
        _line(by_trade, HEADER_KEY, [reports.trade_deltas_header(rehedge.years)]),
        _line(by_account, HEADER_KEY, [header]),
        _line(by_account, account, [row]),
        _line(swaps, account, reports.rehedge_rows(rehedge, day, event.is_indicative)),
    ]
    if rehedge.enters_auction and not event.is_indicative:
        lines.append(_line(ENTRANTS, HEADER_KEY, [[*header, FIRM]]))
        lines.append(_line(ENTRANTS, f"{firm}\x01{account}", [[*row, firm]]))
    return lines


def _line(file: str, key: str, rows: Iterable[Iterable[Cell]]) -> Line:
    return file, key, "".join(map(csv_line, rows)).encode()


def write_whole_files(folder: Path, event: TradeClosed | DiscountingEvent) -> None:
    """Those that one event fills: the bidders' portfolios, and the auction's result."""
    if isinstance(event, AuctionDecided):
        write_auction(folder, event.result)
    elif isinstance(event, PortfoliosShown):
        if event.market:
            write_market(event.market.data(event.business_date), folder / _MARKET)
        for portfolio in event.portfolios:
            own, day = folder / BIDDERS_FOLDER / portfolio.name, event.business_date
            positions = [Position(swap.trade, "CLEARED", swap.mark, ZERO, ZERO) for swap in portfolio.swaps]
            write_table(own / _REGISTER, register.HEADER, [register.row(each, day) for each in positions])
            write_table(own / _CASH_FLOWS, reports.CASH_FLOWS_HEADER, reports.cash_flow_rows(portfolio))
            for trade, status, *_ in positions:
                write_confirmation(own, trade.trade_id, status, event.messages[trade.trade_id].encode())


def write_auction(folder: Path, result: AuctionResult) -> None:
    write_table(folder / "allocations.csv", reports.ALLOCATIONS_HEADER, reports.allocation_rows(result))
    write_table(folder / "awards.csv", reports.awards_header(result), reports.award_rows(result))


def earlier_swaps(folder: Path, ids: Ids, role: int, day: date) -> Iterator[Path]:
    """The files of swaps that an earlier run booked, on other elections or bids."""
    yield from tables_of(folder, day, {_SDR: HEADERS[_SDR]})
    for start in id_starts(ids, role):
        yield from filter(sent_at, folder.glob(f"fpml/{start}*-CLEARED.xml"))


def earlier_close(folder: Path, program: DiscountingProgram, day: date) -> Iterator[Path]:
    """An earlier run's files. The SDR records of any day but the transition's are the auction's."""
    yield from tables_of(folder, day, {start: header for start, header in HEADERS.items() if start != _SDR})
    if day == program.dates.transition:
        yield from earlier_swaps(folder, program.ids, REHEDGE, day)
        yield from (folder / ENTRANTS, *(folder / _MARKET / f"{kind}.csv" for kind in MARKET_COLUMNS))
        for own in (folder / BIDDERS_FOLDER / name for name in PORTFOLIO_NAMES):
            yield from (own / _REGISTER, own / _CASH_FLOWS, *filter(sent_at, own.glob("fpml/*.xml")))
