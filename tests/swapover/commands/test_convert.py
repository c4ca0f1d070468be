import json
import shutil
from collections import Counter
from decimal import Decimal

import pytest
from lxml import etree

import swapover as api
from fpml.schemas import SchemaSet
from reports.catalogue import INDICATIVE
from reports.output_folder import read_carried
from tests.support import EXAMPLES, files_in, swapover
from tests.swap_support import day, read_rows, rows_in


def convert(*paths, market, on="2023-04-21", out, status=0):
    return swapover("convert", *paths, "--market", market, "--date", on, "--out", out, status=status).stdout


@pytest.mark.parametrize("on", ["2023-04-21", "2023-07-03"])
def test_the_examples_agree_with_a_separate_implementation(worked_examples, tmp_path, on):
    examples, market = worked_examples
    expected = read_rows(examples / f"expected-{on}.csv")
    convert(*(examples / row["file"] for row in expected), market=market, on=on, out=tmp_path)
    outcomes = {row["trade_id"]: row["outcome"] for row in read_rows(tmp_path / "outcomes.csv")}
    assert outcomes == {row["trade_id"]: row["outcome"] for row in expected}
    report = rows_in(tmp_path, "IRS_IBORCONV_*")
    messages = {(each.trade_id, each.status): each for each in api.read_trades(tmp_path / "fpml")}
    for want in (row for row in expected if row["outcome"] == "converted"):
        rows = [row for row in report if row["Cleared Trade ID"] == want["trade_id"]]
        booked = [
            messages[each, "CLEARED"] for each in messages[want["trade_id"], "TERMINATED"].replacement_ids
        ]
        assert len(rows) == len(booked) == (2 if want["short_npv"] else 1)
        for role, row, trade in zip(("short", "successor")[-len(rows) :], rows, booked, strict=True):
            dates = {
                (str(leg.schedule.effective), str(leg.schedule.termination)) for leg in trade.product.legs
            }
            assert dates == {(want[f"{role}_effective"], want[f"{role}_maturity"])}
            assert trade.original_id == want["trade_id"]
            for ours, theirs in (
                ("NPV_PRIOR_INDEX", "original_npv"),
                ("NPV_ADJ_PRIOR_INDEX", "original_adj_npv"),
                ("NPV_NEW_INDEX", f"{role}_npv"),
                ("NPV_ADJ_NEW_INDEX", f"{role}_adj_npv"),
            ):
                assert Decimal(row[ours]) == Decimal(want[theirs])
        swap = booked[-1].product
        assert (
            sum(Decimal(row["OFFSET_ADJ_AMT"]) for row in rows)
            == swap.fees[-1].amount
            == Decimal(want["compensation"])
        )
        assert Decimal(rows[-1]["LEG2_SPREAD"]) == Decimal(want["successor_spread"]) * 100
        if want["known_amount"]:
            assert swap.legs[0].coupon.amount.initial == Decimal(want["known_amount"])
            assert swap.legs[1].notional.initial == Decimal(want["successor_notional"])


@pytest.mark.parametrize(("folder", "on"), [("primary", "2023-04-21"), ("secondary", "2023-07-03")])
def test_the_examples_confirmations_follow_cmes_schema(reference, tmp_path, folder, on):
    convert(EXAMPLES / folder, market=reference / "market", on=on, out=tmp_path)
    schemas = SchemaSet(reference / "xsd/cme-cleared-confirm-1-17")
    assert [
        fault for path in (tmp_path / "fpml").iterdir() for fault in schemas.faults(path.read_bytes())
    ] == []


def test_the_indicative_report_has_cmes_columns_in_cmes_order(reference):
    paper = (reference / "source/cme-usd-libor-swap-conversion.txt").read_text()
    rows = paper[
        paper.index("Original Swap Identifiers & Cash") : paper.index("Contact Information")
    ].splitlines()
    names = [row.split("|")[1].strip() for row in rows if row.startswith("| ")]
    theirs = tuple(name for name in names if not name.startswith(("Column Header", "...")))
    assert theirs == INDICATIVE.header[: INDICATIVE.header.index("ANNOUNCEMENT_CHANGE")]


def test_cashflows_of_a_termination_equal_those_cme_sent(reference, tmp_path):
    original = reference / "fpml/cme-cleared-confirm/IRS-ex02-Fixed-Float.xml"
    arguments = "--date", "2023-04-21", "--out", tmp_path, "--set", "holidays.GBLO=[2020-05-04]"
    swapover("convert", original, "--market", reference / "market", *arguments)

    def leaves(path):
        found = etree.parse(path).iterfind(".//{*}cashflows//*")
        return [(each.tag, each.text) for each in found if not len(each) and "observedRate" not in each.tag]

    assert leaves(tmp_path / "fpml/9369929-TERMINATED.xml") == leaves(original)


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    folder = tmp_path_factory.mktemp("book")
    swapover("generate", "--swaps", 2600, "--seed", 5, "--gzip", "--out", folder)
    return folder


def test_the_output_does_not_depend_on_the_workers(book, tmp_path):
    for workers in (1, 2):
        convert(book / "trades", "--workers", workers, market=book / "market", out=tmp_path / str(workers))
    assert files_in(tmp_path / "1") == files_in(tmp_path / "2")
    sdr = read_rows(tmp_path / "1/SDR_20230421.csv")
    assert len(sdr) == len(list((tmp_path / "1/fpml").iterdir())) > 6000
    assert {row["Record status"] for row in sdr} == {"complete"}
    billed = Counter((row["ORIGIN"], row["Conversion Fee"]) for row in rows_in(tmp_path / "1", "IRSFEE_*"))
    assert set(billed) == {("HOUS", "10"), ("CUST", "25")}
    assert billed.total() == len(list((tmp_path / "1/fpml").glob("8102*-CLEARED.xml")))


def test_the_same_seed_gives_the_same_book(book, tmp_path):
    swapover("generate", "--swaps", 3, "--seed", 5, "--gzip", "--out", tmp_path)
    assert files_in(tmp_path / "trades").items() < files_in(book / "trades").items()
    assert "not empty" in swapover("generate", "--out", tmp_path, status=2).stderr


def test_bad_files_are_named_and_the_rest_converts(book, tmp_path):
    good = (EXAMPLES / "primary/ex05-seasoned.xml").read_text()
    (tmp_path / "cut.xml").write_text(good[:900])
    capped = good.replace(
        "</indexTenor>", "</indexTenor><capRateSchedule><initialValue>0.05</initialValue></capRateSchedule>"
    )
    (tmp_path / "capped.xml").write_text(capped)
    out = tmp_path / "out"
    paths = tmp_path / "cut.xml", tmp_path / "capped.xml", EXAMPLES / "primary/ex03-forward-starting.xml"
    printed = convert(*paths, market=book / "market", out=out, status=1)
    rows = read_rows(out / "outcomes.csv")
    assert [(row["trade_id"], row["outcome"]) for row in rows] == [
        ("", "rejected"),
        ("9000003", "converted"),
        ("9000005", "held"),
    ]
    assert rows[0]["source"].endswith("cut.xml")
    assert "capRateSchedule" in rows[2]["reason"]
    assert "capRateSchedule" in printed


def test_a_close_without_its_curve_writes_nothing(book, tmp_path):
    arguments = "--market", book / "market", "--date", "2023-05-12", "--out", tmp_path / "out"
    assert (
        "no USD-SOFR curve for 2023-05-12"
        in swapover("convert", EXAMPLES / "primary", *arguments, status=2).stderr
    )
    assert not (tmp_path / "out").exists()


def test_indicative_writes_only_the_report(book, tmp_path):
    convert(EXAMPLES / "primary", "--indicative", market=book / "market", on="2023-04-20", out=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["IRS_IBORCONV_998_20230420_EOD.csv"]
    assert len(rows_in(tmp_path, "*.csv")) == 22


def test_previous_marks_come_from_the_last_register(book, tmp_path):
    convert(EXAMPLES / "primary", market=book / "market", on="2023-04-20", out=tmp_path / "eve")
    convert(
        EXAMPLES / "primary", "--previous", tmp_path / "eve", market=book / "market", out=tmp_path / "night"
    )
    marks = {row["Cleared Trade ID"]: row["NPV Adj."] for row in rows_in(tmp_path / "eve", "IRSTR_*")}
    carried = {
        row["Cleared Trade ID"]: row["Previous NPV Adj."] for row in rows_in(tmp_path / "night", "IRSTR_*")
    }
    assert len(marks) == 14
    assert marks.items() < carried.items()


def test_users_text_stays_text(book, tmp_path):
    text = (EXAMPLES / "primary/ex03-forward-starting.xml").read_text()
    for old, new in (
        (">9000003<", ">../é&lt;x<"),
        (">998<", ">../9&amp;8<"),
        (">C-9000003<", '>=HYPERLINK("a")<'),
    ):
        text = text.replace(old, new)
    (tmp_path / "odd.xml").write_text(text, encoding="utf-8")
    convert(tmp_path / "odd.xml", market=book / "market", out=tmp_path / "out")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["odd.xml", "out"]
    cleared, terminated = api.read_trades(tmp_path / "out/fpml")
    assert (terminated.trade_id, cleared.original_id, cleared.firm) == ("../é<x", "../é<x", "../9&8")
    assert cleared.trade_id == "../é<x-810R"
    assert {row["Client ID"] for row in rows_in(tmp_path / "out", "IRSTR_*")} == {'\'=HYPERLINK("a")'}


def test_explain_shows_the_flows_and_the_causes(reference):
    arguments = (
        EXAMPLES / "primary/ex03-forward-starting.xml",
        "--market",
        reference / "market",
        "--date",
        "2023-04-21",
    )
    printed = swapover("explain", *arguments).stdout
    assert "Compensation 5,771.67" in printed
    assert "2023-09-13 to 2023-12-13" in printed
    found = json.loads(swapover("explain", *arguments, "--json").stdout)
    for statement in found["statements"]:
        value = sum(flow["amount"] * flow["discount_factor"] for flow in statement["flows"])
        assert f"{value:.2f}" == statement["mark"]["npv"]
    causes = {cause["name"]: cause["amount"] for cause in found["causes"]}
    assert causes["spread"] == causes["cut"] == "0.00"


def test_with_no_payment_lag_no_compensation_is_put_down_to_it(real_market):
    (trade,) = api.read_trades(EXAMPLES / "primary/ex03-forward-starting.xml")
    usual, prompt = (
        {
            cause.name: cause.amount
            for cause in api.explain(trade, real_market, api.load_program().dates.primary, program).causes
        }
        for program in (api.load_program(), api.load_program(changes=["successor.payment_lag=0"]))
    )
    assert (prompt["payment_delay"], prompt["index"]) == (0, usual["index"])
    assert usual["payment_delay"] > 0


def test_the_demo_runs_twice_and_spares_other_folders(tmp_path):
    for _ in range(2):
        printed = swapover("demo", "--swaps", 80, cwd=tmp_path).stdout
    assert "run dashboard --bus swapover-demo/demo.tape" in printed
    outcomes = Counter(row["outcome"] for row in read_rows(tmp_path / "swapover-demo/outcomes.csv"))
    assert outcomes["converted"] == len(list((tmp_path / "swapover-demo/fpml").glob("*-TERMINATED.xml"))) > 60
    shutil.copytree(tmp_path / "swapover-demo/fpml", tmp_path / "mine")
    assert "not empty" in swapover("demo", "--out", tmp_path / "mine", status=2).stderr


def test_a_mark_is_carried_for_an_id_that_looks_like_a_formula(book, tmp_path):
    path = tmp_path / "odd.xml"
    path.write_text((EXAMPLES / "primary/ex05-seasoned.xml").read_text().replace(">9000005<", ">=1+1<"))
    convert(path, market=book / "market", on="2023-04-20", out=tmp_path / "eve")
    (row,) = read_carried(*(tmp_path / "eve").glob("IRSTR_*"), day("2023-04-20"))
    assert (row.trade_id, row.adjusted_npv > 0) == ("=1+1", True)
