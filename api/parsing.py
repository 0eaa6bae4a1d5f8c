"""From a request's path, query and body to a struct, or to a refusal that names the field."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any, TypeVar, cast

import msgspec
from aiohttp import web
from aiohttp.http import HttpProcessingError

from api.conventions import RefusedError
from api.queues import within
from pepstream.files.streams import printable
from pepstream.queries.errors import QueryError, refusal_of
from schemas import limits

_T = TypeVar("_T")
_SURROGATE = re.compile("[\ud800-\udfff]")


def parameters(request: web.Request, shape: type[_T]) -> _T:
    """Those of the path and of the query together."""
    given: dict[str, str | list[str]] = dict(request.match_info)
    lists = _lists_of(cast(Any, shape))
    for name, value in request.query.items():
        if name in lists:
            given[name] = request.query.getall(name)
        elif name in given:
            raise QueryError(printable(name), "it is given twice")
        else:
            given[name] = value
    return converted(given, shape)


@cache
def _lists_of(shape: Any) -> set[str]:
    """The fields that are given once for each of their items."""
    fields = getattr(msgspec.inspect.type_info(shape), "fields", ())
    return {
        each.name
        for each in fields
        if isinstance(getattr(each.type, "type", each.type), msgspec.inspect.ListType)
    }


def converted(given: Mapping[str, str | list[str]], shape: type[_T]) -> _T:
    for name, value in given.items():
        if _SURROGATE.search(name + "".join(value)):
            raise QueryError(printable(name), "it is not UTF-8")
    try:
        return msgspec.convert(given, shape, strict=False)
    except msgspec.ValidationError as error:
        raise refusal_of(error) from None


async def json_body(
    request: web.Request, shape: type[_T], most_bytes: int | None = None, most_values: int | None = None
) -> _T:
    most_bytes, most_values = most_bytes or limits.MAX_BODY_BYTES, most_values or limits.MAX_BODY_VALUES
    too_large = RefusedError(413, f"the body is over the limit of {most_bytes:,} bytes; split the request")
    if (request.content_length or 0) > most_bytes:
        raise too_large
    body = bytearray()
    try:
        async with within(limits.STALL_SECONDS, 408, "the body did not arrive within {}"):
            async for piece in request.content.iter_any():
                body += piece
                if len(body) > most_bytes:  # it came in chunks, or compressed
                    raise too_large
    except (web.RequestPayloadError, HttpProcessingError):
        raise RefusedError(400, "the body is not encoded as its headers say") from None
    if body.count(b"{") > limits.MAX_BODY_OBJECTS or body.count(b",") > most_values:
        raise RefusedError(413, "the body has more items than any request may; split the request")
    return decoded(body, shape)


def decoded(text: bytes | bytearray, shape: type[_T]) -> _T:
    try:
        return msgspec.json.decode(text.removeprefix(b"\xef\xbb\xbf"), type=shape)
    except msgspec.ValidationError as error:
        raise refusal_of(error) from None
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise RefusedError(
            400, f"the body is not JSON: {str(error).removeprefix('JSON is malformed: ')}"
        ) from None
