"""The library's queries and writes on a database that this process opens itself."""

import asyncio
import re
from collections.abc import AsyncIterator, Iterable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_type_hints

import msgspec

from api.summary_files import summary_file
from api.v1 import OPERATIONS
from api.v1.operations import Call, Operation
from pepstream.files.streams import printable
from pepstream.library import arguments
from pepstream.library.queries import Ask, File, Route, Writes
from pepstream.peptides import load_block_kernels
from pepstream.queries import lookup
from pepstream.queries.protein_export import save_proteins
from pepstream.queries.summaries.sums import Sums
from pepstream.runtime.agents import Agents
from pepstream.runtime.api_servers import index_folder
from pepstream.runtime.database import open_database
from pepstream.runtime.failures import explain
from pepstream.runtime.ingest import IngestOptions, IngestReport, ingest, prepare_agents
from pepstream.runtime.options import OPTIONS, config_from
from pepstream.runtime.producing import open_producer
from pepstream.runtime.watchdog import stopping_postgres_if_killed
from pepstream.storage.database import Database, Snapshot
from pepstream.substrings import SubstringIndex, View
from pepstream.user_tables.quantities import Quantities, joined
from schemas.errors import NoDatabaseError, OptionError, PepstreamError
from schemas.replies import Reply
from schemas.requests import Matching, ProteinExport, Request
from schemas.summaries import Summarizing
from streamer.producer import Producer
from streamer.publishing import withdraw

_Reply = TypeVar("_Reply", bound=Reply)
_OPERATIONS = {Route(each.method, each.path): each for each in OPERATIONS if isinstance(each, Operation)}
_FLAG = re.compile(r"`[^`]*`|(?<![^\s(])--([a-z]+(?:-[a-z]+)*)(?![\w/-])")


class LocalQueries(Writes):
    """It calls the functions behind `/v1` directly, so that it answers exactly as a server does."""

    def __init__(self, options: dict[str, Any], progress: bool) -> None:
        super().__init__(progress)
        writers = arguments.option(
            "writers", options.pop("writers", 2), Annotated[int, msgspec.Meta(ge=1, le=32)]
        )
        try:
            config = config_from(arguments.typed_options(OPTIONS, options))
        except PepstreamError as error:
            raise self._for_the_user(error) from None
        self.address = "a PostgreSQL server" if config.database else str(config.data_dir)
        self._config = config
        self._writers = writers
        self._keeper: asyncio.Task[None] | None = None
        self._opening, self._has_tried = asyncio.Lock(), asyncio.Event()
        self._opened: tuple[Database, SubstringIndex] | None = None

    async def start(self) -> None:
        """A folder without a database stays as it is until the first write."""
        with suppress(NoDatabaseError):
            await self._open()

    async def close(self) -> None:
        await super().close()
        if self._keeper:
            self._keeper.cancel()
            await asyncio.wait([self._keeper])

    async def ingest(self, /, *files: File | Iterable[File], **options: Any) -> IngestReport:
        for name in options.keys() & {"lineages", "annotations"}:
            options[name] = list(
                map(arguments.existing, arguments.listed(() if options[name] is None else options[name]))
            )
        chosen = IngestOptions(**arguments.typed_options(get_type_hints(IngestOptions), options))
        paths = [arguments.existing(each) for given in files for each in arguments.listed(given)]
        if not paths and not chosen.lineages:
            raise OptionError("name at least one file to ingest")
        publishing = chosen.for_streamer(self._config, progress=self.progress)
        async with self._writing(chosen.dry_run) as (producer, agents):
            await prepare_agents(agents, paths, chosen)
            return await ingest(producer, agents, paths, publishing, wait=chosen.waits)

    async def delete(self, *accessions: str | Iterable[str]) -> list[str]:
        given = [each for some in accessions for each in arguments.listed(some)]
        wanted = list(dict.fromkeys(map(printable, arguments.checked(list[str], given, "accessions"))))
        async with self._writing() as (producer, agents):
            found = await withdraw(producer, wanted)
            await agents.wait()
        return [each for each in wanted if each in found]

    @asynccontextmanager
    async def _writing(self, dry_run: bool = False) -> AsyncIterator[tuple[Producer, Agents]]:
        """The agents run only for as long as a write needs them, and only if no worker is alive."""
        await self._open(creates=True)
        async with open_producer(self._config, self._writers, dry_run=dry_run) as (producer, agents):
            agents.shows_progress, agents.owns_process = self.progress, False
            yield producer, agents

    async def _ask(self, route: Route, asked: Request, reply: type[_Reply]) -> _Reply:
        how = asked if isinstance(asked, Matching) else None
        async with lookup.reading(*await self._open(), how) as (snapshot, view):
            return await _answer(snapshot, view, route, asked, reply)

    async def _save_proteins(self, asked: ProteinExport, path: Path) -> None:
        database, _ = await self._open()
        async with database.snapshot() as snapshot:
            await save_proteins(snapshot, asked, path)

    async def _summary_file(self, tables: list[Quantities], asked: Summarizing) -> bytes:
        quantities = await asyncio.to_thread(joined, tables)
        async with lookup.reading(*await self._open(), asked.matching) as (snapshot, view):
            sums = await Sums.of(snapshot, view, quantities, asked)
        return await asyncio.to_thread(summary_file, sums, asked)

    @asynccontextmanager
    async def _in_one_snapshot(self) -> AsyncIterator[Ask]:
        database, _ = await self._open()
        # A pool of its own, or iterators that are left unfinished would use up the connections of all queries.
        async with Database.open(database.url, connections=1) as own, own.snapshot() as snapshot:
            yield partial(_answer, snapshot, None)

    async def _open(self, *, creates: bool = False) -> tuple[Database, SubstringIndex]:
        async with self._opening:
            if self._opened is None:
                if not creates:
                    self._config.require_database()
                if self._keeper is None or self._keeper.done():
                    self._has_tried.clear()
                    self._keeper = asyncio.create_task(self._keep_open())
                await self._has_tried.wait()
                if self._opened is None:
                    await self._keeper  # It raises the cause.
            assert self._opened
            return self._opened

    async def _keep_open(self) -> None:
        """A task of its own holds the database open between calls. It fails if the disk fills or the folder goes."""
        config, folder = self._config, index_folder(self._config, True)
        assert folder
        try:
            async with AsyncExitStack() as held:
                held.enter_context(stopping_postgres_if_killed(config))
                database = await held.enter_async_context(open_database(config, creates=True))
                index = await held.enter_async_context(
                    SubstringIndex.open(database, folder, patience=None, background=False)
                )
                await asyncio.to_thread(lookup.load_kernels)
                await asyncio.to_thread(load_block_kernels, (await database.active_build()).settings)
                self._opened = database, index
                self._has_tried.set()
                await asyncio.Event().wait()
        except Exception as error:
            if self._opened is None:
                self._has_tried.set()
                raise
            await self._end_calls(self._for_the_user(error))

    def _for_the_user(self, error: Exception) -> Exception:
        """Messages are written for the command, so its flags are respelled as keywords."""
        if (message := explain(error)) is None:
            return error
        own = error if isinstance(error, PepstreamError) else PepstreamError()
        own.args = (as_keywords(message),)
        return own


def as_keywords(message: str) -> str:
    known = {*OPTIONS, *(each.name for each in fields(IngestOptions))}

    def respell(found: re.Match[str]) -> str:
        name = (found[1] or "").replace("-", "_")
        return f"`{name}`" if name in known else found[0]

    return _FLAG.sub(respell, message)


async def _answer(
    snapshot: Snapshot, view: View | None, route: Route, asked: Request, reply: type[_Reply]
) -> _Reply:
    operation = _OPERATIONS[route]
    if operation.queue == "stream":
        pieces = [piece async for piece in operation.function(snapshot, asked)]
        return msgspec.json.decode(b"".join(pieces), type=reply)
    answer: _Reply = await operation.function(Call(snapshot, view), asked)
    return answer
