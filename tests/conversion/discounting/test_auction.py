from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from conversion.discounting.auction import AuctionTerms, Bid, Entrant, bids_for, maximum_charge, run_auction
from conversion.discounting.elections import match_elections
from conversion.discounting.results import Election, gross_dv01
from pricing.errors import InputError

ENTRANTS = [
    Entrant(name, Decimal(dv01))
    for name, dv01 in zip("ABCD", (500_000, 1_000_000, 1_500_000, 2_000_000), strict=True)
]


def run(*bids, style="dutch", slices=4, limit="2", entrants=ENTRANTS):
    offers = [Bid(bidder, count, Decimal(price)) for bidder, count, price in bids]
    return run_auction(entrants, offers, AuctionTerms(style, slices, Decimal(limit)), 2)


def winners(result):
    return [(award.bid.bidder, award.slices) for award in result.awards]


def test_the_papers_maximum_charge():
    ladder = map(Decimal, (-70_000, 210_000, 31_000, 660_000, -1_190_000, -639_000))
    assert maximum_charge(gross_dv01(ladder), Decimal(2)) == 5_600_000


def test_a_dutch_auction_fills_from_the_best_bid_and_the_earlier_wins_a_tie():
    result = run(("early", 3, -200), ("late", 3, -200), ("best", 2, -100), ("worst", 4, -300))
    assert (winners(result), result.price, result.cost) == ([("best", 2), ("early", 2)], -200, 800)


def test_a_single_winner_must_bid_for_the_whole():
    result = run(
        ("part", 3, -100), ("dear", 4, -300), ("first", 4, -200), ("second", 4, -200), style="single"
    )
    assert (winners(result), result.cost) == ([("first", 4)], 800)


@pytest.mark.parametrize(
    ("result", "reason"),
    [
        (run(("x", 3, -1)), "the bids fill 3 of 4 slices"),
        (run(("x", 2, -1), ("y", 2, -1), style="single"), "no bid is for the whole portfolio"),
        (
            run(("x", 4, "-500000.01"), limit="0.4"),
            "account B would be charged 400,000.01, and its limit of 0.4 bp is 400,000",
        ),
        (run(("x", 4, -1), entrants=[]), "no account"),
    ],
)
def test_an_auction_that_is_not_executed_awards_and_charges_nothing(result, reason):
    assert reason in result.reason
    assert result.awards == result.allocations == ()


def test_a_charge_may_equal_the_limit():
    assert run(("x", 4, -500_000), limit="0.4").cost == 2_000_000


def test_a_gain_is_shared_in_the_same_way():
    assert [each.charge for each in run(("x", 4, 25), limit="0").allocations] == [-10, -20, -30, -40]


@settings(max_examples=60, deadline=None)
@given(
    st.lists(st.decimals("0.0001", 10**8, places=4), min_size=1, max_size=12),
    st.decimals(-(10**7), 10**7, places=2),
)
def test_charges_sum_exactly_whatever_the_order_of_accounts(dv01s, price):
    entrants = [Entrant(str(number), dv01) for number, dv01 in enumerate(dv01s)]
    result = run(("x", 4, price), limit=10**12, entrants=entrants)
    assert sum(each.charge for each in result.allocations) == -4 * price
    for each in result.allocations:
        assert abs(each.charge - result.cost * each.entrant.gross_dv01 / sum(dv01s)) < Decimal("0.01")
    assert run(("x", 4, price), limit=10**12, entrants=entrants[::-1]) == result


def test_bids_for_the_mirror_are_set_aside():
    bids = [Bid("x", 1, Decimal(1), "A"), Bid("x", 1, Decimal(2), "B")]
    assert bids_for("B", bids) == bids[1:]
    with pytest.raises(InputError, match="which one is for sale"):
        bids_for(None, bids)


def test_an_election_needs_the_firm_only_where_two_share_the_name():
    accounts = [("901", "H"), ("902", "H"), ("902", "C")]
    matched, refused = match_elections(
        [Election("C"), Election("H", "902"), Election("H"), Election("C", "901")], accounts
    )
    assert list(matched) == [("902", "C"), ("902", "H")]
    assert [why.split(":")[0] for _, why in refused] == [
        "firms 901, 902 each have an account H",
        "account C of firm 901 is unknown",
    ]
