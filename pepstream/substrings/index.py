"""Gives each reader the index for exactly the proteins of its snapshot.

A reader notes the written version first and takes its snapshot second, so the snapshot is never the older.
It reads the difference from its own snapshot and indexes that in memory. Being right thus depends on no
notification and no other process, and no merge holds it up. Only for a large difference does it wait.
"""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

from pepstream.storage import substrings
from pepstream.storage.connection import is_connection_failure
from pepstream.storage.database import Database, Snapshot
from pepstream.storage.freshness import TRUSTED_SECONDS, if_still_current
from pepstream.substrings import updating
from pepstream.substrings.keeper import Keeper
from pepstream.substrings.policy import Policy
from pepstream.substrings.version import NOTHING, Matches, Version, load_kernels
from schemas.errors import PepstreamError

_TEND_SECONDS = 0.5
_LONGEST_PAUSE_SECONDS = 60
_FEW_SEGMENTS, _FEW_SEARCHES, _FEW_PLACES = 64, 50_000, 100_000
"""Up to these, a search takes about ten milliseconds at most, and handing it to a thread would be much of that."""

logger = logging.getLogger(__name__)


class IndexUnavailableError(PepstreamError):
    """The index cannot answer for the present proteins just now. Asking again later may help."""


@dataclass(frozen=True)
class View:
    snapshot: Snapshot
    version: Version

    async def find(
        self, peptides: Sequence[str], *, equate_il: bool, tryptic: bool = False, limit: int | None = None
    ) -> Matches:
        """Every occurrence of each peptide, or any `limit` of them. A long search runs in a thread.

        One with fewer than `MIN_LENGTH` letters, or with anything but A to Z, has none. Letters other than
        I and L match only themselves. With `tryptic`, each end is a protein's end or a cut of trypsin.
        """
        segments, asked = len(self.version.parts), (peptides, equate_il, tryptic, limit)
        matches = None
        if segments <= _FEW_SEGMENTS and segments * len(peptides) <= _FEW_SEARCHES:
            matches = self.version.find_unless_many(*asked, _FEW_PLACES)
        return matches or await asyncio.to_thread(self.version.find, *asked)


class SubstringIndex:
    def __init__(self, database: Database, folder: Path, policy: Policy, patience: float | None) -> None:
        self._database, self._folder, self._policy, self._patience = database, folder, policy, patience
        self._keeper = Keeper(database, folder, policy)
        self._keeping, self._indexing = asyncio.Lock(), asyncio.Lock()
        self._catching_up: asyncio.Task[None] | None = None
        self._unwritten = (NOTHING, NOTHING)
        """The last version that was made in memory, after the written one that it was made from."""
        self._last_snapshot: Snapshot | None = None
        self._confirmed: tuple[float, View] | None = None
        """A view without a connection, after the time at which it was known to be current."""

    @classmethod
    @asynccontextmanager
    async def open(
        cls,
        database: Database,
        folder: Path,
        *,
        policy: Policy | None = None,
        patience: float | None = 20,
        background: bool = True,
    ) -> AsyncIterator["SubstringIndex"]:
        """Enters at once. Any number of processes and databases may share the folder.

        `patience` is how many seconds a view waits for the index to catch up with a large change; None is
        for ever. With `background`, files are written and merged without being asked for.
        """
        index = cls(database, folder, policy or Policy(), patience)
        tending = asyncio.create_task(index._tend()) if background else None
        try:
            yield index
        finally:
            tasks = [task for task in (tending, index._catching_up) if task]
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    @asynccontextmanager
    async def view(self) -> AsyncIterator[View]:
        """A snapshot of the database with its index. Raises `IndexUnavailableError` rather than miss anything."""
        deadline = None if self._patience is None else time.monotonic() + self._patience
        while True:
            written = self._keeper.written()
            async with self._database.snapshot() as snapshot:
                if version := await self._version_for(snapshot, written):
                    self._last_snapshot, self._confirmed = snapshot, None
                    yield View(snapshot, version)
                    return
            await self._wait_for_files(written, deadline)  # without a connection, which other routes need

    async def view_without_connection(self) -> View | None:
        """The last view, if no protein and no taxon had changed `TRUSTED_SECONDS` ago or later.

        It serves queries whose rows are all cached. Any use of its connection raises `NoConnectionError`.
        """
        now = time.monotonic()
        if self._confirmed and now - self._confirmed[0] <= TRUSTED_SECONDS:
            return self._confirmed[1]
        self._confirmed = None
        if (last := self._last_snapshot) is None:
            return None
        version = written = self._keeper.written()
        if written.token != last.revision_token and self._unwritten[0] is written:
            version = self._unwritten[1]
        current = (
            await if_still_current(self._database, last) if version.token == last.revision_token else None
        )
        if current is None:
            return None
        self._confirmed = now, View(current, version)
        return self._confirmed[1]

    async def settle(self) -> int:
        """Returns once the files hold every change and no merge is due, with the number of segments."""
        async with self._keeping:
            await self._keeper.catch_up()
            while await self._keeper.merge():
                pass
            return len(self._keeper.written().parts)

    async def _version_for(self, snapshot: Snapshot, written: Version) -> Version | None:
        token = snapshot.revision_token
        if written.token == token:
            self._unwritten = (NOTHING, NOTHING)
            return written
        async with self._indexing:
            made_from, version = self._unwritten
            if made_from is written and version.token == token:
                return version
            base = await updating.starting_point(written, snapshot)
            limit = self._policy.unwritten_residues
            if not await substrings.has_few_changes(snapshot.connection, base.revision, limit):
                return None
            version = await updating.caught_up_in_memory(base, snapshot)
            self._unwritten = (written, version)
            return version

    async def _wait_for_files(self, too_old: Version, deadline: float | None) -> None:
        """All waiting readers share one task, which goes on if they give up."""
        if self._catching_up is None or self._catching_up.done():
            self._catching_up = asyncio.create_task(self._catch_up(too_old))
            self._catching_up.add_done_callback(lambda task: task.cancelled() or task.exception())
        task = self._catching_up
        await asyncio.wait([task], timeout=None if deadline is None else max(deadline - time.monotonic(), 0))
        if not task.done():
            raise IndexUnavailableError(
                "the substring index is catching up with a large change; try again soon"
            )
        task.result()

    async def _catch_up(self, too_old: Version) -> None:
        async with self._keeping:
            try:
                await self._keeper.look()
                if self._keeper.written().token == too_old.token:  # or what was written meanwhile may do
                    await self._keeper.catch_up()
            except OSError as error:
                if is_connection_failure(error):
                    raise
                raise IndexUnavailableError(
                    f"cannot write the substring index: {error.strerror}; see to the data folder"
                ) from error

    async def _tend(self) -> None:
        await asyncio.to_thread(load_kernels)
        pause = _TEND_SECONDS
        while True:
            self._confirmed = None  # or it would keep replaced segments on the disk
            try:
                async with self._keeping:
                    is_merge_due = await self._keeper.tend()
                if is_merge_due:
                    async with self._keeping:  # taken anew, so that waiting readers come first
                        await self._keeper.merge()
                pause = _TEND_SECONDS
            except Exception as error:
                if not is_connection_failure(error):
                    logger.warning("Cannot update the substring index in %s: %r", self._folder, error)
                    pause = min(4 * pause, _LONGEST_PAUSE_SECONDS)
            await asyncio.sleep(pause)
