"""Reads a request's parameters from its query, or from a JSON, form or multipart body."""

import asyncio
from contextlib import suppress
from typing import Any, TypeVar
from urllib.parse import parse_qsl

import msgspec
from aiohttp import BodyPartReader, web
from aiohttp.http import HttpProcessingError

from api.unipept.forms import from_fields

MAX_BODY_BYTES = 50 * 2**20
MAX_VALUES = 1_000_000
"""A value takes far more memory than its bytes."""
PARSING = web.AppKey("unipept_parsing", asyncio.Lock)
_PART_OVERHEAD = 50
"""Counted for each part's boundary and header, so that empty parts too reach the limit."""
_JSON, _FORM, _MULTIPART = "application/json", "application/x-www-form-urlencoded", "multipart/form-data"
_BYTES_DECODED_AT_ONCE = 2**20
_ITEMS_FREED_AT_ONCE = 50_000
_LONG_LISTS = ("input", "peptides")
_T = TypeVar("_T")


class RefusalError(Exception):
    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


async def read_parameters(request: web.Request, kind: type[_T]) -> _T:
    if request.method != "POST":
        try:
            return _from_query(request.rel_url.raw_query_string, kind)
        except (msgspec.ValidationError, ValueError) as error:
            raise RefusalError(400, f"invalid query string: {error}") from error
    _check_size(request.content_length or 0)
    try:
        if request.content_type == _JSON:
            return await _from_json(await _body(request, b","), kind)
        if request.content_type == _FORM:
            text = (await _body(request, b"&")).decode()
            async with request.app[PARSING]:
                return await asyncio.to_thread(_from_query, text, kind)
        if request.content_type == _MULTIPART:
            parts = await _parts(request)
            async with request.app[PARSING]:
                return await asyncio.to_thread(from_fields, parts, kind)
    except (
        msgspec.DecodeError,
        ValueError,
        RecursionError,
        web.RequestPayloadError,
        HttpProcessingError,
    ) as error:
        raise RefusalError(422, f"Invalid request body: {error}") from error
    raise RefusalError(415, f"Content-Type must be {_JSON}, {_FORM} or {_MULTIPART}")


async def _from_json(body: bytearray, kind: type[_T]) -> _T:
    if len(body) > _BYTES_DECODED_AT_ONCE:
        # A cut inside a string gives an error too. Decoding the whole then tells whether the body is at fault.
        with suppress(msgspec.DecodeError):
            fields = msgspec.json.decode(body, type=dict[str, msgspec.Raw])
            longest = max(fields, key=lambda name: len(fields[name]), default="")
            if longest in _LONG_LISTS and memoryview(fields[longest])[0] == ord("["):
                return await _in_pieces(fields, longest, kind)
    return msgspec.json.decode(body, type=kind)


async def _in_pieces(fields: dict[str, msgspec.Raw], name: str, kind: type[_T]) -> _T:
    """Decodes one long list a piece at a time, as one call would keep the interpreter to itself."""
    items: list[object] = []
    text, start = bytes(fields[name]), 1
    while start < len(text):
        await asyncio.sleep(0)
        end = text.find(b",", start + _BYTES_DECODED_AT_ONCE) % len(
            text
        )  # without a comma, the closing bracket
        piece = msgspec.Raw(b"[%b]" % text[start:end])
        decoded: Any = msgspec.json.decode(msgspec.json.encode(fields | {name: piece}), type=kind)
        items += getattr(decoded, name, ())
        start = end + 1
    whole: _T = msgspec.structs.replace(decoded, **{name: items}) if hasattr(decoded, name) else decoded
    return whole


async def let_go(asked: object) -> None:
    """Frees a request's long list a piece at a time, which takes about as long as decoding it."""
    for name in _LONG_LISTS:
        while len(items := getattr(asked, name, [])) > _ITEMS_FREED_AT_ONCE:
            del items[-_ITEMS_FREED_AT_ONCE:]
            await asyncio.sleep(0)


def _from_query(text: str, kind: type[_T]) -> _T:
    return from_fields(parse_qsl(text, keep_blank_values=True, errors="strict"), kind)


async def _body(request: web.Request, separator: bytes) -> bytearray:
    """Read here because the application's own limit on bodies is another."""
    body, values = bytearray(), 0
    async for piece in request.content.iter_any():
        body += piece
        values += piece.count(separator)
        _check_size(len(body))
    if values >= MAX_VALUES:
        raise RefusalError(413, f"the body has over {MAX_VALUES:,} values; send it in several requests")
    return body


async def _parts(request: web.Request) -> list[tuple[str, str]]:
    fields, size = [], 0
    try:
        async for part in await request.multipart():
            if not isinstance(part, BodyPartReader) or part.name is None:
                raise ValueError("every part must be one named value")
            value, size = bytearray(), size + _PART_OVERHEAD + len(part.name)
            while not part.at_eof():
                value += await part.read_chunk()
                _check_size(size + len(value))
            fields.append((part.name, value.decode()))
            size += len(value)
    except (AssertionError, RuntimeError) as error:  # how aiohttp reports some malformed bodies
        raise ValueError(f"malformed multipart data: {error}") from error
    return fields


def _check_size(size: int) -> None:
    if size > MAX_BODY_BYTES:
        raise RefusalError(
            413, f"the body is larger than {MAX_BODY_BYTES >> 20} MiB; send it in several requests"
        )
