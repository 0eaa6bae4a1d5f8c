"""How much of the projects' disk a user may take. What they do take is read from the disk, so it cannot drift."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pepstream.queries.errors import ConflictError
from pepstream.spectra.projects.statements import SQL
from pepstream.spectra.projects.store import DATASET, INCOMING, INPUTS, OVER_QUOTA, Store, files_in
from pepstream.storage.connection import Connection


class Quota(NamedTuple):
    """A user's `limit` in bytes, or None, and the directories of their projects. The methods block."""

    user_id: int
    limit: int | None
    directories: list[str]

    def used(self, store: Store) -> int:
        """Datasets, the files that wait for tasks, and uploads so far. Drafts pass, and are left out."""
        arriving = [
            each for each in files_in(store.root / INCOMING) if each.name.startswith(f"{self.user_id}-")
        ]
        folders = [store.root / directory for directory in self.directories]
        inputs = [folder / INPUTS for folder in folders]
        files = [file for folder in arriving + inputs for file in files_in(folder)]
        return _size(files + [folder / DATASET for folder in folders])

    def room_for_dataset(self, store: Store, directory: str) -> int | None:
        """All that the user's other projects leave."""
        others = self._replace(directories=[each for each in self.directories if each != directory])
        return None if self.limit is None else self.limit - others.used(store)

    def check(self, store: Store, coming: int = 0) -> None:
        if self.limit is not None and (total := self.used(store) + coming) > self.limit:
            raise ConflictError("quota", f"with {gigabytes(total)} of {gigabytes(self.limit)}, {OVER_QUOTA}")


def gigabytes(size: int) -> str:
    return f"{size / 1e9:,.4f}".rstrip("0").rstrip(".") + " GB"


async def of(connection: Connection, user_id: int) -> Quota:
    return Quota(user_id, *await connection.fetchval(SQL["quota"], user_id))


async def set_limit(connection: Connection, user_id: int | None, limit: int | None) -> None:
    """Without a user, for all who have none of their own."""
    await connection.execute(SQL["set_quota"], user_id, limit)


async def use_default(connection: Connection, user_id: int) -> None:
    await connection.execute(SQL["drop_quota"], user_id)


def _size(files: Iterable[Path]) -> int:
    total = 0
    for file in files:
        with suppress(OSError):
            total += file.stat().st_size
    return total
