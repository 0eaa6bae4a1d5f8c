"""Holds a release's changed entries on disk until all of the release has been read."""

from collections.abc import Iterator, Sequence
from typing import IO

import msgspec
import zstandard

from pepstream.eventlog.log import Message

_Numbered = tuple[int, bytes, bytes | None]
_batch = msgspec.msgpack.Decoder(list[_Numbered])


class Spool:
    """Written in ascending order of numbers, then read once in that order."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._reading = self._all()

    def write(self, messages: Sequence[_Numbered]) -> None:
        packed = zstandard.compress(msgspec.msgpack.encode(messages), 1)
        self._file.write(len(packed).to_bytes(8) + packed)

    def take(self, numbers: Sequence[int]) -> Iterator[Message]:
        """Those with these numbers. The ones between them are passed over for good."""
        for wanted in numbers:
            yield next((key, value) for number, key, value in self._reading if number == wanted)

    def _all(self) -> Iterator[_Numbered]:
        self._file.seek(0)
        while size := int.from_bytes(self._file.read(8)):
            yield from _batch.decode(zstandard.decompress(self._file.read(size)))
