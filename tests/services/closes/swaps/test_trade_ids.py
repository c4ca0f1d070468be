"""A glance at a message says what the whole reader does, or nothing."""

from contextlib import closing

import pytest

from conversion.swaps.results import UPFRONT_FEE
from fpml.reading.documents import read_document
from services.closes.swaps.proof import only_trade_id
from tests.bus_support import Desk, example, synthetic_messages
from tests.support import EXAMPLES
from topics.catalogue import CONFIRMATIONS


@pytest.fixture(scope="module")
def successors(tmp_path_factory):
    folder = tmp_path_factory.mktemp("glancing")
    with closing(Desk(folder / "bus.tape", "night", folder, partitions=1)) as desk:
        desk.market()
        desk.trades(*synthetic_messages(24))
        desk.close_day()
        desk.run("conversion")
        return [each.value for each in desk.records(CONFIRMATIONS) if UPFRONT_FEE.encode() in each.value]


def test_an_id_is_the_whole_readers(successors):
    messages = [*successors, *(path.read_bytes() for path in EXAMPLES.rglob("*.xml"))]
    known = [each for each in messages if only_trade_id(each)]
    assert len(known) > len(successors)
    for message in known:
        assert [only_trade_id(message)] == [each.trade_id for each in read_document(message)]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b">9000005<", b">9000&#48;05<"),
        (b"</trade>", b"</trade><trade><tradeHeader></tradeHeader></trade>"),
        (b"</partyTradeIdentifier>", b"<issuer>1010000023</issuer></partyTradeIdentifier>"),
        (
            b'<tradeId tradeIdScheme="cme_trade_id">',
            b'<originatingTradeId><tradeId tradeIdScheme="cme_trade_id">',
        ),
    ],
)
def test_any_other_spelling_of_an_id_is_left_to_the_whole_reader(old, new):
    assert only_trade_id(example("ex05-seasoned")) == "9000005"
    assert only_trade_id(example("ex05-seasoned").replace(old, new)) is None
