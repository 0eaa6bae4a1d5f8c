"""Pages. A cursor holds the sort key of the last item, so a change between two pages skips and repeats nothing."""

import base64
from collections.abc import Callable, Sequence
from typing import Annotated, Any, Generic, NamedTuple, TypeVar

import msgspec

from pepstream.queries.errors import QueryError

KeyText = Annotated[str, msgspec.Meta(pattern=r"^[^\x00]*$")]
KeyNumber = Annotated[int, msgspec.Meta(ge=-(2**62), le=2**62)]
_T = TypeVar("_T")


class Page(NamedTuple, Generic[_T]):
    items: list[_T]
    next: str | None


def page_of(items: Sequence[_T], limit: int, key: Callable[[_T], Any]) -> Page[_T]:
    """`items` has more than `limit` if there is a next page."""
    return Page(list(items[:limit]), cursor_at(key(items[limit - 1])) if len(items) > limit else None)


def cursor_at(key: Any) -> str:
    return base64.urlsafe_b64encode(msgspec.json.encode(key)).decode().rstrip("=")


def key_in(cursor: str | None, shape: Any, before_all: _T) -> _T:
    if cursor is None:
        return before_all
    try:
        key: _T = msgspec.json.decode(base64.urlsafe_b64decode(cursor + "=="), type=shape)
    except (ValueError, msgspec.DecodeError, RecursionError):
        raise QueryError("after", "this is not the `next` of a page of this route") from None
    return key
