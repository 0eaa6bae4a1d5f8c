"""Who is asking: a script with a token in its header, a browser with one in its cookie, or a guest."""

import hashlib

from aiohttp import web

from api.conventions import RefusedError
from api.keys import DATABASE
from pepstream import users
from pepstream.storage.users import Bearer

PAGE_HEADER = "Pepstream-Page"


async def bearer_of(request: web.Request) -> Bearer | None:
    """A wrong token in the header is refused. A cookie that has expired only makes a guest."""
    if header := request.headers.get("Authorization", "").strip():
        scheme, _, token = header.partition(" ")
        if scheme.lower() == "bearer":  # any other is meant for a proxy in front
            return await verified(request, token.strip())
    if cookie := request.cookies.get(_cookie_name(request)):
        if request.method not in ("GET", "HEAD"):
            refuse_other_sites(request)
        async with request.app[DATABASE].connection() as connection:
            return await users.bearer_of(connection, cookie)
    return None


async def verified(request: web.Request, token: str) -> Bearer:
    async with request.app[DATABASE].connection() as connection:
        if bearer := await users.bearer_of(connection, token):
            return bearer
    raise RefusedError(
        401, "the token is unknown, revoked or expired; `pepstream user token` makes a new one"
    )


def refuse_other_sites(request: web.Request) -> None:
    """Another origin's script can set the header only after a preflight, which no route here grants.

    SameSite alone would not do: to a browser, every port of a host is the same site.
    """
    if (
        PAGE_HEADER not in request.headers
        or request.headers.get("Sec-Fetch-Site", "same-origin") != "same-origin"
    ):
        raise RefusedError(
            403,
            "only Pepstream's own page may write with a cookie; send `Authorization: Bearer TOKEN` instead",
        )


def set_cookie(request: web.Request, response: web.StreamResponse, token: str | None) -> None:
    lifetime = users.LIFETIMES["browser"] if token else None
    response.set_cookie(
        _cookie_name(request),
        token or "",
        max_age=int(lifetime.total_seconds()) if lifetime else 0,
        httponly=True,
        samesite="Strict",
        secure=request.secure or request.headers.get("Origin", "").startswith("https:"),
    )


def _cookie_name(request: web.Request) -> str:
    """Cookies ignore ports, and two servers on one host must not sign each other's users out."""
    return "pepstream_" + hashlib.sha256(request.host.encode(errors="replace")).hexdigest()[:8]
