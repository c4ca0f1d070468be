"""Taking a message in: it is parsed and checked once, on arrival, and kept in a compact form until the close."""

from datetime import datetime
from functools import cache
from hashlib import sha256
from pathlib import Path

import msgspec
from msgspec.structs import replace

from conversion.discounting.program import DiscountingProgram
from conversion.discounting.scope import DiscountingScope
from conversion.ids import is_reserved
from conversion.news import NO_STAMP, Stamp, Termination
from conversion.programs.sections import Messages
from conversion.sides import Side
from conversion.swaps.program import SwapProgram
from conversion.swaps.scope import Scope
from conversion.trade import REMNANT_EVENTS, TRANSFER_EVENTS, Status, Trade
from fpml.reading.documents import Reading, Unreadable, readings
from fpml.reading.news import seems_a_change, stamp_in_text, trades_named_in
from fpml.schemas import SchemaSet
from pricing.errors import InputError, InvalidTermsError, UnpriceableError
from pricing.plans import Planner
from pricing.terms import Swap
from reports.inputs.registers.reader import BadRow, RegisterRow

_DIGEST_BYTES = 16

encode_trade = msgspec.msgpack.Encoder().encode
decode_trade = msgspec.msgpack.Decoder(Trade).decode


class Notice(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """News of one trade, or the problem with it."""

    source: str  # where the message came from, as users know it
    trade_id: str | None = None
    firm: str | None = None
    account: str | None = None
    problem: str | None = None  # if set, the message is rejected, and the rest is empty
    status: Status = "CLEARED"  # AMENDED also for a CLEARED message whose event is TRADE_AMEND
    digest: bytes = b""  # of the message, to know a second delivery
    trade: bytes = b""
    is_cme: bool = True  # else the position account was chosen among the parties
    superseded: bool = False  # with a problem: not rejected, but overtaken by a later message
    stamp: Stamp = NO_STAMP
    meaning: bytes = b""  # to know the same news in other bytes
    is_move: bool = False  # an amendment or a transfer in
    replaces: tuple[str, ...] = ()  # the trades whose place it takes
    termination: Termination | None = None
    names: tuple[str, ...] = ()  # the trades that a message with no readable id seems to be about
    books_nothing: bool = False
    resends: str = ""  # the dead letter that it mends
    terminating_event: str | None = None

    @property
    def is_by_id(self) -> bool:
        """An event that states no terms."""
        return self.termination is not None and not self.trade

    def refused(self, problem: str) -> "Notice":
        about = self.source, self.trade_id, self.firm, self.account
        return Notice(*about, problem, self.status, stamp=self.stamp, names=self.names)

    def passed_over(self, reason: str) -> "Notice":
        return replace(self.refused(reason), superseded=True)


encode_notice = msgspec.msgpack.Encoder().encode
decode_notice = msgspec.msgpack.Decoder(Notice).decode


def digest_of(content: bytes) -> bytes:
    return sha256(content).digest()[:_DIGEST_BYTES]


def terms_digest(trade: Trade) -> bytes:
    """Without the execution time, which our confirmations leave out and the first release did not read."""
    return digest_of(encode_trade(replace(trade, executed=None) if trade.executed else trade))


def echo_digests(amended: Trade, created: datetime | None) -> tuple[bytes, bytes]:
    """Either shows a correction's confirmation. FpML may restate its terms, but not its time or its new fee."""
    fees = amended.product.fees[-1:] if isinstance(amended.product, Swap) else ()
    added = [(fee.day, f"{fee.amount.normalize():f}") for fee in fees]
    told = amended.trade_id, created and int(created.timestamp()), added
    return terms_digest(amended), digest_of(msgspec.json.encode(told))


def meaning_of(trade: Trade, stamp: Stamp) -> bytes:
    """A trade is first cleared once. But it may come back to the same terms, so other news is told by its stamp too."""
    digest = terms_digest(trade)
    return digest_of(digest + encode_trade(stamp)) if trade.is_amendment or trade.is_transfer_in else digest


class Intake:
    def __init__(self, program: SwapProgram | DiscountingProgram) -> None:
        self._scope = Scope(program) if isinstance(program, SwapProgram) else DiscountingScope(program)
        self._planner = Planner(program.conventions, program.calendars())
        self._schema, self._ids = SchemaCheck(program.messages), program.ids

    def read(self, message: bytes, source: str, party: Side = None) -> list[Notice]:
        """A notice for each trade in the message, and at least one. Never raises for bad input."""
        digest = digest_of(message)
        notices = [
            self._notice(each, source, b"%s%d" % (digest, number))
            for number, each in enumerate(readings(message, party))
        ]
        if not notices[0].books_nothing and (fault := self._schema.fault(message)):
            notices = [notice.refused(notice.problem or fault) for notice in notices]
        return [_with_what_it_seems(each, message) if each.problem else each for each in notices]

    def take(self, row: RegisterRow) -> Notice:
        if isinstance(row.item, BadRow):
            return Notice(row.name, row.item.trade_id, problem=row.item.reason)
        return self._notice(Reading(row.item), row.name, digest_of(encode_trade(row.item)))

    def _notice(self, reading: Reading, source: str, digest: bytes) -> Notice:
        item, stamp = reading.item, reading.stamp
        about = source, item.trade_id, item.firm, item.account
        if event := reading.by_id:
            how = {"termination": event.termination, "terminating_event": event.terminating_event}
            return replace(Notice(*about, None, "TERMINATED", digest, stamp=stamp), **how)
        if isinstance(item, Unreadable):
            return Notice(
                *about, item.reason, superseded=item.books_nothing, books_nothing=item.books_nothing
            )
        status: Status = "AMENDED" if item.is_amendment else item.status
        if problem := self._scope.refusal_on_arrival(item) or self._nonsense(item):
            return Notice(*about, problem, status, stamp=stamp)
        # The history of a trade that a close made tells of what has been done already.
        is_ours = is_reserved(self._ids, item.trade_id)
        takes_a_place = item.originating_event in (*TRANSFER_EVENTS, *REMNANT_EVENTS) and not is_ours
        return Notice(
            *about,
            None,
            status,
            digest,
            encode_trade(item),
            not reading.party_was_chosen,
            stamp=stamp,
            meaning=meaning_of(item, stamp),
            is_move=item.is_amendment or item.is_transfer_in,
            replaces=tuple(each for each in item.original_ids if each != item.trade_id)
            if takes_a_place
            else (),
            termination=reading.termination,
            terminating_event=item.terminating_event,
        )

    def _nonsense(self, trade: Trade) -> str | None:
        """Dates that do not fit together are found now, while the message's bytes are at hand."""
        if (
            isinstance(trade.product, Swap)
            and trade.status != "TERMINATED"
            and self._scope.may_convert(trade)
        ):
            try:
                self._planner.plan(trade.product)
            except InvalidTermsError as fault:
                return str(fault)
            except UnpriceableError:
                return None  # the close holds it
        return None


def _with_what_it_seems(notice: Notice, message: bytes) -> Notice:
    """Which trades a refused message holds, and what news can mend it."""
    return replace(
        notice,
        names=() if notice.trade_id else trades_named_in(message),
        stamp=stamp_in_text(message) if notice.stamp == NO_STAMP else notice.stamp,
        status="AMENDED" if seems_a_change(message) else notice.status,
    )


@cache
def _schemas(folder: str) -> SchemaSet:
    try:
        return SchemaSet(Path(folder))
    except InputError as error:
        raise InputError(f"messages.schemas: {error}") from None


class SchemaCheck:
    def __init__(self, messages: Messages) -> None:
        self._schemas = _schemas(messages.schemas) if messages.schemas else None

    def fault(self, message: bytes) -> str | None:
        faults = self._schemas.faults(message) if self._schemas else None
        return f"not valid under the schema: {faults[0]}" if faults else None
