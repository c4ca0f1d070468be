"""The example messages, edited as text to make the cases."""

import re

from lxml import etree

from conversion.trade import Trade
from fpml.reading.documents import Unreadable, read_document
from pricing.terms import Unsupported
from tests.support import EXAMPLES

FPML = "http://www.fpml.org/FpML-5/confirmation"


def example(name):
    """The message on one line, with no space between its elements."""
    tree = etree.parse(EXAMPLES / "primary" / f"{name}.xml", etree.XMLParser(remove_blank_text=True))
    return etree.tostring(tree, encoding="unicode")


SWAP = example("ex05-seasoned")


def element(xml, name):
    return re.search(rf"<{name}[ >].*?</{name}>", xml)[0]


def edited(xml, old, new):
    """Replace the first match of a pattern, which must be there."""
    result, count = re.subn(old, new, xml, count=1)
    assert count, f"{old} is not in the message"
    return result


def with_value(xml, name, value):
    return edited(xml, rf"(<{name}(?: [^>]*)?>)[^<]*", lambda found: found[1] + value)


def after(xml, name, addition):
    return edited(xml, f"</{name}>", lambda found: found[0] + addition)


def without(xml, name):
    return edited(xml, rf"<{name}[ >].*?</{name}>", "")


def read_one(xml, party=None):
    (result,) = read_document(xml.encode() if isinstance(xml, str) else xml, party)
    return result


def readable(xml, party=None):
    trade = read_one(xml, party)
    assert isinstance(trade, Trade), trade
    assert not isinstance(trade.product, Unsupported), trade.product
    return trade


def refusal(xml, party=None):
    result = read_one(xml, party)
    assert isinstance(result, Unreadable), result
    return result.reason


def payment(name="additionalPayment", payer="clearing_firm", currency="USD"):
    receiver = "clearing_service" if payer == "clearing_firm" else "clearing_firm"
    return (
        f'<{name}><payerPartyReference href="{payer}"/><receiverPartyReference href="{receiver}"/>'
        f"<paymentAmount><currency>{currency}</currency><amount>1250.05</amount></paymentAmount>"
        "<paymentDate><unadjustedDate>2023-09-01</unadjustedDate><dateAdjustments>"
        "<businessDayConvention>NONE</businessDayConvention></dateAdjustments></paymentDate>"
        f"<paymentType>UPFRONT_FEE</paymentType></{name}>"
    )
