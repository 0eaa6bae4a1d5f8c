"""Who may write over HTTP."""

import datetime
from typing import Annotated

from msgspec import Meta, Struct

from schemas.requests import Request


class User(Struct, frozen=True):
    id: int
    name: str
    email: str | None


class TokenSummary(Struct):
    """`id` names a token without revealing it. Its kind is `api`, `link` or `browser`."""

    id: int
    user: str
    kind: str
    created_at: datetime.datetime
    expires_at: datetime.datetime | None


class SignIn(Request, frozen=True, kw_only=True):
    token: Annotated[
        str, Meta(max_length=200, description="From `pepstream user`, or from the link of `up`.")
    ]


class Session(Struct):
    """`user` is null for a guest."""

    user: str | None
