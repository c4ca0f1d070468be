"""Controls: the checks that stand between an operator's slip and the firms."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Literal

from conversion.outcomes import NOTE_PREFIX
from conversion.programs import ControlSettings
from conversion.remarks import AGREES, Heading, Remark, house_cash, net_of, under
from pricing.errors import InputError

CURVE_MOVE, STALE_CURVE, SHORT_CURVE = "curve-move", "stale-curve", "short-curve"
BUSINESS_DAY, HOUSE_BALANCE = "business-day", "house-balance"
RESTATED_MARKET, AGAINST_REGISTER = "restated-market", "against-register"
CONTROLS = (
    CURVE_MOVE,
    STALE_CURVE,
    SHORT_CURVE,
    BUSINESS_DAY,
    HOUSE_BALANCE,
    RESTATED_MARKET,
    AGAINST_REGISTER,
)
_TRADES_NAMED = 20


@dataclass(frozen=True, slots=True)
class Control:
    name: str
    status: Literal["passed", "flagged", "failed", "accepted", "unchecked"]  # only a failure stops a close
    detail: str = ""

    @property
    def is_news(self) -> bool:
        return self.status not in ("passed", "unchecked")

    def __str__(self) -> str:
        return f"control {self.name} {self.status}: {self.detail}"


def check_names(accepts: Iterable[str]) -> None:
    for name in accepts:
        if name not in CONTROLS:
            raise InputError(f"there is no control {name!r} to accept: choose from {', '.join(CONTROLS)}")


def overridden(controls: Iterable[Control], accepts: Collection[str]) -> list[Control]:
    return [
        replace(each, status="accepted") if each.is_news and each.name in accepts else each
        for each in controls
    ]


def refuse_failures(controls: Iterable[Control]) -> None:
    if failed := [each for each in controls if each.status == "failed"]:
        flags = " ".join(f"--accept {each.name}" for each in failed)
        raise InputError(
            f"{'; '.join(map(str, failed))}. Mend the cause or, if all is as it should be, give {flags}"
        )


def book_controls(
    settings: ControlSettings, counts: Mapping[str, int], remarks: Sequence[Remark]
) -> list[Control]:
    """The controls that can be judged only once the whole book has been through the close."""
    controls = []
    if settings.short_curve_ratio:
        start = f"{NOTE_PREFIX}{Control(SHORT_CURVE, 'flagged')}"
        flags = [
            f"{note.removeprefix(start)} ({count:,} of the trades)"
            for note, count in counts.items()
            if note.startswith(start)
        ]
        controls.append(Control(SHORT_CURVE, "flagged" if flags else "passed", "; ".join(flags)))
    if settings.balance_tolerance is not None:
        controls.append(_house_balance(settings.balance_tolerance, remarks))
    if settings.against_register:
        controls.append(_against_register(under(Heading.REGISTER, remarks)))
    return controls


def _against_register(remarks: Sequence[Remark]) -> Control:
    if not remarks:
        return Control(
            AGAINST_REGISTER, "unchecked", "only the preview of a day's close of trades compares the book"
        )
    breaks = [
        f"{each.count:,} {each.subject}, such as {each.examples[0]}" if each.examples else each.subject
        for each in remarks
        if each.subject != AGREES
    ]
    if breaks:
        return Control(AGAINST_REGISTER, "failed", "; ".join(breaks))
    return Control(AGAINST_REGISTER, "passed", f"{remarks[0].count:,} {AGREES}")


def _house_balance(tolerance: Decimal, remarks: Sequence[Remark]) -> Control:
    """A clearing house's book is matched, so what it pays to some accounts it gets from others."""
    news = f"the house's net cash is {house_cash(remarks):,}"
    # A trade that is held without its opposite moves little cash tonight, but leaves the compensation unmatched.
    if abs(unmatched := net_of(Heading.CASH, remarks)) > tolerance and unmatched != house_cash(remarks):
        news += f", and its net compensation is {unmatched:,}"
    elif abs(house_cash(remarks)) <= tolerance:
        return Control(HOUSE_BALANCE, "passed", news)
    held = [name for remark in under(Heading.UNMATCHED, remarks) if remark.amount for name in remark.examples]
    if not held:
        return Control(HOUSE_BALANCE, "failed", f"{news}, and no held trade explains it")
    names = ", ".join(held[:_TRADES_NAMED]) + " and others" * (len(held) > _TRADES_NAMED)
    return Control(HOUSE_BALANCE, "failed", f"{news}: held without their opposites are {names}")


def curve_move(settings: ControlSettings, moves: Sequence[tuple[float, str]]) -> Control:
    """Each move is its size in basis points, and its description."""
    if not moves:
        return Control(
            CURVE_MOVE, "unchecked", f"there is no curve of the last {settings.curve_move_days} business days"
        )
    size_bp, detail = max(moves)
    if settings.curve_move_bp is not None and size_bp > settings.curve_move_bp:
        return Control(CURVE_MOVE, "failed", f"{detail}, and the limit is {settings.curve_move_bp:g} bp")
    return Control(CURVE_MOVE, "passed", f"at most, {detail}")


def stale_curve(same: Sequence[str], *, has_earlier: bool) -> Control:
    if same:
        return Control(STALE_CURVE, "flagged", "; ".join(same))
    if has_earlier:
        return Control(STALE_CURVE, "passed")
    return Control(STALE_CURVE, "unchecked", "there is no earlier curve")
