"""A file's bytes, read once from front to back, so that a pipe serves as well as a file."""

from collections.abc import Callable, Iterator
from itertools import chain
from typing import IO, Any, cast

from pepstream.files.limits import CHUNK_BYTES, FREE_EXPANSION_BYTES, MAX_EXPANSION
from schemas.errors import InputError


class Stream:
    """Chunks of bytes whose beginning can be looked at without consuming it."""

    def __init__(self, name: str, chunks: Iterator[bytes]) -> None:
        self.name = name
        self._chunks = chunks
        self._ahead = b""

    def peek(self, size: int) -> bytes:
        """The next `size` bytes, or fewer at the end."""
        while len(self._ahead) < size and (chunk := next(self._chunks, None)) is not None:
            self._ahead += chunk
        return self._ahead[:size]

    def read(self, size: int) -> bytes:
        data = self.peek(size)
        self._ahead = self._ahead[size:]
        return data

    def __iter__(self) -> Iterator[bytes]:
        ahead, self._ahead = self._ahead, b""
        return chain([ahead], self._chunks) if ahead else self._chunks


class Expansion:
    """Compares what a file has unpacked to, over all its layers, with what was read of it."""

    def __init__(self) -> None:
        self.packed = 0
        self._unpacked = 0

    def watch(self, name: str, chunks: Iterator[bytes]) -> Iterator[bytes]:
        """Runs ahead until more of the file is needed, so that a bomb is refused before it is parsed."""
        ahead: list[bytes] = []
        packed, since = self.packed, self._unpacked
        for chunk in chunks:
            self._unpacked += len(chunk)
            if self._unpacked > max(FREE_EXPANSION_BYTES, self.packed * MAX_EXPANSION):
                raise InputError(
                    name,
                    f"it unpacks to over {MAX_EXPANSION} times its size, which real data does not; "
                    "if you trust it, unpack it yourself and give the result",
                )
            ahead.append(chunk)
            if self.packed != packed or self._unpacked - since > CHUNK_BYTES * MAX_EXPANSION:
                yield from ahead
                ahead, packed, since = [], self.packed, self._unpacked
        yield from ahead


def with_read(file: IO[bytes], read: Callable[[int], bytes]) -> IO[bytes]:
    """The same file, with every read going through the given function."""
    return cast(IO[bytes], _FileProxy(file, read))


class _FileProxy:
    def __init__(self, file: IO[bytes], read: Callable[[int], bytes]) -> None:
        self._file = file
        self._read = read

    def read(self, size: int = -1) -> bytes:
        return self._read(size)

    def __getattr__(self, attribute: str) -> Any:
        return getattr(self._file, attribute)


def printable(text: str) -> str:
    """One line that a terminal, JSON and PostgreSQL all accept, whatever bytes it came from."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else " " if c.isspace() else "\ufffd" for c in text)


def quoted(value: str, longest: int = 40) -> str:
    """A value from a file, short and safe enough to stand in a message."""
    return f"'{printable(value[:longest])}{'...' if len(value) > longest else ''}'"
