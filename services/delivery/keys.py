"""The key that logs in, and the keys by which a server is known."""

import base64
import hashlib
import re
from collections.abc import Iterable, Iterator
from io import StringIO
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import paramiko
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa
from paramiko.pkey import UnknownKeyType

from pricing.errors import InputError

# Each kind of host key, with the algorithms that sign with it.
SIGNATURES = {
    "ssh-ed25519": ("ssh-ed25519",),
    **{f"ecdsa-sha2-nistp{bits}": (f"ecdsa-sha2-nistp{bits}",) for bits in (256, 384, 521)},
    "ssh-rsa": ("rsa-sha2-512", "rsa-sha2-256"),
}
_KEY_FAULTS = (ValueError, TypeError, OSError, UnsupportedAlgorithm, paramiko.SSHException, UnknownKeyType)
_CLASSES: dict[type, type[paramiko.PKey]] = {
    rsa.RSAPrivateKey: paramiko.RSAKey,
    ec.EllipticCurvePrivateKey: paramiko.ECDSAKey,
    ed25519.Ed25519PrivateKey: paramiko.Ed25519Key,
}
_BLOCK_OR_LINE = re.compile(r"-{4,5} ?BEGIN.*?-{4,5} ?END[^\n]*|\S[^\n]*", re.S)
_FINGERPRINT = re.compile(r"SHA256:[A-Za-z0-9+/]{43}(?=[=\s]|$)")


class HostKey(NamedTuple):
    fingerprint: str
    kind: str | None = None  # a fingerprint does not tell it


def fingerprint(key: paramiko.PKey) -> str:
    return "SHA256:" + base64.b64encode(hashlib.sha256(key.asbytes()).digest()).decode().rstrip("=")


def login_key(path: Path, passphrase_file: Path | None) -> paramiko.PKey:
    """From OpenSSH's format, PKCS #8 or traditional PEM. A certificate beside it is used, as OpenSSH does."""
    try:
        content = path.read_bytes().removeprefix(b"\xef\xbb\xbf")
        passphrase = passphrase_file.read_bytes().rstrip(b"\r\n") if passphrase_file else None
        if content.startswith(b"PuTTY"):
            raise ValueError("convert PuTTY's format with `puttygen -O private-openssh`")
        is_openssh = b"BEGIN OPENSSH" in content
        load = serialization.load_ssh_private_key if is_openssh else serialization.load_pem_private_key
        loaded = load(content, passphrase)
        own_class = next((own for kind, own in _CLASSES.items() if isinstance(loaded, kind)), None)
        if own_class is None:
            raise ValueError("it is none of Ed25519, ECDSA and RSA")
        plain = loaded.private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.OpenSSH
            if own_class is paramiko.Ed25519Key
            else serialization.PrivateFormat.TraditionalOpenSSL,
            serialization.NoEncryption(),
        )
        key = own_class.from_private_key(StringIO(plain.decode()))
        if (certificate := Path(f"{path}-cert.pub")).exists():
            key.load_certificate(str(certificate))
    except _KEY_FAULTS as error:
        needs = "with that passphrase" if passphrase_file else "without a passphrase"
        raise InputError(f"key {path}: is no private key {needs}: {error}") from None
    return key


def host_keys(texts: Iterable[str], label: str) -> list[HostKey]:
    """Each text holds one key or several. One that cannot be read is refused, so a rotation never lacks it."""
    try:
        if found := [_host_key(entry) for entry in _entries(texts)]:
            return found
    except _KEY_FAULTS:
        pass
    raise InputError(
        f'host_key of {label}: write the server\'s public key, as in "ssh-ed25519 AAAA...", '
        'or its fingerprint, as in "SHA256:..."'
    )


def _entries(texts: Iterable[str]) -> Iterator[str]:
    return (entry for text in texts for entry in _BLOCK_OR_LINE.findall(text) if not entry.startswith("#"))


def _host_key(entry: str) -> HostKey:
    if entry.startswith("@"):
        raise ValueError("a revoked key or an authority's is not the server's")
    if entry.startswith("-----"):
        public = serialization.load_pem_public_key(entry.encode())
        entry = public.public_bytes(
            serialization.Encoding.OpenSSH, serialization.PublicFormat.OpenSSH
        ).decode()
    elif entry.startswith("----"):  # RFC 4716: a header has a colon, and a backslash continues it
        lines = re.sub(r"\\\r?\n", "", entry).splitlines()[1:-1]
        return _of_blob("".join(line.strip() for line in lines if ":" not in line))
    for kind, text in pairwise(entry.split()):
        if kind.startswith(("ssh-", "ecdsa-", "rsa-")) and text.startswith("AAAA"):
            return _of_blob(text)
    found = _FINGERPRINT.search(entry)
    return HostKey(found[0]) if found else _of_blob(entry.strip())


def _of_blob(text: str) -> HostKey:
    blob = base64.b64decode(text, validate=True)
    kind = blob[4 : 4 + int.from_bytes(blob[:4])].decode()
    if kind not in SIGNATURES:
        raise ValueError(f"{kind} is not supported")
    return HostKey(fingerprint(paramiko.PKey.from_type_string(kind, blob)), kind)
