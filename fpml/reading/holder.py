"""Whose position a trade is: the party, its firm and its account."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import chain

from msgspec import Struct

from conversion.sides import PartyAccount
from conversion.trade import Origin
from fpml.reading import values
from fpml.reading.elements import Shape, UnreadableError, shown
from fpml.reading.parser import Element
from fpml.reading.parties import CLEARING_FIRM, Parties

ORIGIN_SCHEME = "cme_origin_code"
ORIGINATING_EVENT_SCHEME = "http://www.fpml.org/coding-scheme/originating-event"
OWN_EVENT_SCHEME = "urn:swapover:coding-scheme:clearing-event"  # for events that FpML's lists lack
INPUT_SOURCE_ROLE = "InputSource"
_FIRM_ROLES = ("ClearingFirm", "ClearingBroker")

_ORIGINS: dict[str, Origin] = {"HOUS": "HOUS", "CUST": "CUST"}
_SIDE_TAGS = tuple(f"{{*}}{side}PartyReference" for side in ("payer", "receiver", "buyer", "seller"))

_INFORMATION = Shape(
    "partyReference accountReference? relatedParty* category* clearingStatus? executionDateTime*", ignore="*"
)
_RELATED = Shape("partyReference role", ignore="*")
_TRADE_SIDE = Shape("orderer? creditor", ignore="*")
_ROLE = Shape("party")


class Holder(Struct, gc=False):
    key: str  # the party's `id` attribute
    firm: str
    account: str
    origin: Origin | None
    input_source: str | None
    clearing_status: Element | None
    originating_event: str | None = None
    executed: datetime | None = None


def read_aliases(trade_sides: list[Element], parties: Parties) -> dict[str, str]:
    """The party that each of FpML 4's tradeSide ids stands for."""
    aliases = {}
    for side in trade_sides:
        orderer, creditor = _TRADE_SIDE.split(side)
        aliases[side.get("id", "")] = parties.key(_ROLE.split(creditor if orderer is None else orderer))
    return aliases


def choose_party(
    header: Element, product: Element, parties: Parties, aliases: dict[str, str], wanted: PartyAccount
) -> str:
    """CME's clearing firm, else the wanted party or account's, else the first principal that the header names."""
    if CLEARING_FIRM in parties.parties:
        return CLEARING_FIRM
    references = [values.href(reference) for reference in product.iter(*_SIDE_TAGS)]
    principals = {aliases.get(key, key) for key in references}
    if wanted.party is None:
        owners = parties.owners(wanted.account) if wanted.account else []
        candidates: Iterable[str] = chain(owners, _named_in(header, parties))
    else:
        candidates = parties.called(wanted.party)
    for key in candidates:
        if key in principals or not principals:
            return key
    if wanted.party is not None:
        raise UnreadableError(product, f"the party {shown(wanted.party)} is on neither side")
    raise UnreadableError(
        header, "no partyTradeIdentifier names a payer or a receiver: choose one with --party"
    )


def _named_in(header: Element, parties: Parties) -> Iterator[str]:
    for reference in header.iterfind("{*}partyTradeIdentifier/{*}partyReference"):
        yield parties.key(reference)
    for issuer in header.iterfind("{*}partyTradeIdentifier/{*}issuer"):
        yield from parties.called(values.text(issuer))
    for reference in header.iterfind("{*}partyTradeInformation/{*}partyReference"):
        yield parties.key(reference)


def read_holder(
    key: str, informations: list[Element], trade: Element, parties: Parties, wanted: str | None
) -> Holder:
    """`wanted` chooses among the party's accounts, unless the trade refers to just one."""
    referred: list[Element] = []
    name = parties.name(key)
    holder = Holder(key, name, "", None, None, None)
    for information in informations:
        party, account, related, categories, status, executed = _INFORMATION.split(information)
        if executed and (holder.executed is None or parties.key(party) == key):  # any party may state it
            holder.executed = values.moment(executed[0]) or holder.executed
        if parties.key(party) != key:
            continue
        if account is not None:
            referred.append(account)
        if status is not None:
            holder.clearing_status = status
        for category in categories:
            _note_category(holder, category)
        for relation in related:
            _note_relation(holder, relation, parties)
    holder.account = parties.choose_account(key, referred or _beside(key, trade), wanted) or name
    return holder


def _note_category(holder: Holder, category: Element) -> None:
    scheme = category.get("categoryScheme", "").strip()
    if scheme == ORIGIN_SCHEME:
        origin = values.choice(category, _ORIGINS)
        if holder.origin not in (None, origin):
            raise UnreadableError(category, "a second origin for the same party")
        holder.origin = origin
    elif scheme in (ORIGINATING_EVENT_SCHEME, OWN_EVENT_SCHEME):  # a termination has no other place for it
        holder.originating_event = values.text(category)


def _note_relation(holder: Holder, relation: Element, parties: Parties) -> None:
    party, role = _RELATED.split(relation)
    name = values.text(role)
    if name == INPUT_SOURCE_ROLE:
        holder.input_source = parties.name(parties.key(party))
    elif name in _FIRM_ROLES and holder.key != CLEARING_FIRM:
        holder.firm = parties.name(parties.key(party))


def _beside(key: str, trade: Element) -> list[Element]:
    """The first reference to an account that the trade puts beside the party, if there is one."""
    for reference in trade.iter("{*}partyReference", *_SIDE_TAGS):
        beside = reference.getnext()
        if (
            beside is not None
            and beside.tag.endswith(("AccountReference", "}accountReference"))
            and values.href(reference) == key
        ):
            return [beside]
    return []
