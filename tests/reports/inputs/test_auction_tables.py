from functools import partial

import pytest

from pricing.errors import InputError
from reports.inputs.auction import read_bids, read_elections, read_entrants

ELECTIONS = read_elections, "account,booking,auction"
BIDS = partial(read_bids, fault_of=lambda bid: bid.fault(4, 2)), "bidder,slices,price,portfolio"
ENTRANTS = partial(read_entrants, years=(2, 5)), "Position Acct Number,2 Year,5 Year,Gross Discounting DV01"


def read(folder, table, rows):
    reader, header = table
    (folder / "table.csv").write_text(f"{header}\n{rows}\n")
    return reader(folder / "table.csv")


@pytest.mark.parametrize(
    ("table", "rows", "cause"),
    [
        (ELECTIONS, "A,swaption,no", "row 2: booking 'swaption' is unknown"),
        (ELECTIONS, "A,basis,half", "row 2: auction 'half' is neither yes nor no"),
        (ELECTIONS, "A,basis,no\nA,basis,yes", "row 3: account A is also in row 2"),
        (BIDS, "7,1,cheap,", "row 2: price 'cheap' is not a number"),
        (BIDS, "7,1,-0.001,", "more than 2 decimals"),
        (BIDS, "7,1,-1000000000000,", "beyond 100,000,000,000 a slice"),
        (BIDS, "7,0,-1,", "bids for 0 slices"),
        (BIDS, "7,1.5,-1,", "not a whole number"),
        (BIDS, "7,1,-1,C", "names portfolio C"),
        (ENTRANTS, "A,1,1,2\nA,1,1,2", "row 3: account A is also in row 2"),
        (BIDS, "7,1,-1,\n8,2,-3,\nTotal,3,-4,", "row 4: bidder 'Total' marks a total row"),
        (ENTRANTS, "A,1,1,2\nB,1,1,2\nGrand Total,2,2,4", "row 4: .* marks a total row"),
        (ENTRANTS, "A,-5,0,-5", "Gross Discounting DV01 is -5"),
        (ENTRANTS, "A,,,", "Gross Discounting DV01 is empty"),
        (ENTRANTS, "", "names no account"),
    ],
)
def test_a_fault_is_named(tmp_path, table, rows, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, table, rows)


def test_an_empty_gross_dv01_comes_from_the_buckets(tmp_path):
    assert [each.gross_dv01 for each in read(tmp_path, ENTRANTS, "A,-3,4,\nB,1,1,9")] == [7, 9]
