"""Control totals of a book, or of a piece of one."""

from collections import Counter
from collections.abc import Iterable
from decimal import Decimal

from msgspec import Struct

from conversion.listed.results import Result


class ListedTotals(Struct, frozen=True):
    outcomes: dict[str, int]
    transfers: int
    long: int  # contracts converted
    short: int
    residual: Decimal  # zero, as is the premium, over a book in which every long has its short
    premium: Decimal


def totals_of(results: Iterable[Result], refusals: int = 0) -> ListedTotals:
    outcomes: Counter[str] = +Counter(rejected=refusals)
    transfers = long = short = 0
    residual = premium = Decimal(0)
    for result in results:
        outcomes[result.outcome] += 1
        if result.outcome == "converted":
            transfers += 2 * len(result.shares)
            long += result.position.long
            short += result.position.short
            residual += result.residual
            premium += result.premium
    return ListedTotals(dict(sorted(outcomes.items())), transfers, long, short, residual, premium)
