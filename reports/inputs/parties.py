"""Reference data for swap reporting: the parties' LEIs and the products' UPIs."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, TypeVar

from msgspec import Struct
from stdnum import lei
from stdnum.iso7064 import mod_37_36

from pricing.errors import InputError
from pricing.market.data import OVERNIGHT
from reports.tables.cells import plain_tenor
from reports.tables.files import tables_in
from reports.tables.reader import Row, read_table

FIXED = "FIXED"
FRA = "fra"  # in place of a notional schedule
NOTIONAL_SCHEDULES = ("constant", "amortizing", "accreting", "custom")
CASH_DELIVERY, *_ = DELIVERY_TYPES = ("CASH", "PHYS", "OPTL")

_LEI = re.compile(r"[A-Z0-9]{18}[0-9]{2}")
UPI_ALPHABET = "0123456789BCDFGHJKLMNPQRSTVWXZ"
_UPI = re.compile(rf"QZ[{UPI_ALPHABET}]{{10}}")

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


class Party(Struct, frozen=True, cache_hash=True):
    lei: str
    financial_entity: bool | None = None  # None when the reference data does not say
    federal_entity: bool | None = None


class Product(NamedTuple):
    """The attributes by which swaps' UPIs differ."""

    currency: str
    underliers: tuple[str, ...]  # one for each leg, sorted
    notional_schedule: str = "constant"
    zero_coupon: bool = False

    def as_fra(self) -> "Product":
        return self._replace(notional_schedule=FRA, zero_coupon=False)

    def __str__(self) -> str:
        style = " zero coupon" if self.zero_coupon else ""
        return f"{self.currency} {' against '.join(self.underliers)} {self.notional_schedule}{style}"


@dataclass(frozen=True, slots=True)
class Reference:
    clearing_house: Party | None = None
    firms: Mapping[str, Party] = field(default_factory=dict)
    accounts: Mapping[tuple[str, str], Party] = field(default_factory=dict)  # by firm and account
    upis: Mapping[Product, str] = field(default_factory=dict)
    delivery_types: Mapping[str, str] = field(default_factory=dict)  # by UPI, where the table gives one


@lru_cache(maxsize=256)
def underlier(index: str, tenor: str | None) -> str:
    """How a leg is named in a Product."""
    tenor = tenor and (plain_tenor(tenor) or tenor)
    return index.upper() if tenor in (None, OVERNIGHT) else f"{index.upper()} {tenor}"


def read_reference(path: Path | None) -> Reference:
    """From a folder's `parties` and `upis` tables, or from a parties table and the `upis` beside it.

    With no path there is no reference data, and every SDR record is incomplete.
    """
    if path is None:
        return Reference()
    parties_file = _table_named("parties", path) if path.is_dir() else path
    if parties_file is None:
        raise InputError(f"{path}: holds no parties.csv or parties.xlsx")
    parties = _read_parties(parties_file)
    upis_file = _table_named("upis", parties_file.parent)
    upis, delivery_types = _read_upis(upis_file) if upis_file else ({}, {})
    return Reference(
        clearing_house=parties.get(("", "")),
        firms={firm: party for (firm, account), party in parties.items() if firm and not account},
        accounts={(firm, account): party for (firm, account), party in parties.items() if account},
        upis=upis,
        delivery_types=delivery_types,
    )


def has_reference(folder: Path) -> bool:
    """Whether a folder, such as the market's, holds a parties table."""
    return folder.is_dir() and _table_named("parties", folder) is not None


def _table_named(name: str, folder: Path) -> Path | None:
    files = [file for file in tables_in(folder) if file.stem.lower() == name]
    if len(files) > 1:
        raise InputError(f"{folder}: holds both {files[0].name} and {files[1].name}; keep one")
    return files[0] if files else None


def _read_parties(path: Path) -> dict[tuple[str, str], Party]:
    """By firm and account, each empty where the role has none."""
    parties: dict[tuple[str, str], Party] = {}
    optional = ("firm", "account", "financial_entity", "federal_entity")
    for row in read_table(path, "role", "lei", optional=optional):
        party = Party(_lei(row), _answer(row, "financial_entity"), _answer(row, "federal_entity"))
        _add(parties, _party_key(row), party, row, "party")
    return parties


def _party_key(row: Row) -> tuple[str, str]:
    match row.text("role").lower().replace(" ", "_"):
        case "clearing_house":
            return "", ""
        case "firm" if row.has("account"):
            raise row.error("a firm's row names no account; give the account a row with the role account")
        case "firm":
            return row.identifier("firm"), ""
        case "account":
            return row.identifier("firm"), row.identifier("account")
    raise row.error(f"role {row.text('role')!r} is none of clearing_house, firm and account")


def _answer(row: Row, column: str) -> bool | None:
    return row.flag(column) if row.has(column) else None


def _lei(row: Row) -> str:
    code = lei.compact(row.text("lei"))
    if not _LEI.fullmatch(code):
        raise row.error(f"lei {code!r} is not 18 letters or digits and two check digits")
    if not lei.is_valid(code):
        raise row.error(f"lei {code} has wrong check digits")
    return code


def _read_upis(path: Path) -> tuple[dict[Product, str], dict[str, str]]:
    upis: dict[Product, str] = {}
    delivery_types: dict[str, str] = {}
    optional = ("tenor", "other_index", "other_tenor", "notional_schedule", "zero_coupon", "delivery_type")
    for row in read_table(path, "currency", "index", "upi", optional=optional):
        schedule = row.text("notional_schedule", "constant").lower().replace("ising", "izing")
        if schedule not in (*NOTIONAL_SCHEDULES, FRA):
            raise row.error(f"notional_schedule {schedule!r} is none of {', '.join(NOTIONAL_SCHEDULES)}")
        legs = (
            underlier(row.name("index"), _tenor(row, "tenor")),
            underlier(
                row.name("other_index") if row.has("other_index") else FIXED, _tenor(row, "other_tenor")
            ),
        )
        zero_coupon = bool(_answer(row, "zero_coupon"))
        product = Product(row.name("currency").upper(), tuple(sorted(legs)), schedule, zero_coupon)
        _add(upis, product, _upi(row), row, "product")
        if delivery := row.text("delivery_type", "").upper():
            if delivery not in DELIVERY_TYPES:
                raise row.error(f"delivery_type {delivery!r} is none of {', '.join(DELIVERY_TYPES)}")
            _add(delivery_types, upis[product], delivery, row, "UPI")
    return upis, delivery_types


def _tenor(row: Row, column: str) -> str | None:
    return row.tenor(column) if row.has(column) else None


def _upi(row: Row) -> str:
    code = row.text("upi").upper()
    if not _UPI.fullmatch(code):
        raise row.error(f"upi {code!r} is not QZ and ten digits or consonants")
    if not mod_37_36.is_valid(code, alphabet=UPI_ALPHABET):  # with 30 characters, ISO 7064's MOD 31,30
        raise row.error(f"upi {code} has a wrong check character")
    return code


def _add(known: dict[_Key, _Value], key: _Key, value: _Value, row: Row, what: str) -> None:
    if known.setdefault(key, value) != value:
        raise row.error(f"an earlier row says something else of the same {what}")
