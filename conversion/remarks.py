"""What a preview says of a close. Chunks' remarks add up to a partition's, and partitions' to the night's."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from enum import StrEnum
from itertools import groupby

_EXAMPLES = 5


class Heading(StrEnum):
    """In the order shown. Each value is its title."""

    HELD = "Would be held"
    HELD_LATER = "Would be held on the conversion date"
    REJECTED = "Would be rejected"
    DEAD_LETTERS = "Would be dead-lettered"
    REGISTER = "The book against the clearing system's register"
    MISSING = "Missing from the market"
    HOLDS = "Holds in force"
    UNMATCHED = "Held trades that unbalance the house"
    SDR_LACKS = "Missing for the SDR"
    SDR_STRICT = "SDR records that a strict repository would reject"
    NETTING = "Lines and conversion fees that netting saves, by firm"
    OWED = "Amounts that would stay owed"
    LATE = "Trades that arrive with past flows to catch up"
    SETTLEMENT = "Net cash by firm"
    CASH = "Compensation and other amounts booked, by firm"
    CASH_LATER = "Cash by firm on the conversion date, at today's market"
    CHANGES = "Largest changes against the last indicative figures"
    RISK_CHANGES = "Swaps whose DV01 would change"
    HOUSE = "The house"

    @property
    def key(self) -> str:
        return self.name.lower()


# Of these only the largest are kept, since any trade may be in them.
_KEPT = {Heading.CHANGES.key: 10, Heading.RISK_CHANGES.key: 50}
_MOST_KEPT = 5000  # of any other, to stay within the size of a record
OTHERS = "others"
AGREES = "the same in both"  # the one subject under REGISTER that is no break


@dataclass(frozen=True, slots=True)
class Remark:
    heading: str  # a Heading's key
    subject: str  # remarks with the same heading and subject add up
    count: int = 1
    amount: Decimal | None = None
    detail: str = ""
    examples: tuple[str, ...] = ()  # ids

    def __add__(self, other: "Remark") -> "Remark":
        amounts = [each for each in (self.amount, other.amount) if each is not None]
        return replace(
            self,
            count=self.count + other.count,
            amount=sum(amounts[1:], amounts[0]) if amounts else None,
            detail=min(self.detail, other.detail),
            examples=tuple(sorted({*self.examples, *other.examples})[:_EXAMPLES]),
        )


def merged(remarks: Iterable[Remark]) -> list[Remark]:
    """By heading, the largest first. What does not fit is counted under "others"."""
    sums: dict[tuple[str, str], Remark] = {}
    for remark in remarks:
        key = remark.heading, remark.subject
        sums[key] = sums[key] + remark if key in sums else remark
    ranked = sorted(
        sums.values(),
        key=lambda f: (f.heading, f.subject == OTHERS, -abs(f.amount or Decimal(0)), -f.count, f.subject),
    )
    kept = []
    for heading, group in groupby(ranked, lambda remark: remark.heading):
        own, limit = list(group), _KEPT.get(heading, _MOST_KEPT)
        kept += own[:limit]
        if rest := sum(remark.count for remark in own[limit:]):
            kept.append(Remark(heading, OTHERS, rest))
    return kept


def under(heading: Heading, remarks: Iterable[Remark]) -> list[Remark]:
    return [remark for remark in remarks if remark.heading == heading.key]


def house_cash(remarks: Sequence[Remark]) -> Decimal:
    """What the accounts pay, net. A close that makes no postings, such as a correction, books them for the next."""
    return net_of(Heading.SETTLEMENT if under(Heading.SETTLEMENT, remarks) else Heading.CASH, remarks)


def net_of(heading: Heading, remarks: Iterable[Remark]) -> Decimal:
    return sum((-remark.amount for remark in under(heading, remarks) if remark.amount), Decimal("0.00"))
