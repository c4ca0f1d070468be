"""A trade's ids: its own, its USI and UTI, and the others that travel with it."""

from msgspec import Struct, field

from conversion.trade import Usi
from fpml.reading import values
from fpml.reading.elements import Shape, UnreadableError
from fpml.reading.parser import Element
from fpml.reading.parties import Parties

CME_TRADE_ID_SCHEME = "cme_trade_id"
UTI_SCHEME = "http://www.fpml.org/coding-scheme/external/unique-transaction-identifier"
USI_ISSUER_SCHEME = "http://www.fpml.org/coding-scheme/external/cftc/issuer-identifier"

_USI_NAMESPACE_LENGTH = 10
LEI_LENGTH = 20

_UTI_SCHEMES = ("unique-transaction-identifier", "uti")  # the last part of a scheme, in lower case
_USI_SCHEMES = ("unique-swap-identifier", "usi")

_IDENTIFIER = Shape(
    "issuer? partyReference? tradeId* versionedTradeId* resultingTradeId* originatingTradeId*", ignore="*"
)
_VERSIONED = Shape("tradeId", ignore="*")
_CME_USI = Shape("cme:issuer cme:usi", ignore="cme:scope")
_CME_HISTORY = Shape("cme:replacementTradeId* cme:originalTradeId*", ignore="*")


class Identifiers(Struct, gc=False):
    """Filled in as a header is read. Of several USIs, UTIs or originals, the first counts."""

    ids: dict[tuple[str, str], str | None] = field(default_factory=dict)  # (scheme, id) to its party
    usi: Usi | None = None
    uti: str | None = None
    originals: tuple[str, ...] = ()
    replacements: tuple[str, ...] = ()

    def take_trade_id(self, header: Element, parties: Parties, holder: str, in_cme_dialect: bool) -> str:
        """CME's id, else the sender's, else the holder's, else anyone's, else the UTI or the USI."""
        found = [pair for pair in self.ids if pair[0] == CME_TRADE_ID_SCHEME]
        if len(found) > 1 or (in_cme_dialect and not found):
            cause = f"needs one tradeId of the scheme {CME_TRADE_ID_SCHEME}, and has {len(found)}"
            raise UnreadableError(header, cause)
        if not self.ids:
            if not (self.uti or self.usi):
                raise UnreadableError(header, "partyTradeIdentifier/tradeId is missing")
            return self.uti or str(self.usi)
        found = (
            found
            or [pair for pair, party in self.ids.items() if party in parties.senders]
            or [pair for pair, party in self.ids.items() if party == holder]
            or list(self.ids)
        )
        del self.ids[found[0]]
        return found[0][1]


def read_identifiers(
    identifiers: list[Element], cme_usis: list[Element], cme_history: Element | None, parties: Parties
) -> Identifiers:
    found = Identifiers()
    if cme_usis:
        found.usi = Usi(*map(values.text, _CME_USI.split(cme_usis[0])))
    if cme_history is not None:
        replacements, originals = _CME_HISTORY.split(cme_history)
        found.replacements = tuple(map(values.text, replacements))
        found.originals = tuple(map(values.text, originals))
    for identifier in identifiers:
        issuer, party, leaves, versions, resulting, originating = _IDENTIFIER.split(identifier)
        key = None if party is None else parties.key(party)
        for leaf in leaves + list(map(_VERSIONED.split, versions)) if versions else leaves:
            if issuer is not None:
                _note_issued(found, issuer, values.text(leaf))
            elif (leaf.text or "").strip() or len(leaf):  # senders leave optional ids blank
                _note_id(found, leaf, key)
        if resulting or originating:
            found.replacements += _linked(resulting)
            found.originals += _linked(originating)
    return found


def _note_id(found: Identifiers, leaf: Element, party: str | None) -> None:
    scheme, value = leaf.get("tradeIdScheme", "").strip(), values.text(leaf)
    if len(scheme) > values.MAX_TEXT:
        raise UnreadableError(leaf, f"tradeIdScheme is longer than {values.MAX_TEXT} characters")
    kind = scheme.rpartition("/")[2].lower()
    if kind in _UTI_SCHEMES:
        found.uti = found.uti or value
    elif kind in _USI_SCHEMES and len(value) > _USI_NAMESPACE_LENGTH:
        found.usi = found.usi or Usi(value[:_USI_NAMESPACE_LENGTH], value[_USI_NAMESPACE_LENGTH:])
    else:
        found.ids.setdefault((scheme, value), party)


def _note_issued(found: Identifiers, issuer: Element, value: str) -> None:
    name = values.text(issuer)
    if _issues_usis(issuer):
        found.usi = found.usi or Usi(name, value)
    else:
        found.uti = found.uti or (value if value.startswith(name) else name + value)


def _linked(identifiers: list[Element]) -> tuple[str, ...]:
    """The trade ids of other trades. One with an issuer is a USI or a UTI, not a trade id."""
    parts = map(_IDENTIFIER.split, identifiers)
    return tuple([values.text(leaves[0]) for issuer, _, leaves, *_ in parts if leaves and issuer is None])


def _issues_usis(issuer: Element) -> bool:
    """A USI's issuer is a CFTC namespace, and a UTI's is an LEI."""
    length = len(values.text(issuer))
    cftc = "cftc" in issuer.get("issuerIdScheme", "").lower()
    return length != LEI_LENGTH and (cftc or length == _USI_NAMESPACE_LENGTH)
