"""A row's product: a swap, a FRA, or a summary of what the row cannot give in full."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from decimal import Decimal
from typing import Literal

from pricing.errors import InputError
from pricing.terms import UNADJUSTED, Adjustment, Fee, Fra, Swap, Unsupported
from reports.inputs.registers.headings import currency_in
from reports.inputs.registers.layouts import EFFECTIVE, FIXED_RATE, LEGS, MATURITY, NOTIONAL, RegisterHeader
from reports.inputs.registers.legs import LegReader
from reports.inputs.registers.schedules import period_adjustment, term_dates
from reports.inputs.registers.stated import MissingTermError, Stated, cash, no_column
from reports.inputs.registers.tenors import Tenors
from reports.inputs.registers.units import RateUnits
from reports.inputs.registers.unread import UnreadColumns
from reports.inputs.registers.usual import Usual
from reports.tables import conventions
from reports.tables.conventions import read_word, spelt
from reports.tables.rows import Row

# Columns that give a term for whichever leg lacks its own
_SHARED = {
    "CCY": "Currency",
    "START_DATE": EFFECTIVE,
    "MAT_DATE": MATURITY,
    "NOTIONAL": NOTIONAL,
    "FIXED_RATE": FIXED_RATE,
    "INDEX": "Floating Index",
    "CALC_PER_ADJ_CAL": "Calendars",
    "PAY_ADJ_CAL": "Calendars",
    "CALC_PER_ADJ_BUS_DAY_CONV": "Business Day Convention",
    "ROLL_CONV": "Roll",
    "STUB_TYPE": "Stub",
    "PAYMENT_DAYS_OFFSET": "Payment Lag",
    "CURRENT_NOTIONAL": "Current Notional",
    "FIXING_DATE_OFFSET": "Fixing Days",
}
_DISCOUNTING: dict[Literal["ISDA", "AFMA", "NONE"], str] = {"ISDA": "isda", "AFMA": "afma", "NONE": "none"}
_discounting = spelt(_DISCOUNTING)
_is_fixed = spelt({True: "fixed fix", False: "float floating flt"})
_pays = spelt(
    {
        True: "p pay payer pays payfixed payfix paysfixed fixedpayer",
        False: "r rec rcv receive receiver receives receivefixed recfixed recfix receivesfixed fixedreceiver",
    }
)
_product = spelt(
    {
        "swap": """swap irs ois basis basisswap zcs zc zerocoupon zerocouponswap vanilla interestrateswap irswap
            vanillaswap vanillairs plainvanilla plainvanillaswap fixedfloat fixedfloatswap fixedfloating
            overnightindexswap overnightindexedswap""",
        "fra": "fra forwardrateagreement",
        "swaption": "swaption",
        "capFloor": "capfloor cap floor",
    }
)
_AFMA_CURRENCIES = ("AUD", "NZD")  # whose FRAs are discounted that way by convention
_FULL_NAME = re.compile(r"([A-Z]{3})-[A-Za-z]{3,}\b").match
_NEXT_INDEX = re.compile(r" (?=[A-Z]{3}-)")  # in our register's list of an unsupported trade's indexes
_CURRENCY = re.compile("[A-Z]{3}")


class Products:
    def __init__(
        self, register: RegisterHeader, units: RateUnits, usual: Usual, unread: UnreadColumns, tenors: Tenors
    ) -> None:
        self._register, self._units, self._usual = register, units, usual
        self._unread, self._tenors = unread, tenors
        self._columns = [_leg_columns(leg, register) for leg in LEGS]

    def read(self, row: Row, assumed: set[str]) -> Swap | Fra | Unsupported:
        """Raises InputError for a bad row."""
        first, second = (Stated(row, columns, self._units, assumed) for columns in self._columns)
        stated = row.text("PRODUCT_TYPE", "swap")
        kind = _product(stated)
        if self._register.publisher == "anyone" and kind in ("swap", "fra", None):
            self._check_index(first)
            self._check_index(second)
        try:
            if reason := row.text("OTHER_TERMS", ""):
                raise MissingTermError(reason)
            if kind not in ("swap", "fra"):
                raise MissingTermError(f"a register does not give all the terms of a {stated[:60]}")
            if unread := self._unread.why_held(row):
                raise MissingTermError(unread)
            return self._fra(first, second) if kind == "fra" else self._swap(first, second)
        except MissingTermError as missing:
            assumed.clear()
            return self._summary(kind or "swap", str(missing), (first, second))

    def _check_index(self, leg: Stated) -> None:
        """A ticker or a nickname may well mean the legacy index, so it must not pass for another."""
        text, program = leg.text("INDEX"), self._usual.program
        if not text or ((full := _FULL_NAME(text)) and currency_in(full[1])):
            return
        is_own = (leg.text("CCY").upper() or self._register.currency) in (None, program.currency)
        if is_own and self._usual.index(text, program.currency).method is None:
            raise leg.row.bad_cell(
                leg.needed("INDEX"),
                f"is not an index that the program knows: write {program.legacy.name} or "
                f"{program.successor.name}, or another index's full name, starting with its currency and a hyphen",
            )

    def _currency(self, leg: Stated) -> str:
        headed = self._register.currency
        currency = leg.text("CCY").upper() or headed or leg.assume("currency", self._usual.program.currency)
        if headed not in (None, currency):
            raise MissingTermError(f"the trade is in {currency}, but its notional is given in {headed}")
        if not _CURRENCY.fullmatch(currency):
            raise leg.row.bad_cell(leg.needed("CCY"), "is not a currency code")
        return currency

    def _swap(self, first: Stated, second: Stated) -> Swap:
        currency = self._currency(first)
        if (other := self._currency(second)) != currency:
            raise MissingTermError(f"cross-currency ({currency} against {other}) is not supported")
        one = LegReader(
            first, self._usual, currency, _fixed(first, not first.row.has("LEG1_INDEX")), self._tenors
        )
        two = LegReader(second, self._usual, currency, _fixed(second, False), self._tenors)
        pays = self._first_pays(first, second, direction_is_firsts=not (one.index and two.index is None))
        legs = one.read(pays, two.index), two.read(not pays, one.index)
        for index in filter(None, (one.index, two.index)):
            if index.method is None and currency == self._usual.program.currency:
                first.assume("not an index of the program", index.spelling)
        return Swap(legs, _fees(first.row, legs[0].schedule.payment_adjustment))

    def _first_pays(self, first: Stated, second: Stated, *, direction_is_firsts: bool) -> bool:
        """Direction is the fixed leg's, or in a basis swap leg 1's. In LCH's register each party pays its own leg."""
        row = first.row
        if self._register.publisher == "LCH":
            return True
        sides = [(first.column("DIRECTION"), True), (second.column("DIRECTION"), False)]
        if row.has("Direction") or not any(column for column, _ in sides):
            if "Direction" not in self._register.header.positions:
                raise row.error(no_column("direction"))
            sides.append(("Direction", direction_is_firsts))
        said = {read_word(row, column, _pays, "P or R") == own for column, own in sides if column}
        if len(said) > 1:
            raise row.error("Direction, LEG1_DIRECTION and LEG2_DIRECTION contradict each other")
        return said.pop()

    def _fra(self, first: Stated, second: Stated) -> Fra:
        """CME puts all of it in leg 1. Other layouts have a fixed leg and a floating one."""
        floating = first if first.row.has("LEG1_INDEX") else second
        fixed = second if floating is first and _fixed(second, False) else first
        row, currency = first.row, self._currency(first)
        reader = LegReader(floating, self._usual, currency, is_fixed=False, tenors=self._tenors)
        floating.check_current_notional(floating.notional())
        start, end = term_dates(floating)
        centres = self._usual.centres if currency == self._usual.program.currency else None
        adjustment = period_adjustment(floating, "PAY_ADJ", centres)
        fixing_days, fixing = reader.fixing(is_term=True)
        tenors = [reader.tenor(), floating.word("INITIAL_STUBRATE_INDEX2", conventions.frequency, "6M")]
        if reader.index is None or tenors[0] is None or (not row.has("DISCOUNT_METHOD") and not centres):
            raise MissingTermError("the row lacks the FRA's tenor or its discounting")
        if row.has("DISCOUNT_METHOD"):
            discounting = read_word(row, "DISCOUNT_METHOD", _discounting, "ISDA, AFMA or NONE")
        else:
            discounting = first.assume(
                "a FRA's discounting", "AFMA" if currency in _AFMA_CURRENCIES else "ISDA"
            )
        paid = row.date("FRA_PAYMENT_DATE") if row.has("FRA_PAYMENT_DATE") else None
        return Fra(
            pays_fixed=self._first_pays(first, second, direction_is_firsts=True) == (fixed is first),
            currency=currency,
            notional=floating.notional(),
            fixed_rate=self._units.rate(row, fixed.needed("FIXED_RATE")),
            start=start,
            end=end,
            payment=paid or (end if discounting == "NONE" else start),
            payment_adjustment=adjustment,
            fixing_days=fixing_days,
            fixing_adjustment=fixing,
            day_count=reader.day_count(),
            index=reader.index.spelling,
            tenors=tuple(filter(None, tenors)),
            discounting=discounting,
            fees=_fees(row, adjustment),
        )

    def _summary(self, product: str, reason: str, legs: tuple[Stated, Stated]) -> Unsupported:
        """What tells whether it is in scope."""
        own = self._register.currency or self._usual.program.currency
        currencies = [leg.text("CCY").upper().split() or [own] for leg in legs]
        indexes = [
            self._usual.index(name, name[:3] if name[:3] in codes else codes[0]).spelling
            for leg, codes in zip(legs, currencies, strict=True)
            if leg.column("INDEX")
            for name in _NEXT_INDEX.split(leg.text("INDEX"))
        ]
        if not indexes and self._register.publisher != "swapover":
            raise legs[0].row.error(f"it names no index, and {reason}")
        ends = [day for leg in legs if (day := leg.day("MAT_DATE"))]
        return Unsupported(
            product=product,
            reason=reason,
            indexes=tuple(dict.fromkeys(indexes)),
            currencies=tuple(dict.fromkeys(currencies[0] + currencies[1])),
            maturity=max(ends, default=None),
        )


def _leg_columns(own: Mapping[str, str], register: RegisterHeader) -> dict[str, tuple[str, ...]]:
    """For each term, the columns of this file that may give it."""
    columns = {term: (column, _SHARED.get(term, "")) for term, column in own.items()}
    columns |= {"KNOWN_AMOUNT": ("KNOWN_AMOUNT", ""), "OWN_RATE": (own["FIXED_RATE"], "")}
    return {
        term: tuple(filter(register.header.positions.__contains__, both)) for term, both in columns.items()
    }


def _fixed(leg: Stated, otherwise: bool) -> bool:
    stated = leg.text("TYPE")
    if stated and _is_fixed(stated) is None:
        raise MissingTermError(f"a leg of the type {stated[:60]} is not supported")
    return bool(_is_fixed(stated)) if stated else otherwise


def _fees(row: Row, adjustment: Adjustment) -> tuple[Fee, ...]:
    """Each is positive when paid to the account."""
    if row.has("FEES"):
        return tuple([_listed_fee(row, text) for text in row.text("FEES").split("|")])
    kind = row.text("FEE_TYPE", "") or None
    fees = []
    for amount, day in (("FEE_AMOUNT", "FEE_PAYMENT_DATE"), ("Upfront Payment", "PAYMENT_DATE")):
        if row.has(amount) and cash(row, amount):
            if not row.has(day):
                raise MissingTermError(f"{amount} has no {day}")
            fees.append(Fee(cash(row, amount), row.date(day), adjustment, kind))
    if not fees and row.has("PV_FEES") and cash(row, "PV_FEES"):
        raise MissingTermError("PV_FEES shows a fee whose amount and date the row does not give")
    return tuple(dict.fromkeys(fees))


def _listed_fee(row: Row, text: str) -> Fee:
    """As our register writes it: the date, the amount, the convention, the centres and the type."""
    with suppress(ValueError, ArithmeticError, InputError):
        day, amount, convention, centres, kind = text.split(":", 4)
        moved = conventions.business_day_convention(convention)
        if moved and Decimal(amount).is_finite():
            adjustment = Adjustment(moved, conventions.centres(centres) or ()) if centres else UNADJUSTED
            return Fee(Decimal(amount), date.fromisoformat(day), adjustment, kind or None)
    raise row.bad_cell("FEES", "is not fees such as 2023-04-24:-1250.00:FOLLOWING:USNY:UPFRONT_FEE")
