"""A store over sFTP, with key login and pinned host keys."""

import logging
import posixpath
import socket
import stat
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO

import paramiko

from services.delivery.destinations import Address
from services.delivery.keys import SIGNATURES, fingerprint, host_keys, login_key
from services.delivery.sftp_session import Entry, Session
from services.delivery.stores import FileInfo, regular_files

logging.getLogger("paramiko").setLevel(logging.CRITICAL)  # each failure is raised, and logged once by us


class SftpStore:
    """Connects when it is first used, and again after `close`."""

    def __init__(self, address: Address) -> None:
        if address.key is None:
            raise ValueError(f"{address.to} has no key")
        self._location, self._timeout_s = address.location, address.timeout_s
        self._host_keys = host_keys(address.host_keys, address.to)
        self._key = login_key(address.key, address.passphrase_file)
        self._socket: socket.socket | None = None
        self._transport: paramiko.Transport | None = None
        self._open_session: Session | None = None

    def connect(self) -> None:
        with self._session("connecting"):
            pass

    def files(self, folder: str) -> list[FileInfo]:
        with self._session(f"listing {folder}") as session:
            found = [
                each if _is_described(each) else session.examined(posixpath.join(folder, each.name), each)
                for each in session.entries(folder)
            ]
        # An entry of unknown type counts as a file, so that reading it fails aloud if it is none.
        return regular_files(
            each if stat.S_IFMT(each.mode) else each._replace(mode=stat.S_IFREG) for each in found
        )

    def read(self, path: str, into: IO[bytes]) -> None:
        with self._session(f"reading {path}") as session:
            session.read(path, into)

    def write(self, path: str, content: IO[bytes]) -> None:
        with self._session(f"writing {path}") as session:
            session.write(path, content)

    def rename(self, path: str, to: str) -> None:
        with self._session(f"naming {to}") as session:
            session.rename(path, to)

    def remove(self, path: str) -> None:
        with self._session(f"removing {path}") as session:
            session.remove(path)

    def close(self) -> None:
        for each in (self._transport, self._socket):
            if each:
                each.close()
        self._socket = self._transport = self._open_session = None

    @contextmanager
    def _session(self, doing: str) -> Iterator[Session]:
        _, host, port, user = self._location
        try:
            self._open_session = self._open_session or self._log_in()
            yield self._open_session
        except (OSError, EOFError, paramiko.SSHException) as error:
            cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
            text = f"{user}@{host}:{port}, {doing if self._open_session else 'logging in'}: {cause}"
            is_refusal = isinstance(error, OSError) and not isinstance(error, ConnectionError | TimeoutError)
            if self._open_session and is_refusal:
                raise type(error)(text) from None
            self.close()
            raise ConnectionError(text) from None

    @contextmanager
    def _in_time(self) -> Iterator[None]:
        """Several of paramiko's waits take no timeout, but each ends when the socket does."""
        connection, is_late = self._socket, threading.Event()

        def give_up() -> None:
            is_late.set()
            with suppress(OSError):
                if connection:
                    connection.shutdown(socket.SHUT_RDWR)

        timer = threading.Timer(self._timeout_s, give_up)
        timer.daemon = True
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            if is_late.is_set():
                raise TimeoutError(f"no reply within {self._timeout_s:g} s")

    def _log_in(self) -> Session:
        transport = self._to_pinned_host()
        with self._in_time():
            transport.auth_publickey(self._location.user, self._key)
        with self._in_time():
            channel = transport.open_session()
        with self._in_time():
            channel.invoke_subsystem("sftp")
        return Session(channel, self._in_time)

    def _to_pinned_host(self) -> paramiko.Transport:
        """A server shows one of its keys to a connection, so each kind that may be pinned is asked for in turn."""
        pinned, shown = {each.fingerprint for each in self._host_keys}, list[str]()
        kinds = [kind for kind in SIGNATURES if any(each.kind in (kind, None) for each in self._host_keys)]
        while kinds:
            try:
                transport = self._handshake(kinds)
            except (paramiko.SSHException, EOFError):
                if not shown:
                    raise
                break
            key = transport.get_remote_server_key()
            if fingerprint(key) in pinned:
                return transport
            shown.append(fingerprint(key))
            kinds = [kind for kind in kinds[1:] if kind != key.get_name()]
        raise OSError(f"the server's host key is {' or '.join(shown)}, not the pinned one")

    def _handshake(self, kinds: list[str]) -> paramiko.Transport:
        self.close()
        self._socket = socket.create_connection((self._location.host, self._location.port), self._timeout_s)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        transport = self._transport = paramiko.Transport(self._socket)
        transport.banner_timeout = transport.handshake_timeout = self._timeout_s
        transport.auth_timeout = transport.channel_timeout = self._timeout_s
        transport.get_security_options().key_types = [each for kind in kinds for each in SIGNATURES[kind]]
        with self._in_time():
            transport.start_client()
        return transport


def _is_described(entry: Entry) -> bool:
    return stat.S_ISDIR(entry.mode) or (stat.S_ISREG(entry.mode) and entry.modified_s > 0)
