"""gzip, bzip2, xz and zstd, told by their first bytes and unpacked in bounded steps."""

import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from pepstream.files.limits import CHUNK_BYTES, FEWEST_BYTES_A_PART, FREE_PARTS, MAX_DECOMPRESSOR_BYTES
from pepstream.files.streams import Stream
from schemas.errors import InputError

_ZSTD_STEP = 512
"""zstandard cannot cap its output, so its input is capped: this much unpacks to 16 MiB at most."""


class Compression(NamedTuple):
    name: str
    magic: re.Pattern[bytes]
    start: Callable[[], tuple[Any, type[Exception]]]
    """Makes a decompressor with the interface of `bz2.BZ2Decompressor`, and names the error it raises."""


class _ZstdDecompressor:
    def __init__(self, frame: Any) -> None:
        self._frame = frame
        self._input = memoryview(b"")
        self.needs_input = True
        self.eof = False

    def decompress(self, data: bytes, max_length: int) -> bytes:
        if data:
            self._input = memoryview(data)
        output = bytearray()
        while self._input and len(output) < max_length and not self._frame.eof:
            output += self._frame.decompress(self._input[:_ZSTD_STEP])
            self._input = self._input[_ZSTD_STEP:]
        self.needs_input, self.eof = not self._input, self._frame.eof
        return bytes(output)

    @property
    def unused_data(self) -> bytes:
        return bytes(self._frame.unused_data) + self._input


def _gzip() -> tuple[Any, Any]:
    from isal import igzip_lib

    return igzip_lib.IgzipDecompressor(flag=igzip_lib.DECOMP_GZIP), igzip_lib.IsalError


def _bzip2() -> tuple[Any, type[Exception]]:
    import bz2

    return bz2.BZ2Decompressor(), OSError


def _xz() -> tuple[Any, type[Exception]]:
    import lzma

    return lzma.LZMADecompressor(memlimit=MAX_DECOMPRESSOR_BYTES), lzma.LZMAError


def _zstd() -> tuple[Any, type[Exception]]:
    import zstandard

    frame = zstandard.ZstdDecompressor(max_window_size=MAX_DECOMPRESSOR_BYTES).decompressobj()
    return _ZstdDecompressor(frame), zstandard.ZstdError


_COMPRESSIONS = (
    Compression("gzip", re.compile(rb"\x1f\x8b"), _gzip),
    Compression("bzip2", re.compile(rb"BZh[1-9]"), _bzip2),
    Compression("xz", re.compile(rb"\xfd7zXZ\x00"), _xz),
    Compression("zstd", re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"), _zstd),
)


def compression_of(stream: Stream) -> Compression | None:
    head = stream.peek(6)
    return next((known for known in _COMPRESSIONS if known.magic.match(head)), None)


def decompress(stream: Stream, compression: Compression) -> Iterator[bytes]:
    """Reads on through concatenated parts, as `cat a.gz b.gz` and bgzip make them."""
    chunks = iter(stream)
    data, parts, unpacked = b"", 0, 0
    while data or (data := next(chunks, b"")):
        # Tape blocking and xz pad with zeros between and after the parts.
        if not (data := data.lstrip(b"\0")):
            continue
        if (parts := parts + 1) > FREE_PARTS + unpacked // FEWEST_BYTES_A_PART:
            cause = f"its {compression.name} data is a long run of empty parts; unpack it yourself if you trust it"
            raise InputError(stream.name, cause)
        decompressor, failure = compression.start()
        while True:
            try:
                output = decompressor.decompress(data, CHUNK_BYTES)
            except failure as error:
                cause = f"its {compression.name} data is damaged ({error}); download or copy it again"
                raise InputError(stream.name, cause) from error
            if output:
                unpacked += len(output)
                yield output
            if decompressor.eof:
                break
            data = b""
            if decompressor.needs_input and not (data := next(chunks, b"")) and not output:
                cause = f"its {compression.name} data is cut short; download or copy it again"
                raise InputError(stream.name, cause)
        data = decompressor.unused_data
