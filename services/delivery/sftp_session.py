"""The requests of sFTP version 3 that delivery needs, over a channel of paramiko's.

paramiko's own client ignores a failed write or close unless the file can be examined afterwards, which a drop box
does not allow. It also cannot list a folder that holds a name which is not UTF-8.
"""

import errno
import stat
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, suppress
from itertools import count
from typing import IO, NamedTuple

from paramiko import Channel, Message, sftp

_VERSION = 3
_BLOCK_BYTES = 2**15  # the most that every server must take
_IN_FLIGHT = 64
_LONGEST_REPLY_BYTES = 2**24
_HAS_SIZE, _HAS_OWNER, _HAS_MODE, _HAS_TIMES, _HAS_EXTENSIONS = 1, 2, 4, 8, 2**31
_NO_ATTRIBUTES = bytes(4)
_ERRORS = {sftp.SFTP_NO_SUCH_FILE: errno.ENOENT, sftp.SFTP_PERMISSION_DENIED: errno.EACCES}


class Entry(NamedTuple):
    """A server may leave out any of the figures, which are then 0."""

    name: str
    mode: int
    size_bytes: int
    modified_s: int


class Session:
    """A refusal is an OSError with its errno. A ConnectionError or a TimeoutError ends the session."""

    def __init__(self, channel: Channel, in_time: Callable[[], AbstractContextManager[None]]) -> None:
        self._channel, self._in_time = channel, in_time
        self._numbers = count(1)
        self._replies: dict[int, tuple[int, Message]] = {}  # a server may answer in any order
        self._send_packet(sftp.CMD_INIT, _VERSION.to_bytes(4))
        if self._packet()[0] != sftp.CMD_VERSION:
            raise ConnectionError("the server does not speak sFTP")

    def entries(self, folder: str) -> list[Entry]:
        handle, found = self._handle(sftp.CMD_OPENDIR, _path(folder)), list[Entry]()
        while names := self._reply(self._send(sftp.CMD_READDIR, handle), sftp.CMD_NAME):
            found += _listed(names)
        self._do(sftp.CMD_CLOSE, handle)
        return [each for each in found if each.name not in (".", "..")]

    def examined(self, path: str, listed: Entry) -> Entry:
        """The entry with what the server says of that path, if it will say. It follows a link."""
        try:
            attributes = self._reply(self._send(sftp.CMD_STAT, _path(path)), sftp.CMD_ATTRS)
        except (ConnectionError, TimeoutError):
            raise
        except OSError:
            return listed
        if attributes is None:
            return listed
        _, mode, size, modified = _entry(listed.name, attributes)
        return Entry(
            listed.name, mode or listed.mode, size or listed.size_bytes, modified or listed.modified_s
        )

    def read(self, path: str, into: IO[bytes]) -> None:
        handle, offset, ahead = self._open(path, sftp.SFTP_FLAG_READ), 0, 1
        with suppress(EOFError):
            while True:
                starts = range(offset, offset + ahead * _BLOCK_BYTES, _BLOCK_BYTES)
                asked = [
                    self._send(sftp.CMD_READ, handle, start.to_bytes(8), _BLOCK_BYTES.to_bytes(4))
                    for start in starts
                ]
                replies = [self._reply(number, sftp.CMD_DATA) for number in asked]
                for start, reply in zip(starts, replies, strict=True):
                    if start != offset:  # the block before was short, so the rest is asked for again
                        break
                    if not (block := reply.get_binary() if reply else b""):
                        raise EOFError
                    offset += into.write(block)
                ahead = min(2 * ahead, _IN_FLIGHT) if offset == starts.stop else 1
        self._do(sftp.CMD_CLOSE, handle)

    def write(self, path: str, content: IO[bytes]) -> None:
        """A file that fails is not closed, since some servers take that as the sign to collect it."""
        handle = self._open(path, sftp.SFTP_FLAG_WRITE | sftp.SFTP_FLAG_CREATE | sftp.SFTP_FLAG_TRUNC)
        offset, asked = 0, list[int]()
        while block := content.read(_BLOCK_BYTES):
            asked.append(self._send(sftp.CMD_WRITE, handle, offset.to_bytes(8), _string(block)))
            offset += len(block)
            if len(asked) == _IN_FLIGHT:
                self._confirm(asked.pop(0))
        for number in asked:
            self._confirm(number)
        self._do(sftp.CMD_CLOSE, handle)

    def rename(self, path: str, to: str) -> None:
        self._do(sftp.CMD_RENAME, _path(path), _path(to))  # the protocol's own never replaces a file

    def remove(self, path: str) -> None:
        self._do(sftp.CMD_REMOVE, _path(path))

    def _open(self, path: str, flags: int) -> bytes:
        return self._handle(sftp.CMD_OPEN, _path(path), flags.to_bytes(4), _NO_ATTRIBUTES)

    def _handle(self, command: int, *fields: bytes) -> bytes:
        if (reply := self._reply(self._send(command, *fields), sftp.CMD_HANDLE)) is None:
            raise OSError("the server gave no handle")
        return _string(reply.get_binary())

    def _do(self, command: int, *fields: bytes) -> None:
        self._confirm(self._send(command, *fields))

    def _confirm(self, number: int) -> None:
        if self._reply(number, sftp.CMD_STATUS) is None:
            raise OSError("the server reports the end of the file")

    def _reply(self, number: int, wanted: int) -> Message | None:
        """None stands for the end of a file or a listing."""
        while number not in self._replies:
            kind, reply = self._packet()
            self._replies[reply.get_int()] = kind, reply
        kind, reply = self._replies.pop(number)
        code = reply.get_int() if kind == sftp.CMD_STATUS else sftp.SFTP_OK
        if code == sftp.SFTP_EOF:
            return None
        if code != sftp.SFTP_OK:
            cause = reply.get_binary().decode(errors="replace") or f"status {code}"
            raise OSError(_ERRORS.get(code, errno.EIO), cause)
        if kind != wanted:
            raise ConnectionError(f"the server answered with a packet of type {kind}")
        return reply

    def _send(self, command: int, *fields: bytes) -> int:
        number = next(self._numbers)
        self._send_packet(command, b"".join((number.to_bytes(4), *fields)))
        return number

    def _send_packet(self, command: int, body: bytes) -> None:
        with self._in_time():
            self._channel.sendall(_string(command.to_bytes() + body))

    def _packet(self) -> tuple[int, Message]:
        with self._in_time():
            size = int.from_bytes(self._received(4))
            if not 0 < size <= _LONGEST_REPLY_BYTES:
                raise ConnectionError("the server does not speak sFTP")
            body = self._received(size)
        return body[0], Message(body[1:])

    def _received(self, size: int) -> bytes:
        content = b""
        while len(content) < size:
            if not (more := self._channel.recv(size - len(content))):
                raise ConnectionError("the server closed the connection")
            content += more
        return content


def _string(content: bytes) -> bytes:
    return len(content).to_bytes(4) + content


def _path(path: str) -> bytes:
    return _string(path.encode(errors="surrogateescape"))


def _listed(names: Message) -> Iterator[Entry]:
    for _ in range(names.get_int()):
        name, long_form = names.get_binary().decode(errors="surrogateescape"), names.get_binary()
        if not name:
            raise ConnectionError("the server's listing is cut short")
        entry = _entry(name, names)
        is_folder = not stat.S_IFMT(entry.mode) and long_form.startswith((b"dr", b"d-"))
        yield entry._replace(mode=stat.S_IFDIR) if is_folder else entry


def _entry(name: str, attributes: Message) -> Entry:
    flags = attributes.get_int()
    size = attributes.get_int64() if flags & _HAS_SIZE else 0
    attributes.get_bytes(8 if flags & _HAS_OWNER else 0)
    mode = attributes.get_int() if flags & _HAS_MODE else 0
    modified = int.from_bytes(attributes.get_bytes(8)[4:]) if flags & _HAS_TIMES else 0
    for _ in range(2 * attributes.get_int() if flags & _HAS_EXTENSIONS else 0):
        if not attributes.get_remainder():
            break
        attributes.get_binary()
    return Entry(name, mode & 0xFFFF, size, modified)
