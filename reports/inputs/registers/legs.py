"""A swap's legs from a row."""

from decimal import Decimal
from typing import Literal

from pricing.dates.days import tenor_length
from pricing.market.data import OVERNIGHT
from pricing.terms import (
    TERM,
    Adjustment,
    Compounding,
    Fixed,
    Floating,
    KnownAmount,
    Leg,
    Reset,
    Rounding,
    Schedule,
    Steps,
    StubRate,
)
from reports.inputs.registers.schedules import period_bound, read_schedule, stated_adjustment
from reports.inputs.registers.stated import MAX_AMOUNT, MissingTermError, Stated, cash
from reports.inputs.registers.tenors import Tenors
from reports.inputs.registers.usual import NamedIndex, Usual, day_count_of
from reports.tables import conventions
from reports.tables.conventions import spelt

_AVERAGING: dict[Literal["Weighted", "Unweighted", "None"], str] = {
    "Weighted": "weighted",
    "Unweighted": "unweighted",
    "None": "none",
}
_averaging = spelt(_AVERAGING)
_DIRECTIONS: tuple[Literal["Up", "Down", "Nearest"], ...] = ("Up", "Down", "Nearest")
_rounding = spelt(
    {Rounding(way, places): f"{way.lower()}{places}" for way in _DIRECTIONS for places in range(15)}
)
_USUAL_CUT_OFF_DAYS = 2


class LegReader:
    """One leg's terms. `is_own` says that it is in the program's currency, so the program's conventions apply."""

    def __init__(self, leg: Stated, usual: Usual, currency: str, is_fixed: bool, tenors: Tenors) -> None:
        self._leg, self._usual, self._currency, self._tenors = leg, usual, currency, tenors
        self._is_own = currency == usual.program.currency
        self.index = None if is_fixed else usual.index(leg.row.text(leg.needed("INDEX")), currency)

    def read(self, pays: bool, other: NamedIndex | None) -> Leg:
        """`other` is the other leg's index, whose market a fixed leg follows."""
        leg, usual, index = self._leg, self._usual, self.index
        market = index or other
        compounds = market.overnight if market and market.method == "compounded" else None
        centres = (usual.program.banking_centre,) if compounds and not (index and other) else usual.centres
        tenor = self.tenor() if index else None
        frequencies = self._frequencies(tenor)
        lag = compounds.payment_lag if compounds else 0
        schedule = read_schedule(leg, usual, centres if self._is_own else None, frequencies, lag)
        if index is None and (known := leg.column("KNOWN_AMOUNT")):
            return Leg(
                pays,
                self._currency,
                schedule,
                KnownAmount(leg.steps("RATE_STEPS", cash(leg.row, known), (-MAX_AMOUNT, MAX_AMOUNT))),
            )
        coupon = self._floating(index, tenor, schedule) if index else Fixed(self._fixed_rate())
        method = self._compounding(schedule)
        return Leg(pays, self._currency, schedule, coupon, self._notional(), self.day_count(), method)

    def tenor(self) -> str | None:
        stated = self._leg.word("INDEX_TENOR", conventions.frequency, "3M")
        named = self.index.tenor if self.index else None
        if stated and self.index and self._tenors.is_swaps_term(self._leg, stated, self.index):
            if not named and self.index.method == "term":
                raise MissingTermError(
                    f"{self._leg.row.heading(self._leg.needed('INDEX_TENOR'))} {stated} seems to be the swap's "
                    "term, and not the index's tenor: give that in a column index_tenor"
                )
            stated = None
        if stated and named and tenor_length(stated) != tenor_length(named):
            raise self._leg.row.bad_cell(self._leg.needed("INDEX"), f"contradicts the tenor, {stated}")
        if not (stated or named) and self.index and self.index.method == "term":
            raise MissingTermError(f"the row gives no tenor for {self.index.spelling}")
        return (
            None
            if (stated or named) == OVERNIGHT and not (self.index and self.index.method == "term")
            else stated or named
        )

    def day_count(self) -> str:
        if stated := self._leg.word("DAYCOUNT", conventions.day_count, "ACT/360 or 30/360"):
            return stated
        legacy = self._usual.program.legacy
        if self.index is None:
            return self._usual_term("fixed leg's day count", legacy.fixed_day_count)
        basis = (self.index.overnight or legacy).day_basis
        return self._usual_term("floating leg's day count", day_count_of(basis))

    def fixing(self, is_term: bool) -> tuple[int, Adjustment]:
        """Business days from the reset date, and the calendar that counts them."""
        leg, legacy = self._leg, self._usual.program.legacy
        days = leg.word("FIXING_DATE_OFFSET", conventions.days, "-2D")
        if days and leg.column("FIXING_DATE_OFFSET") == "Fixing Days":
            if not is_term:
                raise MissingTermError(
                    f"{leg.row.heading('Fixing Days')} on an overnight leg is not supported"
                )
            days = -abs(days)
        if days is None:
            days = -legacy.spot_lag if is_term else 0
            self._usual_term("days from reset to fixing", str(days))
        if days > 0:
            raise leg.row.bad_cell(
                leg.needed("FIXING_DATE_OFFSET"), "is after the reset date: write it like -2D"
            )
        centre = self.index.overnight.centre if self.index and self.index.overnight else legacy.fixing_centre
        if not leg.column("FIXING_DATE_CAL") and (days or not leg.column("FIXING_DATE_BUS_DAY_CONV")):
            self._usual_term("fixing calendar", centre)
        adjustment = stated_adjustment(
            leg, "FIXING_DATE", Adjustment("NONE" if days else "PRECEDING", (centre,))
        )
        if days and not adjustment.centres:
            adjustment = Adjustment("NONE", (centre,))
        first_days = leg.word("INITIAL_FIXING_DATE_OFFSET", conventions.days, "-2D")
        first_centres = leg.word("INITIAL_FIXING_DATE_CAL", conventions.centres, "GBLO")
        if first_days not in (None, days) or first_centres not in (None, adjustment.centres):
            raise MissingTermError("a first fixing with an offset of its own is not supported")
        self._check_business_days("FIXING_DAY_TYPE", days)
        return days, adjustment

    def _usual_term(self, what: str, value: str | None) -> str:
        if value is None or not self._is_own:
            raise MissingTermError(f"neither the row nor the program gives the {what}")
        return self._leg.assume(what, value)

    def _check_business_days(self, term: str, days: int) -> None:
        if days and self._leg.text(term).lower() not in ("", "business"):
            raise MissingTermError(f"{self._leg.needed(term)}: only an offset in business days is supported")

    def _frequencies(self, tenor: str | None) -> tuple[str, str]:
        leg = self._leg
        period = leg.word("CALC_FREQ", conventions.frequency, "3M or 1T")
        paying = leg.word("PAY_FREQ", conventions.frequency, "6M or 1T") or period
        is_term = tenor is not None and tenor != OVERNIGHT and not (self.index and self.index.overnight)
        if paying is None and self.index is None:
            paying = self._usual_term("fixed leg's frequency", self._usual.program.legacy.fixed_frequency)
        elif paying is None:
            paying = tenor if is_term and tenor else "1Y"
            leg.assume("floating leg's frequency", "the index's tenor" if is_term else paying)
        if period is None and tenor and is_term:
            months = tenor_length(tenor)[0]
            period = tenor if paying == TERM or 0 < months < tenor_length(paying)[0] else paying
        return period or paying, paying

    def _compounding(self, schedule: Schedule) -> Compounding:
        leg = self._leg
        if stated := leg.word("COMP_METHOD", conventions.compounding, "Flat, Straight or None"):
            return stated
        if self.index is None or schedule.frequency == schedule.payment_frequency:
            return "None"
        if leg.row.has("CompoundingTrade") and not leg.row.flag("CompoundingTrade"):
            return "None"
        if leg.rate("SPREAD") or not leg.row.has("CompoundingTrade"):  # with no spread, the methods agree
            raise MissingTermError(
                f"the row does not say how {schedule.frequency} periods compound into "
                f"{schedule.payment_frequency} payments: give Flat, Straight, SpreadExclusive or None"
            )
        return leg.assume("compounding method", "Flat")

    def _notional(self) -> Steps:
        leg = self._leg
        notional = leg.steps("NOTIONAL_STEPS", leg.notional(), (0, MAX_AMOUNT))
        if not notional.steps:
            if (kind := leg.text("NOTIONAL_TYPE")).lower() not in ("", "bullet", "constant"):
                raise MissingTermError(
                    f"{leg.needed('NOTIONAL_TYPE')} is {kind[:60]}, and the row lacks its steps"
                )
            leg.check_current_notional(notional.initial)
        return notional

    def _fixed_rate(self) -> Steps:
        leg = self._leg
        rates = leg.steps("RATE_STEPS", leg.units.rate(leg.row, leg.needed("FIXED_RATE")))
        if self._multiplier():
            raise MissingTermError("a multiplier is supported only on a floating leg")
        stubs = leg.rate("INITIAL_STUB_RATE"), leg.rate("FINAL_STUB_RATE")
        if leg.rate("SPREAD") or any(rate not in (None, rates.initial) for rate in stubs):
            raise MissingTermError("a spread, or a stub rate of its own, is supported only on a floating leg")
        return rates

    def _floating(self, index: NamedIndex, tenor: str | None, schedule: Schedule) -> Floating:
        leg = self._leg
        if (own := leg.column("OWN_RATE")) and leg.row.number_and_unit(own)[0]:
            raise MissingTermError(f"{own} is filled in on a floating leg, and its meaning is not known")
        averaging = leg.word("AVERAGING_METHOD", _averaging, "Weighted")
        if index.method == "averaged" and not leg.has_column("AVERAGING_METHOD"):
            averaging = leg.assume("averaging", "Weighted")
        spread = leg.rate("SPREAD")
        has_spread = spread is not None or leg.column("RATE_STEPS")
        initial_stub, final_stub = self._stub("INITIAL"), self._stub("FINAL")
        has_stub = schedule.first_regular or schedule.last_regular or schedule.stub_type
        if has_stub and index.method == "term" and not leg.has_column("INITIAL_STUBRATE_INDEX1"):
            leg.assume("a stub's rate", "the fixing of the leg's own tenor")
        return Floating(
            index=index.spelling,
            reset=self._reset(index, tenor, schedule, averages=averaging in ("Weighted", "Unweighted")),
            tenor=tenor,
            spread=leg.steps("RATE_STEPS", spread or Decimal(0)) if has_spread else None,
            averaging=None if averaging == "None" else averaging,
            initial_rate=leg.rate("INITIAL_RATE"),
            initial_stub=initial_stub,
            final_stub=final_stub,
            multiplier=self._multiplier(),
            rounding=leg.word("RATE_ROUNDING", _rounding, "Nearest 7, Up 5 or Down 5"),
        )

    def _multiplier(self) -> Steps | None:
        leg, column = self._leg, self._leg.column("MULTIPLIER")
        steps = leg.steps(
            "MULTIPLIER_STEPS", cash(leg.row, column) if column else Decimal(1), (-MAX_AMOUNT, MAX_AMOUNT)
        )
        factors = {steps.initial, *(value for _, value in steps.steps)}
        if not factors <= {0, 1}:
            raise MissingTermError("a multiplier other than 0 or 1 is not supported")
        return steps if 0 in factors else None

    def _reset(self, index: NamedIndex, tenor: str | None, schedule: Schedule, *, averages: bool) -> Reset:
        leg = self._leg
        is_term = index.method == "term" or (index.method is None and tenor not in (None, OVERNIGHT))
        is_daily = averages and not is_term
        days, fixing = self.fixing(is_term)
        anchor = leg.word("RESET_REL_TO", period_bound, "BEG_PER or END_PER")
        anchor = anchor or ("none" if is_daily else "start" if is_term else "end")
        cut_off = leg.word("RATE_CUTOFF_DAYS_OFFSET", conventions.days, "-2D")
        if cut_off is None and is_daily and not leg.has_column("RATE_CUTOFF_DAYS_OFFSET"):
            cut_off = leg.assume("days of rate cut-off", _USUAL_CUT_OFF_DAYS)
        self._check_business_days("RATE_CUTOFF_DAY_TYPE", cut_off or 0)
        return Reset(
            frequency=leg.word("RESET_FREQ", conventions.frequency, "3M")
            or (OVERNIGHT if is_daily else schedule.frequency),
            adjustment=stated_adjustment(
                leg, "RESET_DATE_ADJ", fixing if is_daily else schedule.period_adjustment
            ),
            fixing_days=days,
            fixing_adjustment=fixing,
            relative_to=None if anchor == "none" else anchor,
            cut_off_days=abs(cut_off or 0),
        )

    def _stub(self, end: str) -> StubRate | None:
        leg = self._leg
        if (rate := leg.rate(f"{end}_STUB_RATE")) is not None:
            return StubRate(rate=rate)
        tenors = [leg.word(f"{end}_STUBRATE_INDEX{number}", self._stub_tenor, "1M") for number in "12"]
        return StubRate(tuple(filter(None, tenors))) if any(tenors) else None

    def _stub_tenor(self, text: str) -> str | None:
        """A stub's tenor, from a cell that gives it alone or with the index's name."""
        return conventions.frequency(text) or self._usual.index(text, self._currency).tenor
