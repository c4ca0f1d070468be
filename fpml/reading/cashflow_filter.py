"""Taking cash flows out of a message before it is parsed, where that cannot change what is read.

They are most of a clearing house's message, and only restate its terms. They must still be well formed. But with
their digits blanked, a book's payment periods have few layouts, so each layout is parsed only once.
"""

import re
from functools import lru_cache

from lxml import etree

_START, _END = b"<paymentCalculationPeriod>", b"</paymentCalculationPeriod>"
_END_CASHFLOWS = b"</cashflows>"
_BLANK_DIGITS = bytes.maketrans(b"123456789", b"000000000")
_MAX_LAYOUT_BYTES = 4096

# No reader looks for any of these, and none has a digit in its name.
_UNREAD = (
    b"paymentCalculationPeriod unadjustedPaymentDate adjustedPaymentDate fixedPaymentAmount discountFactor"
    b" calculationPeriod unadjustedStartDate unadjustedEndDate adjustedStartDate adjustedEndDate"
    b" calculationPeriodNumberOfDays notionalAmount fixedRate dayCountYearFraction forecastRate"
    b" floatingRateDefinition calculatedRate floatingRateMultiplier spread rateObservation resetDate"
    b" adjustedFixingDate observedRate treatedRate observationWeight treatedForecastRate"
)
_only_unread = re.compile(rb"(?:[-+.:0Z \t\r\n]|</?(?:%b)>)*" % _UNREAD.replace(b" ", b"|")).fullmatch
starts_in_utf8 = re.compile(
    rb"""(?:\xef\xbb\xbf)?(?:<\?xml version=["']1\.0["'](?: encoding=["'](?i:utf-8)["'])?"""
    rb"""(?: standalone=["'](?:yes|no)["'])? ?\?>|(?=<[A-Za-z]{2}))"""
).match

# As deep as the deepest period that is taken out, so that the limit on nesting still holds.
_STAND_IN = _START + b"<a><a><a><a/></a></a></a>" + _END
_is_deeper = etree.XPath("boolean(*/*/*/*/*)")


def without_payment_periods(message: bytes) -> bytes:
    """The message without its payment periods, where that is safe. A malformed message stays malformed."""
    kept: list[bytes] = []
    place = 0
    while (start := message.find(_START, place)) >= 0 and (end := _end_of_cashflows(message, start)) >= 0:
        kept += (message[place:start], _STAND_IN) if _are_plain(message[start:end]) else (message[place:end],)
        place = end
    if _STAND_IN not in kept or not starts_in_utf8(message):
        return message
    filtered = b"".join([*kept, message[place:]])
    # In CDATA, what looks like a period would be part of a value.
    return message if b"[" in filtered and b"<![" in filtered else filtered


def _end_of_cashflows(message: bytes, start: int) -> int:
    """A search for one byte is many times quicker, and periods have no w in them."""
    return message.find(_END_CASHFLOWS, max(start, message.find(b"w", start) - len(_END_CASHFLOWS)))


def _are_plain(periods: bytes) -> bool:
    blanked = periods.translate(_BLANK_DIGITS)
    first = blanked[: blanked.find(_END) + len(_END)]
    if first.endswith(_END) and blanked == first * (len(blanked) // len(first)):  # as they mostly are
        blanked = first
    *layouts, rest = blanked.split(_END)
    return not rest.strip(b" \t\r\n") and all(
        len(each) <= _MAX_LAYOUT_BYTES and _is_plain(each) for each in set(layouts)
    )


@lru_cache(maxsize=4096)
def _is_plain(layout: bytes) -> bool:
    """Whether a period is well formed whatever its digits, and holds nothing that is read."""
    if not _only_unread(layout) or b"--" in layout:  # which no comment may hold
        return False
    try:
        return not _is_deeper(etree.fromstring(layout + _END))
    except etree.XMLSyntaxError:
        return False
