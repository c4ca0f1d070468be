from decimal import Decimal

import pytest

from conversion.outcomes import reason_pattern
from services.closes.display import formatting
from services.dashboard.index import band_of


@pytest.mark.parametrize(
    ("name", "arguments", "text"),
    [
        ("number", [Decimal("-1234567.50")], "\N{MINUS SIGN}1,234,567.50"),
        ("number", [Decimal("-0.00")], "0.00"),
        ("number", [2.5, 0], "3"),
        ("signed", [Decimal("0.005")], "+0.005"),
        ("compact", [Decimal("12450000.00")], "12.5m"),
        ("compact", [100_000], "100k"),
        ("compact", [999_960], "1m"),
        ("percent", [Decimal("0.0026161")], "0.26161%"),
        ("share", [999_999, 1_000_000], "99.9%"),
        ("share", [1, 1_000_000], "<0.1%"),
        ("duration", [2399.6], "40 min"),
        ("duration", [3725], "1 h 2 min"),
        ("words", ["original_npv"], "Original NPV"),
    ],
)
def test_formatting(name, arguments, text):
    assert getattr(formatting, name)(*arguments) == text


def test_a_band_starts_at_its_power_of_ten():
    amounts = ["0.00", "0.005", "9.99", "10.00", "-99.99", "-100", "999999.99", "1e6", "-1e12"]
    assert [band_of(Decimal(each)) for each in amounts] == [0, 1, 1, 2, -2, -3, 6, 7, -7]


def test_a_reason_loses_its_particulars_but_not_its_tenor_or_path():
    assert reason_pattern("no USD-LIBOR 3M fixing on 2023-01-05") == "no USD-LIBOR 3M fixing on …"
    assert reason_pattern("trade 17: swapStream[2] has -1,000.50.") == "trade …: swapStream[2] has …."
    assert reason_pattern("ACT/360 on USD-Federal Funds-H.15") == "ACT/360 on USD-Federal Funds-H.15"
