"""Which swaps of equal terms give way to which remnants. CME's papers have no algorithm, so this one is ours."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Literal, NamedTuple

from msgspec.structs import replace

from conversion.swaps.netting.lines import Amounts, Line
from pricing.rounding import RATE_PLACES, round_decimal
from pricing.terms import Fee, Terms

Method = Literal["netting", "blending"]
METHODS: tuple[Method, ...] = ("netting", "blending")


class NettingElection(Terms, frozen=True):
    account: str
    method: Method
    firm: str | None = None  # needed only where two firms give an account one name
    by_client: bool = False  # only swaps with the same client id net together


class Saving(NamedTuple):
    """Some lines, by position, and the fewer that pay what they would have paid."""

    method: Method
    members: list[int]
    remnants: list[Line]

    @property
    def lines_saved(self) -> int:
        return len(self.members) - len(self.remnants)


def savings(lines: Sequence[Line], method: Method, cash_places: int) -> list[Saving]:
    """`lines` have equal terms, and only unpaid fees. They blend only if that saves more than netting does."""
    by_rate: dict[Decimal | None, list[int]] = defaultdict(list)
    for position, line in enumerate(lines):
        by_rate[line.rate].append(position)
    netted = [each for members in by_rate.values() if (each := _saving("netting", lines, members, _net))]
    if method == "blending" and len(by_rate) > 1:
        blended = _saving("blending", lines, list(range(len(lines))), lambda some: _blend(some, cash_places))
        if blended and blended.lines_saved > sum(each.lines_saved for each in netted):
            return [blended]
    return netted


def _saving(
    method: Method,
    lines: Sequence[Line],
    members: list[int],
    combine: Callable[[list[Line]], list[Line] | None],
) -> Saving | None:
    if len(members) < 2:
        return None
    chosen = [lines[position] for position in members]
    remnants, fees = combine(chosen), _net_fees(chosen)
    if remnants is None or len(remnants) >= len(members):
        return None
    if not fees:
        return Saving(method, members, remnants)
    if remnants:
        return Saving(method, members, [remnants[0]._replace(fees=fees), *remnants[1:]])
    # The swaps cancel and their fees do not. One stays, so that the rest leave a remnant to carry theirs.
    stays = next(position for position in reversed(members) if lines[position].fees)
    return _saving(method, lines, [position for position in members if position != stays], combine)


def _net(lines: list[Line], rate: Decimal | None = None) -> list[Line]:
    size = sum(line.size for line in lines)
    return [_remnant(lines[0], size, _total(lines), lines[0].rate if rate is None else rate)] if size else []


def _blend(lines: list[Line], cash_places: int) -> list[Line] | None:
    """Keeps the sum of the notionals, and the sum of each notional times its rate.

    One remnant does, if the average rate can be written exactly and lies among the others. Otherwise two do,
    at the highest and the lowest rate, which never adds to the gross notional.
    """
    rates = [line.rate or Decimal(0) for line in lines]
    low, high = min(rates), max(rates)
    size = sum(line.size for line in lines)
    interest = sum(line.size * Fraction(rate) for line, rate in zip(lines, rates, strict=True))
    if not size and not interest:
        return []
    if size:
        average = Fraction(interest, size)
        for rate in (*rates, _rounded(average, RATE_PLACES).normalize()):
            if rate == average and low <= rate <= high:
                return _net(lines, rate)
    first = lines[0]
    at_high = (interest - size * Fraction(low)) / Fraction(high - low)
    upper = tuple(_rounded(at_high * share, cash_places) for share in first.proportions)
    lower = tuple(whole - part for whole, part in zip(_total(lines), upper, strict=True))
    remnants = [_remnant(first, at_high, upper, high), _remnant(first, size - at_high, lower, low)]
    # Rounding can leave one with nothing, or a hair the wrong way round.
    remnants = [each for each in remnants if any(each.amounts)]
    return remnants if all(_signs(each) == _signs(first) for each in remnants) else None


def _total(lines: list[Line]) -> Amounts:
    signed = ([line.sign * amount for amount in line.amounts] for line in lines)
    return tuple(sum(column, Decimal(0)) for column in zip(*signed, strict=True))


def _remnant(like: Line, size: Fraction | int, signed: Amounts, rate: Decimal | None) -> Line:
    sign = -1 if size < 0 else 1
    return like.resized(sign, tuple(sign * amount + 0 for amount in signed), rate)


def _rounded(value: Fraction, places: int) -> Decimal:
    return round_decimal(Decimal(value.numerator) / value.denominator, places)


def _signs(line: Line) -> list[Decimal]:
    return [amount.compare(0) for amount in line.amounts]


def _net_fees(lines: list[Line]) -> tuple[Fee, ...]:
    totals: dict[Fee, Decimal] = defaultdict(Decimal)
    for fee in (fee for line in lines for fee in line.fees):
        totals[replace(fee, amount=Decimal(0))] += fee.amount
    fees = (replace(fee, amount=amount) for fee, amount in totals.items() if amount)
    return tuple(sorted(fees, key=lambda fee: fee.day))
