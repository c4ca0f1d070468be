"""Messages are written many at once, from shared and remembered parts. None may leak into another."""

from datetime import UTC, date, datetime, timedelta
from random import Random

from msgspec.structs import replace

from fpml.reading.documents import read_document
from fpml.writing.confirmations import ConfirmationWriter
from fpml.writing.text import SLOT, TextCache
from tests.conversion.swaps.awkward_swaps import awkward_trade
from tests.swap_support import PROGRAM, converter, vanilla

NOW = datetime(2023, 1, 1, tzinfo=UTC)


def test_a_message_does_not_depend_on_those_written_with_it():
    random = Random(3)
    results, flows_of = converter().convert([awkward_trade(random, number) for number in range(250)])
    trades = [each.trade for result in results for _, done in result.bookings() for each in done.replacements]
    trades += [result.trade for result in results if result.trade.trade_id in flows_of]
    random.shuffle(trades)
    writer = ConfirmationWriter(PROGRAM.messages, NOW, flows_of)
    first, nothing, rest = writer.write_groups([trades[:7], [], trades[7:]])
    assert len(trades) > 512
    assert (first, nothing, rest) == (
        list(map(writer.write, trades[:7])),
        [],
        list(map(writer.write, trades[7:])),
    )


def test_no_term_can_pass_for_a_slot():
    plain = vanilla()
    legs = tuple(replace(leg, day_count=f"ACT{SLOT}360") for leg in plain.product.legs)
    odd = replace(plain, product=replace(plain.product, legs=legs))
    one, other = (each.content for each in ConfirmationWriter(PROGRAM.messages, NOW).write_all([plain, odd]))
    assert other == one.replace(b">30/360<", b">ACT&#9;360<").replace(b">ACT/360<", b">ACT&#9;360<")
    assert read_document(one) == [plain]


def test_remembered_texts_are_bounded():
    texts, days = TextCache(date.isoformat), [date(1980, 1, 1) + timedelta(count) for count in range(40_000)]
    assert [texts[day] for day in days] == list(map(str, days))
    assert len(texts) < len(days)
