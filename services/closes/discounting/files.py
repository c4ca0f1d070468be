"""The files that a discounting transition's events go into."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path

from conversion.discounting.auction import AuctionResult
from conversion.discounting.hedge_swaps import REHEDGE, id_starts
from conversion.discounting.program import DiscountingProgram
from conversion.discounting.results import PORTFOLIO_NAMES
from conversion.ledger.postings import ZERO
from conversion.programs.sections import Ids
from conversion.swaps.margin import MarginLine
from reports import catalogue
from reports.catalogue import (
    ACCOUNT_DELTAS,
    BIDDERS_CASH_FLOWS,
    BIDDERS_REGISTER,
    ENTRANTS,
    SDR,
    TRADE_DELTAS,
    Line,
    reports_of,
)
from reports.firms.discounting import AccountRow, AwardRow, RevaluedRow, SpreadRow, hedge_rows
from reports.firms.register import PositionRow
from reports.inputs.auction import bucket_columns
from reports.inputs.market import write_market
from reports.inputs.market_tables.layouts import COLUMNS as MARKET_COLUMNS
from services.closes.contract import Output
from services.closes.output.earlier_output import sent_at, tables_of
from services.closes.output.id_register import IdList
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

REPORTS = reports_of("swaps", "discounting")
BIDDERS_FOLDER = "auction/bidders"
_MARKET = f"{BIDDERS_FOLDER}/market"


class DiscountingFiles(TradeFiles):
    reports = REPORTS

    def write_event(self, output: Output, record: Record, ids: IdList) -> TradeClosed | None:
        event = any_event(record)
        output.add(report_lines(event, output.value_date))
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
    row = RevaluedRow(event.business_date, event.result.trade, event.revaluation)
    reports = [catalogue.TRANSITION, TRADE_DELTAS] if event.revaluation.deltas else [catalogue.TRANSITION]
    return [report.line(event.key, [row], row.trade.firm, row.day) for report in reports]


def report_lines(event: TradeClosed | DiscountingEvent, value_date: date | None = None) -> list[Line]:
    """The event's rows in every firm's report that it has any in."""
    return (
        firm_lines(event, (), value_date) + _trade_lines(event)
        if isinstance(event, TradeClosed)
        else _account_lines(event)
    )


def _account_lines(event: DiscountingEvent) -> list[Line]:
    """An account's rows in its firm's reports. It brings the delta reports' headers, which the program sets."""
    if not isinstance(event, AccountRehedged):
        return []
    rehedge, day = event.rehedge, event.business_date
    firm, account = rehedge.exposure.firm, rehedge.exposure.account
    buckets, row = bucket_columns(rehedge.years), AccountRow(day, rehedge)
    lines = [
        TRADE_DELTAS.header_line(buckets, firm, day),
        ACCOUNT_DELTAS.header_line(buckets, firm, day),
        ACCOUNT_DELTAS.line(account, [row], firm, day),
        catalogue.REHEDGES.line(account, hedge_rows(rehedge, day, event.is_indicative), firm, day),
    ]
    if rehedge.spreads:  # an earlier release's events have none
        spreads = [
            SpreadRow(day, account, *each) for each in zip(rehedge.years, rehedge.spreads, strict=True)
        ]
        lines.append(catalogue.SPREADS.line(account, spreads, firm, day))
    if rehedge.enters_auction and not event.is_indicative:
        lines += [ENTRANTS.header_line(buckets), ENTRANTS.line(f"{firm}\x01{account}", [row])]
    return lines


def write_whole_files(folder: Path, event: TradeClosed | DiscountingEvent) -> None:
    """Write the files that one event fills: the bidders' portfolios, and the auction's result."""
    if isinstance(event, AuctionDecided):
        write_auction(folder, event.result)
    elif isinstance(event, PortfoliosShown):
        if event.market:
            write_market(event.market.data(event.business_date), folder / _MARKET)
        for portfolio in event.portfolios:
            own, day = folder / BIDDERS_FOLDER / portfolio.name, event.business_date
            positions = [MarginLine(swap.trade, "CLEARED", swap.mark, ZERO, ZERO) for swap in portfolio.swaps]
            BIDDERS_REGISTER.write(own, [PositionRow(each, day) for each in positions])
            BIDDERS_CASH_FLOWS.write(own, portfolio.flows)
            for trade, status, *_ in positions:
                write_confirmation(own, trade.trade_id, status, event.messages[trade.trade_id].encode())


def write_auction(folder: Path, result: AuctionResult) -> None:
    catalogue.ALLOCATIONS.write(folder, result.allocations)
    holder = ("firm", "account") if any(each.bid.account for each in result.awards) else ()
    catalogue.AWARDS.write(folder, [AwardRow(each, result.price) for each in result.awards], series=holder)


def earlier_swaps(folder: Path, ids: Ids, role: int, day: date) -> Iterator[Path]:
    """The files of swaps that an earlier run booked, on other elections or bids."""
    yield from tables_of(folder, day, [SDR])
    for start in id_starts(ids, role):
        yield from filter(sent_at, folder.glob(f"fpml/{start}*-CLEARED.xml"))


def earlier_close(folder: Path, program: DiscountingProgram, day: date) -> Iterator[Path]:
    """An earlier run's files. The SDR records of any day but the transition's are the auction's."""
    yield from tables_of(folder, day, [each for each in REPORTS if each is not SDR])
    if day == program.dates.transition:
        yield from earlier_swaps(folder, program.ids, REHEDGE, day)
        yield from (folder / ENTRANTS.name, *(folder / _MARKET / f"{kind}.csv" for kind in MARKET_COLUMNS))
        for own in (folder / BIDDERS_FOLDER / name for name in PORTFOLIO_NAMES):
            yield from (own / BIDDERS_REGISTER.name, own / BIDDERS_CASH_FLOWS.name)
            yield from filter(sent_at, own.glob("fpml/*.xml"))
