"""The objects that users hold. Each method is one of `queries.py` or `local.py`, made blocking or awaitable."""

import atexit
import os
import sys
import weakref
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable, Coroutine, Generator, Iterator
from functools import partial, wraps
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from pepstream.library.event_loop import Job
from pepstream.library.queries import Queries, Writes
from pepstream.shadowing import check_not_shadowed
from schemas.errors import OptionError, PepstreamError

_P = ParamSpec("_P")
_T = TypeVar("_T")
_Method = Callable[Concatenate[Any, _P], Coroutine[Any, Any, _T]]
_Paged = Callable[Concatenate[Any, _P], AsyncGenerator[list[_T], None]]
_unclosed: dict[Queries, int] = {}
"""With the id of the process that opened each."""


class _Handle:
    def __init__(self, queries: Queries) -> None:
        self._queries, self._process_id = queries, os.getpid()
        _unclosed[queries] = self._process_id
        weakref.finalize(self, _close_forgotten, queries).atexit = False

    def __repr__(self) -> str:
        return f"<pepstream.{type(self).__name__} at {self._queries.address}>"

    def _job(self, work: Callable[[], Awaitable[_T]]) -> Job[_T]:
        if self._process_id != os.getpid():
            raise PepstreamError("this database was opened by another process; open it in this one")
        return Job(partial(self._queries.call, work))

    def _bound(self, method: Callable[..., _T], /, *arguments: Any, **keywords: Any) -> Callable[[], _T]:
        return partial(getattr(self._queries, method.__name__), *arguments, **keywords)


async def _close(queries: Queries) -> None:
    if _unclosed.get(queries) == os.getpid():
        await queries.close()
        _unclosed.pop(queries, None)


def _close_forgotten(queries: Queries) -> None:
    """The garbage collector may call this in any thread, so it does not wait."""
    if _unclosed.get(queries) == os.getpid():
        Job(partial(_close, queries))


@atexit.register
def _close_all() -> None:
    for queries, process_id in list(_unclosed.items()):
        if process_id == os.getpid():
            Job(partial(_close, queries)).result()


def _blocking(method: _Method[_P, _T]) -> Callable[Concatenate[_Handle, _P], _T]:
    @wraps(method)
    def call(self: _Handle, /, *arguments: _P.args, **keywords: _P.kwargs) -> _T:
        return self._job(self._bound(method, *arguments, **keywords)).result()

    return call


def _awaitable(method: _Method[_P, _T]) -> Callable[Concatenate[_Handle, _P], Coroutine[Any, Any, _T]]:
    @wraps(method)
    async def call(self: _Handle, /, *arguments: _P.args, **keywords: _P.kwargs) -> _T:
        return await self._job(self._bound(method, *arguments, **keywords)).awaited_result()

    return call


# An iterator that is dropped unfinished is closed by the library's loop, as any asynchronous generator is.
def _iterator(method: _Paged[_P, _T]) -> Callable[Concatenate[_Handle, _P], Iterator[_T]]:
    @wraps(method)
    def call(self: _Handle, /, *arguments: _P.args, **keywords: _P.kwargs) -> Iterator[_T]:
        pages = self._bound(method, *arguments, **keywords)()
        while (page := self._job(partial(self._queries.next_page, pages)).result()) is not None:
            yield from page

    return call


def _async_iterator(method: _Paged[_P, _T]) -> Callable[Concatenate[_Handle, _P], AsyncIterator[_T]]:
    @wraps(method)
    async def call(self: _Handle, /, *arguments: _P.args, **keywords: _P.kwargs) -> AsyncIterator[_T]:
        pages = self._bound(method, *arguments, **keywords)()
        while (page := await self._job(partial(self._queries.next_page, pages)).awaited_result()) is not None:
            for item in page:
                yield item

    return call


class Client(_Handle):
    """A database that can be queried. `pepstream.connect` makes one."""

    lca = _blocking(Queries.lca)
    lookup = _blocking(Queries.lookup)
    search = _blocking(Queries.search)
    annotate = _blocking(Queries.annotate)
    summarize = _blocking(Queries.summarize)
    export_summary = _blocking(Queries.export_summary)
    proteins = _blocking(Queries.proteins)
    protein = _blocking(Queries.protein)
    taxa = _blocking(Queries.taxa)
    lineage = _blocking(Queries.lineage)
    status = _blocking(Queries.status)
    export = _iterator(Queries.export)
    export_proteins = _blocking(Queries.export_proteins)

    def close(self) -> None:
        """Ends the calls under way, and stops the embedded PostgreSQL unless another program uses it."""
        Job(partial(_close, self._queries)).result()

    def _started(self) -> Self:
        try:
            self._job(self._queries.start).result()
        except BaseException:
            self.close()
            raise
        return self

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Database(Client):
    """A database that can also be written. `pepstream.open` makes one."""

    ingest = _blocking(Writes.ingest)
    delete = _blocking(Writes.delete)


class AsyncClient(_Handle):
    """`Client` with methods that are awaited. `pepstream.connect_async` makes one."""

    lca = _awaitable(Queries.lca)
    lookup = _awaitable(Queries.lookup)
    search = _awaitable(Queries.search)
    annotate = _awaitable(Queries.annotate)
    summarize = _awaitable(Queries.summarize)
    export_summary = _awaitable(Queries.export_summary)
    proteins = _awaitable(Queries.proteins)
    protein = _awaitable(Queries.protein)
    taxa = _awaitable(Queries.taxa)
    lineage = _awaitable(Queries.lineage)
    status = _awaitable(Queries.status)
    export = _async_iterator(Queries.export)
    export_proteins = _awaitable(Queries.export_proteins)

    async def close(self) -> None:
        """Ends the calls under way, and stops the embedded PostgreSQL unless another program uses it."""
        await Job(partial(_close, self._queries)).awaited_result()

    async def __aenter__(self) -> Self:
        try:
            await self._job(self._queries.start).awaited_result()
        except BaseException:
            await self.close()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    def __await__(self) -> Generator[Any, None, Self]:
        return self.__aenter__().__await__()


class AsyncDatabase(AsyncClient):
    """`Database` with methods that are awaited. `pepstream.open_async` makes one."""

    ingest = _awaitable(Writes.ingest)
    delete = _awaitable(Writes.delete)


def open(
    data_dir: str | os.PathLike[str] | None = None,
    *,
    database: str | None = None,
    kafka: str | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Database:
    """Opens the database in a data folder, or the PostgreSQL at the URL `database`. The first write creates it.

    The options are the command's, such as `layout`, `protease`, `missed_cleavages`, `decoys` and `writers`.
    Progress is shown in Jupyter and nowhere else, unless `progress` says otherwise.
    """
    return Database(_local(data_dir, database, kafka, progress, options))._started()


def open_async(
    data_dir: str | os.PathLike[str] | None = None,
    *,
    database: str | None = None,
    kafka: str | None = None,
    progress: bool | None = None,
    **options: Any,
) -> AsyncDatabase:
    """`open` for `async with` or `await`."""
    return AsyncDatabase(_local(data_dir, database, kafka, progress, options))


def connect(url: str, *, patience: float = 120, progress: bool | None = None) -> Client:
    """Connects to a server. While it answers 503, a request is repeated for up to `patience` seconds."""
    return Client(_remote(url, patience, progress))._started()


def connect_async(url: str, *, patience: float = 120, progress: bool | None = None) -> AsyncClient:
    """`connect` for `async with` or `await`."""
    return AsyncClient(_remote(url, patience, progress))


def _local(
    data_dir: str | os.PathLike[str] | None,
    database: str | None,
    kafka: str | None,
    progress: bool | None,
    options: dict[str, Any],
) -> Queries:
    if not data_dir and not database:
        raise OptionError("name a data folder, or give the URL of a PostgreSQL database as `database`")
    if data_dir and "://" in os.fspath(data_dir):
        raise OptionError(
            "that is no folder; give a server's address to `connect`, and PostgreSQL's as `database`"
        )
    check_not_shadowed("api", "consumers", "streamer")
    from pepstream.library.local import LocalQueries  # A client needs none of what this imports.

    given = options | {"data_dir": data_dir, "database": database, "kafka": kafka}
    return LocalQueries(given, _shows_progress(progress))


def _remote(url: str, patience: float, progress: bool | None) -> Queries:
    from pepstream.library.remote import RemoteQueries

    return RemoteQueries(url, patience, _shows_progress(progress))


def _shows_progress(stated: bool | None) -> bool:
    if stated is not None:
        return stated
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")
