"""Replies, in one piece or as a stream. Each says in its headers which snapshot it reflects."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator, Mapping
from itertools import islice
from typing import Any, TypeVar
from urllib.parse import urlencode

import msgspec
from aiohttp import web

from api.conventions import failure_of
from api.queues import snapshot_in, within
from pepstream.storage.database import Snapshot
from schemas import limits

_PIECE_BYTES = 2**18
_WHOLE_BYTES = 2**22
_ITEMS_AT_ONCE = 200
_ITEMS_ENCODED_WHOLE = 20_000
_T = TypeVar("_T")
_encode = msgspec.json.Encoder().encode


def snapshot_headers(snapshot: Snapshot) -> dict[str, str]:
    return {
        "Pepstream-Revision": str(snapshot.revision),
        "Pepstream-Peptide-Revision": str(snapshot.peptide_revision),
        "Pepstream-Releases": urlencode(snapshot.releases),
        "X-Content-Type-Options": "nosniff",
    }


def json_reply(content: Any, snapshot: Snapshot) -> web.Response:
    return encoded_reply(_encode(content), snapshot_headers(snapshot))


def encoded_reply(body: bytes | bytearray, headers: Mapping[str, str] | None = None) -> web.Response:
    """A large body goes out in pieces: copying it to the socket at once would hold up all other requests."""

    async def pieces() -> AsyncIterator[bytes | bytearray]:
        for start in range(0, len(body), _PIECE_BYTES):
            yield body[start : start + _PIECE_BYTES]
            await asyncio.sleep(0)

    headers = {"Content-Type": "application/json", "Content-Length": str(len(body)), **(headers or {})}
    return web.Response(body=pieces() if len(body) > _WHOLE_BYTES else body, headers=headers)


async def encoded_list(items: Iterator[object], body: bytearray) -> None:
    """Makes and adds a few items at a time, and lets other requests go on in between."""
    body += b"["
    while some := list(islice(items, _ITEMS_AT_ONCE)):
        body += _encode(some)[1:-1] + b","
        await asyncio.sleep(0)
    body[len(body) - body.endswith(b",") :] = b"]"


async def encode_long_lists(reply: msgspec.Struct) -> None:
    """Replaces each by its JSON. The items are freed as they go, since that takes as long as encoding them."""
    for name in reply.__struct_fields__:
        if isinstance(items := getattr(reply, name), list) and len(items) > _ITEMS_ENCODED_WHOLE:
            items, text = list(items), bytearray()
            setattr(reply, name, None)
            await encoded_list(emptying(items), text)
            setattr(reply, name, msgspec.Raw(text))


def emptying(items: list[_T]) -> Iterator[_T]:
    items.reverse()
    while items:
        yield items.pop()


async def stream_reply(
    request: web.Request,
    produce: Callable[[Snapshot], AsyncIterator[bytes]],
    media_type: str,
    headers: Mapping[str, str] | None = None,
) -> web.StreamResponse:
    """A short result goes out whole, once its connection is free again, and an early failure gets its status.

    A late failure cuts the connection, so that no client takes a part for the whole.
    """
    stream, pending = web.StreamResponse(), bytearray()
    try:
        async with snapshot_in(request, "stream") as snapshot:
            headers = {
                "Content-Type": f"{media_type}; charset=utf-8",
                **snapshot_headers(snapshot),
                **(headers or {}),
            }
            pieces = produce(snapshot)
            while (piece := await _next(pieces)) is not None:
                pending += piece
                if len(pending) >= _PIECE_BYTES:
                    if request.method == "HEAD":
                        return web.Response(headers=headers)
                    if not stream.prepared:
                        stream.headers.update(headers)
                        await stream.prepare(request)
                    async with within(limits.STALL_SECONDS, 408, "the client took nothing for {}"):
                        await stream.write(pending)
                    pending = bytearray()
        if not stream.prepared:
            return web.Response(body=pending, headers=headers)
        await stream.write_eof(bytes(pending))
    except Exception as error:
        if not stream.prepared:
            raise
        failure_of(error)
        if request.transport:
            request.transport.abort()
    return stream


async def _next(pieces: AsyncIterator[bytes]) -> bytes | None:
    async with within(
        limits.QUERY_SECONDS, 422, "a step of the query ran past the time limit of {}; ask for less"
    ):
        return await anext(pieces, None)
