"""Numbers, times and names as the pages show them."""

from datetime import UTC, date, datetime
from decimal import Decimal

from pricing.amounts import grouped_text
from pricing.rounding import round_decimal, to_decimal

ABSENT = "\N{EN DASH}"
_MINUS = "\N{MINUS SIGN}"
_UNITS = ((10**12, "tn"), (10**9, "bn"), (10**6, "m"), (10**3, "k"))
_ROUNDS_UP = Decimal("0.99995")  # so that nothing is shown as 1,000k
_SPELLINGS = {"npv": "NPV", "sdr": "SDR", "id": "id", "dv01": "DV01", "usi": "USI", "fpml": "FpML"}


def number(value: Decimal | float | None, places: int | None = None) -> str:
    """With every digit that the value has, unless `places` is given."""
    if value is None:
        return ABSENT
    if places is not None:
        value = (
            to_decimal(value, places) if isinstance(value, float) else round_decimal(Decimal(value), places)
        )
    return grouped_text(Decimal(value)).replace("-", _MINUS)


def signed(value: Decimal | None) -> str:
    return ("+" if value and value > 0 else "") + number(value)


def compact(value: Decimal | int) -> str:
    """Such as 12.5m: for labels, never for a figure that is reconciled."""
    unit, suffix = next((each for each in _UNITS if abs(Decimal(value)) >= each[0] * _ROUNDS_UP), (1, ""))
    return number(round_decimal(Decimal(value) / unit, 1).normalize()) + suffix


def percent(rate: Decimal) -> str:
    return f"{number((rate * 100).normalize())}%"


def share(part: float, whole: float) -> str:
    """A part is never shown as none or as all."""
    tenths = round(1000 * part / whole) if whole else 0
    if part and not tenths:
        return "<0.1%"
    return f"{(min(tenths, 999) if part < whole else tenths) / 10:.1f}%"


def duration(seconds: float | None) -> str:
    if seconds is None:
        return ABSENT
    if seconds < 10:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    parts = [(hours, "h"), (minutes, "min")] if hours else [(minutes, "min"), (rest, "s")]
    return " ".join(f"{count} {unit}" for count, unit in parts if count)


def long_date(day: date | None) -> str:
    return f"{day:%A} {day.day} {day:%B %Y}" if day else "An unreadable close"


def utc(moment: datetime | str) -> str:
    known = datetime.fromisoformat(moment) if isinstance(moment, str) else moment
    return f"{known.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC"


def file_size(size_bytes: int) -> str:
    for unit, name in ((10**9, "GB"), (10**6, "MB"), (10**3, "kB")):
        if size_bytes >= unit:
            return f"{size_bytes / unit:.1f} {name}"
    return f"{size_bytes} B"


def words(name: str) -> str:
    """ "original_npv" as "Original NPV"."""
    text = " ".join(_SPELLINGS.get(word, word) for word in name.split("_"))
    return text[:1].upper() + text[1:]
