"""A program knows all of its benchmark's names, and holds a swap on any other that looks like one."""

import re
from decimal import Decimal

import pytest
from msgspec.structs import replace

import swapover as api
from conversion.swaps.scope import LookAlikes
from pricing.terms import Unsupported
from tests.swap_support import close, fixed_leg, libor_leg, schedule, trade, vanilla

DATES = schedule("2023-01-17", "2028-01-17")
# Rates of swaps on the benchmark, and their like, which are not the benchmark itself.
DERIVED = re.compile("swap|TSR", re.IGNORECASE)
NAMES = {
    "usd-libor": "USD-LIBOR",
    "gbp-libor": "GBP-LIBOR",
    "jpy-libor": "JPY-.*LIBOR",
    "chf-libor": "CHF-LIBOR",
    "cdor": "CAD-(BA|CDOR)",
    "bsby": "USD-BSBY",
    "jibar": "ZAR-JIBAR",
}


def on(index, currency="USD"):
    return trade(
        *(replace(leg, currency=currency) for leg in (fixed_leg(DATES), libor_leg(DATES, index=index)))
    )


@pytest.mark.parametrize("name", NAMES)
def test_a_program_has_every_name_of_its_benchmark_and_takes_no_other_for_it(name, reference):
    program = api.load_program(name)
    options = (reference / "xsd/floating-rate-options.txt").read_text().splitlines()
    own = {each for each in options if re.match(NAMES[name], each) and not DERIVED.search(each)}
    assert own == set(program.legacy.spellings)
    held = {each for each in options if LookAlikes(program).why_held(on(each, each[:3]))}
    assert all(DERIVED.search(each) and "LIBOR" in each.upper() for each in held)


@pytest.mark.parametrize("index", ["USD-LIBOR-BBA-Bloomberg", "usd-libor-isda", "USD-LIBOR-LIBO"])
def test_another_name_converts_like_the_usual_one(index):
    assert close(on(index)).conversion.compensation == close(on("USD-LIBOR")).conversion.compensation


@pytest.mark.parametrize(
    "index",
    [
        "USD-LIBOR-ICE",
        "USD LIBOR 3M",
        "usd_libor",
        "USDLIBOR",
        "LIBOR",
        "ICE LIBOR",
        "USD-LIBRO",
        "USD-LIB0R-BBA",
    ],
)
def test_a_look_alike_is_held(index):
    unsupported = replace(vanilla(), product=Unsupported("swap", "it has a cap", (index,), ("USD",)))
    for result in close(on(index)), close(unsupported):
        assert result.outcome == "held"
        assert f"{index} looks like USD-LIBOR" in result.reason


@pytest.mark.parametrize(
    ("index", "currency"),
    [
        ("GBP-LIBOR-BBA", "GBP"),
        ("GBP-LIBOR-ISDA", "USD"),
        ("LIBOR", "GBP"),
        ("USD-SIBOR-SIBO", "USD"),
        ("USD-BSBY", "USD"),
        ("-", "USD"),
    ],
)
def test_another_benchmark_is_out_of_scope(index, currency):
    assert close(on(index, currency)).outcome == "out_of_scope"


@pytest.mark.parametrize(
    ("name", "percents"),
    [
        ("gbp-libor", {"1D": "-0.0024", "1W": "0.0168", "2M": "0.0633", "12M": "0.4644"}),
        ("jpy-libor", {"1D": "-0.01839", "1W": "-0.01981", "2M": "-0.00449", "12M": "0.166"}),
        ("chf-libor", {"1D": "-0.0551", "1W": "-0.0705", "2M": "-0.0231", "12M": "0.2048"}),
        ("cdor", {"2M": "0.30190"}),
    ],
)
def test_the_rarer_tenors_have_spreads(name, percents):
    spreads = api.load_program(name).legacy.spreads_percent
    assert {tenor: spreads[tenor] for tenor in percents} == {
        key: Decimal(each) for key, each in percents.items()
    }
