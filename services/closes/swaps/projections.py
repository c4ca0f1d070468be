"""Parts of the event on `conversions`, for stages that use little of it. Skipping JSON is cheaper than decoding it."""

import msgspec

from conversion.swaps.results import BOOKED, Outcome, TradeResult
from topics import headers
from topics.bus import Record
from topics.events.base import read_struct
from topics.events.conversions import TRADE_CLOSED_FORMAT, TradeClosed, trade_event


class _ResultSummary(msgspec.Struct, gc=False):
    outcome: Outcome
    netted: msgspec.Raw = msgspec.Raw()


class _Summary(msgspec.Struct, gc=False, tag=headers.TRADE_CLOSED):
    format: int
    firm: str | None
    outcome: Outcome
    result: _ResultSummary | None = None
    sdr_valuations: bool = False


class _UnconvertedResult(TradeResult, frozen=True):
    conversion: None = msgspec.field(default=None, name="")  # Under this name, the real one is skipped.


class _Unconverted(TradeClosed, frozen=True):
    result: _UnconvertedResult | None = None


_decode_summary = msgspec.json.Decoder(_Summary).decode
_decode_unconverted = msgspec.json.Decoder(_Unconverted).decode


def _summary(record: Record) -> _Summary:
    return read_struct(_decode_summary, record.value, record.address, TRADE_CLOSED_FORMAT)


def _is_marked_booked(record: Record) -> bool:
    """The header only saves reading an event twice. Nothing is left out on its word."""
    return record.headers.get(headers.STATUS) in BOOKED


def firm_of(record: Record) -> str:
    """Empty if a rejected message names none."""
    return _summary(record).firm or ""


def may_have_sdr_records(record: Record) -> bool:
    """False if the event books nothing and reports no valuation, as on most days."""
    if _is_marked_booked(record):
        return True
    summary = _summary(record)
    result = summary.result
    return summary.sdr_valuations or bool(result and (result.netted or result.outcome in BOOKED))


def without_indicative(record: Record) -> TradeClosed:
    """The event without a conversion that is only indicative, which is most of its bytes."""
    if not _is_marked_booked(record):
        event = read_struct(_decode_unconverted, record.value, record.address, TRADE_CLOSED_FORMAT)
        if not (event.result and event.result.is_booked):
            return event
    return trade_event(record)
