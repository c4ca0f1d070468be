"""What a preview says of a book of trades, besides outcomes and cash."""

from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal

from conversion.ledger.postings import ZERO, total
from conversion.remarks import Heading, Remark
from conversion.swaps.results import TradeResult
from conversion.swaps.risk import RiskMeter
from pricing.market.data import Gap
from pricing.rounding import round_decimal
from services.closes.book.cash import OWED
from topics.events.conversions import TradeClosed


def unmatched_holds(events: Iterable[TradeClosed]) -> Iterator[Remark]:
    """A trade and its opposite have opposite values, so when both are held their remarks add up to nothing."""
    for event in events:
        if event.outcome == "held" and event.result and (mark := event.result.mark):
            yield Remark(Heading.UNMATCHED.key, str(abs(mark.npv)), amount=mark.npv, examples=(event.key,))


def market_gaps(results: Sequence[TradeResult], gaps: Iterable[Iterable[Gap]]) -> Iterator[Remark]:
    for result, own in zip(results, gaps, strict=True):
        yield from (Remark(Heading.MISSING.key, str(gap), examples=(result.trade.trade_id,)) for gap in own)


def risk_changes(meter: RiskMeter, results: Sequence[TradeResult]) -> Iterator[Remark]:
    """The house faces every account, so its DV01 is the opposite of theirs. Rounded, opposites cancel."""
    for result, risk in zip(results, meter.measure(results), strict=True):
        if risk is None:
            continue
        before, after = (round_decimal(Decimal(each), 2) for each in (risk.before, risk.after))
        yield Remark(Heading.HOUSE.key, "DV01 before", amount=-before)
        yield Remark(Heading.HOUSE.key, "DV01 after", amount=-(after if result.is_booked else before))
        if not risk.is_kept:
            detail = f"from {before:,} to {after:,}: {risk.exception or 'NO RULE EXPLAINS IT'}"
            yield Remark(
                Heading.RISK_CHANGES.key, result.trade.trade_id, amount=after - before, detail=detail
            )


def netting_savings(events: Iterable[TradeClosed]) -> Iterator[Remark]:
    for event in events:
        if event.result and event.result.netted and (saved := event.result.netted.compression):
            yield Remark(Heading.NETTING.key, event.result.trade.firm, saved.lines_saved, saved.fees_saved)


def cash_remarks(events: Sequence[TradeClosed]) -> Iterator[Remark]:
    by_firm: dict[str, list[Decimal]] = {}
    for event in events:
        if not (event.result and (balance := event.balance)):
            continue
        postings = event.postings or ()
        by_firm.setdefault(event.result.trade.firm, []).append(total(postings))
        for note in event.result.notes:
            if note.startswith(OWED):
                yield Remark(Heading.OWED.key, note, detail=note.removeprefix(OWED), examples=(event.key,))
        past = [
            each
            for each in postings
            if each.kind in ("coupon", "fee") and each.due and each.due <= event.business_date
        ]
        is_new = not event.previous_adjusted_npv and (balance.coupons, balance.fees) == tuple(
            total((each for each in postings if each.trade_id == event.trade_id), kind)
            for kind in ("coupon", "fee")
        )
        if past and is_new:
            yield Remark(Heading.LATE.key, event.key, amount=total(past), detail=f"due from {past[0].due}")
    yield from (
        Remark(Heading.SETTLEMENT.key, firm, len(own), sum(own, ZERO)) for firm, own in by_firm.items()
    )
