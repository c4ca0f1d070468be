"""A benchmark that is still alive: indicative figures, a derived curve, scenarios and data frames."""

import json
from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from lxml import html
from openpyxl import load_workbook
from typer.testing import CliRunner

import swapover
from conversion.swaps.converter import Converter
from pricing.dates.days import day_number
from pricing.errors import InputError
from reports.inputs.scenarios import read_scenarios
from reports.statements import page
from swapover.cli import build_app
from tests.support import EXAMPLES
from tests.swap_support import MARKET, PRIMARY, read_rows, rows_in

SAMPLE, DAY = EXAMPLES / "wibor", "2026-12-18"
OWN = {"columns": {"Kupon (%)": "fixed_rate"}, "ignore_columns": ["Sales fee"]}
BOOK = SAMPLE / "swaps.csv", "--column", "Kupon (%)=fixed_rate", "--ignore-column", "Sales fee"
CLOSE = "--market", SAMPLE / "market", "--date", DAY
KEYS = """legacy.announced=2027-01-04 dates.primary=2027-06-18 legacy.last_fixing=2027-12-31
    legacy.spreads_percent.3M=0.25 legacy.spreads_percent.6M=0.3 successor.curve_from_tenor=3M"""
APP = build_app()


def run(*arguments, status=0):
    done = CliRunner().invoke(APP, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done.stdout


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wibor")
    run(
        "program", "new", "WIBOR", "--out", folder / "wibor.toml", *(f"--set={each}" for each in KEYS.split())
    )
    (folder / "said").write_text(convert(folder, folder / "out", "--format", "xlsx"))
    return folder


def convert(home, out, *more, status=0):
    program = "--program", home / "wibor.toml"
    return run("convert", *BOOK, *CLOSE, *program, "--workers", 1, "--out", out, *more, status=status)


def total(rows, column):
    return sum(Decimal(row[column]) for row in rows)


def test_the_nights_cash_is_apart_from_the_change_at_the_announcement():
    later = "dates.split=2023-05-12", "dates.primary=2023-06-16"
    alive, announced = (
        swapover.load_program(changes=[*later, f"legacy.announced={day}"]) for day in ("2023-05-02", PRIMARY)
    )
    trades, checked = swapover.read_trades(EXAMPLES / "primary"), 0
    for trade in trades:
        wholes = [swapover.explain(trade, MARKET, PRIMARY, program) for program in (alive, announced)]
        for now, then in zip(*(each.parts or [each] for each in wholes), strict=True):
            if now.compensation is None:
                continue
            assert (now.compensation, now.causes) == (then.compensation, then.causes)
            before, after = (each.statements[0].mark.adjusted_npv for each in (now, then))
            assert (now.announcement_change, now.coupons_before) == (after - before, then.coupons_before)
            day = date.fromisoformat(now.reason[-10:])
            original, *replacements = (
                sum(flow.present_value for flow in each.flows if date(2023, 4, 24) < flow.payment <= day)
                for each in now.statements
            )
            assert float(now.coupons_before) == pytest.approx(original - sum(replacements), abs=0.05)
            checked += abs(now.announcement_change) > 1
    assert checked > 10


def test_the_summary_and_the_workbook_give_the_cost_once(home):
    rows = rows_in(home / "out", "IRS_IBORCONV_*.csv")
    said = (home / "said").read_text()
    assert f"compensation to accounts {total(rows, 'OFFSET_ADJ_AMT'):,} on 3 swaps" in said
    assert f"at the announcement {total(rows, 'ANNOUNCEMENT_CHANGE'):,}" in said
    book = load_workbook(home / "out/IRS_IBORCONV_Alfa_20261218_EOD.xlsx")
    header, *_, totals = book.active.values
    register = read_rows(home / "out/IRSTR_Alfa_20261218_EOD.csv")
    assert dict(zip(header, totals, strict=True))["Value before"] == float(total(register, "NPV Adj."))
    assert book.worksheets[0]["A1"].value == "Value Date"


def test_a_forward_swap_with_no_trade_date_is_in_the_register(home):
    assert "W-104" in [row["Cleared Trade ID"] for row in rows_in(home / "out", "IRSTR_*.csv")]


@pytest.mark.parametrize("max_listed", [1, 500])
def test_every_total_on_a_clients_statement_is_the_sum_of_its_lines(home, max_listed, monkeypatch):
    monkeypatch.setattr(page, "MAX_LISTED", max_listed)
    run("statement", home / "out", "--account", "Alfa")
    root = html.parse(home / "out/STATEMENT_Alfa_20261218.Alfa.html").getroot()

    def figures(row):
        return [Decimal(each.text_content().replace(",", "") or 0) for each in row.xpath("td[@class='n']")]

    tables, totals = root.xpath("//table[tfoot]"), set()
    for table in tables:
        foot = figures(table.xpath("tfoot/tr")[0])
        assert [sum(each) for each in zip(*map(figures, table.xpath("tr")), strict=False)][
            : len(foot)
        ] == foot
        totals.update(foot)
    assert len(tables) == 4
    assert {abs(Decimal(each.text.replace(",", ""))) for each in root.xpath("//dd")} <= set(map(abs, totals))
    text = root.text_content()
    assert "were not read: Sales fee, Trader" in text
    assert "derived from PLN-WIBOR-3M" in text
    assert "Beta" not in text


def test_a_statement_of_an_indicative_run_names_what_it_leaves_out(home, tmp_path):
    flags = "--program", home / "wibor.toml", "--indicative", "--workers", 1, "--format", "html"
    run("convert", *BOOK[:3], *CLOSE, *flags, "--out", tmp_path, status=1)
    assert "leave out 2 held trades" in (tmp_path / "STATEMENT_Alfa_20261218.html").read_text()
    with pytest.raises(InputError, match="no trade in the account Gamma"):
        run("statement", tmp_path, "--account", "Gamma")


def test_explain_knows_the_program_of_an_output_folder(home):
    found = json.loads(run("explain", "W-102", home / "out", *CLOSE[:2], "--json"))
    rows = [row for row in rows_in(home / "out", "IRS_IBOR*.csv") if row["Cleared Trade ID"] == "W-102"]
    assert Decimal(found["compensation"]) == total(rows, "OFFSET_ADJ_AMT")
    assert Decimal(found["coupons_before"]) == total(rows, "COUPONS_BEFORE_CONVERSION")


@pytest.mark.parametrize("is_quoted", [False, True])
def test_a_derived_curves_forwards_are_the_legacy_ones_less_the_spread(home, is_quoted):
    quotes = [
        {"value_date": DAY, "curve": "PLN-WIBOR-3M", "tenor": tenor, "quote": quote}
        for tenor, quote in (("3M", "3.9%"), ("2Y", "4%"), ("10Y", "4.5%"))
    ]
    data, day = swapover.read_market(quotes if is_quoted else SAMPLE / "market"), date.fromisoformat(DAY)
    market = Converter(swapover.load_program(home / "wibor.toml"), data, day).pricer.market
    start, end = day_number(date(2031, 3, 18)), day_number(date(2031, 6, 18))
    legacy, successor = (
        (curve[start] / curve[end] - 1) * 365 / (end - start)
        for curve in map(market.curve, ("PLN-WIBOR-3M", "PLN-POLSTR"))
    )
    assert legacy - successor == pytest.approx(0.0025, abs=1e-12)


def test_a_curve_is_derived_only_if_the_program_says_so_and_the_market_lacks_it():
    program = swapover.load_program(changes=["successor.curve_from_tenor=3M"])
    trades = swapover.read_trades(EXAMPLES / "own-book/book.csv")
    assert swapover.convert(trades, MARKET, PRIMARY, program) == swapover.convert(trades, MARKET, PRIMARY)
    legacy = [{"value_date": PRIMARY, "curve": "USD-LIBOR-3M", "date": "2033-04-21", "df": 0.7}]
    with pytest.raises(InputError, match=r"--set successor\.curve_from_tenor=3M"):
        swapover.convert(trades, swapover.read_market(legacy), PRIMARY)


def test_each_scenario_is_what_a_run_of_its_own_gives(home, tmp_path):
    convert(home, tmp_path, "--scenarios", SAMPLE / "scenarios.csv")
    rows = read_rows(tmp_path / "SCENARIOS_20261218.csv")
    curves = pd.read_csv(SAMPLE / "market/curves.csv")
    for name in ("PLN-WIBOR-3M", "PLN-WIBOR-6M"):
        curves[name] = [f"{Decimal(each[:-1]) + 1}%" for each in curves[name]]
    markets = (
        swapover.read_market(SAMPLE / "market"),
        swapover.read_market(curves, SAMPLE / "market/fixings.csv"),
    )
    for scenario, changes, market in (
        ("base", [], markets[0]),
        ("wider spreads", ["legacy.spreads_percent.3M=0.35", "legacy.spreads_percent.6M=0.4"], markets[0]),
        ("a year later", ["dates.primary=2028-06-16", "legacy.last_fixing=2028-12-29"], markets[0]),
        ("rates up", [], markets[1]),
    ):
        program = swapover.load_program(home / "wibor.toml", changes)
        trades = swapover.read_trades(BOOK[0], program=program, **OWN)
        frame = pd.DataFrame(swapover.as_rows(swapover.convert(trades, market, DAY, program)))
        expected = frame.groupby("account")[["adjusted_npv", "compensation"]].sum().to_numpy()
        found = [
            [float(row["book_value"]), float(row["compensation"])]
            for row in rows
            if row["scenario"] == scenario
        ]
        assert np.array(found) == pytest.approx(expected, abs=0.005), scenario
    assert len(html.parse(tmp_path / "SCENARIOS_20261218.html").xpath("//svg/rect")) == 3 * len(rows)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("scenario,shift\nup,25", "has no unit"),
        ("scenario,shfit\nup,25bp", "'shfit' is not one of the columns"),
        ("scenario,shift\nup,25bp\nup,50bp", "contradicts"),
        ("scenario,shift\nBase,25bp", "changes nothing"),
        ("scenario,shift,curve\nup,25bp,SOFR", "there is no curve SOFR"),
        ("scenario,date\nearly,2023-04-20", "before the business date"),
    ],
)
def test_a_bad_scenario_is_refused(tmp_path, text, cause):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_scenarios(tmp_path / "a.csv")[-1].converter(swapover.load_program(), MARKET, PRIMARY)


@pytest.mark.parametrize("library", [pd, pl])
def test_data_frames_in_and_out(library):
    paths = (
        EXAMPLES / "own-book/book.csv",
        EXAMPLES / "own-book/zero-rates.csv",
        EXAMPLES / "market/fixings.csv",
    )
    expected = swapover.convert(swapover.read_trades(paths[0]), swapover.read_market(*paths[1:]), PRIMARY)
    book, *tables = (library.read_csv(each) for each in paths)
    if library is pd:
        book["maturity_date"] = pd.to_datetime(book["maturity_date"]).dt.tz_localize("Asia/Tokyo")
        book["fixed_rate"] = (book["fixed_rate"].str[:-1].astype(float) / 100).astype("float32")
        book = book.assign(spread=np.nan, firm=998.0).set_index("trade_id")
    else:
        book = book.with_columns(pl.col("maturity_date").str.to_date(), spread=None)
    market = swapover.read_market(*tables)
    for day in ("2023-04-21", pd.Timestamp("2023-04-21 17:00"), np.datetime64("2023-04-21")):
        assert swapover.convert(book, market, day) == expected
    frame = library.DataFrame(swapover.as_rows([expected[-1]] * 120 + expected))
    paid = sum(each.conversion.compensation for each in expected if each.conversion)
    assert frame["compensation"].sum() == pytest.approx(float(paid))
    with pytest.raises(InputError, match="not one date"):
        swapover.convert(book, market, "04/05/2023")


def test_rates_like_decimals_under_a_percent_sign_are_asked_about_without_a_market():
    rows = [row | {"fixed_rate": 0.0825} for row in read_rows(EXAMPLES / "own-book/book.csv")]
    with pytest.raises(InputError, match="looks like a decimal"):
        swapover.read_trades(rows, columns={"fixed_rate": "fixed_rate (%)"})
