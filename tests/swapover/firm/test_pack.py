import shutil
from decimal import Decimal

import swapover
from tests.firm_support import FIRM, as_the_firm_has_it
from tests.make_test_pack import PACK
from tests.swap_support import read_rows


def test_booking_the_pack_gives_the_book_and_the_cash_that_it_states(tmp_path):
    messages, tape = [], shutil.copy(PACK / "night.tape", tmp_path)
    nights = swapover.receive(
        FIRM, tmp_path / "in", bus=tape, rehearsal=True, book=lambda group, _: messages.extend(group.messages)
    )
    assert {night.state for night in nights} == {"complete"}
    assert {night.record.kind for night in nights} >= {"listed", "swaps", "correction"}
    swaps = [each for each in messages if each.headers["type"] == "clearingConfirmed"]
    assert {each.headers["status"] for each in swaps} == {
        "TERMINATED",
        "CLEARED",
        "AMENDED",
    } and swaps != messages
    assert any(b"WITHDRAWAL" in each.content for each in swaps), "it has a reversal"
    assert as_the_firm_has_it([each.content for each in swaps], tmp_path.glob("in/MANIFEST_*")) == (
        {row["trade_id"]: row["account"] for row in read_rows(PACK / "book-after.csv")},
        {row["account"]: Decimal(row["amount"]) for row in read_rows(PACK / "cash.csv")},
    )
