"""Amounts as text: plain for files and messages, and with thousands separators for people."""

from decimal import Decimal


def decimal_text(value: Decimal) -> str:
    """With no exponent. `str` is far quicker than `format`, and mostly gives the same."""
    text = str(value)
    return f"{value:f}" if "E" in text else text


def padded_text(value: Decimal, places: int) -> str:
    """Every digit of the value, and at least `places` decimals: nothing is rounded away."""
    whole, _, decimals = (decimal_text(value) if value else "0").partition(".")
    return f"{whole}.{decimals.rstrip('0').ljust(places, '0')}"


def grouped_text(value: Decimal | float, places: int | None = None) -> str:
    """Such as 1,200.50, and never -0.00."""
    return format(value, "z,f" if places is None else f"z,.{places}f")
