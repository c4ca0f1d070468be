import random
from collections import Counter
from decimal import Decimal

import pytest
from msgspec.structs import replace

from benchmarks.listed_book import SYNTHETIC_RATE, write_synthetic_listed
from conversion.listed.contracts import Contract, Position
from conversion.listed.convert import ListedClose, convert_positions
from conversion.listed.results import totals_of
from reports.inputs.positions import PositionFile, read_positions, read_settlements
from services.closes.listed.folder import write_house_tables
from services.closes.listed.standalone import convert_book, write_book
from tests.listed_support import BSBY, EURODOLLAR
from tests.swap_support import read_rows


def synthetic(folder, program, count):
    positions, settlements = write_synthetic_listed(folder, program, count, seed=6)
    return read_positions(positions), read_settlements(settlements)


def close_of(program, settlements):
    return ListedClose(program, program.dates.conversion, settlements, SYNTHETIC_RATE)


@pytest.mark.parametrize(
    ("program", "count"), [(EURODOLLAR, 100_000), (BSBY, 1_000)], ids=["eurodollar", "bsby"]
)
def test_a_balanced_book_keeps_its_open_interest_and_its_cash_sums_to_zero(tmp_path, program, count):
    held, settlements = synthetic(tmp_path, program, count)
    book = convert_book(held, (), close_of(program, settlements))
    assert book.totals.outcomes == {"converted": count}
    write_house_tables(tmp_path, book.results, [])

    before, moved, cash = Counter(), {"offset": Counter(), "onset": Counter()}, Counter()
    for position in held.positions:
        before[position.key.contract.month, "long"] += position.long
        before[position.key.contract.month, "short"] += position.short
    residuals = set()
    for row in read_rows(tmp_path / "transfers.csv"):
        long, short = int(row["long"]), int(row["short"])
        moved[row["kind"]][row["month"], "long"] += long if row["kind"] == "onset" else short
        moved[row["kind"]][row["month"], "short"] += short if row["kind"] == "onset" else long
        residuals.add(row["cash_residual"])
        cash["residual"] += Decimal(row["cash_residual"])
        cash["premium"] += Decimal(row["price"]) * (short - long) if row["put_call"] else 0
    assert moved == {"offset": before, "onset": before}
    assert len(residuals) > 100
    assert (cash["residual"], cash["premium"], book.totals.residual, book.totals.premium) == (0, 0, 0, 0)


def test_results_do_not_depend_on_order_or_chunking(tmp_path):
    held, settlements = synthetic(tmp_path, EURODOLLAR, 300)
    whole = convert_positions(held.positions, {}, close_of(EURODOLLAR, settlements))
    shuffled, pieces = random.Random(1).sample(held.positions, 300), []
    for start in range(3):
        random.Random(start).shuffle(settlements)
        pieces.append(convert_positions(shuffled[start::3], {}, close_of(EURODOLLAR, settlements)))
    assert {result for piece in pieces for result in piece} == set(whole)
    parts, total = list(map(totals_of, pieces)), totals_of(whole)
    assert sum((Counter(part.outcomes) for part in parts), Counter()) == total.outcomes
    for name in ("transfers", "long", "short", "residual", "premium"):
        assert sum(getattr(part, name) for part in parts) == getattr(total, name)


def test_a_firm_sees_its_positions_before_and_after(tmp_path):
    held, settlements = synthetic(tmp_path, BSBY, 2)
    key = held.positions[0].key
    successor = replace(key, contract=Contract("SR3", key.contract.month))
    positions = [Position(key, 50, 3), Position(successor, 7, 20), Position(replace(key, account="Z"), 0, 4)]
    book = convert_book(PositionFile(positions, []), (), close_of(BSBY, settlements))
    write_book(book, tmp_path / "out", False, lambda count: None)
    rows = read_rows(tmp_path / f"out/position_changes_{key.firm}_20241011.csv")
    assert [(row["account"], row["product"], *map(int, list(row.values())[-4:])) for row in rows] == [
        (key.account, "BSB", 50, 3, 0, 0),
        ("Z", "BSB", 0, 4, 0, 0),
        (key.account, "SR3", 7, 20, 57, 23),
        ("Z", "SR3", 0, 0, 0, 4),
    ]
