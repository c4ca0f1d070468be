"""Identifiers of the trades that a program books. Each is a function of the program, the role and the original."""

from base64 import b32encode
from functools import lru_cache
from hashlib import sha256

from stdnum import lei

from conversion.programs.sections import Ids
from conversion.trade import Trade, Usi

ROLES_PER_PROGRAM = 4
_PREFIX_LENGTH = 3
_SHORTEST = 15  # digits: the most that a spreadsheet keeps
_USI_VALUE_LENGTH = 32
_LEI_LENGTH = 20


def new_trade_id(ids: Ids, role: int, original_id: str) -> str:
    """Prefix, role, then the original. All three can be read back, so two ids never collide."""
    return _trade_id(ids.prefix, role, original_id)


def has_role(trade_id: str, role: int, original_id: str) -> bool:
    """Whether some program gives this id to that role's trade."""
    return trade_id == _trade_id(trade_id[:_PREFIX_LENGTH], role, original_id)


def _trade_id(prefix: str, role: int, original_id: str) -> str:
    if original_id.isascii() and original_id.isdigit():
        body = "1" + original_id  # the 1 keeps leading zeros apart from the padding
    else:
        role, body = role + ROLES_PER_PROGRAM, str(int.from_bytes(b"\x01" + original_id.encode()))
    head = f"{prefix}{role}"
    return head + body.zfill(_SHORTEST - len(head))


def is_reserved(ids: Ids, trade_id: str) -> bool:
    """Whether the program might give this id to a trade of its own."""
    return len(trade_id) >= _SHORTEST and trade_id.startswith(ids.prefix) and trade_id.isdigit()


def new_usi_and_uti(ids: Ids, trade_id: str, original: Trade | None) -> tuple[Usi | None, str | None]:
    """Issued under the original's namespace and LEI. Without one to issue under, there is none."""
    value = ids.usi_prefix + trade_id
    if len(value) > _USI_VALUE_LENGTH:  # only a digest of so long an id fits
        value = b32encode(sha256(value.encode()).digest()).decode()[:_USI_VALUE_LENGTH]
    namespace = original.usi.namespace if original and original.usi else ids.usi_namespace
    issuer = original.uti[:_LEI_LENGTH] if original and original.uti else ""
    return Usi(namespace, value) if namespace else None, issuer + value if _is_lei(issuer) else None


@lru_cache(maxsize=1024)
def _is_lei(text: str) -> bool:
    return len(text) == _LEI_LENGTH and bool(lei.is_valid(text))
