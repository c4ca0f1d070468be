"""Holds: an operator's orders to keep trades or positions out of conversions."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import product


@dataclass(frozen=True, slots=True)
class Hold:
    """It covers whatever has every id that it gives."""

    reason: str = field(compare=False)
    trade: str | None = None
    account: str | None = None
    firm: str | None = None

    @property
    def is_for_tonight(self) -> bool:
        """Whether it holds every trade. Only a close that may book nothing makes such a hold, never an operator."""
        return not (self.trade or self.account or self.firm)

    def __str__(self) -> str:
        ids = {"trade": self.trade, "account": self.account, "firm": self.firm}
        return " of ".join(f"{name} {value}" for name, value in ids.items() if value) or "every trade"


class Holds:
    def __init__(
        self, holds: Iterable[Hold] = (), trouble: Callable[[str], str | None] | None = None
    ) -> None:
        """`trouble` gives the reason why a firm cannot be sent confirmations. All that firm's trades are then held."""
        self._trouble = trouble
        self._by_ids = {(hold.trade, hold.account, hold.firm): hold for hold in holds}

    def __iter__(self) -> Iterator[Hold]:
        return iter(self._by_ids.values())

    def covering(self, trade: str, account: str, firm: str) -> list[Hold]:
        """The holds on a trade: any from its firm's trouble first, and then the narrowest."""
        troubles = [Hold(why, firm=firm)] if self._trouble and (why := self._trouble(firm)) else []
        if not self._by_ids:
            return troubles
        keys = product((trade, None), (account, None), (firm, None))
        return troubles + [self._by_ids[key] for key in keys if key in self._by_ids]


NO_HOLDS = Holds()
