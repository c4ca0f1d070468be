"""A transition, its auction and the next close, as they are sent to a desk."""

from decimal import Decimal

from conversion.discounting.auction import AuctionTerms, Bid
from conversion.discounting.results import Election
from reports.inputs.programs import program_settings
from services.closes.discounting.auction_job import auction_close
from services.closes.discounting.orders import bids_message, elections_message
from tests.discounting_support import FRIDAY, MARKET, MONDAY, book_messages, swaption_message

SETTINGS = {"program": "usd-discounting", "chunk_size": 4}
TRADES = [*book_messages(18), swaption_message()]
ELECTIONS = [
    Election("ACC0", auction=True),
    Election("ACC1", None, "fixed_float", True),
    Election("ACC3", auction=True),
]
BIDS = [Bid("X", 1, Decimal(-900)), Bid("Y", 2, Decimal("-1000.01"))]
AUCTION = auction_close(program_settings("usd-discounting"), AuctionTerms("dutch", 2, Decimal(2)))


def transition(desk, elections=ELECTIONS):
    desk.market(MARKET)
    desk.trades(*TRADES)
    desk.bus.publish([elections_message(desk.catalogue, elections)])
    desk.close_day(FRIDAY)


def auction(desk, bids=BIDS, **told):
    desk.bus.publish([bids_message(desk.catalogue, bids, **told)])
    return desk.close_day(MONDAY, **AUCTION)


def weekend(desk):
    transition(desk)
    auction(desk)
    desk.close_day(MONDAY)
