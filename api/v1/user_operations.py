"""Routes whose answer depends on who asks. As in `operations`, annotations say how to parse and describe them."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeVar, get_type_hints

import msgspec
from aiohttp import web

from api import access, parsing
from api.conventions import RefusedError
from api.keys import DATABASE
from pepstream.storage.database import Database
from pepstream.storage.users import Bearer
from schemas.requests import Request
from schemas.users import User

Method = Literal["GET", "POST", "PUT", "PATCH", "DELETE"]
PRIVATE_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
"""A handler that sends its own stream must set these."""

_Handler = TypeVar("_Handler", bound=Callable[..., Awaitable[Any]])


class Visit(NamedTuple):
    request: web.Request
    bearer: Bearer | None

    @property
    def database(self) -> Database:
        return self.request.app[DATABASE]

    @property
    def user_or_guest(self) -> User | None:
        return self.bearer.user if self.bearer else None

    @property
    def user(self) -> User:
        if self.bearer is None:
            raise RefusedError(
                401, "sign in, or send `Authorization: Bearer TOKEN` with a token from `pepstream user`"
            )
        return self.bearer.user


Conceal = Callable[[Visit], Awaitable[object]]
"""Raises if a guest may not even know of the thing, before they are told to sign in to change it."""


@dataclass(frozen=True)
class UserOperation:
    """The function takes a `Visit`, then `asked` from the path and the query and `body` from JSON, if it has them.

    It returns a struct, None for 204, or a response of its own.
    """

    method: Method
    path: str
    function: Callable[..., Awaitable[Any]]
    request: type[Request]
    body: type[Request] | None
    reply: type[msgspec.Struct] | None
    status: int
    is_for_guests: bool
    takes_file: bool
    produces: tuple[str, ...]
    conceal: Conceal | None = None
    reads_body: bool = False

    def route(self) -> web.RouteDef:
        path = self.path.replace("}", ":[^/]+}")
        return (
            web.get(path, self._handle, allow_head=False)
            if self.method == "GET"
            else web.route(self.method, path, self._handle)
        )

    async def _handle(self, request: web.Request) -> web.StreamResponse:
        visit = Visit(request, await access.bearer_of(request))
        if not self.is_for_guests:
            if self.conceal and not visit.bearer:
                await self.conceal(visit)
            _ = visit.user  # before a body is read
        asked = parsing.parameters(request, self.request)
        given: dict[str, Any] = {} if self.request is Request else {"asked": asked}
        if self.body and not self.reads_body:
            given["body"] = await parsing.json_body(request, self.body)
        reply: web.StreamResponse | msgspec.Struct | None = await self.function(visit, **given)
        if not isinstance(reply, web.StreamResponse):
            reply = web.Response(status=204) if reply is None else json_response(reply, self.status)
        if not reply.prepared:
            reply.headers.update(PRIVATE_HEADERS)
        return reply


def json_response(content: msgspec.Struct, status: int = 200) -> web.Response:
    return web.Response(status=status, body=msgspec.json.encode(content), content_type="application/json")


class UserRoutes:
    def __init__(self, conceal: Conceal | None = None) -> None:
        self._conceal = conceal
        self.operations: list[UserOperation] = []

    def add(
        self,
        method: Method,
        path: str,
        *,
        status: int = 200,
        guests: bool = False,
        takes_file: bool = False,
        body: type[Request] | None = None,
        reply: type[msgspec.Struct] | None = None,
        produces: tuple[str, ...] = (),
    ) -> Callable[[_Handler], _Handler]:
        """A function that makes its own response describes it by `reply` for JSON and `produces` for the rest.

        With `takes_file`, or with a `body` that is not among its arguments, the function reads the body itself.
        """

        def add(function: _Handler) -> _Handler:
            types = get_type_hints(function)
            returned = types["return"] if issubclass(types["return"], msgspec.Struct) else reply
            self.operations.append(
                UserOperation(
                    method,
                    path,
                    function,
                    types.get("asked", Request),
                    types.get("body", body),
                    returned,
                    status if returned or produces else 204,
                    guests,
                    takes_file,
                    produces,
                    self._conceal,
                    body is not None,
                )
            )
            return function

        return add
