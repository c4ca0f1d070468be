"""Adjustments, adjustable dates, tenors and offsets, and the references among them."""

from datetime import date
from functools import cached_property
from typing import get_args

from fpml.reading import values
from fpml.reading.elements import Shape, UnreadableError, UnsupportedError, local_name, shown
from fpml.reading.parser import Element
from pricing.terms import TERM, UNADJUSTED, Adjustment, Convention

_CONVENTIONS: dict[str, Convention] = {name: name for name in get_args(Convention)}
_OTHER_CONVENTIONS = dict.fromkeys(("FRN", "NEAREST", "NotApplicable"))
_UNITS = {unit: unit for unit in "DWMYT"}

_CENTRES = Shape("businessCenter+")
_ADJUSTMENT = Shape("businessDayConvention businessCenters? businessCentersReference?")
_ADJUSTABLE = Shape("unadjustedDate? dateAdjustments? dateAdjustmentsReference? adjustedDate?")
_PERIOD = Shape("periodMultiplier period")
_OFFSET = Shape("periodMultiplier period dayType?")
_FIXING_OFFSET = Shape(
    "periodMultiplier period dayType? businessDayConvention businessCenters? businessCentersReference?"
    " dateRelativeTo",
    ignore="adjustedDate",
)


class Targets:
    """What an href may point at. A trade's own ids come first, then the rest of its document's."""

    def __init__(self, scope: Element, outer: "Targets | None" = None) -> None:
        self._scope = scope
        self._outer = outer
        self._centres: dict[str, tuple[str, ...]] = {}

    @cached_property
    def _all(self) -> dict[str, list[Element]]:
        return _by_id(self._scope, "*")

    @cached_property
    def _centre_lists(self) -> dict[str, list[Element]]:
        return _by_id(self._scope, "{*}businessCenters")

    def find(self, reference: Element) -> Element:
        target = values.href(reference)
        found = self._all.get(target)
        if found is None and self._outer is not None:
            return self._outer.find(reference)
        if found is None:
            raise UnreadableError(reference, f"no element has the id {shown(target)}")
        if len(found) > 1:
            raise UnreadableError(reference, f"{len(found)} elements have the id {shown(target)}")
        return found[0]

    def centres(self, reference: Element) -> tuple[str, ...]:
        target = values.href(reference)
        if target not in self._centres:
            found = self._centre_lists.get(target, ())
            element = found[0] if len(found) == 1 else self.find(reference)
            if local_name(element) != "businessCenters":
                raise UnreadableError(reference, f"{shown(target)} is not a list of business centres")
            self._centres[target] = _centres(element)
        return self._centres[target]

    def expect(self, reference: Element, *elements: Element) -> None:
        """Check that a reference points at one of `elements`, as the terms assume."""
        if values.href(reference) not in [element.get("id", "").strip() for element in elements]:
            other, own = local_name(self.find(reference)), local_name(elements[0])
            raise UnsupportedError(reference, f"refers to a {other}, and only its own {own} is supported")


def _by_id(scope: Element, tag: str) -> dict[str, list[Element]]:
    found: dict[str, list[Element]] = {}
    for element in scope.iter(tag):
        if name := element.get("id"):
            found.setdefault(name.strip(), []).append(element)
    return found


def _centres(element: Element) -> tuple[str, ...]:
    return tuple(sorted(set(map(values.text, _CENTRES.split(element)))))


def _adjustment_of(
    convention: Element, listed: Element | None, reference: Element | None, targets: Targets
) -> Adjustment:
    if listed is not None and reference is not None:
        raise UnreadableError(reference, "stands beside businessCenters")
    centres = (
        _centres(listed) if listed is not None else () if reference is None else targets.centres(reference)
    )
    name = values.text(convention)
    if name not in _CONVENTIONS:
        values.choice(convention, _CONVENTIONS | _OTHER_CONVENTIONS)
        raise UnsupportedError(convention, f"the convention {name} is not supported")
    if not centres and name != "NONE":
        raise UnreadableError(convention, f"{name} needs businessCenters, and none are given")
    return Adjustment(_CONVENTIONS[name], centres)


def adjustment(element: Element, targets: Targets) -> Adjustment:
    convention, listed, reference = _ADJUSTMENT.split(element)
    return _adjustment_of(convention, listed, reference, targets)


def adjustable_date(element: Element, targets: Targets) -> tuple[date, Adjustment]:
    unadjusted, adjustments, reference, adjusted = _ADJUSTABLE.split(element)
    if unadjusted is None:
        if adjusted is None:
            raise UnreadableError(element, "unadjustedDate is missing")
        return values.day(adjusted), UNADJUSTED
    if reference is not None:
        if adjustments is not None:
            raise UnreadableError(reference, "stands beside dateAdjustments")
        adjustments = targets.find(reference)
    if adjustments is None:
        raise UnreadableError(element, "dateAdjustments is missing")
    return values.day(unadjusted), adjustment(adjustments, targets)


def period_of(multiplier: Element, unit: Element) -> str:
    count = values.integer(multiplier)
    period = f"{count}{values.choice(unit, _UNITS)}"
    if count < 1 or (period.endswith("T") and period != TERM):
        raise UnreadableError(multiplier, f"{period} is not a length of time")
    return period


def period(element: Element) -> str:
    """A tenor or a frequency, such as 3M."""
    return period_of(*_PERIOD.split(element))


def _business_days(offset: Element, multiplier: Element, unit: Element, day_type: Element | None) -> int:
    count = values.integer(multiplier)
    in_days = values.choice(unit, _UNITS) == "D"
    if count and not (in_days and day_type is not None and values.text(day_type) == "Business"):
        raise UnsupportedError(offset, "only an offset in business days is supported")
    return count


def business_days(offset: Element) -> int:
    return _business_days(offset, *_OFFSET.split(offset))


def fixing_offset(offset: Element, origins: tuple[Element, ...], targets: Targets) -> tuple[int, Adjustment]:
    """Business days from the reset date, which `origins` state, and the calendar that counts them."""
    multiplier, unit, day_type, convention, listed, reference, relative_to = _FIXING_OFFSET.split(offset)
    targets.expect(relative_to, *origins)
    days = _business_days(offset, multiplier, unit, day_type)
    calendar = _adjustment_of(convention, listed, reference, targets)
    if days and not calendar.centres:
        raise UnreadableError(offset, "counts business days, but businessCenters is missing")
    if days > 0:
        raise UnsupportedError(offset, "a fixing after the reset date is not supported")
    return days, calendar
