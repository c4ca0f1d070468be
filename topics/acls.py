"""Who may do what in a namespace."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

from pricing.errors import InputError
from topics.catalogue import (
    BALANCES,
    CHECKPOINTS,
    CLAIMS,
    CONVERSIONS,
    CYCLES,
    DEAD_LETTERS,
    DELIVERIES,
    DISMISSALS,
    EOD_CLOSE,
    FIRM_TOPICS,
    HOLDS,
    INPUTS,
    MARKET,
    NETTING,
    NIGHTS,
    PORTS,
    POSITIONS,
    PREVIEW_REQUESTS,
    PREVIEWS,
    REFERENCE,
    REGISTER,
    REHEDGING,
    SDR,
    SHARED_TOPICS,
    SHARES,
    SUBMISSIONS,
    TOPICS,
    TRADES,
    Catalogue,
    Layout,
    Topic,
    kafka_name,
)


class Acl(NamedTuple):
    principal: str
    operation: Literal["READ", "WRITE", "CREATE", "DESCRIBE", "DESCRIBE_CONFIGS"]
    resource: Literal["TOPIC", "GROUP", "TRANSACTIONAL_ID"]
    name: str
    is_prefix: bool = False


@dataclass(frozen=True, slots=True)
class Role:
    reads: tuple[Topic, ...] = ()
    writes: tuple[Topic, ...] = ()
    is_service: bool = False  # it has a group and transactions, under its own name


_PROGRESS = (EOD_CLOSE, CYCLES)
ROLES = {
    "conversion": Role(
        (
            *INPUTS,
            CONVERSIONS,
            CYCLES,
            DEAD_LETTERS,
            PREVIEW_REQUESTS,
            PREVIEWS,
            CHECKPOINTS,
            REFERENCE,
            SHARES,
            CLAIMS,
        ),
        (*FIRM_TOPICS, CONVERSIONS, CYCLES, DEAD_LETTERS, PREVIEWS, CHECKPOINTS, CLAIMS),
        True,
    ),
    "sdr": Role(
        (*_PROGRESS, CONVERSIONS, SDR, DEAD_LETTERS, REFERENCE), (SDR, DEAD_LETTERS, REFERENCE), True
    ),
    "reports": Role((*_PROGRESS, MARKET, CONVERSIONS, *FIRM_TOPICS, NIGHTS), (NIGHTS,), True),
    "delivery": Role(
        (*_PROGRESS, MARKET, CONVERSIONS, SDR, SUBMISSIONS, DELIVERIES, *FIRM_TOPICS),
        (SUBMISSIONS, DELIVERIES),
        True,
    ),
    "feed": Role((), (TRADES, POSITIONS, MARKET, NETTING, BALANCES, REHEDGING, REFERENCE, PORTS, REGISTER)),
    "operator": Role(TOPICS, (*INPUTS, PREVIEW_REQUESTS, REFERENCE, SUBMISSIONS, SHARES)),
    # The operator's part, shared between two people.
    "preparer": Role(TOPICS, (HOLDS, DISMISSALS, PREVIEW_REQUESTS)),
    "approver": Role(TOPICS, (EOD_CLOSE,)),
    "submitter": Role((*_PROGRESS, CONVERSIONS, SDR, DEAD_LETTERS, REFERENCE, SUBMISSIONS), (SUBMISSIONS,)),
    "viewer": Role(TOPICS),
}


def namespace_acls(
    catalogue: Catalogue, roles: Iterable[tuple[str, str]], firms: Iterable[tuple[str, str]]
) -> list[Acl]:
    """From pairs of a role or a firm and its principal. An empty principal is the default one."""
    chosen = dict.fromkeys(ROLES, "") | dict(roles)
    if unknown := chosen.keys() - ROLES.keys():
        raise InputError(f"there is no role {unknown.pop()!r}: choose from {', '.join(ROLES)}")
    acls: list[Acl] = []
    for role, principal in chosen.items():
        acls += _role_acls(catalogue, role, _principal(catalogue, role, principal))
    for firm, principal in firms:
        acls += _firm_acls(catalogue, firm, _principal(catalogue, f"firm-{kafka_name(firm)}", principal))
    return acls


def _principal(catalogue: Catalogue, name: str, given: str) -> str:
    if given and ":" not in given:
        raise InputError(f"principal {given!r}: write it with its type, as in User:{given}")
    return given or f"User:{catalogue.namespace}-{name}"


def _role_acls(catalogue: Catalogue, name: str, principal: str) -> Iterator[Acl]:
    role = ROLES[name]
    for topic in SHARED_TOPICS:  # every command checks the partition counts and the settings
        yield Acl(principal, "DESCRIBE", "TOPIC", catalogue.name(topic))
        yield Acl(principal, "DESCRIBE_CONFIGS", "TOPIC", catalogue.name(topic))
    for topic in (*FIRM_TOPICS, NIGHTS):
        if topic in (*role.reads, *role.writes):
            yield Acl(principal, "DESCRIBE_CONFIGS", "TOPIC", *_pattern(catalogue, topic))
    for topic in role.reads:
        yield Acl(principal, "READ", "TOPIC", *_pattern(catalogue, topic))
    for topic in role.writes:
        yield Acl(principal, "WRITE", "TOPIC", *_pattern(catalogue, topic))
        if topic.layout is Layout.PER_FIRM:
            yield Acl(principal, "CREATE", "TOPIC", *_pattern(catalogue, topic))
    if role.reads:
        for group in ("reader", *(service for service, each in ROLES.items() if each.is_service)):
            yield Acl(principal, "DESCRIBE", "GROUP", catalogue.group(group))
    if role.is_service:
        yield Acl(principal, "READ", "GROUP", catalogue.group(name))
        yield Acl(principal, "WRITE", "TRANSACTIONAL_ID", f"{catalogue.group(name)}.", is_prefix=True)


def _firm_acls(catalogue: Catalogue, firm: str, principal: str) -> Iterator[Acl]:
    for topic in (*FIRM_TOPICS, NIGHTS):
        yield Acl(principal, "READ", "TOPIC", catalogue.firm_topic(topic, firm))
    yield Acl(principal, "READ", "GROUP", catalogue.firm_group_prefix(firm), is_prefix=True)


def _pattern(catalogue: Catalogue, topic: Topic) -> tuple[str, bool]:
    is_prefix = topic.layout is Layout.PER_FIRM
    return catalogue.firm_prefix(topic) if is_prefix else catalogue.name(topic), is_prefix
