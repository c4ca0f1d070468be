"""A cycle's cash by firm and by size, its outliers, and its held and rejected trades by reason."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import TypeVar

from conversion.outcomes import INDICATIVE
from services.closes.display.formatting import compact
from services.closes.kinds import KINDS
from services.dashboard.index import HIGHEST_BAND
from services.dashboard.queries import Index, ItemGroup, ItemRow

_OUTLIERS = 8
Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True, slots=True)
class FirmCash:
    firm: str
    count: int
    received: Decimal
    paid: Decimal  # negative
    net: Decimal


@dataclass(frozen=True, slots=True)
class Band:
    band: int
    label: str
    count: int
    cash: Decimal


@dataclass(frozen=True, slots=True)
class Reason:
    outcome: str
    reason: str  # with its ids, dates and amounts left out, unless it is a hold's
    example: str
    count: int
    firms: int


@dataclass(frozen=True, slots=True)
class Breakdown:
    indicative: bool  # the close paid nothing, so these are the deferred trades' figures
    others: dict[str, int]  # by type, the events that are about no trade or position
    outcomes: list[str]  # the outcomes whose cash is shown
    firms: list[FirmCash]
    bands: list[Band]
    outliers: list[ItemRow]
    reasons: list[Reason]


def break_down(index: Index, cycle: int) -> Breakdown:
    groups = index.groups(cycle)
    with_cash = [group for group in groups if group.band is not None]
    booked = [group for group in with_cash if group.outcome != INDICATIVE]
    shown = booked or with_cash
    other_types = {
        name for kind in KINDS for each in kind.view.readers if not each.are_outcomes for name in each.types
    }
    return Breakdown(
        indicative=bool(shown) and not booked,
        others={
            name: _size(own) for name, own in _by(groups, lambda g: g.outcome).items() if name in other_types
        },
        outcomes=sorted({group.outcome for group in shown}),
        firms=_firms(shown),
        bands=_bands(shown),
        outliers=index.page(shown, _OUTLIERS).rows,
        reasons=_reasons([group for group in groups if group.reason]),
    )


def band_label(band: int) -> str:
    if not band:
        return "exactly 0"
    side, low, high = "receives" if band > 0 else "pays", 10 ** (abs(band) - 1), 10 ** abs(band)
    if abs(band) == HIGHEST_BAND:
        return f"{side} {compact(low)} or more"
    return f"{side} {compact(low)} to {compact(high)}" if abs(band) > 1 else f"{side} under {high}"


def _firms(groups: list[ItemGroup]) -> list[FirmCash]:
    """The largest gross amount first."""
    firms = []
    for firm, own in _by(groups, lambda group: group.firm).items():
        zero = _cash(own) * 0  # with the currency's decimals
        received, paid = _cash(g for g in own if g.cash > 0), _cash(g for g in own if g.cash < 0)
        firms.append(FirmCash(firm, _size(own), received + abs(zero), paid + abs(zero), _cash(own)))
    return sorted(firms, key=lambda each: (each.paid - each.received, each.firm))


def _bands(groups: list[ItemGroup]) -> list[Band]:
    found = _by(groups, lambda group: group.band or 0)
    widest = max(2, *map(abs, found)) if found else -1
    return [
        Band(band, band_label(band), _size(found[band]), _cash(found[band]))
        for band in range(-widest, widest + 1)
    ]


def _reasons(groups: list[ItemGroup]) -> list[Reason]:
    reasons = [
        Reason(
            *key,
            own[0].example,
            _size(own),
            len({group.firm for group in own if group.firm}),
        )
        for key, own in _by(groups, lambda group: (group.outcome, group.reason)).items()
    ]
    return sorted(reasons, key=lambda each: (-each.count, each.outcome, each.reason))


def _by(groups: Iterable[ItemGroup], key: Callable[[ItemGroup], Key]) -> defaultdict[Key, list[ItemGroup]]:
    found = defaultdict(list)
    for group in groups:
        found[key(group)].append(group)
    return found


def _size(groups: Iterable[ItemGroup]) -> int:
    return sum(group.size for group in groups)


def _cash(groups: Iterable[ItemGroup]) -> Decimal:
    return sum((group.cash for group in groups), Decimal(0))
