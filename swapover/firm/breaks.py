"""A firm's own book against what the house sent: one break for each thing that is wrong."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal

from conversion.ledger.postings import ZERO
from conversion.swaps.converter import Converter
from conversion.swaps.explain import flows_in
from conversion.swaps.results import TradeResult
from conversion.swaps.value_bridge import value_bridge
from conversion.trade import Trade
from reports.firms.breaks import Break
from services.closes.book.trades import CHUNK_SIZE
from services.runtime.parallel import chunked
from swapover.firm.house_side import HouseSide, HouseTrade, other_ids_of
from swapover.firm.terms import flow_difference, row_difference

_ROUNDING = Decimal("0.02")  # of a trade's compensation, which is the difference of rounded values


def match(book: Sequence[Trade], house: HouseSide) -> dict[str, Trade]:
    """Our trades by the house's ids. Any other id counts only if it leads to one trade on each side."""
    matched = {each.trade_id: each for each in book if each.trade_id in house.trades}
    remnants = {each for _, remnants in house.nettings for each in remnants}
    ours, theirs = defaultdict[str, list[Trade]](list), defaultdict[str, list[HouseTrade]](list)
    for trade in (each for each in book if each.trade_id not in matched):
        for name in {trade.trade_id, *other_ids_of(trade)}:
            ours[name].append(trade)
    for each in house.trades.values():
        for name in {each.trade_id, *each.other_ids} if each.trade_id not in remnants else ():
            theirs[name] += [] if each.trade_id in matched else [each]
    taken = set(matched)
    for name in sorted(ours.keys() & theirs.keys()):
        for trade in ours[name]:
            # The two sides of a trade share a platform's id, and then the account tells them apart.
            is_shared = len(ours[name]) > 1 or len(theirs[name]) > 1
            rivals = [e for e in ours[name] if not is_shared or e.account == trade.account]
            found = [e for e in theirs[name] if not is_shared or e.account == trade.account]
            if (
                len(rivals) == len(found) == 1
                and trade.trade_id not in taken
                and found[0].trade_id not in matched
            ):
                matched[found[0].trade_id] = trade
                taken.add(trade.trade_id)
    # The indicative report names a netted trade only in the netting report.
    members = {each for ended, _ in house.nettings for each in ended}
    return matched | {e.trade_id: e for e in book if e.trade_id in members and e.trade_id not in taken}


class Verification:
    def __init__(
        self, book: Sequence[Trade], house: HouseSide, converter: Converter, tolerance: Decimal
    ) -> None:
        self._book, self._house, self._converter, self._tolerance = book, house, converter, tolerance
        if house.is_indicative:
            for trades in chunked((each for each in book if each.trade_id not in house.trades), CHUNK_SIZE):
                for result in converter.convert(trades)[0]:
                    if result.parts:
                        house.join_halves(result.trade)
        self._ours = match(book, house)
        self._house_ids = {trade.trade_id: house_id for house_id, trade in self._ours.items()}
        self._results: dict[str, TradeResult] = {}  # by our id
        self._terms: dict[str, str] = {}  # by the house's id, how they differ
        self.unchecked: list[str] = []  # the trades whose terms the house's files do not give

    def breaks(self) -> list[Break]:
        for trades in chunked(self._book, CHUNK_SIZE):
            self._compare_terms(trades)
        found, seen = list[Break](), set[str]()
        for ended, remnants in self._house.nettings:
            # A firm that has booked the netting already holds the remnants.
            if not any(each in self._ours for each in remnants):
                found += self._of_set(ended, remnants)
                seen.update(remnants)
            seen.update(ended)
        for house_id in self._house.trades.keys() - seen:
            found += self._of_set([house_id], [house_id])
        for trade in self._book:
            if trade.trade_id not in self._house_ids and self._is_due(self._results[trade.trade_id]):
                found.append(
                    Break(
                        trade.trade_id, "not_converted", trade.account, None, "the house sent nothing of it"
                    )
                )
        return sorted(found, key=lambda each: each[:2])

    def _compare_terms(self, trades: Sequence[Trade]) -> None:
        converter = self._converter
        results, our_flows = converter.convert(trades)
        self._results |= {each.trade.trade_id: each for each in results}
        pairs = [
            (each, self._house.trades.get(self._house_ids.get(each.trade.trade_id, ""))) for each in results
        ]
        written_otherwise = [
            t.terms for r, t in pairs if t and t.terms and t.terms.product != r.trade.product
        ]
        their_flows = converter.convert(written_otherwise)[1] if written_otherwise else {}
        for ours, theirs in pairs:
            if theirs is None or (theirs.terms and theirs.terms.product == ours.trade.product):
                continue
            difference, our_id = None, ours.trade.trade_id
            if our_id in our_flows and theirs.trade_id in their_flows:
                difference = flow_difference(
                    list(flows_in(converter.pricer, *our_flows[our_id])),
                    list(flows_in(converter.pricer, *their_flows[theirs.trade_id])),
                )
            elif theirs.compensation is None:
                continue
            elif _compensation(ours) is None:
                difference = f"the house converts it, and on our terms it is {ours.outcome}: {ours.reason}"
            elif theirs.rows:
                difference = row_difference(ours, theirs.rows, self._house.day)
            else:
                self.unchecked.append(our_id)
            if difference:
                self._terms[theirs.trade_id] = difference

    def _is_due(self, result: TradeResult) -> bool:
        """One that we cannot work out may well be due, so it is never passed over."""
        if result.outcome == "held":
            return True
        return _compensation(result) is not None if self._house.is_indicative else result.is_booked

    def _of_set(self, ended: Sequence[str], remnants: Sequence[str]) -> Iterator[Break]:
        """A trade that was not netted is its own remnant. Cash is compared only once the trades themselves agree."""
        house, is_netted = self._house.trades, ended != remnants
        left = [house.get(each) or HouseTrade(each, "") for each in remnants]
        note = f" (netted into {' and '.join(remnants) or 'nothing'})" if is_netted else ""
        unconverted = [each for each in left if each.compensation is None and not each.is_split]
        theirs = sum((each.compensation or ZERO for each in left), ZERO)
        faults = []
        for house_id in ended:
            if (trade := self._ours.get(house_id)) is None:
                if is_netted or not unconverted or left[0].reason:
                    account = house[house_id].account if house_id in house else ""
                    faults.append(
                        Break(house_id, "not_in_our_book", account, house_id, f"only the house has it{note}")
                    )
            elif house_id in self._terms:
                faults.append(
                    Break(trade.trade_id, "terms", trade.account, house_id, self._terms[house_id] + note)
                )
            elif unconverted and self._is_due(self._results[trade.trade_id]):
                why = unconverted[0].reason or "the house left it as it was"
                faults.append(Break(trade.trade_id, "not_converted", trade.account, house_id, why + note))
        yield from faults
        if not (faults or unconverted) and any(each.compensation is not None for each in left):
            yield from self._of_cash(
                {each: self._results[self._ours[each].trade_id] for each in ended}, theirs, note
            )

    def _of_cash(self, results: Mapping[str, TradeResult], theirs: Decimal, note: str) -> Iterator[Break]:
        house_id, first = min(results.items())
        head = first.trade.trade_id, "cash", first.trade.account, house_id
        if unknown := next((each for each in results.values() if _compensation(each) is None), None):
            why = f"we have no figure, as {unknown.trade.trade_id} is {unknown.outcome}: {unknown.reason}"
            yield Break(*head, why + note, None, theirs)
            return
        ours = sum((_compensation(each) or ZERO for each in results.values()), ZERO)
        allowed = self._tolerance + (_ROUNDING * len(results) if note else 0)
        if abs(theirs - ours) > allowed:
            whose = (
                f" of {', '.join(each.trade.trade_id for each in results.values())} together" if note else ""
            )
            yield Break(*head, f"the compensation{whose} differs by more than {allowed}{note}", ours, theirs)


def _compensation(result: TradeResult) -> Decimal | None:
    parts = result.parts or (result,)
    has_figure = any(each.conversion and each.conversion.compensation is not None for each in parts)
    return value_bridge(result).compensation if has_figure else None
