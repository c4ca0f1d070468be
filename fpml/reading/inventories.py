"""Eurex's inventory report, CB202. Each trade is an FpML document inside an entry that says more about it."""

from collections.abc import Iterator
from typing import IO

from lxml import etree
from msgspec.structs import replace

from conversion.trade import Trade, Usi
from fpml.reading import values
from fpml.reading.elements import UnreadableError
from fpml.reading.envelope import clearing_status
from fpml.reading.parser import Element
from pricing.errors import InputError

MARK = b"EurexIRSFullInventoryReport"  # ends the report's namespace

_ENTRY = "CCPTradeId"


def entry_of(message: Element) -> Element | None:
    entry = message.getparent()
    return entry if entry is not None and str(entry.tag).endswith(_ENTRY) else None


def member_of(message: Element) -> str:
    """The party whose report it is. The header names the clearing house first, which is the other side."""
    members = {values.href(each) for each in message.iterfind("{*}account/{*}accountBeneficiary")}
    if len(members) != 1:
        raise UnreadableError(message, "needs one accountBeneficiary to say whose trade it is, or --party")
    return members.pop()


def with_entry(trade: Trade, entry: Element) -> Trade:
    """With the status, the USI and the UTI that stand beside the FpML."""
    status = entry.find("{*}CCPStatus")
    usi, issuer, uti, uti_issuer = (
        (entry.findtext(f"{{*}}{name}") or "").strip() for name in ("USI", "USIIssuer", "UTI", "UTIIssuer")
    )
    return replace(
        trade,
        status=(status is not None and status.text and clearing_status(status)) or trade.status,
        usi=trade.usi or (Usi(issuer, usi) if usi and issuer else None),
        uti=trade.uti or (uti_issuer + uti.removeprefix(uti_issuer) if uti else None),
    )


def split_report(file: IO[bytes]) -> Iterator[tuple[str, bytes]]:
    """Each entry's id, and the entry as a message of its own, so that a report may be of any size."""
    entries = etree.iterparse(
        file, tag=f"{{*}}{_ENTRY}", resolve_entities=False, load_dtd=False, no_network=True, huge_tree=False
    )
    try:
        for _, entry in entries:
            yield entry.get("id", ""), etree.tostring(entry, with_tail=False)
            entry.clear()
            while entry.getprevious() is not None:
                del entry.getparent()[0]
    except etree.XMLSyntaxError as fault:
        raise InputError(f"not well-formed XML, so the rest is not read: {fault.msg[:200]}") from None
