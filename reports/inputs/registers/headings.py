"""People's own headings: the usual ones, and those that the user maps or sets aside."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import NamedTuple, Self

from pricing.errors import InputError
from reports.tables.cells import UNITS
from reports.tables.headers import Header, heading_key, heading_words

_CURRENCIES = frozenset(
    """aed aud brl cad chf clp cnh cny cop czk dkk eur gbp hkd huf idr ils inr jpy krw mxn myr nok nzd php pln ron
    rub sar sek sgd thb try twd usd zar""".split()  # noqa: SIM905 (easier to read than a long list)
)
_SCALES = {
    word: exponent
    for exponent, words in {
        3: "k 000 000s thousand thousands",
        6: "m mm mn mln mio million millions",
        9: "bn billion billions",
    }.items()
    for word in words.split()
}
_BY_USER, _BY_NAME, _BY_CUSTOM = range(3)  # The first of these that gives a column counts.


@dataclass(frozen=True, slots=True)
class ColumnChoices:
    names: Mapping[str, str] = field(default_factory=dict)  # our column, by the user's heading
    ignored: Collection[str] = ()

    @classmethod
    def from_flags(cls, columns: Iterable[str], ignored: Iterable[str]) -> Self:
        names: dict[str, str] = {}
        for text in columns:
            theirs, _, ours = map(str.strip, text.rpartition("="))
            if not (theirs and ours) or names.setdefault(theirs, ours) != ours:
                raise InputError(f'--column {text}: give each heading once, as in "Deal No=trade_id"')
        return cls(names, tuple(ignored))

    def ignores(self, heading: str) -> bool:
        return heading_key(heading) in map(heading_key, self.ignored)


NO_CHOICES = ColumnChoices()


class _Reading(NamedTuple):
    rank: int
    position: int
    column: str
    exponent: int | None


class OwnHeadings:
    def __init__(
        self,
        choices: ColumnChoices,
        columns: Mapping[str, str],
        usual: Mapping[str, str],
        amounts: Collection[str],
        *,
        reads_usual: bool,
    ) -> None:
        """`columns` and `usual` give our columns by the keys of their names, and of the usual headings for them."""
        self._choices, self._columns, self._amounts = choices, columns, amounts
        self._usual = usual if reads_usual else {}
        self._chosen: dict[str, tuple[str, int | None]] = {}
        for theirs, ours in choices.names.items():
            key, exponent = _bare(ours)
            if (column := columns.get(key) or usual.get(key)) is None:
                near = "".join(
                    f": is it {snake_case(columns[each])}?" for each in get_close_matches(key, columns, 1)
                )
                raise InputError(f"--column {theirs}={ours}: the template has no column {ours}{near}")
            self._chosen[heading_key(theirs)] = column, exponent

    def revise(self, header: Header) -> Header:
        positions: dict[str, int] = {}
        exponents, repeated, ranks = {}, [], dict[str, int]()
        for rank, position, column, exponent in sorted(self._readings(header)):
            if column not in positions:
                positions[column], ranks[column] = position, rank
                if exponent is not None:
                    exponents[column] = exponent
            elif ranks[column] == rank:
                repeated.append(column)
        return replace(header, positions=positions, exponents=exponents, repeated=repeated)

    def standing_for(self, header: Header, column: str) -> list[str]:
        return [
            header.cells[each.position].strip() for each in self._readings(header) if each.column == column
        ]

    def _readings(self, header: Header) -> Iterable[_Reading]:
        named = {position: column for column, position in header.positions.items()}
        for position, cell in enumerate(header.cells):
            if not cell or self._choices.ignores(cell):
                continue
            key, exponent = _bare(cell)
            if chosen := self._chosen.get(heading_key(cell)) or self._chosen.get(key):
                yield _Reading(_BY_USER, position, chosen[0], exponent if chosen[1] is None else chosen[1])
            elif column := named.get(position):
                yield _Reading(_BY_NAME, position, column, header.exponents.get(column))
            elif not self._usual:
                continue
            elif column := self._columns.get(key) or self._usual.get(key):
                is_for_amount = currency_in(cell) is not None or (exponent or 0) > 0
                # With no unit, a margin may as well be collateral.
                if (is_for_amount and column not in self._amounts) or (key == "margin" and exponent is None):
                    continue
                is_ours = key in self._columns and not is_for_amount
                yield _Reading(
                    _BY_NAME if is_ours else _BY_CUSTOM + (key == "tenor"), position, column, exponent
                )


def _bare(heading: str) -> tuple[str, int | None]:
    """A heading's key without its currency and unit, and that unit as a power of ten."""
    words = [word for word in heading_words(heading.replace("#", " no")) if word not in _CURRENCIES]
    if words[-2:] == ["p", "a"]:
        del words[-2:]
    exponent = (UNITS | _SCALES).get(words[-1]) if len(words) > 1 else None
    if exponent is not None:
        del words[-1]
    return "".join(words[:-1] if words[-1:] == ["in"] else words), exponent


def currency_in(heading: str) -> str | None:
    return next((word.upper() for word in heading_words(heading) if word in _CURRENCIES), None)


def snake_case(column: str) -> str:
    return column if column.startswith("LEG") else re.sub(r"\W+", "_", column.lower())
