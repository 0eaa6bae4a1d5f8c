"""A file that a user has given, and the name under which they know it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from pepstream.files.archives import Archive
from pepstream.files.opening import only_member, open_content
from pepstream.files.streams import Stream, printable
from schemas.errors import InputError


class Upload(NamedTuple):
    path: Path
    name: str

    @contextmanager
    def content(self) -> Iterator[Stream]:
        """Unpacked. An `InputError` inside the block gets the user's name for the file."""
        try:
            with open_content(str(self.path)) as content:
                stream = only_member(content) if isinstance(content, Archive) else content
                stream.name = printable(self.name)
                yield stream
        except InputError as error:
            cause = error.cause.replace(", or name its encoding with --encoding", "")
            raise InputError(printable(self.name), cause, error.line) from error
