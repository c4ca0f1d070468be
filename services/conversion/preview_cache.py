"""What a partition's latest preview would have sent, kept so that a close of the same inputs has only to send it.

It is a cache that lasts as long as the process. The messages are in a file beside the state, and their checksums
are in memory, so nothing that happens to the file can change what is sent.
"""

import os
import shutil
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO, NamedTuple

import msgspec
import structlog
import zstandard

from services.closes.contract import Chunk
from services.runtime.worker import StartAgainError
from topics.bus import Message
from topics.events.cycles import CycleStarted

_FRAME_BYTES = 2**20  # unpacked, so that one stays in the processor's cache
# These say which run it is and what people are told of it. Every other field of a verdict counts as an input.
_NO_INPUTS = {"cycle", "partition", "market_checked", "notes", "format", "follows", "controls", "release"}
_encode, _decode = msgspec.msgpack.Encoder().encode, msgspec.msgpack.Decoder(list[Message]).decode
log = structlog.get_logger()


class Inputs(NamedTuple):
    """All that a close's output depends on, but for the firms' topics."""

    named: str
    follows: int | None  # the last close that changed the book


def inputs_of(started: CycleStarted, follows: int | None) -> Inputs:
    return Inputs(started.model_dump_json(exclude=_NO_INPUTS), follows)


class _Frame(NamedTuple):
    start: int
    size: int
    checksum: int


class PreviewCache:
    def __init__(self, path: Path, inputs: Inputs, spare_bytes: int) -> None:
        """It gives up rather than leave less than `spare_bytes` of the disk to the state."""
        self._path, self._inputs, self._spare_bytes = path, inputs, spare_bytes
        self._chunks: list[tuple[Chunk, list[_Frame]]] = []
        self._firm_troubles: Mapping[str, str | None] | None = None  # known once it is whole
        self._file: BinaryIO | None = None
        self._has_failed = False
        self._decompress = zstandard.ZstdDecompressor().decompress

    def add(self, chunk: Chunk) -> None:
        if self._has_failed:
            return
        try:
            if shutil.disk_usage(self._path.parent).free < self._spare_bytes:
                raise OSError(f"less than {self._spare_bytes:,} bytes of the disk are free")
            self._chunks.append(
                (replace(chunk, messages=(), remarks=tuple), list(self._write(chunk.messages)))
            )
        except OSError as error:
            log.warning("preview_not_kept", path=str(self._path), cause=str(error))
            self.drop()

    def _write(self, messages: Sequence[Message]) -> Iterator[_Frame]:
        if self._file is None:
            self._path.unlink(missing_ok=True)  # a frozen worker that shares the folder may still hold it
            self._file = self._path.open("x+b")
        compress = zstandard.ZstdCompressor(level=1).compress
        for part in _in_frames(messages):
            packed = compress(_encode(part))
            yield _Frame(self._file.tell(), len(packed), zlib.crc32(packed))
            self._file.write(packed)
        self._file.flush()

    def finish(self, firm_troubles: Mapping[str, str | None]) -> None:
        """`firm_troubles` is what the preview found wrong with each firm's topic."""
        if not self._has_failed:
            self._firm_troubles = dict(firm_troubles)

    def serves(self, inputs: Inputs) -> bool:
        return self._firm_troubles is not None and inputs == self._inputs

    def chunks(self, firm_trouble: Callable[[str], str | None]) -> Iterator[Chunk]:
        """Raises StartAgainError, so that the close works out the rest, at a chunk that cannot be trusted."""
        for chunk, frames in self._chunks:
            for firm, trouble in (self._firm_troubles or {}).items():
                if firm_trouble(firm) != trouble:
                    raise StartAgainError(
                        f"the topic of firm {firm} has failed or been mended since the preview"
                    )
            yield replace(chunk, messages=[message for frame in frames for message in self._read(frame)])

    def _read(self, frame: _Frame) -> list[Message]:
        packed = b""
        with suppress(OSError):
            packed = os.pread(self._file.fileno(), frame.size, frame.start) if self._file else b""
        if (len(packed), zlib.crc32(packed)) != (frame.size, frame.checksum):
            raise StartAgainError(f"{self._path} has changed since the preview wrote it")
        return _decode(self._decompress(packed))

    def drop(self) -> None:
        self._has_failed, self._firm_troubles = True, None
        if file := self._file:
            self._file = None
            with suppress(OSError):
                self._path.unlink()
            with suppress(OSError):  # a full disk refuses what was left in its buffer
                file.close()


def _in_frames(messages: Sequence[Message]) -> Iterator[Sequence[Message]]:
    start = size = 0
    for end, message in enumerate(messages, 1):
        size += len(message.value)
        if size >= _FRAME_BYTES or end == len(messages):
            yield messages[start:end]
            start, size = end, 0


class PreviewCaches:
    """A worker's caches, by partition. They outlast a rebalance."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._kept = folder, dict[int, PreviewCache]()

    def begin(self, partition: int, inputs: Inputs, spare_bytes: int) -> PreviewCache:
        self.drop(partition)
        kept = self._kept[partition] = PreviewCache(self._path(partition), inputs, spare_bytes)
        return kept

    def find(self, partition: int, inputs: Inputs) -> PreviewCache | None:
        """Find the cache for a close that is starting. Caches that it cannot use are dropped."""
        for other in [number for number, kept in self._kept.items() if not kept.serves(inputs)]:
            self.drop(other)
        return self._kept.get(partition)

    def drop(self, partition: int) -> None:
        if kept := self._kept.pop(partition, None):
            kept.drop()

    def clear_away(self, partition: int) -> None:
        """Remove the file that a process left when it died."""
        if partition not in self._kept:
            with suppress(OSError):
                self._path(partition).unlink()

    def close(self) -> None:
        for partition in list(self._kept):
            self.drop(partition)

    def _path(self, partition: int) -> Path:
        return self._folder / f"partition-{partition}.preview"
