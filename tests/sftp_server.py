"""A paramiko server on loopback, which can behave as banks' managed transfer servers do."""

import os
import socket
import threading
from contextlib import suppress
from pathlib import Path

import paramiko
from paramiko import SFTP_FAILURE, SFTP_NO_SUCH_FILE, SFTP_OK, SFTP_PERMISSION_DENIED, SFTPAttributes


class SftpServer(paramiko.ServerInterface):
    def __init__(self, root):
        self.root = root
        self.collects = False  # takes each file away as soon as it is closed
        self.denied = set()  # of list, stat, read, rename and remove
        self.refused_suffix = None  # of the files that it will not open
        self.room_bytes = None
        self.lists_names_only = self.ignores_subsystem = False
        self.closed = []  # the name and content of each file that was written and closed
        self.opened = []  # the name of each that was opened for writing
        self._stop, self._transports = threading.Event(), []
        self.host_keys = [paramiko.ECDSAKey.generate()]
        self.client_key = paramiko.ECDSAKey.generate()
        root.mkdir()
        self.client_key.write_private_key_file(root / "key")
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def address(self, folder, host_key=None):
        """The keys of a destination in TOML. It makes the folder."""
        (self.root / folder).mkdir(exist_ok=True)
        own = f'"{self.host_keys[0].get_name()} {self.host_keys[0].get_base64()}"'
        return (
            f'to = "sftp://me@127.0.0.1:{self.port}/{folder}"\nkey = "{self.root / "key"}"\n'
            f"host_key = {host_key or own}\n"
        )

    def _accept(self):
        with suppress(OSError):
            while True:
                connection = self._listener.accept()[0]
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._transports.append(transport := paramiko.Transport(connection))
                for key in self.host_keys:
                    transport.add_server_key(key)
                transport.set_subsystem_handler("sftp", paramiko.SFTPServer, _Files)
                transport.start_server(threading.Event(), self)

    def check_auth_publickey(self, username, key):
        return paramiko.AUTH_SUCCESSFUL if key == self.client_key else paramiko.AUTH_FAILED

    def check_channel_request(self, kind, chanid):
        return paramiko.OPEN_SUCCEEDED

    def check_channel_subsystem_request(self, channel, name):
        if self.ignores_subsystem:
            self._stop.wait()
        return super().check_channel_subsystem_request(channel, name)

    def close(self):
        self._stop.set()
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        for each in self._transports:
            each.close()


class _Upload(paramiko.SFTPHandle):
    def __init__(self, server, path):
        super().__init__()
        self._server, self._path, self.writefile = server, path, path.open("wb", buffering=0)
        server.opened.append(path.name)

    def write(self, offset, data):
        room = self._server.room_bytes
        if room is not None and sum(each.stat().st_size for each in self._path.parent.iterdir()) >= room:
            return SFTP_FAILURE
        return super().write(offset, data)

    def close(self):
        super().close()
        with suppress(FileNotFoundError):
            self._server.closed.append((self._path.name, self._path.read_bytes()))
            if self._server.collects:
                self._path.unlink()


class _Files(paramiko.SFTPServerInterface):
    def __init__(self, server):
        super().__init__(server)
        self._server = server

    def _if_allowed(self, request, path, do):
        if request in self._server.denied:
            return SFTP_PERMISSION_DENIED
        try:
            return do(self._server.root / path.lstrip("/"))
        except FileNotFoundError:
            return SFTP_NO_SUCH_FILE
        except OSError:
            return SFTP_FAILURE

    def list_folder(self, path):
        def entry(file):
            found = (
                SFTPAttributes() if self._server.lists_names_only else SFTPAttributes.from_stat(file.stat())
            )
            found.filename = file.name
            return found

        return self._if_allowed("list", path, lambda folder: list(map(entry, folder.iterdir())))

    def stat(self, path):
        return self._if_allowed("stat", path, lambda file: SFTPAttributes.from_stat(file.stat()))

    def open(self, path, flags, attr):
        def download(file):
            handle = paramiko.SFTPHandle()
            handle.readfile = file.open("rb")
            return handle

        if Path(path).suffix == self._server.refused_suffix:
            return SFTP_PERMISSION_DENIED
        if flags & os.O_WRONLY:
            return self._if_allowed("write", path, lambda file: _Upload(self._server, file))
        return self._if_allowed("read", path, download)

    def rename(self, oldpath, newpath):
        to = self._server.root / newpath.lstrip("/")
        return self._if_allowed("rename", oldpath, lambda file: file.rename(to) and SFTP_OK)

    def remove(self, path):
        return self._if_allowed("remove", path, lambda file: file.unlink() or SFTP_OK)
