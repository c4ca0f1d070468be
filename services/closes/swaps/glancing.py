"""A message's trade id, found for a proof without parsing the message, and apart from the workers' reader.

It knows only the plainest spelling, answers None for any other, and does not check that a message is sound.
"""

import re

_HEADER_WITHIN = 4096  # bytes from the start
_first_identifier = re.compile(
    rb'<tradeHeader(?: xsi:type="[\w:]+")?>\s*<partyTradeIdentifier>\s*<partyReference href="\w+" ?/>\s*'
    rb'(?:<tradeId tradeIdScheme="\w+">[^<]*</tradeId>\s*)*?'
    rb'<tradeId tradeIdScheme="cme_trade_id">([\w.:-]+)</tradeId>'
).search


def only_trade_id(message: bytes) -> str | None:
    """Of a message with one trade, whose first identifier has the clearing house's id."""
    found = _first_identifier(message, 0, _HEADER_WITHIN)
    if found is None or message.count(b"tradeHeader") != 2:
        return None
    end = message.find(b"</partyTradeIdentifier>", found.end())
    return None if end < 0 or b"issuer" in message[found.end() : end] else found[1].decode()
