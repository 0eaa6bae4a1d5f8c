"""The library's queries on a server, through `/v1`."""

import asyncio
import io
import ipaddress
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar
from urllib.parse import quote

import aiohttp
import msgspec
from yarl import URL

from pepstream.files.writing import replacing
from pepstream.library import arguments
from pepstream.library.queries import Queries, Route
from pepstream.queries.errors import NotFoundError, QueryError
from schemas import limits
from schemas.errors import OptionError, PepstreamError, ServerError
from schemas.replies import Problem, Reply
from schemas.requests import ProteinExport, Request
from schemas.summaries import Summarizing, SummaryRequest

if TYPE_CHECKING:
    from pepstream.user_tables.quantities import Quantities

_T = TypeVar("_T")
_Reply = TypeVar("_Reply", bound=Reply)
_PAUSES_AFTER_A_LOST_CONNECTION = (0.0, 0.5, 2.0)
_SHORTEST_PAUSE = 0.1
_DEFAULT_PAUSE = 2.0
# A server may queue a request for as long as it then works on it.
_TIMEOUT = aiohttp.ClientTimeout(sock_connect=10, sock_read=limits.STREAM_SECONDS)


class RemoteQueries(Queries):
    def __init__(self, url: str, patience: float, progress: bool) -> None:
        super().__init__(progress)
        try:
            self._url = URL(url)
            if self._url.scheme not in ("http", "https") or not self._url.host:
                raise ValueError
        except (ValueError, TypeError):
            raise OptionError("give the server's address, like http://127.0.0.1:8000") from None
        self.address = str(self._url.with_user(None))
        self._patience = patience
        self._session: aiohttp.ClientSession | None = None
        self._has_answered = False

    async def start(self) -> None:
        await self.status()

    async def close(self) -> None:
        await super().close()
        if self._session:
            await self._session.close()

    async def _ask(self, route: Route, asked: Request, reply: type[_Reply]) -> _Reply:
        body = await self._repeating(route, asked, aiohttp.ClientResponse.read)
        try:
            return msgspec.json.decode(body, type=reply)
        except msgspec.DecodeError as error:
            raise ServerError(
                f"{self.address} does not answer as this version of Pepstream does: {error}", 200
            ) from None

    async def _save_proteins(self, asked: ProteinExport, path: Path) -> None:
        async def download(response: aiohttp.ClientResponse) -> None:
            with partial.open("wb") as file:
                async for piece in response.content.iter_any():
                    file.write(piece)

        with replacing(path) as partial:
            await self._repeating(Route("GET", "/v1/proteins.fasta"), asked, download)

    async def _summary_file(self, tables: list["Quantities"], asked: Summarizing) -> bytes:
        sent = await asyncio.to_thread(lambda: [each.as_table() for each in tables])
        whole = SummaryRequest(tables=sent, **msgspec.structs.asdict(asked))
        return await self._repeating(Route("POST", "/v1/summary"), whole, aiohttp.ClientResponse.read)

    async def _repeating(
        self, route: Route, asked: Request, read: Callable[[aiohttp.ClientResponse], Awaitable[_T]]
    ) -> _T:
        """Sends a request until it is answered. Every query only reads, so it is safe to repeat."""
        deadline = time.monotonic() + self._patience
        pauses = list(_PAUSES_AFTER_A_LOST_CONNECTION if self._has_answered else ())
        while True:
            try:
                async with await self._send(route, asked) as response:
                    self._has_answered = True
                    if response.status == 200:
                        return await read(response)
                    if response.status != 503 or (left := deadline - time.monotonic()) <= 0:
                        raise self._error_in(response, await response.read())
                    pause = min(left, _pause_asked_by(response))
            except (aiohttp.ClientError, TimeoutError) as error:
                if not pauses:
                    cause = str(error) or "it did not answer in time"
                    raise ServerError(
                        f"cannot reach {self.address}: {cause}; check that it is running"
                    ) from error
                pause = pauses.pop(0)
            await asyncio.sleep(pause)

    async def _send(self, route: Route, asked: Request) -> aiohttp.ClientResponse:
        if self._session is None:
            self._session = aiohttp.ClientSession(timeout=_TIMEOUT, trust_env=not _is_loopback(self._url))
        path, query, body = route.path, [], None
        if route.method == "POST":
            body = io.BytesIO(msgspec.json.encode(asked))  # aiohttp warns of a large body of bytes
        else:
            for name, value in msgspec.structs.asdict(asked).items():
                if f"{{{name}}}" in path:
                    path = path.replace(f"{{{name}}}", quote(_as_text(value), safe=""))
                elif value is not None:
                    query += [(name, _as_text(each)) for each in arguments.listed(value)]
        url = self._url.with_path(self._url.raw_path.rstrip("/") + path, encoded=True).with_query(query)
        return await self._session.request(
            route.method, url, data=body, headers={"Content-Type": "application/json"}
        )

    def _error_in(self, response: aiohttp.ClientResponse, body: bytes) -> PepstreamError:
        try:
            problem = msgspec.json.decode(body, type=Problem)
        except msgspec.DecodeError:  # A proxy has answered, or another program.
            problem = Problem("", response.status, f"{response.reason}; check the address", None)
        if response.status == 413:
            return QueryError("body", "it is too large for the server")
        if problem.field and response.status in (404, 422):
            kind = NotFoundError if response.status == 404 else QueryError
            return kind(problem.field, problem.detail.removeprefix(f"{problem.field}: "))
        return ServerError(f"{self.address} answered {response.status}: {problem.detail}", response.status)


def _pause_asked_by(response: aiohttp.ClientResponse) -> float:
    seconds = response.headers.get("Retry-After", "")
    return max(_SHORTEST_PAUSE, int(seconds)) if seconds.isdecimal() else _DEFAULT_PAUSE


def _as_text(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _is_loopback(url: URL) -> bool:
    """A proxy from the environment would look for such a server on its own machine."""
    with suppress(ValueError):
        return ipaddress.ip_address(url.host or "").is_loopback
    return url.host == "localhost"
