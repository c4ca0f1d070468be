import shutil

import pytest

import swapover
from services.closes.book.intake import Intake, encode_trade
from services.closes.book.trades import Entry
from services.closes.swaps.closer import SwapCloser
from tests.support import EXAMPLES
from tests.swap_support import MARKET, PRIMARY, example

MESSAGE = (EXAMPLES / "primary/ex05-seasoned.xml").read_bytes()


def checking(folder, *changes):
    return swapover.load_program(changes=[f"messages.schemas={folder}", *changes])


def test_a_readable_message_that_breaks_the_schema_is_rejected_only_when_asked(reference):
    broken = MESSAGE.replace(b"</header>", b"<remark>hello</remark></header>")
    strict = Intake(checking(reference / "xsd/cme-cleared-confirm-1-17"))
    assert strict.read(MESSAGE, "")[0].problem is None
    assert Intake(swapover.load_program()).read(broken, "")[0].problem is None
    (notice,) = strict.read(broken, "")
    assert notice.trade_id == "9000005"
    assert "not valid under the schema: line 9" in notice.problem
    assert "remark" in notice.problem


def test_a_swap_whose_confirmation_breaks_the_schema_is_held(reference, tmp_path):
    folder = reference / "xsd/cme-cleared-confirm-1-17"
    stricter = shutil.copytree(folder, tmp_path / "xsd", copy_function=shutil.copyfile)
    enums = stricter / "fpml-enum-5-0.xsd"
    enums.write_bytes(enums.read_bytes().replace(b'value="ShortInitial"', b'value="Withdrawn"'))
    entries = [Entry(name, "", encode_trade(example(name))) for name in ("ex03", "ex05")]
    assert [
        len(each.confirmations) for each in SwapCloser(checking(folder), MARKET, PRIMARY).close(entries)
    ] == [2, 3]
    plain, stubbed = SwapCloser(checking(stricter), MARKET, PRIMARY).close(entries)
    assert (plain.event.outcome, stubbed.event.outcome, stubbed.confirmations) == ("converted", "held", [])
    assert "stubPeriodType" in stubbed.event.reason
    assert [position.status for position in stubbed.event.positions()] == ["CLEARED"]


def test_a_missing_folder_refuses_the_close(tmp_path):
    with pytest.raises(swapover.InputError, match=r"messages\.schemas: .*no such folder"):
        SwapCloser(checking(tmp_path / "none"), MARKET, PRIMARY)
