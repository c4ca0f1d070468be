"""The specification's action types, and the event types that go with each (its Appendix F, for Part 45)."""

from dataclasses import dataclass

from pricing.errors import InputError

NEW, MODIFY, TERMINATE = "NEWT", "MODI", "TERM"
CORRECT, ERROR, REVIVE, VALUATION = "CORR", "EROR", "REVI", "VALU"
TRADE, COMPRESSION = "TRAD", "COMP"
JURISDICTION = "CFTC"
NEED_A_PRIOR = ("NOVA", "CLRG", "EXER", "ALOC", "CLAL")  # the events of a new trade that names its prior

EVENT_TYPES = {
    NEW: ("TRAD", "NOVA", "COMP", "CLRG", "EXER", "ALOC", "CLAL", "PTNG", "CORP"),
    MODIFY: ("TRAD", "NOVA", "COMP", "EXER", "ALOC", "CREV", "CORP", "UPDT"),
    TERMINATE: ("NOVA", "COMP", "ETRM", "CLRG", "EXER", "ALOC", "CLAL", "CREV", "CORP"),
    "PRTO": ("PTNG",),
    **dict.fromkeys((CORRECT, ERROR, REVIVE, VALUATION, "MARU"), ("",)),
}


@dataclass(frozen=True, slots=True)
class EventTypes:
    """No event type names a conversion, so these are a choice. A strict repository wants NOVA for both."""

    termination: str = "ETRM"
    new_trade: str = TRADE
    is_strict: bool = False  # a new trade names its prior only where its event requires that

    @property
    def names_prior(self) -> bool:
        return not self.is_strict or self.new_trade in NEED_A_PRIOR

    def __post_init__(self) -> None:
        for what, action, code in (
            ("termination", TERMINATE, self.termination),
            ("new trade", NEW, self.new_trade),
        ):
            if code not in EVENT_TYPES[action]:
                raise InputError(
                    f"the SDR event type of a {what} is one of {', '.join(EVENT_TYPES[action])}, not {code!r}: "
                    f"the specification does not pair it with {action}"
                )
