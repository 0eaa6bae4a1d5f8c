"""A file that a user has given, and the name under which they know it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from pepstream.files.decoding import Text
from pepstream.files.opening import open_text
from pepstream.files.streams import printable
from schemas.errors import InputError


class Upload(NamedTuple):
    path: Path
    name: str

    @contextmanager
    def text(self) -> Iterator[Text]:
        """Unpacked and decoded. An `InputError` inside the block gets the user's name for the file."""
        try:
            with open_text(str(self.path)) as text:
                yield text
        except InputError as error:
            cause = error.cause.replace(", or name its encoding with --encoding", "")
            raise InputError(printable(self.name), cause, error.line) from error
