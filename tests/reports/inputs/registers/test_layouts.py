"""Each layout gives the trades, and so the figures, that the same swaps give as FpML."""

import re
from datetime import date
from decimal import Decimal

import pytest
from msgspec.structs import replace

import swapover
from conversion.trade import Usi
from fpml.reading.documents import read_document
from pricing.terms import Fixed, Floating, Fra, Leg, Reset, Rounding, Schedule, Swap, Unsupported
from swapover.operations.feed import as_fpml
from swapover.synthetic.book import SyntheticBook
from tests.fpml.writing.confirmed import as_confirmed
from tests.register_support import in_leg_order, our_register, read, write_rows
from tests.support import EXAMPLES
from tests.swap_support import MARKET, PRIMARY, PROGRAM, SECONDARY, close, example, read_rows


@pytest.fixture(scope="module")
def trades():
    return swapover.read_trades(EXAMPLES / "primary") + list(map(SyntheticBook(PROGRAM, 5).trade, range(150)))


def figures(trades, day=PRIMARY):
    def of(result):
        conversion = result.conversion
        replacements = [each.mark.npv for each in conversion.replacements] if conversion else None
        paid = conversion and conversion.compensation
        return (
            result.outcome,
            result.mark and result.mark.npv,
            replacements,
            paid,
            list(map(of, result.parts)),
        )

    return {result.trade.trade_id: of(result) for result in swapover.convert(trades, MARKET, day)}


def test_our_register_reads_back_to_the_trades_and_their_replacements(trades, tmp_path):
    results = swapover.convert(trades, MARKET, SECONDARY)
    new = [each.trade for result in results for _, done in result.bookings() for each in done.replacements]
    found, notes = read(our_register(tmp_path / "IRSTR.csv", trades + new))
    confirmed = list(map(as_confirmed, trades + new))
    assert len(new) > 200
    assert list(map(in_leg_order, found)) == list(map(in_leg_order, confirmed))
    assert not notes
    assert figures(found[: len(trades)]) == figures(trades)


def test_our_register_reads_back_a_multiplier_and_a_rounding(tmp_path):
    plain = example("agreed-first-rate")
    fixed, floating = plain.product.legs
    rounded = replace(floating, coupon=replace(floating.coupon, rounding=Rounding("Down", 5)))
    original = replace(plain, product=Swap((fixed, rounded)))
    successor = close(original).conversion.replacements[-1].trade
    found, _ = read(our_register(tmp_path / "IRSTR.csv", [original, successor]))
    assert successor.product.legs[1].coupon.multiplier
    assert [each.product for each in found] == [as_confirmed(each).product for each in (original, successor)]


def test_our_register_has_a_column_for_every_term():
    """A new field needs one too, or a line in `_other_terms`."""
    counts = {
        each.__name__: len(each.__struct_fields__) for each in (Swap, Leg, Schedule, Floating, Reset, Fra)
    }
    assert counts == {"Swap": 2, "Leg": 8, "Schedule": 15, "Floating": 10, "Reset": 6, "Fra": 15}


def test_real_messages_read_back_from_our_register_and_from_the_bus(reference, tmp_path):
    paths = [*reference.glob("fpml/*/*.xml"), *reference.glob("cases/swaps/*.xml")]
    items = [item for path in sorted(paths) for item in read_document(path.read_bytes())]
    real = [
        replace(each, trade_id=str(n), status="CLEARED")
        for n, each in enumerate(items)
        if hasattr(each, "product")
    ]
    found, _ = read(our_register(tmp_path / "IRSTR.csv", real))
    whole = 0
    for trade, row in zip(real, found, strict=True):
        assert read_document(as_fpml(row, PROGRAM.messages))[0].product == row.product
        if not isinstance(row.product, Unsupported):
            assert figures([row]) == figures([trade])
            whole += 1
        elif not isinstance(trade.product, Swap):
            assert figures([row])[row.trade_id][0] == figures([trade])[row.trade_id][0]
    assert whole > 45


def header_of(path, separator):
    return path.read_text().splitlines()[0].split(separator)


def test_cmes_layout_gives_the_figures_of_the_fpml(reference, trades, tmp_path):
    """Where its columns can say all. Steps, it shows only by their type."""

    def fits(trade):
        legs, rates = trade.product.legs, (Fixed, "rate", Floating, "spread")
        steps = [getattr(leg.coupon, rates[rates.index(type(leg.coupon)) + 1]) for leg in legs]
        plain = not any(leg.schedule.payment_lag or leg.schedule.first_payment for leg in legs)
        return plain and not trade.product.fees and not any(each and each.steps for each in steps)

    chosen = list(filter(fits, trades))
    rows = read_rows(our_register(tmp_path / "ours.csv", chosen))
    found, _ = read(write_rows(tmp_path / "cme.csv", rows, header_of(reference / "registers/cme.csv", ",")))
    amortising = {each.trade_id for each in chosen if each.product.legs[0].notional.steps}
    expected, actual = figures(chosen), figures(found)
    assert len(amortising) > 3
    assert {key for key in expected if actual[key] != expected[key]} == amortising
    assert {actual[key][0] for key in amortising} <= {"held", "left_to_mature"}


def test_lchs_layout_gives_the_figures_of_the_fpml(reference, trades, tmp_path):
    def fits(leg):
        dates, coupon = leg.schedule, leg.coupon
        is_plain = not (leg.notional.steps or dates.payment_lag or dates.frequency != dates.payment_frequency)
        if isinstance(coupon, Fixed):
            return is_plain and not coupon.rate.steps
        return is_plain and coupon.is_term_rate and not (coupon.initial_stub or coupon.final_stub)

    def row(trade):
        cells = {
            "LchMatchedTradeRef": trade.trade_id,
            "Party_A_MbrMnemonic": trade.firm,
            "Party_A_Account": "H",
        }
        for party, leg in zip("AB", sorted(trade.product.legs, key=lambda leg: not leg.pays), strict=True):
            dates, coupon, is_fixed = leg.schedule, leg.coupon, isinstance(leg.coupon, Fixed)
            cells |= {"MaturityDate": f"{dates.termination:%Y/%m/%d}", "NotionalAmount": leg.notional.initial}
            own = {
                "LegType": "FIX" if is_fixed else "FLT",
                "Rate": coupon.rate.initial if is_fixed else 0,
                "Spread": "" if is_fixed or not coupon.spread else coupon.spread.initial,
                "IndexName": "" if is_fixed else "LIBOR-BBA",
                "FirstTenor": "" if is_fixed else coupon.tenor,
                "DayCountFraction": leg.day_count,
                "BusinessDayConvention": "MODFOLLOWING",
                "EffectiveDate": f"{dates.effective:%Y/%m/%d}",
                "PmtFrequency": dates.payment_frequency,
                "RollDate": dates.roll,
                "FrontStubEndDate": dates.first_regular,
                "BackStubStartDate": dates.last_regular,
            }
            cells |= {f"Party_{party}_{name}": cell for name, cell in own.items()}
        return cells | {"Currency": "USD", "TradeDate": trade.trade_date, "CompoundingTrade": "N"}

    chosen = [each for each in trades[15:] if all(map(fits, each.product.legs)) and not each.product.fees]
    # The split of two legs on one tenor goes by their order, which this layout does not keep.
    chosen = [
        each for each in chosen if len({getattr(leg.coupon, "tenor", "") for leg in each.product.legs}) > 1
    ]
    header = header_of(reference / "registers/lch.tsv", "\t")
    found, _ = read(write_rows(tmp_path / "lch.tsv", list(map(row, chosen)), header, delimiter="\t"))
    assert len(chosen) > 80
    assert figures(found) == figures(chosen)


def test_cmes_sample(reference, tmp_path):
    (trade,), _ = read(reference / "registers/cme.csv")
    fixed, floating = trade.product.legs
    assert (trade.trade_id, trade.firm, trade.account, trade.origin) == ("455161", "999", "MEGA104", "CUST")
    assert (fixed.pays, fixed.coupon.rate.initial, fixed.day_count) == (True, Decimal("0.025"), "30/360")
    assert (floating.schedule.effective, floating.coupon.reset.fixing_days) == (date(2013, 12, 10), -2)
    text = (reference / "registers/cme.csv").read_text()
    (tmp_path / "a.csv").write_text(re.sub(r"(\d\d)/(\d\d)/(\d{4})", r"\2/\1/\3", text))
    assert read(tmp_path / "a.csv")[0] == [trade]
    (tmp_path / "a.csv").write_text(text.replace("2.5,", "0.05,"))  # its indicator shows the unit
    assert read(tmp_path / "a.csv")[0][0].product.legs[0].coupon.rate.initial == Decimal("0.0005")
    (tmp_path / "a.csv").write_text(text[:-300])
    assert "cut short" in read(tmp_path / "a.csv")[0][0].reason


def test_eurexs_report_is_read_from_the_members_side_whatever_its_size(reference, tmp_path):
    report = (reference / "registers/eurex-cb202.xml").read_text()
    (whole,) = read_document(report.encode())
    assert (whole.firm, whole.account, whole.product.pays_fixed) == ("XYZFR", "XYZFR_P", True)
    assert whole.usi == Usi("1050000007", "O00000000000001234567C")
    entry = re.search(r"<CCPTradeId .*</CCPTradeId>", report, re.S)[0]
    padded = entry.replace("<srcSysId>", f"<note>{'x' * 2**20}</note><srcSysId>")
    (tmp_path / "a.xml").write_text(
        report.replace(entry, padded * 17 + entry.replace("VERIFIED", "CANCELED"))
    )
    *found, cancelled = read(tmp_path / "a.xml")[0]
    assert found == [whole] * 17
    assert "not cleared" in cancelled.reason
