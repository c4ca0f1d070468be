"""Whether a column that is not read may bear on money, by the words in its heading and by its values."""

import re
from collections.abc import Callable, Collection
from functools import lru_cache

from reports.inputs.registers.headings import ColumnChoices
from reports.inputs.registers.layouts import NOTIONAL, RegisterHeader
from reports.tables import conventions
from reports.tables.headers import heading_key, heading_words
from reports.tables.rows import Row

# These are looked for in any register's headings, with the spaces taken out.
_TERM_IN_KEY = re.compile(
    "amorti[sz]|accret|schedule|step|^cap(?!ital)|cap$|floor|collar|multipl|gearing|leverage|fee|upfront|arrear"
    "|spread|^margin$|stub|compound|averag|callable|cancel|break|exchange(?!rate)|inflinterp|infllag|zerocoupon"
    "|freq|daycount|dcc|basis$|(?<!f)lag$|delay|offset|convention|calendar$|holiday|lookback|lockout|obs.*shift"
).search
_REPORTED_BY_CME = re.compile("stubintrate|initialfixing|premium|expiration|^offsetadj").search
# These are whole words of a plain sheet's headings.
_TERM_WORD = re.compile(
    "margin|mrgn|sprd|notional|nominal|principal|outstanding|rate|coupon|cpn|strike|option|optionality|dcf|dc|basis"
    "|fixing|fixings|fix|fixed|float|floating|flt|reset|resets|shift|cutoff|cut|lag|roll|rolls|eom|imm|bdc|conv"
    "|adjustment|calendar|calendars|cal|index|ccy|currency|cap|rounding|amort|terminated|termination|unwind|unwound"
    "|novated|void|deleted|maturity|effective|direction|pay|payment|receive|premium|discounting|factor|leg[12]?"
).fullmatch
# A heading with one of these reports a figure that follows from the terms, or a name.
_REPORTED_WORD = re.compile(
    "npv|pv|mtm|dv01|pv01|bpv|delta|accrued|accrual|pnl|pai|variation|market|par|fair|fx|exchange|equivalent|equiv"
    "|eq|next|last|previous|prev|code|id|ref|status|amt|bucket|remaining|years|comments?|notes?|centre|center"
).fullmatch
_REPORTED_KEY = re.compile(
    "initialmargin|current(?:period|float(?:ing)?)?(?:rate|fixing)|couponpayment|frafixingdate|calendardate|tomaturity|^floatingrate$"
).search
_LATER_NOTIONAL = re.compile("(?:next|last|prev|previous|remaining)(?:notional|nominal)").search
_LIVE_WORDS = frozenset(("active", "live", "alive", "open", "valid"))
_NO = frozenset(("0", "n", "no", "false"))
_NO_TERM = re.compile(r"|-+|[-+]?0*\.?0+ ?(?:%|bps?|d)?|n|no|none|nil|false|n/a|na|bullet").fullmatch
_ZERO_IS_A_TERM = re.compile("fixing|reset|floor|strike|notional|nominal|outstanding").search
_TERM_IN_CELL = re.compile(
    r"(?:cancell?ed|cancell?able|terminated|void(?:ed)?|unwound|novated|deleted|swaption|(?:payer|receiver) swaption"
    r"|amorti[sz]\w*|accreting|callable|(?:in )?arrears|step[- ]?(?:up|down)|capped|floored|xccy|cross[- ]currency)\b"
    r"|(?:cap|floor|collar|cap ?/ ?floor|fra|ccs|zcs|zero[- ]coupon|inflation|dead|inactive|closed|expired|rejected)$"
    r"|[\w -]{1,24}[-+] ?[\d.]+ ?(?:%|bps?)$"
).match
_RATE_IN_CELL = re.compile(r"[a-z ]{0,12}[-+]? ?[\d.,]+ ?(?:%|bps?)").fullmatch
_FREQUENCY = re.compile("monthly|quarterly|semi-? ?annual(?:ly)?|annual(?:ly)?").fullmatch
_CAMEL_CASE = re.compile("(?<=[a-z])(?=[A-Z])")
_LONGEST_CELL = 200


class UnreadColumns:
    def __init__(self, register: RegisterHeader, choices: ColumnChoices, ours: Collection[str]) -> None:
        """`ours` are the headings of our own register, which states every term in a column that is read."""
        harmless = set(map(heading_key, (*ours, *choices.ignored)))
        is_plain = register.publisher == "anyone"
        self.headings = list(register.unread.values()) if is_plain else []
        self._judged = [
            (position, heading, test)
            for position, heading in register.unread.items()
            if heading_key(heading) not in harmless and (test := _test_of(heading, is_plain))
        ]
        self._headed = (
            {at for at, cell in enumerate(register.header.cells) if cell.strip()} if is_plain else None
        )

    def why_held(self, row: Row) -> str | None:
        for position, heading, is_term in self._judged:
            text = row.cells[position].strip()[:_LONGEST_CELL]
            if text and is_term(text.lower()) and text != row.text(NOTIONAL, ""):
                name = heading[:60]
                return (
                    f"the column {name!r} may bear on money, and is not read: it has {text[:40]!r}. "
                    f'Give --column "{name}=OUR NAME" to read it, or --ignore-column "{name}"'
                )
        for position, text in enumerate(row.cells) if self._headed else ():
            if (
                text
                and position not in (self._headed or ())
                and _is_term(text[:_LONGEST_CELL].strip().lower())
            ):
                return f"column {position + 1} has no heading, but its {text[:40]!r} may bear on money"
        return None


def _test_of(heading: str, is_plain: bool) -> Callable[[str], object] | None:
    """The test of whether a cell under this heading may state a term."""
    key, words = heading_key(heading), heading_words(_CAMEL_CASE.sub(" ", heading))
    if _REPORTED_BY_CME(key) and not (is_plain and key == "premium"):
        return None
    is_reported = _REPORTED_KEY(key) or any(map(_REPORTED_WORD, words))
    is_reported = is_reported and not _LATER_NOTIONAL(key)
    if _TERM_IN_KEY(key) or (is_plain and not is_reported and any(map(_TERM_WORD, words))):
        # A floor at 0 is a term, where a fee of 0 is none.
        return lambda text: not _NO_TERM(text) or (text[0] == "0" and is_plain and _ZERO_IS_A_TERM(key))
    if not is_plain:
        return None
    if _LIVE_WORDS.intersection(words):
        return lambda text: text in _NO or _is_term(text)
    return _TERM_IN_CELL if is_reported else _is_term


@lru_cache(1024)
def _is_term(text: str) -> bool:
    is_day_count = "/" in text and len(text) > 4 and conventions.day_count(text)
    is_convention = len(text) > 4 and (
        conventions.business_day_convention(text) or conventions.stub_type(text)
    )
    is_rate = _RATE_IN_CELL(text) and not _NO_TERM(text)
    return bool(_TERM_IN_CELL(text) or _FREQUENCY(text) or is_day_count or is_convention or is_rate)
