"""Making, finding and editing projects. All access begins at `readable` or `owned`."""

from pathlib import Path
from typing import Any, NamedTuple, get_args

import asyncpg

from pepstream.files.streams import printable, quoted
from pepstream.queries.errors import ConflictError, NotAllowedError, NotFoundError
from pepstream.queries.paging import KeyNumber, key_in, page_of
from pepstream.spectra.projects.statements import SQL
from pepstream.spectra.projects.store import DATASET, Store, random_name
from pepstream.storage.connection import Connection
from schemas.errors import PepstreamError
from schemas.projects import NewProject, Project, ProjectEdit, ProjectPage, ProjectSearch, ProjectStatus
from schemas.users import User

STATUSES: tuple[ProjectStatus, ...] = get_args(ProjectStatus)
AFTER_ALL = 2**62


def _no_project() -> NotFoundError:
    """The same for a private project as for none."""
    return NotFoundError("code", "there is no such project, or it is private")


class Found(NamedTuple):
    """`project` is what the user who asked may see. The rest stays on the server."""

    id: int
    store: str
    directory: str
    project: Project

    def folder_in(self, store: Store) -> Path:
        if self.store != store.id:
            raise PepstreamError(
                "the project's files are in another data folder; give the API, the workers and "
                "commands the same `projects` folder in their --data-dir"
            )
        return store.root / self.directory

    def dataset_in(self, store: Store) -> Path:
        if not (path := self.folder_in(store) / DATASET).is_file():
            raise NotFoundError("dataset", "the project has no spectra yet; import a run")
        return path


async def create(connection: Connection, store: Store, owner: User, new: NewProject) -> Found:
    code = random_name()
    await connection.execute(
        SQL["add_project"], code, owner.id, store.id, new.name, new.description, new.is_public
    )
    return await owned(connection, owner, code)


async def readable(connection: Connection, user: User | None, code: str) -> Found:
    if not (found := await _matching(connection, user, "by_code", printable(code))):
        raise _no_project()
    return found[0]


async def owned(connection: Connection, user: User, code: str) -> Found:
    return must_be_own(await readable(connection, user, code))


def must_be_own(found: Found) -> Found:
    if not found.project.is_yours:
        raise NotAllowedError("code", "only its owner changes a project")
    return found


async def by_code_or_name(connection: Connection, user: User, text: str) -> Found:
    """Names are those of the user's own projects."""
    found = await _matching(connection, user, "by_code", printable(text))
    found = found or await _matching(connection, user, "own_by_name", printable(text))
    if not found:
        raise NotFoundError(
            "project", f"{user.name} has none called {quoted(text)}; see `pepstream project list`"
        )
    if len(found) > 1:
        codes = ", ".join(each.project.code for each in found[-10:])
        raise ConflictError("project", f"{len(found)} are called {quoted(text)}; give a code: {codes}")
    return found[0]


async def page(connection: Connection, user: User | None, asked: ProjectSearch) -> ProjectPage:
    before = key_in(asked.after, KeyNumber, AFTER_ALL)
    found = await _matching(connection, user, "before", before, asked.yours, asked.limit + 1)
    items, after = page_of(found, asked.limit, lambda each: each.id)
    return ProjectPage([each.project for each in items], after)


async def edit(connection: Connection, owner: User, code: str, change: ProjectEdit) -> Project:
    found = await owned(connection, owner, code)
    await connection.execute(SQL["edit_project"], found.id, change.name, change.description, change.is_public)
    return (await owned(connection, owner, code)).project


async def lock(connection: Connection, found: Found) -> asyncpg.Record:
    """For the rest of the transaction. The project may have been removed since it was found."""
    row = await connection.fetchrow(SQL["lock_project"], found.id)
    if row is None or row["is_removed"]:
        raise _no_project()
    return row


async def _matching(connection: Connection, user: User | None, which: str, *arguments: object) -> list[Found]:
    found, user_id = [], user.id if user else None
    for row in await connection.fetch(SQL["projects"] + SQL[which], user_id, *arguments):
        id_, store, directory, owner_id, owner, email, *facts = row
        # A user's name may be their mail address.
        seen: list[Any] = (
            [owner, True, email] if owner_id == user_id else [owner.partition("@")[0], False, None]
        )
        fields = [*facts, STATUSES[facts[-1]], *seen]
        found.append(Found(id_, store, directory, Project(*fields)))
    return found
