"""A release converts futures and runs a discounting weekend, and today's code carries on."""

import shutil
from decimal import Decimal

import pytest

from tests.compat.checks import assert_same_export
from tests.support import EXAMPLES, swapover
from tests.swap_support import rows_in

LISTED = EXAMPLES / "listed/eurodollar"
RUN = "run all --until-idle --state state"
WEEKEND = " ".join(f"--set dates.{name}=2020-10-16" for name in ("split", "primary", "secondary"))


def carry_on(folder, keeps_state, *close):
    if not keeps_state:
        shutil.rmtree(folder / "state")
    swapover("export", "--out", "todays", cwd=folder)
    assert_same_export(folder / "released", folder / "todays")
    swapover("close", *close, cwd=folder)
    printed = swapover(*RUN.split(), cwd=folder).stdout
    swapover("reconcile", cwd=folder)
    return printed


@pytest.mark.parametrize("keeps_state", [True, False])
def test_converted_futures_stay_converted(release, tmp_path, keeps_state):
    steps = (
        f"publish positions {LISTED}-positions.csv",
        f"publish instructions {LISTED}-instructions.csv",
        f"publish settlements {LISTED}-settlements.csv --date 2023-04-14 --rate 0.035",
        "close 2023-04-14 --program eurodollar",
        RUN,
        "export --out released",
    )
    release.run(tmp_path, {}, *((step, 0) for step in steps))
    assert "complete: 1 out_of_scope," in carry_on(
        tmp_path, keeps_state, "2023-04-17", "--program", "eurodollar"
    )


@pytest.mark.parametrize("keeps_state", [True, False])
def test_the_monday_after_the_releases_transition_and_auction_pays_its_adjustments(
    release, tmp_path, keeps_state
):
    (tmp_path / "elections.csv").write_text("account,booking,auction\n901H,basis,yes\n")
    (tmp_path / "bids.csv").write_text("bidder,slices,price\nX,3,-1\nY,2,-2\n")
    steps = (
        f"generate --swaps 12 --out book {WEEKEND}",
        "publish trades book/trades",
        "publish market book/market",
        "publish elections elections.csv",
        "close 2020-10-16 --program usd-discounting",
        "publish bids bids.csv",
        "close-auction --style dutch --slices 4 --loss-limit-bp 2",
        RUN,
        "export --out released",
    )
    release.run(tmp_path, {}, *((step, 0) for step in steps))
    assert rows_in(tmp_path / "released", "awards.csv")
    carry_on(tmp_path, keeps_state, "2020-10-19", "--program", "usd-discounting")
    due = [
        Decimal(row["Cash Adjustment Due"]) for row in rows_in(tmp_path / "released", "IRSTR_*_20201016_*")
    ]
    paid = [Decimal(row["Cash Adjustment"]) for row in rows_in(tmp_path, "*-reports/IRSTR_*_20201019_*")]
    assert sorted(filter(None, paid)) == sorted(filter(None, due)) != []
