"""Keeps the substring index open for as long as the application runs."""

from collections.abc import AsyncIterator
from pathlib import Path

from aiohttp import web

from api.keys import DATABASE
from pepstream.substrings import SubstringIndex

SUBSTRING_INDEX = web.AppKey("substring_index", SubstringIndex)
"""Absent from the application if the index is switched off."""
SWITCHED_OFF = "this needs the substring index, which is switched off; start the API with --substring-index"


def setup(app: web.Application, folder: Path | None) -> None:
    if folder is None:
        return

    async def keep_open(app: web.Application) -> AsyncIterator[None]:
        async with SubstringIndex.open(app[DATABASE], folder) as index:
            app[SUBSTRING_INDEX] = index
            yield

    app.cleanup_ctx.append(keep_open)
