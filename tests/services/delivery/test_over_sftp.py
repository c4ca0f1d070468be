"""Against a real OpenSSH server. The repository behind it is our own stand-in."""

import json
from collections import Counter
from contextlib import ExitStack, closing

import pytest

from services.delivery.destinations import read_destinations
from services.delivery.sftp import SftpStore
from tests.bus_support import Desk
from tests.delivery_support import LAPSED_LEI, changed_parties, close_a_night, delivered, states
from tests.processes import QUICK_GROUPS, ServiceProcess
from tests.repository import StandInRepository, rows_of
from tests.sshd import SshServer
from tests.waiting import eventually
from topics.catalogue import DELIVERIES, SDR

pytestmark = pytest.mark.long


@pytest.fixture
def server():
    with closing(SshServer()) as server:
        server.start()
        yield server


def test_only_the_pinned_host_and_the_right_key_will_do(server, tmp_path):
    inbox = server.folder("inbox")

    def files(**keys):
        (tmp_path / "delivery.toml").write_text(f"[repository]\n{server.address(inbox, **keys)}")
        with closing(SftpStore(read_destinations(tmp_path / "delivery.toml").repository)) as store:
            return store.files(str(inbox))

    assert files() == files(host_key="host_rsa") == []
    with pytest.raises(OSError, match=r"host key is SHA256:.*, not the pinned one"):
        files(host_key="other")
    with pytest.raises(OSError, match="logging in: Authentication failed"):
        files(key="other")


@pytest.mark.kafka
def test_a_night_is_accepted_exactly_once_through_crashes_and_rejections(
    server, kafka_servers, namespace, tmp_path
):
    with ExitStack() as stack:
        desk = stack.enter_context(
            closing(Desk(f"kafka://{kafka_servers}", namespace, tmp_path, partitions=2))
        )
        parties, holders = close_a_night(desk, 40)
        (firm, lapsed), (_, unknown) = holders[:2]
        desk.run(
            "sdr", parties=changed_parties(parties, tmp_path / "bad", {lapsed: LAPSED_LEI, unknown: None})
        )
        desk.run("reports")
        due = [json.loads(record.value) for record in desk.records(SDR)]
        by_account = Counter(record["Position account"] for record in due)

        inbox, outbox, of_firm, of_client = map(server.folder, ("inbox", "outbox", "to-firm", "to-client"))
        repository = StandInRepository(inbox, outbox, [LAPSED_LEI])
        (tmp_path / "delivery.toml").write_text(
            f'[repository]\n{server.address(inbox)}batch_size = 4\nanswers = "../outbox"\nanswers_every_s = 1\n'
            f'[[recipient]]\nname = "firm"\nfirm = "{firm}"\n{server.address(of_firm)}'
            f'[[recipient]]\nname = "client"\nfirm = "{firm}"\naccounts = ["{lapsed}"]\n{server.address(of_client)}'
        )

        def start():
            flags = "--delivery", tmp_path / "delivery.toml", "--worker-id", "one"
            process = ServiceProcess(tmp_path / "service", "delivery", *flags, env=desk.env | QUICK_GROUPS)
            return stack.enter_context(closing(process))

        def batches():
            return len(list(inbox.glob("*.csv")))

        service = start()
        eventually(batches)
        service.close()
        at_the_kill = batches()
        service = start()
        eventually(lambda: batches() > at_the_kill)
        server.kill()
        eventually(lambda: service.events("delivery_failed"))
        assert sum(len(rows_of(path)) for path in inbox.glob("*.csv")) < len(due) - by_account[unknown]
        server.start()

        def settles(**expected):
            eventually(lambda: repository.answer() or states(desk) == expected, 120)

        faulty = by_account[lapsed] + by_account[unknown]
        settles(accepted=len(due) - faulty, rejected=by_account[lapsed], waiting=by_account[unknown])
        assert "the LEI has lapsed" in desk.command("sdr", "status", status=1).stdout
        desk.command("sdr", "resend", "--parties", parties)
        settles(accepted=len(due))
        eventually(lambda: sum(b"cycle_delivered" in each.value for each in desk.records(DELIVERIES)) == 2)
        assert service.terminate() == 0

        assert repository.accepted == {
            (each["Action type"], each["Unique swap identifier (USI)"]): 1 for each in due
        }
        assert repository.rejections == {"the LEI has lapsed": by_account[lapsed]}
        assert "repository's answers" in desk.command("reconcile").stdout
        reports = {path.name: path.read_bytes() for path in (tmp_path / "reports").glob(f"*_{firm}_*")}
        assert delivered(of_firm) == reports != {}
        rows = [row for each in of_client.glob("*.csv") for row in rows_of(each)]
        assert {row.get("Position Account ID") or row["account"] for row in rows} == {lapsed}
        receipts = [
            each
            for each in map(json.loads, (r.value for r in desk.records(DELIVERIES)))
            if "size_bytes" in each
        ]
        folders = {"repository": inbox, "firm": of_firm, "client": of_client}
        assert sorted((each["destination"], each["file"]) for each in receipts) == sorted(
            (name, file)
            for name, folder in folders.items()
            for file in (*delivered(folder), *(each.name for each in folder.glob("MANIFEST_*.json")))
        )
