"""Runs the tasks of the projects in one folder, the oldest first, within a budget of threads."""

import asyncio
import logging
import os
import shutil
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress

import asyncpg

from pepstream.spectra.projects import mail, tidying, transitions
from pepstream.spectra.projects.attempt import Attempt
from pepstream.spectra.projects.mail import MailOptions
from pepstream.spectra.projects.statements import SQL
from pepstream.spectra.projects.store import Store, random_name
from pepstream.spectra.projects.transitions import CHANNEL, Held
from pepstream.storage.connection import Connection, is_connection_failure
from pepstream.storage.database import Database
from pepstream.storage.retry import retrying, run_together
from schemas.projects import APP_TITLES, App

_SECONDS_BETWEEN_REPORTS = 0.3
_SECONDS_BETWEEN_LOOKS = 2
_SECONDS_TO_LEAVE = 5
_SECONDS_TO_COME_BACK = 10
_PROGRAMS = ("topfd", "toppic")

logger = logging.getLogger(__name__)


class Runner:
    """With a `project_id` it takes that project's tasks only. Its processes go on while the database is away."""

    def __init__(
        self,
        database: Database,
        store: Store,
        threads: int,
        mailing: MailOptions | None = None,
        project_id: int | None = None,
    ) -> None:
        self._name = f"pepstream-tasks-{os.getpid()}-{random_name()}"
        self._database = database
        self._store = store
        self._threads = threads
        self._mailing = mailing
        self._project_id = project_id
        self._attempts: list[Attempt] = []
        self._passed_over_until: dict[int, float] = {}
        self._has_had_a_session = False
        self._trusts_from = 0.0
        """After an outage, the other runners get a moment to show that they live."""
        self._news, self._untidy, self._mail_due = asyncio.Event(), asyncio.Event(), asyncio.Event()

    async def run(self) -> None:
        """Until it is cancelled. The tasks that it then stops start again on any runner."""
        chores = [self._repeat(self._tidy, self._untidy, "Tidying the projects")]
        if mailing := self._mailing:
            chores.append(
                self._repeat(lambda: mail.send_due(self._database, mailing), self._mail_due, "Mail")
            )
        try:
            await run_together(self._repeat(self._in_session, self._news, "Running tasks"), *chores)
        finally:
            for attempt in self._attempts:
                attempt.stop()

    async def _in_session(self) -> None:
        """Returns after a failure, unless that came at once: only those in a row should end the worker."""
        async with self._database.session() as session:
            await session.execute(SQL["name_session"], self._name)
            await session.add_listener(CHANNEL, lambda *_: self._news.set())
            self._trusts_from = time.monotonic() + _SECONDS_TO_COME_BACK * self._has_had_a_session
            self._has_had_a_session, has_worked = True, False
            try:
                while True:
                    # A step that is cut off could leave the session in a transaction, and a task unaccounted for.
                    await asyncio.shield(step := asyncio.create_task(self._step(session)))
                    has_worked = True
                    await _wait(self._news, _SECONDS_BETWEEN_REPORTS if self._attempts else None)
            except asyncio.CancelledError:
                await self._leave(session, step)
                raise
            except Exception as error:
                if not has_worked:
                    raise
                if not is_connection_failure(error):
                    logger.warning("Running tasks failed and will be tried again: %s", error)
                self._news.set()

    async def _step(self, session: Connection) -> None:
        apps: list[App] = [app for app in APP_TITLES if app not in _PROGRAMS or shutil.which(app)]
        facts = self._store.id, self._project_id, self._threads, apps, bool(self._mailing)
        await session.execute(SQL["beat"], self._name, *facts)
        await self._report(session)
        running = [attempt.task.id for attempt in self._attempts]
        if time.monotonic() > self._trusts_from:
            with suppress(asyncpg.LockNotAvailableError):
                await transitions.recover(
                    session, project_id=self._project_id, runner=self._name, running=running
                )
        recent = (
            await session.fetch(SQL["recent_apps"], self._store.id) if len(apps) < len(APP_TITLES) else []
        )
        left_to_others = list({app for (app,) in recent} - set(apps))
        while await self._start_next(session, left_to_others):
            pass

    async def _report(self, session: Connection) -> None:
        for attempt in list(self._attempts):
            has_ended, lines = attempt.ended.done(), list(attempt.lines)
            if not await transitions.report(session, attempt.task, attempt.progress, lines):
                attempt.stop()
            del attempt.lines[: len(lines)]
            if has_ended:
                try:
                    await transitions.end(session, attempt.task, attempt.ended.result())
                except asyncpg.LockNotAvailableError:
                    continue
                self._attempts.remove(attempt)
                self._untidy.set()
                self._mail_due.set()

    async def _start_next(self, session: Connection, left_to_others: list[App]) -> bool:
        """No task passes an older one that waits for threads, which could otherwise wait for ever."""
        self._passed_over_until = {
            id_: at for id_, at in self._passed_over_until.items() if at > time.monotonic()
        }
        busy = [*self._passed_over_until, *(attempt.task.project_id for attempt in self._attempts)]
        row = await session.fetchrow(SQL["next_task"], self._store.id, self._project_id, busy, left_to_others)
        if not row:
            return False
        threads = min(row["threads"], self._threads)
        if threads + sum(attempt.threads for attempt in self._attempts) > self._threads:
            return False
        try:
            claim = await transitions.start(session, Held(row["id"], row["project_id"], self._name), threads)
        except asyncpg.LockNotAvailableError:
            self._passed_over_until[row["project_id"]] = time.monotonic() + _SECONDS_TO_COME_BACK
            return True
        if claim:
            self._attempts.append(Attempt(claim, threads, self._store, self._database.url, self._news.set))
            self._mail_due.set()
        return True

    async def _leave(self, session: Connection, last_step: asyncio.Task[None]) -> None:
        """What cannot be recorded now, the next runner finds out."""
        try:
            async with asyncio.timeout(_SECONDS_TO_LEAVE):
                await last_step
                for attempt in self._attempts:
                    attempt.stop()
                await asyncio.gather(*(attempt.ended for attempt in self._attempts))
                await self._report(session)
                await session.execute(SQL["leave"], self._name)
        except Exception as error:
            if self._attempts and not is_connection_failure(error):
                logger.warning("The running tasks could not be handed back: %s", error)

    async def _tidy(self) -> None:
        async with self._database.connection() as connection:
            await tidying.tidy(connection, self._store, self._project_id)
        await asyncio.to_thread(self._store.remove_abandoned_scratch)

    async def _repeat(self, chore: Callable[[], Awaitable[None]], due: asyncio.Event, title: str) -> None:
        while True:
            await retrying(chore, title, other_failures=4)
            await _wait(due)


async def _wait(event: asyncio.Event, seconds: float | None = None) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds or _SECONDS_BETWEEN_LOOKS):
            await event.wait()
    event.clear()
