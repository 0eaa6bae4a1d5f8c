"""A route is a typed function. Its annotations say both how to parse a request and what OpenAPI shows."""

from collections.abc import AsyncIterator, Awaitable, Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar, get_type_hints

from aiohttp import web

from api import parsing, queues, sending
from pepstream.queries.formats import MEDIA_TYPES, point_in_time
from pepstream.storage.database import Snapshot
from pepstream.substrings import View
from schemas.replies import PointInTime, Reply
from schemas.requests import Matching, Request


class Call(NamedTuple):
    snapshot: Snapshot
    view: View | None
    """The substring index, if the request matches substrings."""

    @property
    def when(self) -> PointInTime:
        return point_in_time(self.snapshot)


_Answer = TypeVar("_Answer", bound=Callable[[Call, Any], Awaitable[Reply]])
_Produce = TypeVar("_Produce", bound=Callable[[Snapshot, Any], AsyncIterator[bytes]])


@dataclass(frozen=True)
class Operation:
    """A GET takes its fields from the path and the query, and a POST from its JSON body."""

    method: str
    path: str
    queue: queues.Queue
    function: Callable[..., Any]
    request: type[Request]
    reply: type[Reply] | None
    download: tuple[str, str] | None = None
    """The name and media type of the file that it gives in place of JSON."""

    def route(self) -> web.RouteDef:
        # By default a segment with a brace matches no route, and its error would name no field.
        return web.route(self.method, self.path.replace("}", ":[^/]+}"), self._handle)

    async def _handle(self, request: web.Request) -> web.StreamResponse:
        asked: Any = parsing.parameters(request, self.request if self.method == "GET" else Request)
        if self.method == "POST":
            asked = await parsing.json_body(request, self.request)
        if self.download:
            name, media_type = self.download
            headers = {"Content-Disposition": f'attachment; filename="{name}"'}
            return await sending.stream_reply(
                request, lambda snapshot: self.function(snapshot, asked), media_type, headers
            )
        if self.queue == "stream":
            return await sending.stream_reply(
                request, lambda snapshot: self.function(snapshot, asked), MEDIA_TYPES[asked.format]
            )
        async with queues.turn(request, self.queue, asked if isinstance(asked, Matching) else None) as source:
            reply = await self.function(Call(*source), asked)
        await sending.encode_long_lists(reply)
        return sending.json_reply(reply, source[0])


class Routes:
    def __init__(self) -> None:
        self.operations: list[Operation] = []

    def get(self, path: str, queue: queues.Queue) -> Callable[[_Answer], _Answer]:
        return self._adding("GET", path, queue)

    def post(self, path: str) -> Callable[[_Answer], _Answer]:
        return self._adding("POST", path, "batch")

    def stream(self, path: str, as_json: type[Reply]) -> Callable[[_Produce], _Produce]:
        """A POST whose body has a `format`."""
        return self._adding("POST", path, "stream", as_json)

    def download(self, path: str, name: str, media_type: str) -> Callable[[_Produce], _Produce]:
        """A GET that streams a file, so that a link can lead to it."""

        def add(function: _Produce) -> _Produce:
            asked = get_type_hints(function)["asked"]
            self.operations.append(
                Operation("GET", path, "stream", function, asked, None, (name, media_type))
            )
            return function

        return add

    def _adding(
        self, method: str, path: str, queue: queues.Queue, reply: type[Reply] | None = None
    ) -> Callable[[Any], Any]:
        def add(function: Callable[..., Any]) -> Callable[..., Any]:
            types = get_type_hints(function)
            self.operations.append(
                Operation(method, path, queue, function, types["asked"], reply or types["return"])
            )
            return function

        return add
