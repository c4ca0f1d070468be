"""Servers that collect, deny, fill up or hang."""

import os
import shutil
from contextlib import closing
from io import BytesIO

import paramiko
import pytest
from cryptography.hazmat.primitives import serialization as forms
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa

from pricing.errors import InputError
from services.delivery.destinations import read_destinations
from services.delivery.sftp import SftpStore
from tests.bus_support import Desk
from tests.delivery_support import close_a_night, delivered, states
from tests.repository import StandInRepository
from tests.sftp_server import SftpServer
from tests.sshd import SshServer

pytestmark = pytest.mark.long
EVERYTHING = {"list", "stat", "read", "rename", "remove"}


@pytest.fixture
def server(tmp_path):
    with closing(SftpServer(tmp_path / "server")) as server:
        yield server


@pytest.fixture(scope="module")
def tape(tmp_path_factory):
    folder = tmp_path_factory.mktemp("night")
    with closing(Desk(folder / "tape", "night", folder, partitions=1)) as desk:
        parties, holders = close_a_night(desk, 4)
        desk.run("sdr", parties=parties)
    return folder / "tape", holders[0][0]


@pytest.fixture
def night(tape, tmp_path):
    shutil.copy(tape[0], tmp_path / "tape")
    with closing(Desk(tmp_path / "tape", "night", tmp_path, partitions=0)) as desk:
        desk.firm = tape[1]
        yield desk


def deliver(desk, settings):
    """The faults of one run."""
    (desk.folder / "delivery.toml").write_text(settings)
    return desk.run("delivery", delivery=desk.folder / "delivery.toml")[0].faults()


def suffixes(server):
    return [name.rpartition(".")[2] for name, _ in server.closed]


def store(tmp_path, address):
    (tmp_path / "delivery.toml").write_text(f"[repository]\n{address}")
    return closing(SftpStore(read_destinations(tmp_path / "delivery.toml").repository))


@pytest.mark.parametrize(
    ("upload", "collects", "denied"),
    [("direct", True, set()), ("direct", False, {"rename"}), ("write_only", True, EVERYTHING)],
)
def test_a_batch_arrives_once_even_if_its_checksum_is_refused_for_a_time(
    night, server, upload, collects, denied
):
    server.collects, server.denied, server.refused_suffix = collects, denied, ".sha256"
    settings = f'[repository]\n{server.address("in")}upload = "{upload}"'
    assert deliver(night, settings)
    server.refused_suffix = None
    assert deliver(night, settings) == deliver(night, settings) == []
    assert suffixes(server) == ["csv", "sha256"]
    assert states(night) == {"sent": server.closed[0][1].count(b"\n") - 1}


def test_a_destination_may_do_without_checksums(night, server):
    server.collects = True
    assert deliver(night, f'[repository]\n{server.address("in")}upload = "direct"\nchecksum = false') == []
    assert suffixes(server) == ["csv"]


def test_a_collecting_server_is_named_as_one(night, server):
    server.collects = True
    (fault,) = deliver(night, f"[repository]\n{server.address('in')}")
    assert 'set upload = "direct", and restart' in fault


@pytest.mark.parametrize(("denied", "left"), [({"rename"}, 0), ({"rename", "remove"}, 1)])
def test_attempts_that_fail_do_not_pile_up(night, server, denied, left):
    server.denied, settings = denied, f"[repository]\n{server.address('in')}"
    for _ in range(3):
        assert deliver(night, settings)
    assert len(list((server.root / "in").iterdir())) == left
    server.denied = set()
    assert deliver(night, settings) == []
    assert len(delivered(server.root / "in")) == 1


@pytest.mark.parametrize("upload", ["rename", "direct", "write_only"])
def test_a_full_folder_gets_no_receipt_and_keeps_no_part(night, server, upload):
    server.room_bytes, settings = 0, f'[repository]\n{server.address("in")}upload = "{upload}"'
    assert deliver(night, settings)
    assert (list((server.root / "in").iterdir()), list(states(night))) == ([], ["waiting"])
    server.room_bytes = None
    assert deliver(night, settings) == []
    assert len(delivered(server.root / "in")) == 1


def test_a_direct_upload_finishes_its_own_file_and_leaves_anothers(night, server):
    night.run("reports")
    cut, taken, *_ = sorted((night.folder / "reports").glob(f"*_{night.firm}_*"))
    settings = f'[[recipient]]\nname = "a"\nfirm = "{night.firm}"\n{server.address("in")}upload = "direct"'
    (server.root / "in" / cut.name).write_bytes(cut.read_bytes()[:20])
    (theirs := server.root / "in" / taken.name).write_text("theirs")
    assert deliver(night, settings) == []
    assert theirs.read_text() == "theirs"
    theirs.unlink()
    files = delivered(server.root / "in")
    assert (files[cut.name], files[f"{taken.stem}.2.csv"]) == (cut.read_bytes(), taken.read_bytes())


def test_a_subsystem_that_never_opens_is_a_fault(night, server):
    server.ignores_subsystem = True
    (fault,) = deliver(night, f"[repository]\n{server.address('in')}timeout_s = 1")
    assert "no reply within 1 s" in fault


@pytest.mark.parametrize("denied", [set(), {"stat"}])
def test_answers_are_found_by_name_alone_and_an_unreadable_one_blocks_no_other(night, server, denied):
    (outbox := server.root / "out").mkdir()
    settings = f'[repository]\n{server.address("in")}answers = "/out"'
    assert deliver(night, settings) == []
    (outbox / "0.locked").touch()
    os.utime(outbox / "0.locked", (1, 1))
    StandInRepository(server.root / "in", outbox).answer()
    server.lists_names_only, server.refused_suffix, server.denied = True, ".locked", denied
    (fault,) = deliver(night, settings)
    assert "reading /out/0.locked" in fault
    assert list(states(night)) == ["accepted"]


def test_names_that_are_not_utf8_stop_nothing(night):
    with closing(SshServer()) as server:
        server.start()
        inbox, outbox, reports = map(server.folder, ("in", "out", "reports"))
        (odd := reports / os.fsdecode(b"caf\xe9.txt")).touch()
        settings = (
            f'[repository]\n{server.address(inbox)}answers = "../out"\n'
            f'[[recipient]]\nname = "a"\nfirm = "{night.firm}"\n{server.address(reports)}'
        )
        assert deliver(night, settings) == []
        StandInRepository(inbox, outbox).answer()
        next(outbox.iterdir()).rename(outbox / os.fsdecode(b"r\xe9ponse.xml"))
        assert deliver(night, settings) == []
        odd.unlink()
        kinds = {name.split(f"_{night.firm}_")[0] for name in delivered(reports)}
        assert kinds == {"IRSTR", "IRSFEE", "IRSCASH", "IRS_IBORCONV"}
        assert list(states(night)) == ["accepted"]


def test_a_large_file_goes_there_and_back(server, tmp_path):
    content, back = os.urandom(2**22 + 5), BytesIO()
    with store(tmp_path, server.address("in")) as files:
        files.write("/in/large", BytesIO(content))
        files.read("/in/large", back)
    assert back.getvalue() == content == (server.root / "in/large").read_bytes()


def test_any_pinned_host_key_will_do_in_any_usual_form(server, tmp_path):
    server.host_keys.append(key := paramiko.RSAKey.generate(2048))  # the server prefers its other key
    coming, text = paramiko.ECDSAKey.generate(), key.get_base64()
    pem = key.key.public_key().public_bytes(forms.Encoding.PEM, forms.PublicFormat.SubjectPublicKeyInfo)
    for form in (
        f"ssh-rsa {text} a comment",
        f"# rotated\n[127.0.0.1]:22 ssh-rsa {text}\n",
        f"2048 {key.fingerprint} host (RSA)",
        f'---- BEGIN SSH2 PUBLIC KEY ----\nComment: "a\\\nb"\n{text[:70]}\n{text[70:]}\n---- END SSH2 PUBLIC KEY ----',
        pem.decode(),
    ):
        pinned = f"['{coming.get_name()} {coming.get_base64()}', '''{form}''']"
        with store(tmp_path, server.address("in", pinned)) as files:
            assert files.files("/in") == []
    with (
        store(tmp_path, server.address("in", f"'{coming.fingerprint}'")) as files,
        pytest.raises(OSError, match="not the pinned one"),
    ):
        files.files("/in")
    with pytest.raises(InputError, match="host_key of"):
        store(tmp_path, server.address("in", f"'@revoked host ssh-rsa {text}'"))


@pytest.mark.parametrize(
    ("make", "form", "passphrase"),
    [
        (lambda: rsa.generate_private_key(65537, 2048), forms.PrivateFormat.PKCS8, b""),
        (ed25519.Ed25519PrivateKey.generate, forms.PrivateFormat.PKCS8, b"secret"),
        (lambda: ec.generate_private_key(ec.SECP384R1()), forms.PrivateFormat.OpenSSH, b"secret"),
    ],
)
def test_the_login_key_may_be_in_any_usual_form(server, tmp_path, make, form, passphrase):
    key, address = make(), server.address("in")
    (server.root / "key").write_bytes(
        key.private_bytes(forms.Encoding.PEM, forms.PrivateFormat.OpenSSH, forms.NoEncryption())
    )
    server.client_key = paramiko.PKey.from_path(server.root / "key")
    encryption = forms.BestAvailableEncryption(passphrase) if passphrase else forms.NoEncryption()
    (server.root / "key").write_bytes(key.private_bytes(forms.Encoding.PEM, form, encryption))
    (tmp_path / "phrase").write_bytes(passphrase + b"\n")
    with store(tmp_path, address + 'passphrase_file = "phrase"' * bool(passphrase)) as files:
        assert files.files("/in") == []
