"""Control totals. Those of a book's pieces add up to those of the book."""

from collections import Counter
from collections.abc import Iterable
from decimal import Decimal

from msgspec import Struct

from conversion.listed.results import Result

_ZERO = Decimal(0)


class ListedTotals(Struct, frozen=True):
    outcomes: dict[str, int] = {}
    transfers: int = 0
    long: int = 0  # contracts converted
    short: int = 0
    residual: Decimal = _ZERO  # zero, as is the premium, over a book in which every long has its short
    premium: Decimal = _ZERO

    @property
    def needs_attention(self) -> bool:
        return bool(self.outcomes.get("held") or self.outcomes.get("rejected"))

    def __add__(self, other: "ListedTotals") -> "ListedTotals":
        return ListedTotals(
            dict(sorted((Counter(self.outcomes) + Counter(other.outcomes)).items())),
            self.transfers + other.transfers,
            self.long + other.long,
            self.short + other.short,
            self.residual + other.residual,
            self.premium + other.premium,
        )


def totals_of(results: Iterable[Result], refusals: int = 0) -> ListedTotals:
    outcomes: Counter[str] = +Counter(rejected=refusals)
    transfers = long = short = 0
    residual = premium = _ZERO
    for result in results:
        outcomes[result.outcome] += 1
        if result.outcome == "converted":
            transfers += 2 * len(result.shares)
            long += result.position.long
            short += result.position.short
            residual += result.residual
            premium += result.premium
    return ListedTotals(dict(sorted(outcomes.items())), transfers, long, short, residual, premium)
