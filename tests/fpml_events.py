"""FpML 5's events, made from our own messages in the standard dialect."""

import re


def terminating(termination, day, outstanding=0):
    content = re.sub(rb"(<outstandingNotionalAmount>.*?<amount>)0", rb"\g<1>%d" % outstanding, termination)
    return re.sub(rb"(</agreementDate><effectiveDate>)[^<]*", rb"\g<1>" + str(day).encode(), content)


def by_id(termination, event="termination"):
    """Without the trade's terms."""
    trade_id = re.search(rb'<tradeId tradeIdScheme="cme_trade_id">[^<]*</tradeId>', termination)[0]
    if event == "withdrawal":
        withdrawal = b"<withdrawal><partyTradeIdentifier>%s</partyTradeIdentifier></withdrawal>" % trade_id
        return re.sub(rb"(?s)<terminatingEvent.*</termination>", withdrawal, termination)
    return re.sub(
        rb"(?s)<originalTrade>.*</originalTrade>",
        b"<tradeIdentifier>%s</tradeIdentifier>" % trade_id,
        termination,
    )


def as_novation(clearing, old_id):
    old = (
        b'<oldTradeIdentifier><tradeId tradeIdScheme="any">%s</tradeId></oldTradeIdentifier>'
        % old_id.encode()
    )
    return clearing.replace(b"<trade>", b"<novation>%s<newTrade>" % old).replace(
        b"</trade>", b"</newTrade></novation>"
    )
