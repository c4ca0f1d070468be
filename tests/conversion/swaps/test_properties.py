"""What must hold of every conversion, over seeded books. Replacements are judged as read back from their FpML."""

from collections import Counter
from datetime import UTC, datetime
from decimal import Decimal
from random import Random

import pytest

from conversion.swaps.explain import explain
from conversion.swaps.results import terminated_trade
from fpml.reading.documents import read_document
from fpml.schemas import SchemaSet
from fpml.writing.confirmations import ConfirmationWriter
from pricing.dates.days import day_number
from pricing.terms import KnownAmount
from swapover.synthetic.book import SyntheticBook
from tests.conversion.swaps.awkward_swaps import awkward_trade
from tests.fpml.writing.confirmed import as_confirmed
from tests.swap_support import PRIMARY, PROGRAM, SECONDARY, converter, day

SIZE = 700
LAST_FIXING = day_number(PROGRAM.legacy.last_fixing)


@pytest.fixture(
    scope="module",
    params=[
        ("realistic", PRIMARY),
        ("awkward", PRIMARY),
        ("awkward", SECONDARY),
        ("awkward", day("2023-07-05")),
    ],
    ids=str,
)
def closed(request):
    kind, on = request.param
    random, book = Random(str(on)), SyntheticBook(PROGRAM, 7)
    trades = [book.trade(n) if kind == "realistic" else awkward_trade(random, n) for n in range(SIZE)]
    results, flows_of = converter(on).convert(trades)
    writer = ConfirmationWriter(PROGRAM.messages, datetime(2023, 1, 1, tzinfo=UTC), flows_of)
    bookings = [booking for result in results for booking in result.bookings()]
    assert len(bookings) > SIZE / 3
    return converter(on), trades, results, bookings, writer


def priced(closing, trade):
    flows = closing.pricer.flows([closing.pricer.plan(trade.product)])
    return flows, closing.pricer.marks(flows)[0]


def read_back(writer, trade):
    (found,) = read_document(writer.write(trade).content)
    return found


def periods_of(flows, leg):
    rows = flows.periods.rows(leg)
    columns = flows.periods.start, flows.periods.end, flows.periods.payment, flows.notional, flows.interest
    return list(zip(*(column[rows].tolist() for column in columns), strict=True))


def test_only_the_stated_shapes_are_held(closed):
    reasons = Counter(result.reason for result in closed[2] if result.outcome in ("held", "rejected"))
    allowed = ("seasoned zero coupon", "has no par rate", "once adjusted", "does not span")
    assert [reason for reason in reasons if not any(words in reason for words in allowed)] == []


def test_original_equals_replacements_plus_compensation(closed):
    closing, _, _, bookings, writer = closed
    for result, conversion in bookings:
        npvs = [priced(closing, read_back(writer, each.trade))[1].npv for each in conversion.replacements]
        discounting = (conversion.compensation or 0) - (conversion.compensation_value or 0)
        assert abs(sum(npvs) + discounting - result.mark.npv) <= Decimal("0.01"), result.trade.trade_id
        if conversion.compensation is not None:
            assert (
                sum(each.mark.npv for each in conversion.replacements) + conversion.compensation
                == result.mark.npv
            )


def test_every_message_reads_back_to_the_same_trade(closed):
    *_, bookings, writer = closed
    for result, conversion in bookings:
        terminated = terminated_trade(result.trade, conversion)
        assert read_back(writer, terminated) == as_confirmed(terminated)
        for trade in (each.trade for each in conversion.replacements):
            assert read_back(writer, trade) == as_confirmed(trade)


def test_a_replacement_is_priced_on_the_plan_that_its_terms_give(closed):
    closing, trades, *_ = closed
    _, flows_of = closing.convert(trades)
    for trade_id, (flows, number) in flows_of.items():
        assert flows.plans[number] == closing.pricer.plan(flows.plans[number].swap), trade_id


def test_every_message_is_valid_under_cmes_schema(closed, reference):
    *_, bookings, writer = closed
    schemas = SchemaSet(reference / "xsd/cme-cleared-confirm-1-17")
    for result, conversion in bookings:
        for trade in (
            terminated_trade(result.trade, conversion),
            *(each.trade for each in conversion.replacements),
        ):
            assert schemas.faults(writer.write(trade).content) == []


def test_no_period_is_lost_or_doubled(closed):
    closing, _, _, bookings, _ = closed
    today = day_number(closing.today)
    for result, conversion in bookings:
        is_zero_coupon = closing.scope.is_zero_coupon(result.trade.product)
        if result.outcome == "split" or is_zero_coupon:
            continue
        original = priced(closing, result.trade)[0]
        replacements = [priced(closing, each.trade)[0] for each in conversion.replacements]
        for side, leg in enumerate(result.trade.product.legs):
            before = periods_of(original, side)
            pieces = [periods_of(flows, side) for flows in replacements]
            after = [period for piece in pieces for period in piece]
            label = result.trade.trade_id, side
            assert [period[0] for period in after[1:]] == [period[1] for period in after[:-1]], label
            assert after[-1][1] == before[-1][1], label
            if pieces[-1][0][0] > today:  # else a missed close has left the cut accrual to the compensation
                assert after[0][0] <= next(period[0] for period in before if period[2] > today), label
            ends = {period[1] for period in after}
            cut = {pieces[0][-1][1]}
            assert ends - cut <= {period[1] for period in before}, label
            last_of_each_payment = {payment: end for _, end, payment, *_ in before if end > after[0][0]}
            assert set(last_of_each_payment.values()) <= ends, label
            for start, _, _, notional, _ in after:
                assert notional == next(period[3] for period in before if period[0] <= start < period[1]), (
                    label
                )
            if isinstance(leg.coupon, KnownAmount) and after[0][0] in {period[0] for period in before}:
                assert sum(p[4] for p in after) == pytest.approx(
                    sum(p[4] for p in before if p[0] >= after[0][0])
                )


def test_the_short_swap_pays_the_originals_representative_interest(closed):
    closing, _, _, bookings, _ = closed
    compared = 0
    for result, conversion in bookings:
        if conversion.replacements[0].role == "short":
            side = int(closing.scope.is_legacy(result.trade.product.legs[1]))
            original, short = (
                priced(closing, trade)[0] for trade in (result.trade, conversion.replacements[0].trade)
            )
            before = {start: interest for start, _, _, _, interest in periods_of(original, side)}
            for start, _, _, _, interest in periods_of(short, side):
                assert interest == pytest.approx(before[start], abs=1e-6), result.trade.trade_id
                compared += 1
            rows = short.periods.rows(side)
            assert short.rates.fixing[rows].max() <= LAST_FIXING
            old = original.periods.rows(side)
            following = original.periods.start[old].tolist().index(short.periods.end[rows][-1])
            assert original.rates.fixing[old][following] > LAST_FIXING
    assert compared > 100


def test_replacements_are_never_converted_again(closed):
    closing, _, _, bookings, _ = closed
    replacements = [
        each.trade for result, c in bookings if result.outcome == "converted" for each in c.replacements
    ]
    assert {result.outcome for result in closing.convert(replacements)[0]} == {
        "left_to_mature",
        "out_of_scope",
    }


def test_a_result_does_not_depend_on_its_batch(closed):
    closing, trades, results, *_ = closed
    assert closing.convert(trades[::-1])[0][::-1] == results
    assert [closing.convert([trade])[0][0] for trade in trades[:60]] == results[:60]


def test_causes_leave_only_rounding_unexplained(closed):
    closing, trades, *_ = closed
    explained = [each for trade in trades[:120] if (each := explain(closing, trade)).causes]
    assert len(explained) > 30
    for each in explained:
        assert sum(cause.amount for cause in each.causes) == each.compensation
        assert abs(each.causes[-1].amount) <= Decimal("0.04"), each.statements[0].trade.trade_id
