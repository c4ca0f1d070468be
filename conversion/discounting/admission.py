"""Which elections and bids count, by the program's deadlines and the time at which each was received."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime

from msgspec.structs import replace

from conversion.discounting.auction import Bid
from conversion.discounting.program import AuctionSettings
from conversion.discounting.results import PORTFOLIO_NAMES, Election
from pricing.errors import InputError


def why_untimely(received: datetime | None, opens: datetime | None, closes: datetime | None) -> str | None:
    if opens is None and closes is None:
        return None
    if received is None:
        raise InputError("the program sets a deadline, so every row needs a time in the column `received`")
    for limit, is_outside, side in (
        (opens, opens and received < opens, "before the opening at"),
        (closes, closes and received > closes, "after the deadline of"),
    ):
        if limit and is_outside:
            return f"it was received at {received.astimezone(limit.tzinfo).isoformat()}, {side} {limit.isoformat()}"
    return None


def admit_elections(
    elections: Iterable[Election], settings: AuctionSettings
) -> tuple[list[Election], list[tuple[Election, str]]]:
    """In order, the last timely election that names an account in each way; and those refused, with the reason."""
    standing: dict[tuple[str | None, str], Election] = {}
    refused: list[tuple[Election, str]] = []
    for each in elections:
        key = each.firm, each.account
        deadline = (settings.changes_until if key in standing else None) or settings.elections_until
        if why := why_untimely(each.received, None, deadline):
            refused.append((each, f"the election of account {each.account} is late: {why}"))
        else:
            standing.pop(key, None)
            standing[key] = replace(each, received=None)
    for key, each in standing.items():
        if each.auction and (why := _why_unagreed(each, settings)):
            refused.append((each, f"account {each.account} takes no part in the auction: {why}"))
            standing[key] = replace(each, auction=False)
    return list(standing.values()), refused


def _why_unagreed(election: Election, settings: AuctionSettings) -> str | None:
    if not settings.needs_agreement:
        return None
    if election.agreement is None:
        return "it has no signed agreement on record"
    if settings.elections_until and election.agreement > settings.elections_until.date():
        return f"its agreement was signed on {election.agreement}, after {settings.elections_until.date()}"
    return None


def admit_bids(
    batches: Iterable[Sequence[Bid]], settings: AuctionSettings, day: date
) -> tuple[list[Bid], list[tuple[Bid, str]]]:
    """The bids that stand, in order of arrival, and those refused. A batch replaces its bidders' earlier ones."""
    standing: list[Bid] = []
    refused: list[tuple[Bid, str]] = []
    is_timed = settings.bids_from or settings.bids_until
    for batch in batches:
        faults = [
            _why_ineligible(bid.bidder, settings, day)
            or why_untimely(bid.received, settings.bids_from, settings.bids_until)
            for bid in batch
        ]
        priced = {(bid.bidder, bid.portfolio) for bid, why in zip(batch, faults, strict=True) if not why}
        admitted = []
        for bid, why in zip(batch, faults, strict=True):
            if settings.two_way and not priced.issuperset((bid.bidder, each) for each in PORTFOLIO_NAMES):
                why = why or f"its bidder must price both portfolios, {' and '.join(PORTFOLIO_NAMES)}"
            if why:
                refused.append((bid, f"the bid of {bid.bidder} at {bid.price:,} does not count: {why}"))
            else:
                admitted.append(bid if is_timed else replace(bid, received=None))
        bidders = {bid.bidder for bid in admitted}
        standing = [bid for bid in standing if bid.bidder not in bidders] + admitted
    if is_timed:
        standing.sort(key=lambda bid: bid.received.timestamp() if bid.received else 0)
    return standing, refused


def _why_ineligible(bidder: str, settings: AuctionSettings, day: date) -> str | None:
    if settings.invited is None:
        return None
    if bidder not in settings.invited:
        return "its bidder was not invited"
    if settings.terms_accepted.get(bidder, date.max) > day:
        return f"its bidder had not accepted the terms by {day}"
    return None
