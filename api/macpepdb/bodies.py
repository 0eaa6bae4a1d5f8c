"""MaCPepDB insists on being told that a body is JSON."""

from typing import TypeVar

from aiohttp import web

from api import parsing
from api.conventions import RefusedError

_T = TypeVar("_T")


async def declared_json(request: web.Request, shape: type[_T]) -> _T:
    if request.content_type != "application/json" and not request.content_type.endswith("+json"):
        raise RefusedError(415, "send the body with Content-Type: application/json")
    return await parsing.json_body(request, shape)
