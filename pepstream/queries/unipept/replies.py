"""The form in which answers are handed over."""

from collections.abc import AsyncGenerator, Iterable
from typing import Any, TypeAlias

from msgspec import Raw

from schemas.errors import PepstreamError

Row: TypeAlias = dict[str, Any]
Pages: TypeAlias = AsyncGenerator[Iterable[Row] | Raw, None]
"""A page makes its rows as it is read, without I/O, so a thread can read it. A `Raw` has them as JSON."""


class TooLargeError(PepstreamError):
    """The request, or its answer, is past a limit."""
