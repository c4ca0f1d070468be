"""A namespace in which a release has used every operator's tool, and has left a preview unapproved."""

import csv

from tests.repository import StandInRepository, rows_of

TAPE, NAMESPACE = "night.sqlite", "busy"
ENV = {"SWAPOVER_BUS": TAPE, "SWAPOVER_NAMESPACE": NAMESPACE, "SWAPOVER_BY": "operator"}
RUN = "run all --until-idle --state state --delivery delivery.toml"
HELD_ACCOUNT, NETTING_ACCOUNT, LAPSED_ACCOUNT = "902H", "901H", "903H"
PREVIEWED = "2023-07-03"

_DESTINATIONS = """
[[recipient]]
name = "firm-901"
firm = "901"
to = "firm-901"

[repository]
to = "inbox"
"""


def operate(release, folder):
    release.run(folder, ENV, ("generate --swaps 30 --seed 3 --out book", 0))
    _write_inputs(folder)
    release.run(
        folder,
        ENV,
        ("topics create --partitions 2", 0),
        ("publish trades book/trades twins", 0),
        ("publish market book/market", 0),
        ("publish parties book/market", 0),
        ("publish netting netting.csv", 0),
        ("close 2023-04-20", 0),
        (RUN, 0),
        (f"hold --account {HELD_ACCOUNT} --reason disputed", 0),
        ("preview 2023-04-21 --run --state state", 1),
        ("approve 2023-04-21", 0),
        (RUN, 1),
        ("publish market mended", 0),
        ("correct 2023-04-21 --run --state state", 0),
        ("approve 2023-04-21", 0),
        ("close 2023-04-24", 0),
        (RUN, 1),
    )
    repository(folder)
    release.run(
        folder,
        ENV,
        (f"sdr answers {' '.join(answers(folder))}", 1),
        ("archive history.sqlite --expire-before 2023-04-21", 0),
        ("publish trades late", 0),
        (f"preview {PREVIEWED} --run --state state", 1),
    )


def repository(folder):
    """It has answered the batches so far and rejected one account's records, and will accept them from now on."""
    parties = rows_of(folder / "book/market/parties.csv")
    lapsed = [row["lei"] for row in parties if row["account"] == LAPSED_ACCOUNT]
    stand_in = StandInRepository(folder / "inbox", folder / "outbox", lapsed)
    stand_in.answer()
    stand_in.lapsed_leis.clear()
    return stand_in


def answers(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.glob("outbox/*.xml"))


def _write_inputs(folder):
    for name in ("firm-901", "inbox", "outbox", "twins", "late", "mended"):
        (folder / name).mkdir()
    (folder / "delivery.toml").write_text(_DESTINATIONS)
    (folder / "netting.csv").write_text(f"account,method\n{NETTING_ACCOUNT},netting\n")
    for path in folder.glob("book/trades/*.xml"):
        if f">{NETTING_ACCOUNT}<" in (text := path.read_text()):
            for first_digit, place in ("2", "twins"), ("3", "late"), ("4", "late"):
                twin = first_digit + path.stem[1:]
                (folder / place / f"{twin}.xml").write_text(text.replace(path.stem, twin))
    with (folder / "mended/curves.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, ("value_date", "curve", "date", "discount_factor"))
        writer.writeheader()
        for row in rows_of(folder / "book/market/curves.csv"):
            if (row["value_date"], row["curve"]) == ("2023-04-21", "USD-SOFR"):
                writer.writerow(row | {"discount_factor": float(row["discount_factor"]) ** 1.01})
