"""Reads the members of protein sets, never more at once than fit in memory."""

from collections.abc import AsyncIterator, Iterator

import numpy as np

from pepstream.proteomics.kernel import Array
from pepstream.proteomics.member_lists import odd_ids, portions, unpack_ids
from pepstream.proteomics.protein_set import SetHeads
from pepstream.proteomics.ragged import Ragged, concatenate, offsets_of
from pepstream.proteomics.set_layout import SetLayout
from pepstream.proteomics.set_metadata import SetSummary
from pepstream.proteomics.sorted_sets import distinct, is_among
from pepstream.storage.binary import from_array, from_arrays
from pepstream.storage.connection import Connection
from pepstream.storage.literals import integer_array
from pepstream.storage.named_sql import load_sql
from schemas.errors import PepstreamError

SQL = load_sql("set_members")
SETS_AT_ONCE = 200_000
MEMBERS_AT_ONCE = 4_000_000
_LARGE_HEAD = np.dtype(
    [
        ("digest", ">i8", 2),
        *((name, ">i4") for name in ("size", "last_id", "weight", "lca", "witnesses")),
        ("flags", "?", 2),
    ]
)


class MissingSetError(PepstreamError):
    def __init__(self) -> None:
        super().__init__(
            "a peptide's protein set is missing; `pepstream verify` names it, and `pepstream rebuild` mends it"
        )


async def heads(connection: Connection, ids: Array) -> SetHeads:
    """The stored rows of those sets that exist. Ask for `SETS_AT_ONCE` at most."""
    ((sent_ids, lengths, lists, bases, large, witnesses),) = await connection.fetch(
        SQL["heads"], integer_array(ids.tolist())
    )
    own, base_ids = from_arrays(lists, from_array(lengths, np.int32)), from_array(bases, np.int32)
    columns = np.zeros(own.rows, _LARGE_HEAD.newbyteorder("="))
    columns["size"] = columns["weight"] = own.lengths
    columns[base_ids != 0] = np.frombuffer(large or b"", _LARGE_HEAD)
    is_swiss_prot, is_trembl = columns["flags"].T
    found = SetHeads(
        from_array(sent_ids, np.int32),
        columns["digest"],
        SetLayout(columns["size"], columns["last_id"], columns["weight"], base_ids, own),
        SetSummary(columns["lca"], is_swiss_prot, is_trembl),
        from_arrays(witnesses, columns["witnesses"]),
    )
    return found.take(np.argsort(found.ids))


async def members_of(connection: Connection, layout: SetLayout, *, checks: bool = True) -> Ragged:
    large = np.flatnonzero(layout.base_ids)
    if not len(large):
        return layout.own
    ((places, chunk_ids, lengths, packed),) = await connection.fetch(
        SQL["chains"], integer_array(layout.base_ids[large].tolist())
    )
    chunks = Ragged(
        np.frombuffer(bytearray(packed or b""), np.uint8), offsets_of(from_array(lengths, np.int32))
    )
    oldest_first, rows = np.argsort(from_array(chunk_ids, np.int32)), layout.own.rows
    pieces = concatenate([unpack_ids(chunks.take(oldest_first)), layout.own])
    members = odd_ids(
        pieces, np.append(large[from_array(places, np.int32)[oldest_first]], np.arange(rows)), rows
    )
    if checks and (members.lengths != layout.sizes).any():
        raise MissingSetError
    return members


def light_portions(layout: SetLayout, most: int | None = None) -> Iterator[Array]:
    """Splits the sets into portions whose members fit in memory together."""
    return (np.arange(each.start, each.stop) for each in portions(layout.weights, most or MEMBERS_AT_ONCE))


async def in_portions(
    connection: Connection, ids: Array, most: int | None = None
) -> AsyncIterator[tuple[Array, Ragged]]:
    """Those of the sets that exist, and their members."""
    for start in range(0, len(ids), SETS_AT_ONCE):
        found = await heads(connection, ids[start : start + SETS_AT_ONCE])
        for rows in light_portions(found.layout, most):
            yield found.ids[rows], await members_of(connection, found.layout.take(rows))


async def sizes(connection: Connection, ids: Array) -> Array:
    """How many members each set has. The ids may repeat."""
    (columns,) = await connection.fetch(SQL["sizes"], integer_array(distinct(ids).tolist()))
    found, counts = (from_array(column, np.int32) for column in columns)
    result: Array = counts[rows_of(ids, found)]
    return result


def rows_of(ids: Array, found: Array) -> Array:
    """The place of each id among those that were found, in any order."""
    if not is_among(ids, found).all():
        raise MissingSetError
    order = np.argsort(found)
    return order[np.searchsorted(found, ids, sorter=order)]
