from tests.fpml.messages import SWAP, after, edited, with_value
from tests.support import EXAMPLES, swapover


def test_the_examples_are_valid(reference):
    done = swapover("validate", EXAMPLES / "secondary", "--schemas", reference / "xsd")
    assert done.stdout.startswith("Files: 3 valid, 0 with faults")


def test_every_fault_is_named(tmp_path):
    (tmp_path / "cap.xml").write_text(after(SWAP, "indexTenor", "<capRateSchedule/>"))
    (tmp_path / "date.xml").write_text(with_value(SWAP, "tradeDate", "soon"))
    (tmp_path / "misfit.xml").write_text(
        edited(SWAP, r"(<paymentFrequency><periodMultiplier>)\d+", r"\g<1>7")
    )
    cap, day, misfit, summary = swapover("validate", tmp_path, status=1).stdout.splitlines()
    assert "cap.xml: unsupported: trade 9000005: trade/swap/swapStream[2]/" in cap
    assert "date.xml: trade 9000005: trade/tradeHeader/tradeDate: 'soon'" in day
    assert "misfit.xml: trade 9000005: swapStream[1]: paymentFrequency 7M" in misfit
    assert summary.startswith("Files: 1 valid, 2 with faults, 1 with unsupported terms")


def test_nothing_to_check_is_an_error(tmp_path):
    assert "no files in" in swapover("validate", tmp_path, status=2).stderr
