"""A message on `trades`, as a trade's timeline shows it."""

from conversion.trade import Trade
from fpml.reading.documents import Unreadable, read_document
from fpml.reading.news import trades_named_in
from topics import headers
from topics.bus import Record

_SURELY_ALL = 4  # the quick scan gives only a document's first few ids


class TradeNews:
    def subjects(self, record: Record) -> list[str]:
        named = list(trades_named_in(record.value))
        if 0 < len(named) <= _SURELY_ALL:
            return named
        return [*named, *(each.trade_id for each in _read(record) if each.trade_id)]

    def summary(self, record: Record, subject: str) -> str:
        for each in _read(record):
            if isinstance(each, Unreadable):
                if each.trade_id in (subject, None):
                    return f"{'Passed over' if each.books_nothing else 'Refused'}: {each.reason}"
            elif each.trade_id == subject:
                event = each.terminating_event if each.status == "TERMINATED" else each.originating_event
                return f"{each.status}{f' ({event})' if event else ''} in account {each.account}"
        return ""


def _read(record: Record) -> list[Trade | Unreadable]:
    """A document with several accounts' trades is sent once for each account."""
    account = record.headers.get(headers.ACCOUNT)
    found = read_document(record.value, headers.side_in(record.headers))
    return [each for each in found if not account or each.account in (account, None)]
