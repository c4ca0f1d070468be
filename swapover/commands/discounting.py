"""`swapover discounting`: one close of a discounting transition, from files."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from conversion.sides import PartyAccount
from reports.wording import counted
from swapover.book_options import (
    ColumnNames,
    Formats,
    IgnoredColumns,
    Rates,
    also_written_as,
    book_inputs,
    market_in,
    print_notes,
)
from swapover.options import (
    DISCOUNTING_PROGRAM,
    NEEDS_ATTENTION,
    Accepts,
    Account,
    BusinessDate,
    HoldFile,
    MarketFolder,
    OutFolder,
    PartiesOrMarket,
    Party,
    Previous,
    ProgramChanges,
    ProgramName,
    TradePaths,
    Workers,
    reference_data,
)
from swapover.summaries import needs_attention, print_outcomes, print_remarks
from swapover.terminal import progress

if TYPE_CHECKING:
    from services.closes.book.summary import CloseSummary
    from services.closes.discounting.standalone import StandaloneDiscounting

_CASH = {
    "indicative_adjustments": "Indicative cash adjustments",
    "adjustments": "Cash adjustments due at the next close",
    "adjustments_paid": "Cash adjustments paid",
}


def discounting(
    trades: TradePaths,
    market: MarketFolder,
    day: BusinessDate,
    out: OutFolder,
    elections: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of account, booking and auction.")
    ] = None,
    program: ProgramName = DISCOUNTING_PROGRAM,
    changes: ProgramChanges = None,
    party: Party = None,
    account: Account = None,
    parties: PartiesOrMarket = None,
    previous: Previous = None,
    workers: Workers = None,
    holds: HoldFile = None,
    accepts: Accepts = None,
    rates: Rates = None,
    columns: ColumnNames = None,
    ignored: IgnoredColumns = None,
    formats: Formats = None,
) -> None:
    """Move trades to a new discount curve. It writes cash adjustments, delta ladders and re-hedging swaps.

    Before the transition date all of it is indicative. The next day's register pays the adjustments.

    Example: swapover discounting trades --market market --date 2020-10-16 --out transition
    """
    from conversion.discounting.program import DiscountingProgram
    from reports.inputs.auction import read_elections
    from reports.inputs.orders import read_holds
    from reports.inputs.programs import load_program
    from services.closes.discounting.closer import DiscountingCloser
    from services.closes.discounting.standalone import StandaloneDiscounting
    from services.closes.issuer import house_lei, issuing

    data = market_in(market)
    reference = reference_data(parties, market)
    settings = issuing(load_program(DiscountingProgram, program, changes or ()), house_lei(reference))
    closer = DiscountingCloser(settings, data, day, holds=read_holds(holds))
    elected = read_elections(elections) if elections else []
    job = StandaloneDiscounting(
        closer,
        out,
        reference,
        PartyAccount(party, account),
        previous,
        workers,
        accepts or (),
        book_inputs(settings, rates, columns, ignored, day, data),
        market=data,
        elections=elected,
    )
    with also_written_as(formats, out):
        summary = job.run(trades, progress)
    _summarise(job, summary)
    if needs_attention(summary, closer.holds):
        raise typer.Exit(NEEDS_ATTENTION)


def _summarise(job: "StandaloneDiscounting", summary: "CloseSummary") -> None:
    from topics.events.discounting import auction_news

    closer, totals = job.closer, summary.totals
    print_outcomes(f"{closer.program.name} on {closer.business_date}", closer.is_indicative, summary)
    for name, label in _CASH.items():
        if name in totals.cash:
            print(f"{label}, net to accounts: {closer.program.currency} {totals.cash[name]:,}")
    if accounts := totals.counts.get("accounts"):
        print(
            f"{counted(accounts, 'account has', 'accounts have')} discounting risk; "
            f"{counted(totals.counts.get('new_trades', 0), 're-hedging swap is', 're-hedging swaps are')} booked, and "
            f"{counted(totals.counts['auction_entrants'], 'account takes', 'accounts take')} part in the auction"
        )
    for news in auction_news(totals):
        print(f"  {news}")
    if job.inputs:
        print_notes(job.inputs)
    print_remarks(summary, job.party, job.out, closer.holds)
