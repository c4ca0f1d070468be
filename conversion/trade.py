"""A cleared trade: who holds it, what it is called, and its terms."""

from datetime import date, datetime
from typing import Literal

from pricing.terms import AnyProduct, Swap, Terms

Status = Literal["CLEARED", "AMENDED", "TERMINATED"]

Origin = Literal["HOUS", "CUST"]
MAX_MESSAGE_BYTES = 16 * 2**20  # of the message that a trade comes in
INDEX_CONVERSION = "INDEX_CONVERSION"
REMNANT_EVENTS = ("NETTING_REMNANT", "BLENDING_REMNANT")
TRANSFER, VOID, NOVATION = "TRANSFER", "VOID", "NOVATION"
TRANSFER_EVENTS = (TRANSFER, "TRANSFER_IN", NOVATION)
REVERSED = "WITHDRAWAL"  # CME's terminating event, here for the replacements of a conversion that is undone
# Another trade took the place of one that ended so, and pays its later flows.
HOUSE_ENDINGS = (INDEX_CONVERSION, "FULL_NETTING", "PARTIAL_NETTING", "FULL_BLENDING", "PARTIAL_BLENDING")
CLIENT_ID, PLATFORM_ID = "client_trade_id", "platform_trade_id"  # schemes among a trade's other ids
MAX_TRADE_ID_BYTES = 64  # of a trade from outside; ids made here embed it, and may be longer
MAX_REPLACEMENT_ID_BYTES = 200


class Usi(Terms, frozen=True):
    """A Unique Swap Identifier."""

    namespace: str
    value: str

    def __str__(self) -> str:
        return self.namespace + self.value


class Trade(Terms, frozen=True):
    trade_id: str
    firm: str
    account: str  # the position account
    trade_date: date
    cleared_date: date
    product: AnyProduct
    status: Status = "CLEARED"
    origin: Origin | None = None
    usi: Usi | None = None
    uti: str | None = None  # the issuer's LEI and the id, joined
    # (scheme, id) of the client, platform, side and block ids, which replacements carry over
    other_ids: tuple[tuple[str, str], ...] = ()
    input_source: str | None = None
    originating_event: str | None = None
    terminating_event: str | None = None
    original_id: str | None = None  # of the trade that this one replaces
    replacement_ids: tuple[str, ...] = ()
    netted_ids: tuple[str, ...] = ()  # of all that a remnant replaces; the first is its `original_id`
    executed: datetime | None = None  # in UTC, where it is known

    @property
    def fee_count(self) -> int:
        """Each correction adds one, so it tells a trade's amendments apart."""
        return len(self.product.fees) if isinstance(self.product, Swap) else 0

    @property
    def is_amendment(self) -> bool:
        return self.status == "AMENDED" or (
            self.status == "CLEARED" and self.originating_event == "TRADE_AMEND"
        )

    @property
    def is_transfer_in(self) -> bool:
        return self.status != "TERMINATED" and self.originating_event in TRANSFER_EVENTS

    @property
    def is_void(self) -> bool:
        return self.status == "TERMINATED" and self.terminating_event == VOID

    @property
    def original_ids(self) -> tuple[str, ...]:
        return self.netted_ids or ((self.original_id,) if self.original_id else ())

    def other_id(self, scheme: str) -> str | None:
        for name, value in self.other_ids:
            if name == scheme:
                return value
        return None
