"""Reads a table that a guest has sent, exactly as the terminal's commands would, and keeps nothing of it."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from tempfile import NamedTemporaryFile
from typing import IO, TypeVar

from aiohttp import web

from api.conventions import RefusedError
from api.queues import within
from api.v1.uploads import pieces_of
from pepstream.files.streams import printable
from pepstream.user_tables.peptide_lists import MAX_FILE_BYTES
from schemas.errors import InputError

_T = TypeVar("_T")
_UPLOADS_AT_ONCE = 4
_SECONDS = 300


class TableUploads:
    """It takes few files at once and reads them in one thread. `command` is the one that takes larger files."""

    def __init__(self, command: str) -> None:
        self._command = command
        self._room = asyncio.Semaphore(_UPLOADS_AT_ONCE)
        self._reader = ThreadPoolExecutor(1, "table-uploads")

    async def close(self, _: web.Application) -> None:
        self._reader.shutdown(wait=False, cancel_futures=True)

    async def read(
        self, request: web.Request, name: str, read: Callable[[str, Callable[[], bool]], _T]
    ) -> _T:
        """`read` gets the file's path, and a function that says whether its result is still wanted."""
        async with within(_SECONDS, 408, "the file was not read within {}"), self._room:
            with NamedTemporaryFile(prefix="pepstream-") as file:
                await self._receive(request, file)
                try:
                    # A request that ends closes the file, and so frees the thread for the next.
                    return await asyncio.wrap_future(
                        self._reader.submit(read, file.name, lambda: not file.closed)
                    )
                except InputError as error:
                    raise InputError(printable(name), error.cause, error.line) from None

    async def _receive(self, request: web.Request, file: IO[bytes]) -> None:
        async for piece in pieces_of(request):
            file.write(piece)
            if max(file.tell(), request.content_length or 0) > MAX_FILE_BYTES:
                cause = (
                    f"the file is over {MAX_FILE_BYTES // 2**20} MiB; use `pepstream {self._command}` for it"
                )
                raise RefusedError(413, cause)
        file.flush()
