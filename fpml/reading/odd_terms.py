"""Terms that cannot be priced, but concern only a leg's first periods. Once those are paid they do not matter."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from itertools import islice
from xml.sax.saxutils import escape

from fpml.reading import values
from fpml.reading.dates import Targets, adjustment
from fpml.reading.elements import UnsupportedError, name_of
from fpml.reading.parser import Element
from pricing.terms import OddTerm

_MAX_ELEMENTS = 200
_REACH_FURTHER = ("relativeDate", "relativeDateSequence")  # dates that hang on other parts of the trade


class OddTerms:
    """One stream's terms that cannot be priced. Each is kept as XML, so that a termination can restate it."""

    def __init__(self, targets: Targets) -> None:
        self._targets = targets
        self.kept: list[OddTerm] = []

    def keep(self, element: Element, until: date | None = None) -> None:
        if next(islice(element.iter(), _MAX_ELEMENTS, None), None) is not None:
            raise UnsupportedError(element, "this term is not supported")
        name = name_of(element.tag)
        self.kept.append(OddTerm(name, self._text(element, name), until))

    @contextmanager
    def kept_if_unsupported(self, element: Element) -> Iterator[None]:
        try:
            yield
        except UnsupportedError:
            self.keep(element)

    def _text(self, element: Element, name: str) -> str:
        """The element as XML, with no namespace, and with its references resolved."""
        if name == "dateRelativeTo":
            return '<dateRelativeTo href=""/>'
        if name == "dateAdjustmentsReference":
            target = self._targets.find(element)
            adjustment(target, self._targets)  # so it refers to nothing but centres
            return self._text(target, "dateAdjustments")
        if name == "businessCentersReference":
            centres = (
                f"<businessCenter>{escape(each)}</businessCenter>" for each in self._targets.centres(element)
            )
            return f"<businessCenters>{''.join(centres)}</businessCenters>"
        if not name.isalnum() or element.get("href") or name in _REACH_FURTHER:
            raise UnsupportedError(element, "this term is not supported")
        children = [self._text(child, name_of(child.tag)) for child in element]
        return f"<{name}>{''.join(children) or escape(values.text(element))}</{name}>"
