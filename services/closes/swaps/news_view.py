"""A message on `trades`, as a trade's timeline shows it."""

from conversion.news import Termination
from fpml.reading.documents import Reading, Unreadable, readings
from fpml.reading.news import trades_named_in
from services.closes.display.formatting import number
from topics import headers
from topics.bus import Record

_SURELY_ALL = 4  # the quick scan gives only a document's first few ids


class TradeNews:
    def subjects(self, record: Record) -> list[str]:
        named = list(trades_named_in(record.value))
        if 0 < len(named) <= _SURELY_ALL:
            return named
        return [*named, *(each.item.trade_id for each in _read(record) if each.item.trade_id)]

    def summary(self, record: Record, subject: str) -> str:
        for reading in _read(record):
            each = reading.item
            if by_id := reading.by_id:
                if by_id.trade_id == subject:
                    return f"{_status('TERMINATED', by_id.terminating_event, by_id.termination)}, by its id"
            elif isinstance(each, Unreadable):
                if each.trade_id in (subject, None):
                    return f"{'Passed over' if each.books_nothing else 'Refused'}: {each.reason}"
            elif each.trade_id == subject:
                event = each.terminating_event if each.status == "TERMINATED" else each.originating_event
                return f"{_status(each.status, event, reading.termination)} in account {each.account}"
        return ""


def _status(status: str, event: str | None, termination: Termination | None) -> str:
    dated = f" with effect from {termination.day}" if termination and termination.day else ""
    if termination and termination.outstanding:
        return f"Terminated in part{dated}, leaving {number(termination.outstanding)}"
    return f"{status}{f' ({event})' if event else ''}{dated}"


def _read(record: Record) -> list[Reading]:
    """A document with several accounts' trades is sent once for each account."""
    account = record.headers.get(headers.ACCOUNT)
    found = readings(record.value, headers.side_in(record.headers))
    return [each for each in found if not account or each.item.account in (account, None)]
