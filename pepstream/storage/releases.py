"""Complete releases, and which of them the tables reflect."""

from collections.abc import Sequence
from typing import NamedTuple

from pepstream.storage.builds import Build
from pepstream.storage.connection import Connection
from pepstream.storage.named_sql import load_sql
from schemas.events import ReleaseMarker, ReleasePut
from schemas.status import PeptideSummary, Release

SQL = load_sql("releases")
_LARGEST_NUMBER = 2**63 - 1
_SPANS_KNOWN = 100


class ReleaseSpan(NamedTuple):
    source: str
    label: str
    revisions: range


async def add(connection: Connection, release: ReleasePut) -> None:
    r = release
    await connection.execute(
        SQL["add"],
        r.id,
        r.source,
        r.label,
        r.published_at,
        r.ends,
        r.added,
        r.changed,
        r.deleted,
        r.unchanged,
        None if r.starts is None else min(sum(r.starts), _LARGEST_NUMBER),
        min(sum(r.ends), _LARGEST_NUMBER),
        r.markers,
    )


async def note_markers(connection: Connection, markers: Sequence[ReleaseMarker]) -> None:
    if markers:
        await connection.executemany(SQL["note_marker"], [(each.release, each.partition) for each in markers])


async def unfinished(connection: Connection) -> list[tuple[str, str]]:
    """The source and label of each source's last release, where some of its proteins have not been applied."""
    return [(source, label) for source, label in await connection.fetch(SQL["unfinished"])]


async def promote(connection: Connection, build: Build) -> None:
    """Names a release as current once its last peptide is in the tables, and no sooner."""
    await connection.execute(SQL["note_arrived"])
    await connection.execute(SQL["make_current"])
    await connection.execute(SQL["summarise"], build.id)


async def is_arriving(connection: Connection, log_ends: Sequence[int]) -> bool:
    return bool(await connection.fetchval(SQL["is_arriving"], log_ends))


async def latest_spans(connection: Connection) -> list[ReleaseSpan]:
    """Newest first."""
    rows = await connection.fetch(SQL["spans"], _SPANS_KNOWN)
    return [ReleaseSpan(source, label, range(after + 1, last + 1)) for source, label, after, last in rows]


async def next_border(connection: Connection, after: int) -> int | None:
    revision: int | None = await connection.fetchval(SQL["next_border"], after)
    return revision


async def listed(
    connection: Connection,
    *,
    only_current: bool = False,
    before: int = _LARGEST_NUMBER,
    most: int | None = None,
) -> list[tuple[int, Release]]:
    """Each with its number, newest first."""
    rows = await connection.fetch(SQL["listed"], only_current, before, most)
    return [
        (
            number,
            Release(
                source,
                label,
                at,
                added,
                changed,
                deleted,
                kept,
                None if None in sums else PeptideSummary(*sums),
            ),
        )
        for number, source, label, at, added, changed, deleted, kept, *sums in rows
    ]


async def last_label(connection: Connection, source: str) -> str | None:
    label: str | None = await connection.fetchval(SQL["last_label"], source)
    return label
