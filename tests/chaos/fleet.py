"""The services of one night. Each is forked from a process that has imported the product, so a start is cheap."""

import json
import multiprocessing
import os
import signal
import subprocess
import threading
import time
from contextlib import suppress

from tests.chaos import rigged
from tests.chaos.proxy import software_name

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["tests.preloaded", rigged.__name__])
_ONE_AT_A_TIME = threading.Lock()  # an exit status is read once, from a pipe, and each start polls them all
OWN_MOUNTS = "CHAOS_OWN_MOUNTS"  # a variable: this process has a mount namespace to itself
_DISK_SIZE = "48m"


def has_disks():
    return OWN_MOUNTS in os.environ


def wait_until(check, limit_s):
    deadline = time.monotonic() + limit_s
    while not (found := check()) and time.monotonic() < deadline:
        time.sleep(0.05)
    return found


class Process:
    def __init__(self, folder, arguments, env):
        self._log = folder / "log.jsonl"
        self._log_start = self._log.stat().st_size if self._log.exists() else 0
        self._process = _CONTEXT.Process(target=rigged.run, args=(arguments, env, folder, self._log))
        with _ONE_AT_A_TIME:
            self._process.start()
        self.pid = self._process.pid

    @property
    def status(self):
        with _ONE_AT_A_TIME:
            return self._process.exitcode

    def wait(self, limit_s):
        wait_until(lambda: self.status is not None, limit_s)
        return self.status

    def send(self, number):
        if self.status is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def kill(self):
        self.send(signal.SIGKILL)
        self.wait(60)

    def text(self):
        return self._log.read_bytes()[self._log_start :].decode() if self._log.exists() else ""

    def events(self, name):
        lines = self.text().split("\n")[:-1]
        return [json.loads(line) for line in lines if line.startswith("{") and f'"event": "{name}"' in line]

    def ending(self):
        return f"exit status {self.status}, after {self.text()[-2000:]}"


class Member:
    """A place in the fleet, which one process after another fills. Its state is on a small disk of its own."""

    def __init__(self, folder, name, service, env):
        self.name, self.service, self.folder = name, service, folder / name
        self.state, self.namespace = self.folder / ".swapover", env["SWAPOVER_NAMESPACE"]
        self._env = env | {rigged.NAME: name, "SWAPOVER_KAFKA_CLIENT_SOFTWARE_NAME": software_name(name)}
        self.is_struck = False  # a fault has it in hand
        self.state.mkdir(parents=True)
        self._is_mounted = has_disks() and service == "conversion"
        if self._is_mounted:
            subprocess.run(
                ["mount", "-t", "tmpfs", "-o", f"size={_DISK_SIZE}", "disk", self.state], check=True
            )
        self.start()

    def start(self):
        self.process = Process(self.folder, ["run", self.service], self._env)

    def assignments(self):
        return [event["partitions"] for event in self.process.events("partitions_assigned")]

    def ask_to_stop(self):
        """Once it is past the point at which a signal would simply end it."""
        wait_until(lambda: self.process.events("service_started") or self.process.status is not None, 120)
        self.process.send(signal.SIGTERM)

    def check_stopped(self):
        if self.process.wait(120) != 0 or not self.process.events("stopped"):
            raise ServiceError(f"{self.name} did not end cleanly: {self.process.ending()}")

    def close(self):
        self.process.kill()
        if self._is_mounted:
            subprocess.run(["umount", "--lazy", self.state], check=True)


class ServiceError(Exception):
    """A service crashed, hung, or ended in a way that it should not."""
