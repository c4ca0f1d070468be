"""Sequences of slips that an earlier release paid wrongly. The right values come from a separate implementation."""

from datetime import date
from decimal import Decimal

import pytest

from tests.swap_support import rows_in

# Each step publishes a folder or a file, closes a day, or corrects the first day.
CASES = {
    "missing-fixing": ("usd-libor", "trades gap 2023-04-20 2023-04-21 market 2023-04-24", "6605576.35", "25"),
    "holiday-close": ("usd-libor", "trades market 2023-07-03 2023-07-04 2023-07-05", "6493719.05", "25"),
    "wrong-fixing": (
        "usd-libor",
        "trades wrong 2023-04-21 market correct 2023-04-24 2023-04-25",
        "6606522.49",
        "25",
    ),
    "fixing-in-the-terms": (
        "jpy-libor",
        "trades wrong 2021-12-03 market correct 2021-12-06",
        "-349870037",
        "500",
    ),
    "netted-successor": (
        "usd-libor",
        "trades wrong 2023-04-21 market netting.csv 2023-04-24 correct 2023-04-25",
        "0.00",
        "0.05",
    ),
}
BANKING_CASES = {
    "sonia-forecast": (
        "gbp-libor",
        "trades market 2021-12-17 2022-04-08 2022-04-11 2022-04-12",
        "159853.70",
        "0.03",
    ),
    "fra-forecast": ("jibar", "trades market 2026-11-23 2026-11-24 2026-11-25", "166345.27", "0.02"),
    "late-trade": ("usd-libor", "market 2023-04-21 trades 2023-04-24 2023-04-25", "500000.00", "0.01"),
    "ended-in-a-gap": ("usd-libor", "trades market 2023-04-24 end 2023-04-27", "545387.50", "0.01"),
}
PUBLISHED_AS = {"trades": "trades", "end": "trades", "netting.csv": "netting"}


@pytest.mark.parametrize("name", [*CASES, *BANKING_CASES])
def test_a_case_is_paid_what_it_is_owed(make_desk, reference, name):
    program, steps, right, within = (CASES | BANKING_CASES)[name]
    desk, days = make_desk(partitions=1), [step for step in steps.split() if step[0].isdigit()]
    for step in steps.split():
        if step in days:
            desk.close_day(date.fromisoformat(step))
        elif step == "correct":
            desk.run(program=program)
            for command in ("correct", "approve"):
                desk.command(command, days[0], "--run")
        else:
            desk.command("publish", PUBLISHED_AS.get(step, "market"), reference / "cases/cash" / name / step)
    desk.run(program=program)
    rows = rows_in(desk.folder, "reports/IRSTR_*")
    if name in CASES:
        paid = sum(Decimal(row["Net Cash Flow"]) - Decimal(row["Price Alignment"]) for row in rows)
    else:
        paid = sum(Decimal(row["Banking Next Day"]) for row in rows)
    assert abs(paid - Decimal(right)) <= Decimal(within)
    assert sum(Decimal(row["amount"]) for row in rows_in(desk.folder, "reports/SETTLEMENT_*")) == sum(
        Decimal(row["Net Cash Flow"]) for row in rows
    )
    assert [example for finding in desk.findings() for example in finding.examples] == []
    assert desk.breaks_by_night() == []
