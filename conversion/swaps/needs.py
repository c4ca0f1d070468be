"""All that the market lacks for a close. A held trade's reason names only the first thing."""

from collections.abc import Iterator, Sequence

from conversion.swaps.converter import Converter
from conversion.swaps.results import TradeResult
from conversion.trade import Trade
from pricing.errors import InputError
from pricing.market.data import Gap, GapError
from pricing.market.day_market import FilledMarket
from pricing.other_products import claims_among
from pricing.terms import Swap
from pricing.valuation import Pricer


class MarketNeeds:
    def __init__(self, converter: Converter) -> None:
        self._pricer = converter.pricer
        self._filled = converter.on(FilledMarket(converter.pricer.market))

    def gaps(self, results: Sequence[TradeResult]) -> list[tuple[Gap, ...]]:
        """For each result, in order, whatever keeps its trade or that trade's replacements from being valued."""
        found: list[set[Gap]] = [set() for _ in results]
        stuck = [position for position, result in enumerate(results) if _may_lack_data(result)]
        if stuck:
            trades, pricer = [results[position].trade for position in stuck], self._pricer
            would_be, flows_of = self._filled.convert(trades)
            places = [
                (position, *flows_of[trade_id])
                for position, result in zip(stuck, would_be, strict=True)
                for trade_id in set(_trade_ids(result)) & flows_of.keys()
            ]
            flows = pricer.flows([batch.plans[number] for _, batch, number in places])
            for number, (position, *_) in enumerate(places):
                found[position].update(pricer.gaps(flows, number))
            for number, claim in claims_among([trade.product for trade in trades], pricer).items():
                if isinstance(claim, GapError):
                    found[stuck[number]].update(claim.gaps)
        return [tuple(sorted(each)) for each in found]


def own_gaps(pricer: Pricer, trade: Trade) -> Sequence[Gap]:
    """Whatever keeps a trade from being valued as it stands."""
    if not isinstance(trade.product, Swap):
        claim = claims_among([trade.product], pricer).get(0)
        return claim.gaps if isinstance(claim, GapError) else ()
    try:
        return sorted(set(pricer.gaps(pricer.flows([pricer.plan(trade.product)]), 0)))
    except InputError:  # its terms, not the market, are at fault
        return ()


def _may_lack_data(result: TradeResult) -> bool:
    if result.conversion:
        return any(map(_may_lack_data, result.parts))
    return not result.matured and (result.mark is None or result.outcome in ("held", "deferred"))


def _trade_ids(result: TradeResult) -> Iterator[str]:
    yield result.trade.trade_id
    for replacement in result.conversion.replacements if result.conversion else ():
        yield replacement.trade.trade_id
    for part in result.parts:
        yield from _trade_ids(part)
