"""Zip archives, one member at a time.

`zipfile` holds an object for every member, about half a gigabyte for a million, in each process that
opens the archive. Here the directory is streamed once, and a member is then read by its offset alone.
"""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from pricing.errors import InputError

MAX_UNPACKED_BYTES = 256 * 2**30  # of a whole archive: ten million messages with their cash flows
MAX_UNPACKED_RATIO = 1100  # deflate cannot pass 1,032, so more means members that overlap

# The records of PKWARE's APPNOTE, section 4.3, with the fields that are not needed skipped.
_END = struct.Struct("<4s6xHII2x")
_END64 = struct.Struct("<4s28xQQQ")
_LOCATOR64_BYTES = 20
_ENTRY = struct.Struct("<4s4xHH4xIIIHHH8xI")
_LOCAL = struct.Struct("<4s22xHH")
_MAX_COMMENT_BYTES = 0xFFFF
_COUNT_WRAPS_AT = 2**16  # in the archives of tools that predate Zip64
_IN_ZIP64 = 0xFFFFFFFF
_ENCRYPTED, _UTF8_NAME = 0x1, 0x800
_STORED, _DEFLATED = 0, 8


class ArchiveMember(NamedTuple):
    name: str
    offset: int
    packed: int
    size: int
    crc: int
    method: int
    encrypted: bool


def list_members(path: Path) -> Iterator[ArchiveMember]:
    with path.open("rb") as file:
        limit = min(MAX_UNPACKED_BYTES, MAX_UNPACKED_RATIO * path.stat().st_size)
        start, end, shift, expected = _find_directory(file)
        file.seek(start)
        unpacked = count = 0
        while file.tell() < end:
            member = _read_entry(file, shift)
            unpacked += member.size
            if unpacked > limit:
                raise InputError(f"unpacks to more than its limit of {limit:,} bytes: the rest is not read")
            count += 1
            yield member
        if (count - expected) % _COUNT_WRAPS_AT:
            raise InputError(f"damaged archive: it lists {count:,} of its {expected:,} members")


def _find_directory(file: BinaryIO) -> tuple[int, int, int, int]:
    """Where the directory starts and ends, the bytes put before the archive, and its count of members."""
    base = max(0, file.seek(0, 2) - _MAX_COMMENT_BYTES - _END.size - _LOCATOR64_BYTES - _END64.size)
    file.seek(base)
    tail = file.read()
    end = tail.rfind(b"PK\5\6")
    if end < 0:
        raise InputError("not a zip archive, or cut short")
    _, count, size, offset = _END.unpack_from(tail, end)
    end64 = end - _LOCATOR64_BYTES - _END64.size
    if end64 >= 0 and tail.startswith(b"PK\6\6", end64):
        end = end64
        _, count, size, offset = _END64.unpack_from(tail, end)
    start = base + end - size
    if start < offset:
        raise InputError("damaged archive: its directory is out of place")
    return start, base + end, start - offset, count


def _read_entry(file: BinaryIO, shift: int) -> ArchiveMember:
    mark, flags, method, crc, packed, size, name_bytes, extra_bytes, comment_bytes, offset = _ENTRY.unpack(
        file.read(_ENTRY.size)
    )
    if mark != b"PK\1\2":
        raise InputError("damaged archive: its directory is unreadable")
    rest = file.read(name_bytes + extra_bytes + comment_bytes)
    name = rest[:name_bytes].decode("utf-8" if flags & _UTF8_NAME else "cp437", "replace")
    if _IN_ZIP64 in (size, packed, offset):
        size, packed, offset = _widen([size, packed, offset], rest[name_bytes : name_bytes + extra_bytes])
    return ArchiveMember(name, offset + shift, packed, size, crc, method, bool(flags & _ENCRYPTED))


def _widen(fields: list[int], extra: bytes) -> list[int]:
    """Take the fields that overflowed 32 bits from the Zip64 extra field."""
    place = 0
    while (header := struct.unpack_from("<HH", extra, place))[0] != 1:
        place += 4 + header[1]
    wide = iter(struct.unpack_from(f"<{fields.count(_IN_ZIP64)}Q", extra, place + 4))
    return [next(wide) if field == _IN_ZIP64 else field for field in fields]


def read_member(file: BinaryIO, member: ArchiveMember, limit: int) -> bytes:
    """The member's bytes, refused unread if there would be more than `limit`."""
    if member.encrypted:
        raise InputError("is encrypted")
    if member.method not in (_STORED, _DEFLATED):
        raise InputError(f"compression method {member.method} is not supported: use deflate")
    if max(member.size, member.packed) > limit:
        raise InputError(f"larger than the limit of {limit >> 20} MiB a message")
    file.seek(min(member.offset, file.seek(0, 2)))
    mark, name_bytes, extra_bytes = _LOCAL.unpack(file.read(_LOCAL.size))
    file.seek(name_bytes + extra_bytes, 1)
    data = file.read(member.packed)
    if member.method == _DEFLATED:
        data = zlib.decompressobj(-zlib.MAX_WBITS).decompress(data, member.size + 1)
    if mark != b"PK\3\4" or len(data) != member.size or zlib.crc32(data) != member.crc:
        raise InputError("damaged archive: the member fails its checksum")
    return data
