"""The prices at which a contract is offset and its successor is onset."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal

from msgspec import Struct

from conversion.listed.board import Board
from conversion.listed.contracts import Contract, PutCall
from conversion.listed.program import ListedProgram
from conversion.listed.scope import option_rules, successor_of, underlying_month
from conversion.listed.whaley import Whaley
from pricing.dates.days import checked_day
from pricing.errors import UnpriceableError
from pricing.rounding import round_decimal, to_decimal

_DAYS_A_YEAR = 365
_VOLATILITY_PLACES = 6
_ZERO = Decimal(0)


class Smile:
    """A natural cubic spline in strike. It runs on for one strike step at each end, and is flat beyond."""

    def __init__(self, volatilities: Mapping[float, float]) -> None:
        from scipy.interpolate import CubicSpline  # slow to import, and most processes never meet an option

        strikes = sorted(volatilities)
        self._spline = CubicSpline(strikes, [volatilities[strike] for strike in strikes], bc_type="natural")
        self._lowest = 2 * strikes[0] - strikes[1]
        self._highest = 2 * strikes[-1] - strikes[-2]

    def volatility(self, strike: float) -> float:
        return float(self._spline(min(max(strike, self._lowest), self._highest)))


class Prices(Struct, frozen=True, omit_defaults=True, gc=False):
    """How one contract converts. Cash is for one long contract, and positive when the holder receives it."""

    successor: Contract
    offset_price: Decimal
    onset_price: Decimal
    residual: Decimal = _ZERO  # makes good the rounding of a future's onset price
    offset_premium: Decimal = _ZERO
    onset_premium: Decimal = _ZERO
    precise_strike: Decimal | None = None  # the successor strike that would be worth exactly the same
    volatility: Decimal | None = None
    offset_underlying: Contract | None = None  # each option's future
    onset_underlying: Contract | None = None

    @property
    def net_premium(self) -> Decimal:
        return self.offset_premium + self.onset_premium


class ContractPricer:
    """Prices contracts on one day's settlements, building each series' smile once."""

    def __init__(self, program: ListedProgram, board: Board, day: date, rate: float | None) -> None:
        self._program, self._board, self._day, self._rate = program, board, day, rate
        self._smiles: dict[Contract, Smile | str] = {}

    def prices(self, contract: Contract) -> Prices:
        if contract.strike is None:
            return self._future_prices(contract)
        return self._option_prices(contract, contract.strike)

    def _future_prices(self, future: Contract) -> Prices:
        futures = self._program.futures
        offset = self._ceasing_price(future.month)
        exact = offset + futures.spread
        onset = round_decimal(exact, futures.price_places)
        return Prices(
            successor_of(future, self._program), offset, onset, residual=(onset - exact) * futures.multiplier
        )

    def _option_prices(self, option: Contract, strike: Decimal) -> Prices:
        options, _ = option_rules(option, self._program)
        futures = self._program.futures
        successor = successor_of(option, self._program)
        month = underlying_month(option, self._program, self._board)
        if (onset := self._option_settlement(successor, self._successor_price(month))) is None:
            raise UnpriceableError(f"no settlement for {successor}")
        series = Contract(successor.product, successor.month)
        model = self._model(series, month)
        volatility = self._smile(series, month, options.minimum_strikes).volatility(float(strike))
        if volatility <= 0:
            raise UnpriceableError(f"the volatility curve of {series} options is not positive at {strike}")
        value = model.price(option.put_call == "C", float(strike), volatility)
        offset = to_decimal(value, options.price_places)
        return Prices(
            successor,
            offset,
            onset,
            offset_premium=offset * futures.multiplier,
            onset_premium=-onset * futures.multiplier,
            precise_strike=strike + futures.spread,
            volatility=to_decimal(volatility, _VOLATILITY_PLACES),
            offset_underlying=Contract(futures.product, month),
            onset_underlying=Contract(futures.successor, month),
        )

    def _ceasing_price(self, month: str) -> Decimal:
        futures = self._program.futures
        return self._future_price(futures.product, futures.successor, month, -futures.spread)

    def _successor_price(self, month: str) -> Decimal:
        futures = self._program.futures
        return self._future_price(futures.successor, futures.product, month, futures.spread)

    def _future_price(self, product: str, twin: str, month: str, gap: Decimal) -> Decimal:
        """The future's settlement, or with none given its twin's, moved by the spread."""
        price = self._board.price(Contract(product, month))
        if price is None:
            if (twin_price := self._board.price(Contract(twin, month))) is None:
                raise UnpriceableError(f"no settlement for {product} {month} or {twin} {month}")
            price = round_decimal(twin_price + gap, self._program.futures.price_places)
        if price <= 0:
            raise UnpriceableError(f"the price of {product} {month}, {price}, is not positive")
        return price

    def _option_settlement(self, option: Contract, future: Decimal) -> Decimal | None:
        price = self._board.price(option)
        if price is not None and option.strike is not None:
            intrinsic = max(
                future - option.strike if option.put_call == "C" else option.strike - future, _ZERO
            )
            if price < intrinsic:
                raise UnpriceableError(
                    f"{option} settled at {price}, below its intrinsic value of {intrinsic}"
                )
        return price

    def _model(self, series: Contract, month: str) -> Whaley:
        if self._rate is None:
            raise UnpriceableError("an option needs an interest rate: give --rate")
        if (expiry := self._board.option_expiry(series.product, series.month)) is None:
            raise UnpriceableError(f"the settlements give no expiry for {series} options")
        checked_day(expiry, f"the expiry of {series} options")
        return Whaley(float(self._ceasing_price(month)), (expiry - self._day).days / _DAYS_A_YEAR, self._rate)

    def _smile(self, series: Contract, month: str, minimum_strikes: int) -> Smile:
        if series not in self._smiles:
            try:
                volatilities = self._implied_volatilities(series, month)
                if len(volatilities) < minimum_strikes:
                    raise UnpriceableError(
                        f"too few strikes out of the money: {len(volatilities)} of {minimum_strikes} needed"
                    )
                self._smiles[series] = Smile(volatilities)
            except UnpriceableError as error:
                self._smiles[series] = f"no volatility curve for {series} options: {error}"
        smile = self._smiles[series]
        if isinstance(smile, str):
            raise UnpriceableError(smile)
        return smile

    def _implied_volatilities(self, series: Contract, month: str) -> dict[float, float]:
        """Each out-of-the-money settlement, read as the price of the ceasing strike one spread lower."""
        model, future = self._model(series, month), self._successor_price(month)
        volatilities = {}
        for strike in self._board.strikes(series.product, series.month):
            for put_call in _out_of_the_money(strike, future):
                option = Contract(series.product, series.month, put_call, strike)
                shifted = float(strike - self._program.futures.spread)
                # A price of zero bounds the volatility but does not give it.
                if shifted > 0 and (price := self._option_settlement(option, future)):
                    try:
                        volatilities[shifted] = model.implied_volatility(
                            put_call == "C", shifted, float(price)
                        )
                    except UnpriceableError as error:
                        raise UnpriceableError(
                            f"{option} settled at {price}, and with the future at {model.future} {error}"
                        ) from None
                    break
        return volatilities


def _out_of_the_money(strike: Decimal, future: Decimal) -> tuple[PutCall, ...]:
    """At the money both are, and the call comes first."""
    if strike == future:
        return "C", "P"
    return ("C",) if strike > future else ("P",)
