"""What `convert` and `discounting` take from the registers in --previous."""

from reports.inputs.market import write_market
from tests import discounting_support
from tests.support import EXAMPLES, swapover
from tests.swap_support import MARKET, read_rows


def test_a_trade_that_any_earlier_close_terminated_is_not_converted_again(tmp_path):
    write_market(MARKET, tmp_path / "market")

    def convert(on, *more):
        trade = EXAMPLES / "primary/ex05-seasoned.xml"
        return swapover(
            "convert", trade, *more, "--market", "market", "--date", on, "--out", on, cwd=tmp_path
        ).stdout

    convert("2023-04-21")
    assert "the inputs lack 2 open trades" in convert("2023-04-24", "--previous", "2023-04-21")
    convert("2023-07-03", "--previous", "2023-04-24")
    for on in ("2023-04-24", "2023-07-03"):
        (row,) = read_rows(tmp_path / on / "outcomes.csv")
        assert (row["outcome"], row["reason"]) == (
            "out_of_scope",
            "terminated before the close (INDEX_CONVERSION)",
        )
        assert not (tmp_path / on / "fpml").exists()
    assert "lack" not in convert("2023-04-24", "2023-04-21/fpml", "--previous", "2023-04-21")


def test_convert_will_not_skip_a_discounting_transition(tmp_path):
    write_market(discounting_support.MARKET, tmp_path / "market")
    (tmp_path / "trade.xml").write_bytes(discounting_support.book_messages(1)[0])
    given = "trade.xml", "--market", "market", "--out", "out", "--date"
    swapover("discounting", *given, "2020-10-15", cwd=tmp_path)
    done = swapover("convert", *given, "2020-10-16", "--previous", "out", cwd=tmp_path, status=2)
    assert "run `swapover discounting` for the transition first" in done.stderr
