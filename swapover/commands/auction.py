"""`swapover auction` and `close-auction`: the auction of re-hedging swaps, on files and on the bus."""

from datetime import date
from decimal import Decimal, InvalidOperation
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from swapover.bus_options import AsJson, Connection, on_bus
from swapover.close_options import By, Reason, Run, State, Yes, preview_close, send_close, signature
from swapover.options import (
    DISCOUNTING_PROGRAM,
    NEEDS_ATTENTION,
    Accepts,
    OutFolder,
    ProgramChanges,
    ProgramName,
    parse_day,
)

if TYPE_CHECKING:
    from conversion.discounting.auction import AuctionTerms
    from conversion.discounting.winners import Sale


class AuctionStyle(StrEnum):
    DUTCH = "dutch"
    SINGLE = "single"


def _parse_number(text: str) -> Decimal:
    try:
        return Decimal(text)
    except InvalidOperation:
        raise typer.BadParameter(f"{text!r} is not a number") from None


Style = Annotated[
    AuctionStyle,
    typer.Option(help="dutch: all winners get the last price filled. single: the best bid takes all."),
]
AuctionDay = Annotated[
    date | None,
    typer.Option("--date", parser=parse_day, metavar="DAY", help="By default, the day after the transition."),
]
Slices = Annotated[int, typer.Option(metavar="N", help="How many equal slices the portfolio is cut into.")]
LossLimit = Annotated[
    Decimal,
    typer.Option(parser=_parse_number, metavar="X", help="The most an account pays, per unit of gross DV01."),
]


def auction_terms(style: AuctionStyle, slices: int, loss_limit_bp: Decimal) -> "AuctionTerms":
    from conversion.discounting.auction import AuctionTerms

    terms = AuctionTerms("dutch" if style is AuctionStyle.DUTCH else "single", slices, loss_limit_bp)
    terms.check()
    return terms


def auction(
    accounts: Annotated[
        Path, typer.Argument(help="The rows of the account-level delta report for those who take part.")
    ],
    bids: Annotated[
        Path, typer.Argument(help="A table of bidder, slices, price, firm and account, in order of arrival.")
    ],
    style: Style,
    slices: Slices,
    loss_limit_bp: LossLimit,
    out: OutFolder,
    portfolio: Annotated[
        str | None, typer.Option(metavar="A|B", help="The one for sale, where bids name a portfolio.")
    ] = None,
    rehedges: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The transition's output: its swaps are then offset.")
    ] = None,
    day: AuctionDay = None,
    program: ProgramName = DISCOUNTING_PROGRAM,
    changes: ProgramChanges = None,
    parties: Annotated[Path | None, typer.Option(metavar="PATH", help="LEIs and UPIs for the SDR.")] = None,
) -> None:
    """Auction the re-hedging swaps. The accounts share the cost by gross DV01.

    Example: swapover auction accounts.csv bids.csv --style dutch --slices 4 --loss-limit-bp 2 --out auction
    """
    from conversion.discounting.admission import admit_bids
    from conversion.discounting.auction import auction_day, bids_for, run_auction
    from conversion.discounting.program import DiscountingProgram
    from conversion.discounting.winners import Sale, books_winners, check_winners, lots_of, sell
    from reports.inputs.auction import read_bids, read_entrants
    from reports.inputs.parties import read_reference
    from reports.inputs.programs import load_program
    from services.closes.discounting.auction_standalone import check_agreed, read_rehedges, write_sale
    from services.closes.discounting.closer import DiscountingEvents
    from services.closes.issuer import house_lei, issuing

    reference = read_reference(parties)
    settings = issuing(load_program(DiscountingProgram, program, changes or ()), house_lei(reference))
    terms, places = auction_terms(style, slices, loss_limit_bp), settings.cash_places
    entrants = read_entrants(accounts, settings.rehedge.years)
    events = DiscountingEvents(settings, auction_day(settings, day))
    timely, refused = admit_bids(
        [read_bids(bids, lambda bid: bid.fault(slices, places))], settings.auction, events.business_date
    )
    offers = bids_for(portfolio and portfolio.upper(), timely)
    check_winners(settings, timely, terms)
    hedges = read_rehedges(rehedges, entrants, events) if rehedges else None
    if rehedges and settings.auction.needs_agreement:
        check_agreed(rehedges, entrants, settings)
    if hedges and books_winners(settings, timely):
        lots = [lot for own in hedges.values() for lot in lots_of(settings, own)]
        sale = sell(settings, events.business_date, entrants=entrants, lots=lots, bids=offers, terms=terms)
    else:
        sale = Sale(run_auction(entrants, offers, terms, places))
    offsets = write_sale(sale, hedges, events, out, reference)
    print(f"The auction of {len(entrants):,} accounts' swaps, on {len(offers):,} bids, is {sale.result}")
    if hedges:
        print(f"{offsets:,} offsetting trades are booked")
        _print_winners(sale)
    elif sale.result.awards:
        print("  note: no offsetting trade is booked without --rehedges")
    for _, reason in refused:
        print(f"  rejected: {reason}")
    print(f"Written to {out}")
    if refused:
        raise typer.Exit(NEEDS_ATTENTION)


def _print_winners(sale: "Sale") -> None:
    from conversion.discounting.winners import UNBOOKED

    for each in sale.winners:
        print(
            f"{len(each.trades):,} swaps are booked in account {each.account} of firm {each.firm}, "
            f"with a payment to it of {each.payment:,}"
        )
    if sale.result.awards and not sale.winners:
        print(f"  note: {UNBOOKED}")


@on_bus
def close_auction(
    connection: Connection,
    style: Style,
    slices: Slices,
    loss_limit_bp: LossLimit,
    day: AuctionDay = None,
    program: ProgramName = DISCOUNTING_PROGRAM,
    changes: ProgramChanges = None,
    preview: Annotated[
        bool, typer.Option("--preview", help="Book nothing: `swapover approve` then can.")
    ] = False,
    as_json: AsJson = False,
    accepts: Accepts = None,
    yes: Yes = False,
    by: By = "",
    reason: Reason = "",
    run: Run = False,
    state: State = None,
) -> None:
    """Run the re-hedge auction on the bids published so far. Send it between the transition's close and the next.

    Example: swapover close-auction --style dutch --slices 4 --loss-limit-bp 2
    """
    from conversion.discounting.auction import auction_day
    from reports.inputs.programs import program_settings
    from services.closes.discounting.auction_job import auction_close
    from services.closes.discounting.job import discounting_program

    settings = program_settings(program, changes or ())
    day = auction_day(discounting_program(settings), day)
    close = auction_close(settings, auction_terms(style, slices, loss_limit_bp))
    record_headers = signature(by, reason).headers
    if preview:
        return preview_close(
            connection,
            day,
            record_headers,
            run=run,
            state=state,
            as_json=as_json,
            accepts=accepts or (),
            **close,
        )
    return send_close(
        connection,
        f"The auction of {day}",
        day,
        record_headers,
        ask=not yes,
        run=run,
        state=state,
        accepts=accepts or (),
        **close,
    )
