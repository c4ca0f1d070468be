"""Market conventions as people spell them, under FpML's names. Each reader gives None for what it does not know."""

import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Literal, TypeVar

from pricing.terms import TERM, Compounding, Convention, StubType
from reports.tables.cells import plain_tenor
from reports.tables.rows import Row

Meaning = TypeVar("Meaning")
Spelling = Callable[[str], Meaning | None]

_PUNCTUATION = re.compile(r"[\W_]+")
_CENTRE = re.compile(r"[A-Z]{2}[A-Z0-9]{2}")
_DAYS = re.compile(r"([-+]?\d{1,2})(?:\.0)? ?(?:D|BD)?", re.A | re.I)
_MONTHS = re.compile(r"([1-9]\d?) ?(?:M|MONTHS?)", re.A | re.I)
_KEPT = 1024


def spelt(meanings: Mapping[Meaning, str]) -> Spelling[Meaning]:
    """A reader of words, from each meaning's spellings in lower case and without punctuation.

    A data frame writes the roll day 3 as 3.0, which must not pass for 30.
    """
    known = {spelling: meaning for meaning, spellings in meanings.items() for spelling in spellings.split()}
    return lru_cache(_KEPT)(lambda text: known.get(_PUNCTUATION.sub("", text.casefold().removesuffix(".0"))))


def read_word(row: Row, column: str, spelling: Spelling[Meaning], examples: str) -> Meaning:
    meaning = spelling(row.text(column))
    if meaning is None:
        raise row.bad_cell(column, f"is not known: write it like {examples}")
    return meaning


day_count = spelt(
    {
        "ACT/360": "act360 actual360 a360",
        "ACT/365.FIXED": "act365fixed actual365fixed act365f a365f act365 actual365 a365",
        "ACT/ACT.ISDA": "actactisda actualactualisda actact actualactual act365isda",
        "ACT/ACT.ICMA": "actacticma actualactualicma",
        "ACT/ACT.ISMA": "actactisma",
        "ACT/ACT.AFB": "actactafb",
        "ACT/365L": "act365l",
        "BUS/252": "bus252",
        "30/360": "30360 360360 bondbasis 30u360 30360bondbasis",
        "30E/360": "30e360 eurobondbasis",
        "30E/360.ISDA": "30e360isda",
        "1/1": "11",
    }
)
_CONVENTIONS: dict[Convention, str] = {
    "NONE": "none unadjusted",
    "FOLLOWING": "following f",
    "MODFOLLOWING": "modfollowing modifiedfollowing mf modfol modfoll modfollow",
    "PRECEDING": "preceding p",
    "MODPRECEDING": "modpreceding modifiedpreceding mp",
}
_COMPOUNDING: dict[Compounding, str] = {
    "None": "none no n",
    "Flat": "flat",
    "Straight": "straight",
    "SpreadExclusive": "spreadexclusive",
}
_STUBS: dict[StubType | Literal["None"], str] = {
    "None": "none",
    "ShortInitial": "shortinitial shortfront shortfirst",
    "LongInitial": "longinitial longfront longfirst",
    "ShortFinal": "shortfinal shortback shortlast",
    "LongFinal": "longfinal longback longlast",
}
business_day_convention, compounding, stub_type = spelt(_CONVENTIONS), spelt(_COMPOUNDING), spelt(_STUBS)
roll = spelt(
    {str(day): f"{day} {day:02}" for day in range(1, 31)}
    | {"EOM": "eom 31"}
    | {name: name.lower() for name in ("NONE", "IMM", "IMMAUD", "IMMCAD", "IMMNZD", "SFE", "FRN", "TBILL")}
)
_named_frequency = spelt(
    {
        "1M": "m monthly",
        "3M": "q quarterly qtr qtrly",
        "6M": "s sa semi semiannual semiannually",
        "1Y": "a annual annually yearly",
        TERM: "1t t term zero atmaturity",
    }
)


@lru_cache(_KEPT)
def frequency(text: str) -> str | None:
    """A frequency or a tenor. 12M stays 12M, as it would in FpML."""
    months = _MONTHS.fullmatch(text)
    return f"{months[1]}M" if months else plain_tenor(text) or _named_frequency(text)


@lru_cache(_KEPT)
def centres(text: str) -> tuple[str, ...] | None:
    codes = set(filter(None, _PUNCTUATION.split(text.upper())))
    return tuple(sorted(codes)) if codes and all(map(_CENTRE.fullmatch, codes)) else None


@lru_cache(_KEPT)
def days(text: str) -> int | None:
    found = _DAYS.fullmatch(text)
    return int(found[1]) if found else None
