"""A real ActiveMQ broker on loopback, and the example's JMS consumer."""

import secrets
import shlex
import subprocess
from pathlib import Path

from deploy.local_kafka import free_ports, jars, java
from tests.support import EXAMPLES
from tests.waiting import eventually

HERE = Path(__file__).parent
USER, QUEUE, STORE_PASSWORD = "house", "from-the-house", "loopback"


def _run(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True, timeout=180)
    assert done.returncode == 0, done.stdout + done.stderr


def make_certificate(folder, name):
    _run(
        *shlex.split("openssl req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=localhost"),
        *("-addext", "subjectAltName=DNS:localhost", "-keyout", f"{name}.key", "-out", f"{name}.pem"),
        cwd=folder,
    )
    return folder / f"{name}.pem"


class ActiveMq:
    def __init__(self, folder):
        folder.mkdir()
        self.folder, (self.port,), self.password = folder, free_ports(1), secrets.token_hex(12)
        self.certificate, self._processes = make_certificate(folder, "broker"), {}
        _run(
            *shlex.split("openssl pkcs12 -export -in broker.pem -inkey broker.key -out broker.p12"),
            *("-passout", f"pass:{STORE_PASSWORD}"),
            cwd=folder,
        )
        libraries = jars(HERE / "pom.xml")
        sources = [HERE / "Broker.java", *EXAMPLES.glob("java-consumer/src/main/java/*.java")]
        _run(
            "javac",
            "-J-XX:TieredStopAtLevel=1",
            "-proc:none",
            "-cp",
            f"{libraries / '*'}:{jars() / '*'}",
            "-d",
            "classes",
            *sources,
            cwd=folder,
        )
        self._java = java(folder, libraries, 256)
        (folder / "password").write_text(f"{self.password}\n")
        trust = f"transport.trustStoreLocation=broker.p12&transport.trustStorePassword={STORE_PASSWORD}"
        (folder / "client.properties").write_text(
            f"url=amqps://localhost:{self.port}?{trust}\nuser={USER}\npassword={self.password}\n"
        )

    def destination(self, firm, **changes):
        keys = {
            "name": "bus",
            "firm": firm,
            "to": f"amqps://{USER}@localhost:{self.port}/{QUEUE}",
            "password_file": self.folder / "password",
            "ca_file": self.certificate,
        }
        return "[[queue]]\n" + "".join(f'{key} = "{value}"\n' for key, value in (keys | changes).items())

    def start(self):
        store = "-Djavax.net.ssl.keyStore=broker.p12", f"-Djavax.net.ssl.keyStorePassword={STORE_PASSWORD}"
        self._start("broker", *store, "Broker", self.port, USER, self.password)
        eventually(lambda: "ready" in self.said("broker"))

    def consume(self, out):
        self._start("consumer", "JmsConsumer", "client.properties", QUEUE, out)

    def _start(self, name, *arguments):
        with (self.folder / f"{name}.log").open("wb") as log:
            self._processes[name] = subprocess.Popen(
                [*self._java, *map(str, arguments)], cwd=self.folder, stdout=log, stderr=log
            )

    def said(self, name):
        text = (self.folder / f"{name}.log").read_text()
        assert self._processes[name].poll() is None, text
        return text

    def kill(self, name):
        process = self._processes.pop(name)
        process.kill()
        process.wait()

    def close(self):
        for name in list(self._processes):
            self.kill(name)
