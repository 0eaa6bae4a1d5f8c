"""Removing projects, and files that no task needs. The row says so first, so a crash here is made good later."""

import asyncio
import logging
import shutil
from collections.abc import Collection
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from pepstream import spectra
from pepstream.spectra.projects import catalog, transitions
from pepstream.spectra.projects.catalog import Found
from pepstream.spectra.projects.contents import contents_of
from pepstream.spectra.projects.statements import SQL
from pepstream.spectra.projects.store import DATASET, INPUTS, Store
from pepstream.storage.connection import Connection

logger = logging.getLogger(__name__)


async def remove(connection: Connection, store: Store, found: Found) -> None:
    """The project is gone at once. If a task is running, its files go when that has stopped."""
    async with connection.transaction():
        await catalog.lock(connection, found)
        await connection.execute(SQL["mark_removed"], found.id)
        await transitions.cancel(connection, found.id, None)
    await tidy(connection, store, found.id)


async def tidy(connection: Connection, store: Store, only: int | None = None) -> None:
    for (project_id,) in await connection.fetch(SQL["untidy"], store.id, only):
        async with connection.transaction():
            if not (row := await connection.fetchrow(SQL["lock_project"], project_id)):
                continue
            folder, unfinished = (
                store.root / row["directory"],
                await connection.fetch(SQL["unfinished"], project_id),
            )
            is_dropped = row["is_removed"] and not unfinished
            needed = {row["fasta_input"], *(name for task in unfinished for name in task["inputs"])}
            try:
                await asyncio.to_thread(_remove_files, folder, None if is_dropped else needed)
            except OSError as error:
                _complain(f"{error.filename} cannot be removed: {error.strerror}")
                if is_dropped:  # it stays untidy, so that its files go once they can
                    continue
            # A worker that was lost may have replaced the dataset without saying so.
            if not row["is_removed"] and (contents := await asyncio.to_thread(contents_of, folder / DATASET)):
                await connection.execute(SQL["set_contents"], project_id, *contents)
            await connection.execute(SQL["drop_project" if is_dropped else "mark_tidy"], project_id)


@lru_cache(maxsize=256)
def _complain(message: str) -> None:
    """Once for each."""
    logger.warning("%s", message)


def _remove_files(folder: Path, needed: Collection[str] | None) -> None:
    if needed is None:
        with suppress(FileNotFoundError):
            shutil.rmtree(folder)
        return
    for file in folder.glob(f"{INPUTS}/*"):
        if file.name not in needed:
            file.unlink()
    spectra.clean_up(folder / DATASET)
