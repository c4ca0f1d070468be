"""Identifiers of the trades that a program books. Each is a function of the program, the role and the original.

Under the prefix 810, the compact id of the successor (role 2) of each of these is:

    9000005          810200019000005      prefix, role, padding, a mark of 1, the original
    its first half   810200039000005      the mark is the half's role
    12 digits and up 8102200123456789012  a mark of 2, and 14 digits of the original or of its digest
    TESTTRADE066     TESTTRADE066-810R    a letter for each role

Only two digests can be equal. No compact id is ever another trade's under the older, numeric style.
"""

import re
from base64 import b32encode
from hashlib import sha256
from typing import NamedTuple

from conversion.programs.sections import Ids
from conversion.trade import Trade, Usi

ROLES_PER_PROGRAM = 4
PAYMENT, REMNANT = 0, 9  # the roles of a compensation's own swap, and of what netting leaves: always compact
LONGEST_SPELT = 11  # digits of an original that its descendants' ids can always spell out

_PREFIX_LENGTH = 3
_SHORTEST = 15  # digits: the most that a spreadsheet keeps
_LARGEST = str(2**63 - 1)
_USI_VALUE_LENGTH = 32

# The last role and the mark, by the roles that lead from an original to a trade.
_OF_HALVES = {"31": "13", "32": "23", "41": "14", "42": "24"}
_OF_PAYMENTS = {"30": "03", "40": "04"}
_SPELT_CODES = (
    {role: f"{role}1" for role in "012349"}
    | _OF_HALVES
    | _OF_PAYMENTS
    | {f"{roles}9": f"9{mark}" for mark, roles in enumerate(("1", "3", "4", "2", *_OF_HALVES), 2)}
)
_LONG_CODES = {role: f"{role}2" for role in "012349"} | _OF_HALVES | _OF_PAYMENTS
_SPELT_ROLES, _LONG_ROLES = (
    {code: roles for roles, code in codes.items()} for codes in (_SPELT_CODES, _LONG_CODES)
)
_LONGEST_SPELT_ID = _PREFIX_LENGTH + 2 + LONGEST_SPELT
_AS_LETTERS, _FROM_LETTERS = str.maketrans("012349", "PSRXYN"), str.maketrans("PSRXYN", "012349")
_MOST_LETTERS = 4

_number_parts = re.compile(r"[0-9]{3}([0-9])0*([1-9])([0-9]+)").fullmatch
_text_parts = re.compile(r"(.+)-[0-9]{3}([PSRXYN]+)", re.DOTALL).fullmatch


class Lineage(NamedTuple):
    """What a compact id is made from."""

    stem: str | int  # the first original's id, or the number that stands for a long one
    roles: str = ""  # a digit for each step from there


def new_trade_id(ids: Ids, role: int, original_id: str) -> str:
    """Of the trade that takes this role, 1 to 4, PAYMENT or REMNANT, in the original's place."""
    if len(original_id) <= LONGEST_SPELT and original_id.isascii() and original_id.isdigit():
        return f"{ids.prefix}{role}{('1' + original_id).zfill(LONGEST_SPELT)}"  # alike in both styles
    if ids.is_compact or role in (PAYMENT, REMNANT):
        return _compact_id(ids.prefix, role, original_id)
    return _numeric_id(ids.prefix, role, original_id)


def restored_id(ids: Ids, original_id: str) -> str:
    """Of a trade whose conversion is undone. Under its old id, a second conversion would repeat the first's ids."""
    return f"{original_id}-{ids.prefix}V"


def named_id(ids: Ids, role: int, name: str, slot: str = "") -> str:
    """Of a trade with no original: a digest of `name`, then the digits of `slot`. Roles are as above."""
    digits = _stem_digits(ids.prefix) - len(slot)
    return f"{ids.prefix}{_LONG_CODES[str(role)]}{_digest(ids.prefix, name, digits):0{digits}}{slot}"


def in_another_role(ids: Ids, role: int, trade_id: str) -> str:
    """A named id's twin, such as that of the trade which offsets it."""
    stem, roles = lineage(ids.prefix, trade_id)
    twin = written(ids.prefix, stem, str(role)) if roles and isinstance(stem, int) else None
    return twin or named_id(ids, role, trade_id)


def has_role(trade_id: str, role: int, original_id: str) -> bool:
    """Whether some program gives this id to that role's trade."""
    prefix = trade_id.rpartition("-")[2][:_PREFIX_LENGTH]
    return trade_id in (_compact_id(prefix, role, original_id), _numeric_id(prefix, role, original_id))


def is_reserved(ids: Ids, trade_id: str) -> bool:
    """Whether the program might give this id to a trade of its own."""
    if trade_id.isdigit():
        return len(trade_id) >= _SHORTEST and trade_id.startswith(ids.prefix)
    return ids.is_compact and bool(lineage(ids.prefix, trade_id).roles)


def hides_its_original(trade_id: str) -> bool:
    """Whether a replacement's id may be no longer than its original's. It does not apply to halves or remnants."""
    parts = _number_parts(trade_id)
    return bool(parts and parts[1] in "012" and parts[2] != "1")


def lineage(prefix: str, trade_id: str) -> Lineage:
    """What a compact id of this prefix was made from. Any other id has no roles."""
    found = None
    if trade_id.startswith(prefix) and (parts := _number_parts(trade_id)):
        code, rest = parts[1] + parts[2], parts[3]
        if len(trade_id) > _LONGEST_SPELT_ID:
            found = Lineage(int(rest), _LONG_ROLES.get(code, ""))
        else:
            found = Lineage(rest, _SPELT_ROLES.get(code, ""))
    elif "-" in trade_id and (parts := _text_parts(trade_id)):
        found = Lineage(parts[1], parts[2].translate(_FROM_LETTERS))
    if found and written(prefix, *found) == trade_id:
        return found
    return Lineage(_stem(prefix, trade_id))


def written(prefix: str, stem: str | int, roles: str) -> str | None:
    """The compact id of a lineage, if one can hold it."""
    if isinstance(stem, int):
        code, digits = _LONG_CODES.get(roles), _stem_digits(prefix)
        return f"{prefix}{code}{stem:0{digits}}" if code and stem < 10**digits else None
    if not roles:
        return stem
    if _is_number(stem):
        code = _SPELT_CODES.get(roles)
        return _padded(prefix + code[0], code[1] + stem) if code and len(stem) <= LONGEST_SPELT else None
    return f"{stem}-{prefix}{roles.translate(_AS_LETTERS)}" if len(roles) <= _MOST_LETTERS else None


def _compact_id(prefix: str, role: int, original_id: str) -> str:
    stem, roles = lineage(prefix, original_id)
    found = written(prefix, stem, f"{roles}{role}") or written(prefix, _stem(prefix, original_id), str(role))
    if found is None:
        raise ValueError(f"no trade has the role {role}")
    return found


def _stem(prefix: str, trade_id: str) -> str | int:
    if len(trade_id) <= LONGEST_SPELT or not _is_number(trade_id):
        return trade_id
    digits = _stem_digits(prefix)
    fits = len(trade_id) <= digits and not trade_id.startswith("0")
    return int(trade_id) if fits else _digest(prefix, trade_id, digits)


def _stem_digits(prefix: str) -> int:
    """As many as a signed 64-bit integer has left after the prefix and the role."""
    return len(_LARGEST) - _PREFIX_LENGTH - 2 - (prefix >= _LARGEST[:_PREFIX_LENGTH])


def _digest(prefix: str, name: str, digits: int) -> int:
    """The digest includes the prefix, so choosing another prefix mends a collision."""
    return int.from_bytes(sha256(f"{prefix}{name}".encode()).digest()) % int(10**digits)


def _numeric_id(prefix: str, role: int, original_id: str) -> str:
    """Prefix, role, then the original as a number, however long."""
    if _is_number(original_id):
        return _padded(f"{prefix}{role}", "1" + original_id)  # the 1 keeps leading zeros from the padding
    return _padded(f"{prefix}{role + ROLES_PER_PROGRAM}", str(int.from_bytes(b"\x01" + original_id.encode())))


def _padded(head: str, body: str) -> str:
    return head + body.zfill(_SHORTEST - len(head))


def _is_number(text: str) -> bool:
    return text.isascii() and text.isdigit()


def new_usi_and_uti(ids: Ids, trade_id: str, original: Trade | None) -> tuple[Usi | None, str | None]:
    """A UTI is issued under the clearing house's LEI, and never without it. A USI serves where none is."""
    value = id_value(ids, trade_id)
    old_usi, old_uti = (original.usi, original.uti) if original else (None, None)
    if ids.lei and (ids.uti == "always" or (ids.uti == "unless_usi" and not old_usi)):
        return None, ids.lei + value
    namespace = old_usi.namespace if old_usi else ids.usi_namespace
    usi = Usi(namespace, value) if namespace else None
    return usi, ids.lei + value if ids.lei and (old_uti or not usi) else None


def id_value(ids: Ids, trade_id: str) -> str:
    """What follows the issuer in a USI or a UTI, where only 32 capitals and digits may stand."""
    value = ids.usi_prefix + trade_id
    if len(value) <= _USI_VALUE_LENGTH and trade_id.isascii() and trade_id.isdigit():
        return value
    return b32encode(sha256(value.encode()).digest()).decode()[:_USI_VALUE_LENGTH]
