"""Services as processes: several at once, stopped, and watched."""

import socket
from contextlib import ExitStack, closing

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from swapover.operations.status import read_cycles
from tests.bus_support import synthetic_messages
from tests.processes import QUICK_GROUPS, ServiceProcess
from tests.waiting import eventually

BOOK = 120


@pytest.fixture
def start(tmp_path):
    with ExitStack() as stack:
        yield lambda name, env, *arguments: stack.enter_context(
            closing(ServiceProcess(tmp_path / name, *arguments, env=QUICK_GROUPS | env))
        )


def feed(desk):
    desk.market()
    desk.trades(*synthetic_messages(BOOK), b"<unreadable")
    desk.close_day()
    return desk


def done(desk):
    return sum(cycle.done for cycle in read_cycles(desk.bus, desk.catalogue, patience_s=0.1)[0])


def get(service, path):
    (listening,) = eventually(lambda: service.events("http_listening"))
    assert listening["host"] == "127.0.0.1"
    return httpx.get(f"http://127.0.0.1:{listening['port']}{path}", trust_env=False, timeout=30)


def metrics(service):
    families = text_string_to_metric_families(get(service, "/metrics").text)
    return {(sample.name, *sample.labels.values()): sample.value for f in families for sample in f.samples}


def test_workers_that_start_cold_together_and_leave_in_mid_cycle_give_one_workers_output(
    make_desk, bus_url, start
):
    alone, shared = feed(make_desk(partitions=4)), feed(make_desk(bus_url, partitions=4))
    alone.run(chunk_size=1)
    arguments = "all", "--until-idle", "--chunk-size", 1, "--state", shared.state
    workers = [start(f"worker-{number}", shared.env, *arguments) for number in range(3)]
    eventually(lambda: done(shared))
    leaver = next(worker for worker in workers if worker.events("cycle_started"))
    assert leaver.terminate() == 0
    assert leaver.events("stopped")[0]["cause"] == "asked to"
    assert all(worker.process.wait(120) in (0, 1) for worker in workers)
    assert not any("Traceback" in worker.text() for worker in workers)
    assert shared.output() == alone.output()


def test_a_service_tells_of_its_health_and_its_cycle(desk, start):
    service = start("all", feed(desk).env, "all", "--http-port", 0)
    eventually(lambda: service.events("reports_written"))
    eventually(lambda: metrics(service).get(("swapover_cycle_trades_done",)) == BOOK + 1)
    eventually(lambda: metrics(service)[("swapover_sdr_backlog",)] == 0)
    found = metrics(service)
    assert (
        found["swapover_dead_letters_total", "conversion"]
        == found["swapover_cycle_outcomes", "rejected"]
        == 1
    )
    assert found[("swapover_cycles_pending",)] == found[("swapover_cycle_window_at_risk",)] == 0
    assert found[("swapover_cycle_trades_per_second",)] > 0
    assert [get(service, path).status_code for path in ("/healthz", "/readyz", "/other")] == [200, 200, 404]
    assert service.terminate() == 0


def test_without_a_broker_a_service_waits_says_so_and_is_not_ready(start):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        env = {"SWAPOVER_BUS": f"kafka://127.0.0.1:{reserved.getsockname()[1]}", "SWAPOVER_TIMEOUT_S": "1"}
        service = start("waiting", env, "conversion", "--http-port", 0)
        (waiting,) = eventually(lambda: service.events("waiting_for_broker"))
        assert "127.0.0.1" in waiting["cause"]
        ready = get(service, "/readyz")
        assert (ready.status_code, ready.text) == (503, "waiting for the broker")
        assert get(service, "/healthz").status_code == 200
        assert metrics(service)[("swapover_bus_up",)] == 0
        assert service.terminate() == 0
