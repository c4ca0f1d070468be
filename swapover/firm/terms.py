"""Whether two accounts of a trade are the same trade. They are if they pay the same, however each is written."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from functools import partial

from conversion.swaps.explain import Flow
from conversion.swaps.results import TradeResult
from reports.catalogue import INDICATIVE
from reports.firms import indicative
from reports.output_folder import date_in, number_in

_HALF_A_CENT = 0.005
_DIFFERENCES_NAMED = 4
_REPORTED_DATES = ("Effective Date", "Maturity Date")
_REPORTED_TERMS = (
    "Currency",
    "Direction",
    "LEG1_PAY_FREQ",
    "LEG1_DAYCOUNT",
    "LEG2_PAY_FREQ",
    "LEG2_DAYCOUNT",
)
# A zero-coupon swap's replacement takes these from the curves, and the firm's curves are its own.
_REPORTED_AMOUNTS = ("Notional", "Fixed Rate", "LEG2_SPREAD")


def flow_difference(ours: Sequence[Flow], theirs: Sequence[Flow]) -> str | None:
    """Both are on the same curves."""
    ours, theirs = ([each for each in flows if each.discount_factor is not None] for flows in (ours, theirs))
    mine, house = _by_day(ours), _by_day(theirs)
    days = [
        day for day in sorted({*mine, *house}) if abs(mine.get(day, 0) - house.get(day, 0)) > _HALF_A_CENT
    ]
    if not days:
        return None
    day = days[0]
    first = f"the payment of {day} is {mine.get(day, 0):,.2f} in our book and {house.get(day, 0):,.2f} at the house"
    return "; ".join([*_differences(_outline(ours), _outline(theirs)), first])


def _by_day(flows: Sequence[Flow]) -> dict[date, float]:
    sums: dict[date, float] = defaultdict(float)
    for flow in flows:
        sums[flow.payment] += flow.amount or 0.0
    return sums


def _outline(flows: Sequence[Flow]) -> dict[str, str]:
    """The terms that are most often booked wrongly, from each leg's first period to come."""
    periods = [each for each in flows if each.end]
    terms = {"the legs": " and ".join(sorted({each.leg for each in periods}))}
    terms["the maturity"] = str(max((each.end for each in periods if each.end), default=""))
    for flow in reversed(periods):
        leg = "fixed" if flow.basis == "fixed" else "floating"
        terms[f"the {leg} notional"] = f"{flow.notional or 0:,.2f}"
        rate = flow.rate if flow.basis == "fixed" else flow.spread
        terms["the fixed rate" if flow.basis == "fixed" else "the spread"] = f"{(rate or 0) * 100:.10g}%"
    return terms


def _differences(ours: Mapping[str, object], theirs: Mapping[str, object]) -> list[str]:
    names = [name for name in ours if name in theirs and ours[name] != theirs[name]]
    return [
        f"{name}: {ours[name]} in our book, {theirs[name]} at the house"
        for name in names[:_DIFFERENCES_NAMED]
    ]


def row_difference(ours: TradeResult, theirs: Sequence[Mapping[str, str]], day: date) -> str | None:
    """The indicative report has only the replacements' terms, so ours are put in its columns."""
    own = [
        dict(zip(INDICATIVE.header, indicative.COLUMNS.texts(row), strict=True))
        for row in indicative.rows(ours, day)
    ]
    if len(own) != len(theirs):
        return f"our book gives {len(own)} replacements, and the house {len(theirs)}"
    reported = partial(_reported, is_basis=bool(ours.parts))
    for mine, house in zip(
        *(sorted(map(reported, rows), key=_in_order) for rows in (own, theirs)), strict=True
    ):
        if found := _differences(mine, house):
            return f"in a replacement, {'; '.join(found)}"
    return None


def _reported(row: Mapping[str, str], *, is_basis: bool) -> dict[str, object]:
    amounts: tuple[str, ...] = () if row["PRODUCT_TYPE"] == "ZCS" else _REPORTED_AMOUNTS
    if is_basis:  # The fixed rate of its halves comes from the curves too.
        amounts = tuple(each for each in amounts if each != "Fixed Rate")
    return {
        **{name: row[name] for name in _REPORTED_TERMS},
        **{name: number_in(row, name) for name in amounts},
        **{name: date_in(row, name) for name in _REPORTED_DATES},
    }


def _in_order(terms: Mapping[str, object]) -> list[str]:
    return [str(terms[name]) for name in (*_REPORTED_DATES, *_REPORTED_TERMS)]
