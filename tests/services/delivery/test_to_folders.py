import shutil
from contextlib import closing
from itertools import product
from pathlib import Path

import pytest

from pricing.errors import InputError
from reports.catalogue import REPORTS, Audience
from reports.csv_out import csv_line, write_table
from reports.files_out import safe_name
from services.delivery import dispatch
from services.delivery.destinations import Recipient, read_destinations
from services.delivery.distribution import pack
from services.delivery.stores import LocalStore
from tests.bus_support import Crash, Desk
from tests.delivery_support import close_a_night, delivered
from tests.repository import rows_of
from tests.swap_support import PRIMARY
from topics.catalogue import EOD_CLOSE


@pytest.fixture
def night(tmp_path):
    """One firm's folder, which exists, and another destination's, which does not."""
    with closing(Desk(tmp_path / "tape", "night", tmp_path, partitions=1)) as desk:
        _, holders = close_a_night(desk, 4)
        desk.firm, desk.config = holders[0][0], tmp_path / "delivery.toml"
        desk.config.write_text(
            "".join(
                f'[[recipient]]\nname = "{to}"\nfirm = "{desk.firm}"\nto = "{to}"\n'
                for to in ("away", "here")
            )
        )
        (tmp_path / "here").mkdir()
        yield desk


def deliver(desk):
    return desk.run("delivery", delivery=desk.config)[0]


def test_one_destinations_outage_delays_no_other_and_loses_nothing(night, tmp_path):
    night.run("reports")
    reports = {path.name: path.read_bytes() for path in (tmp_path / "reports").glob(f"*_{night.firm}_*")}
    ran = night.command("run", "all", "--until-idle", "--delivery", night.config, status=1)
    assert "Failing, and tried again at the next run: away: " in ran.stdout
    assert delivered(tmp_path / "here") == reports != {}
    shutil.rmtree(tmp_path / "here")  # nothing more is due there, so this is never noticed
    (tmp_path / "away").mkdir()
    assert deliver(night).faults() == []
    assert delivered(tmp_path / "away") == reports


def test_a_crash_before_the_receipt_sends_no_second_file(night, tmp_path, monkeypatch):
    def crash(*_, **__):
        raise Crash

    with monkeypatch.context() as patch:
        patch.setattr(dispatch, "datetime", type("Clock", (), {"now": crash}))
        with pytest.raises(Crash):
            deliver(night)
    (first,) = (tmp_path / "here").glob("*.csv")
    before = first.stat()
    assert deliver(night).handled - 1 == len(delivered(tmp_path / "here")) == 4  # and the manifest
    assert (first.stat().st_ino, first.stat().st_mtime_ns) == (before.st_ino, before.st_mtime_ns)


def test_another_file_under_the_name_is_left_alone(night, tmp_path):
    theirs = tmp_path / f"here/IRSTR_{night.firm}_20230421_EOD.csv"
    theirs.write_text("theirs")
    deliver(night)
    assert theirs.read_text() == "theirs"
    theirs.unlink()
    assert f"{theirs.stem}.2.csv" in delivered(tmp_path / "here")


def test_a_rehearsal_is_never_delivered(night, tmp_path):
    night.send(EOD_CLOSE, b"{}", rehearsal="production")
    night.run("conversion")
    with pytest.raises(InputError, match="holds a rehearsal"):
        deliver(night)


@pytest.mark.parametrize("firm", ["1", "A_1", "TRADE_1", "a/b", "CLASHES", "20230421"])
def test_a_firm_gets_its_own_reports_and_none_of_the_houses(tmp_path, firm):
    (tmp_path / "all").mkdir()
    for report, each in product(REPORTS, (firm, f"{firm}_1", f"ACCOUNT_{firm}")):
        (tmp_path / "all" / Path(report.file_name(each, PRIMARY, 2)).name).touch()
    assert (tmp_path / "all/ID_CLASHES_20230421.csv").exists()
    recipient = Recipient.model_validate({"name": "a", "firm": firm, "to": "a"}, context=tmp_path)
    list(pack(tmp_path / "all", [recipient], tmp_path))
    own = {each.file_name(firm, PRIMARY, 2) for each in REPORTS if each.audience is Audience.FIRM}
    assert {path.name for path in (tmp_path / "a").iterdir()} == own
    assert f"IRSTR_{safe_name(firm)}_20230421_EOD.csv" in own


def test_a_client_gets_its_own_rows_and_no_file_without_accounts(tmp_path):
    (tmp_path / "all").mkdir()
    (tmp_path / "all/IRSTR_1_20230421_EOD.csv").write_text(
        'Client ID,Position Account ID\n"two\nlines,A",B\nx,A\ny,A1\n"B\n",A\nz,\'=A\n'
    )
    (tmp_path / "all/IRSTR_2_20230421_EOD.csv").write_text("Client ID,Position Account ID\nother,A\n")
    (tmp_path / "all/IRSDELTA_TRADE_1_20230421_EOD.csv").write_text("Total\n5\n")
    client = Recipient.model_validate(
        {"name": "a", "firm": "1", "accounts": ["A", "=A"], "to": "a"}, context=tmp_path
    )
    list(pack(tmp_path / "all", [client], tmp_path))
    (only,) = (tmp_path / "a").iterdir()
    assert [row["Client ID"] for row in rows_of(only)] == ["x", "B\n", "z"]


def test_accounts_that_a_spreadsheet_would_run_and_very_long_cells_reach_the_right_client(tmp_path):
    accounts, long = ["=A", "'=A", "''=A", " =A", "'A", 'a,"b"'], '1;"\n' * 50_000
    (tmp_path / "all").mkdir()
    rows = [(long, number, each) for number, each in enumerate(accounts)]
    write_table(tmp_path / "all/IRSTR_1_20230421_EOD.csv", ["Ids", "Number", "Position Account ID"], rows)
    clients = [
        Recipient.model_validate(
            {"name": f"c{n}", "firm": "1", "accounts": [each], "to": "a"}, context=tmp_path
        )
        for n, each in enumerate(accounts)
    ]
    list(pack(tmp_path / "all", clients, tmp_path))
    for number, row in enumerate(rows):
        (file,) = (tmp_path / f"c{number}").iterdir()
        assert file.read_text().partition("\n")[2] == csv_line(row)


def test_any_error_of_one_destination_is_its_own(night, tmp_path, monkeypatch):
    def files(store, folder):
        return [][0] if folder.endswith("away") else []

    monkeypatch.setattr(LocalStore, "files", files)
    (fault,) = deliver(night).faults()
    assert fault.startswith("away: IndexError")
    assert len(delivered(tmp_path / "here")) == 4


def test_records_are_overdue_though_the_repository_was_never_reached(night, tmp_path):
    night.run("sdr", parties=tmp_path / "book/market")
    night.config.write_text('[repository]\nto = "away"\nanswers = "../answers"')
    assert deliver(night).faults()
    assert "overdue" in night.command("reconcile", status=1).stdout


def recipient(name, to, more=""):
    return f'[[recipient]]\nname = "{name}"\nfirm = "1"\nto = "{to}"\n{more}\n'


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", r"no \[\[recipient\]\]"),
        ("[", "is not TOML"),
        (recipient("a", "x") + recipient("A", "y"), "a name of its own"),
        (recipient("a", "x") + recipient("b", "y/../x/"), "a could read the files of b"),
        (recipient("a", "x", 'accounts = ["A"]') + recipient("b", "x/y"), "a could read the files of b"),
        (recipient("a", "x/y/z") + recipient("b", "/", 'accounts = ["A"]'), "b could read the files of a"),
        (recipient("a", "x", "accounts = []"), "recipient 1 accounts"),
        (recipient("a", "x", 'account = "A"'), "recipient 1 account: Extra"),
        (recipient("a", "sftp://me@127.0.0.1/x"), "needs `key`"),
        (recipient("a", "sftp://me:secret@127.0.0.1/x"), "takes no password"),
        (recipient("a", "ftp://me@127.0.0.1/x"), "write `to` as sftp"),
        ('[repository]\nto = "x"\nanswers = "."', "a folder of their own"),
    ],
)
def test_a_slip_in_the_destinations_is_refused(tmp_path, text, cause):
    (tmp_path / "delivery.toml").write_text(text)
    with pytest.raises(InputError, match=cause) as refusal:
        read_destinations(tmp_path / "delivery.toml")
    assert "secret" not in str(refusal.value)
