"""An auction's bids, winners and charges, as the dashboard shows them."""

from decimal import Decimal

from conversion.discounting.winners import payment_for
from services.closes.display.formatting import number, share, signed
from services.closes.display.items import Equation, TextTable
from topics.events.base import Totals
from topics.events.discounting import AuctionDecided

_BID = ("Bidder", "Portfolio", "Slices", "Bid", "Received")
_AWARD = ("Bidder", "Slices", "Bid", "Booked in", "Payment to it")


def auction_tables(event: AuctionDecided) -> tuple[TextTable, ...]:
    result = event.result
    bids = tuple(
        (
            bid.bidder,
            bid.portfolio or "Either",
            number(bid.slices),
            number(bid.price),
            str(bid.received or ""),
        )
        for bid in sorted(event.bids, key=lambda bid: -bid.price)
    )
    awards = tuple(
        (
            each.bid.bidder,
            number(each.slices),
            number(each.bid.price),
            f"{each.bid.account}, firm {each.bid.firm}" if each.bid.account else "Not booked",
            signed(payment_for(result, [each])),
        )
        for each in result.awards
    )
    charges = tuple(
        (
            each.entrant.account,
            number(each.entrant.gross_dv01),
            share(float(each.share), 1),
            number(each.charge),
        )
        for each in result.allocations
    )
    slices = number(sum(each.slices for each in result.awards))
    paid = signed(sum((payment_for(result, [each]) for each in result.awards), Decimal(0)))
    risk = number(sum(each.entrant.gross_dv01 for each in result.allocations))
    charged = number(sum(each.charge for each in result.allocations))
    return (
        *([TextTable("Bids, from the best down", _BID, bids)] if bids else []),
        TextTable("Awards", _AWARD, awards, totals=(slices, "", "", paid)),
        TextTable(
            "Charges", ("Account", "Gross DV01", "Share", "Charge"), charges, totals=(risk, "", charged)
        ),
    )


def cost_is_shared(totals: Totals) -> list[Equation]:
    cost = totals.cash_of("auction_cost")
    equations = [Equation("Cost = the accounts' charges", cost, totals.cash_of("auction_charges"))]
    if "winners_payments" in totals.cash:
        equations.append(Equation("Cost = the winners' payments", cost, totals.cash_of("winners_payments")))
    return equations
