"""Keeping two commands out of one folder."""

import fcntl
from typing import IO

from schemas.errors import PepstreamError


def lock_or_refuse(file: IO[str], refusal: str) -> None:
    """The lock lasts until the file is closed, or its holder dies."""
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise PepstreamError(refusal) from None
