"""One day's settlements, arranged for look-up."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from conversion.listed.contracts import Contract, Settlement
from pricing.errors import UnpriceableError


class Board:
    """Settlements by contract. An unreadable or contradicted row raises an error only when it is looked up."""

    def __init__(self, settlements: Iterable[Settlement]) -> None:
        self._rows: dict[Contract, list[Settlement]] = defaultdict(list)
        self._series: dict[tuple[str, str], list[Settlement]] = defaultdict(list)
        for row in settlements:
            self._rows[row.contract].append(row)
            if row.contract.put_call:
                self._series[row.contract.product, row.contract.month].append(row)

    def contracts(self) -> list[Contract]:
        return list(self._rows)

    def strikes(self, product: str, month: str) -> list[Decimal]:
        strikes = {row.contract.strike for row in self._series.get((product, month), ())}
        return sorted(strike for strike in strikes if strike is not None)

    def price(self, contract: Contract) -> Decimal | None:
        rows = self._rows.get(contract, ())
        if fault := min((row.fault for row in rows if row.fault), default=""):
            raise UnpriceableError(f"the settlement of {contract} is unreadable: {fault}")
        prices = {row.price.normalize() for row in rows if row.price is not None}
        _check_agreed(f"price of {contract}", {f"{price:f}" for price in prices})
        return next((row.price for row in rows if row.price is not None), None)

    def future_expiry(self, future: Contract) -> date | None:
        return _expiry(str(future), self._rows.get(future, ()))

    def option_expiry(self, product: str, month: str) -> date | None:
        return _expiry(f"{product} {month} options", self._series.get((product, month), ()))

    def underlying_month(self, product: str, month: str) -> str | None:
        months = {row.underlying_month for row in self._series.get((product, month), ())} - {""}
        _check_agreed(f"underlying month of {product} {month} options", months)
        return min(months, default=None)


def _expiry(label: str, rows: Iterable[Settlement]) -> date | None:
    days = {row.expiry for row in rows if row.expiry}
    _check_agreed(f"expiry of {label}", set(map(str, days)))
    return min(days, default=None)


def _check_agreed(label: str, values: set[str]) -> None:
    if len(values) > 1:
        raise UnpriceableError(f"the settlements disagree on the {label}: {' and '.join(sorted(values))}")
