"""A trade's ids: its own, its USI and UTI, and the others that travel with it."""

from msgspec import Struct

from conversion.trade import Usi
from fpml import values
from fpml.elements import Shape, UnreadableError
from fpml.parsing import Element

CME_TRADE_ID_SCHEME = "cme_trade_id"
UTI_SCHEME = "http://www.fpml.org/coding-scheme/external/unique-transaction-identifier"
USI_ISSUER_SCHEME = "http://www.fpml.org/coding-scheme/external/cftc/issuer-identifier"

_USI_NAMESPACE_LENGTH = 10
_LEI_LENGTH = 20

_IDENTIFIER = Shape("issuer? partyReference? tradeId* versionedTradeId*", ignore="*")
_VERSIONED = Shape("tradeId", ignore="*")
_CME_USI = Shape("cme:issuer cme:usi", ignore="cme:scope")


class Identifiers(Struct, gc=False):
    trade_id: str
    usi: Usi | None
    uti: str | None
    others: tuple[tuple[str, str], ...]


def read_identifiers(
    header: Element, identifiers: list[Element], usis: list[Element], holder: str
) -> Identifiers:
    """The trade id is the clearing house's, else the holder's, else anyone's, else the UTI or USI."""
    usi = Usi(*map(values.text, _CME_USI.split(usis[0]))) if usis else None
    uti = None
    own: list[tuple[str, str]] = []
    others: list[tuple[str, str]] = []
    for identifier in identifiers:
        issuer, party, leaves, versioned = _IDENTIFIER.split(identifier)
        ids = own if party is not None and party.get("href") == holder else others
        for leaf in leaves + [_VERSIONED.split(version) for version in versioned] if versioned else leaves:
            if issuer is None and leaf.text is None and not len(leaf):
                continue  # an optional id, left blank
            scheme, value = leaf.get("tradeIdScheme", "").strip(), values.text(leaf)
            if issuer is not None:
                if _issues_usis(issuer):
                    usi = usi or Usi(values.text(issuer), value)
                else:
                    uti = uti or _joined(values.text(issuer), value)
            elif scheme.lower().endswith(("unique-transaction-identifier", "/uti")) or scheme == "UTI":
                uti = uti or value
            else:
                ids.append((scheme, value))
    ordered = list(dict.fromkeys(own + others))
    cme = [pair for pair in ordered if pair[0] == CME_TRADE_ID_SCHEME]
    if len(cme) > 1:
        raise UnreadableError(header, f"has {len(cme)} different tradeId of the scheme {CME_TRADE_ID_SCHEME}")
    if not (ordered or uti or usi):
        raise UnreadableError(header, "partyTradeIdentifier/tradeId is missing")
    trade_id = (cme or ordered)[0][1] if ordered else uti or str(usi)
    if ordered:
        ordered.remove((cme or ordered)[0])
    return Identifiers(trade_id, usi, uti, tuple(ordered))


def _issues_usis(issuer: Element) -> bool:
    """A USI's issuer is a CFTC namespace, and a UTI's is an LEI."""
    length = len(values.text(issuer))
    cftc = "cftc" in issuer.get("issuerIdScheme", "").lower()
    return length != _LEI_LENGTH and (cftc or length == _USI_NAMESPACE_LENGTH)


def _joined(issuer: str, value: str) -> str:
    return value if value.startswith(issuer) else issuer + value
