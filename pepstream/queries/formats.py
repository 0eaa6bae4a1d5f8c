"""Results as text, piece by piece: JSON and tables."""

import csv
import io
from collections.abc import AsyncIterable, AsyncIterator, Iterable, Sequence
from typing import Any

import msgspec

from pepstream.files.cells import safe_cell
from pepstream.storage.database import Snapshot
from schemas.replies import PointInTime
from schemas.requests import Format

MEDIA_TYPES: dict[Format, str] = {
    "json": "application/json",
    "tsv": "text/tab-separated-values",
    "text": "text/plain",
    "proforma": "text/plain",
    "fasta": "text/x-fasta",
}


def point_in_time(snapshot: Snapshot) -> PointInTime:
    return PointInTime(snapshot.revision, snapshot.peptide_revision, snapshot.releases)


def cell(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(map(str, value))
    if isinstance(value, bool):
        return "true" if value else "false"
    return "" if value is None else str(value)


def table_rows(rows: Iterable[Iterable[Any]], separator: str = "\t") -> bytes:
    """Safe to open in a spreadsheet."""
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\n").writerows(map(_inert, row) for row in rows)
    return text.getvalue().encode()


async def json_array(pieces: AsyncIterable[Sequence[Any]]) -> AsyncIterator[bytes]:
    """Gives nothing before the first piece has come, so that a refusal precedes all output."""
    lead = b"["
    async for items in pieces:
        yield lead + msgspec.json.encode(items)[1:-1] if items else b""
        lead = b"," if items else lead
    yield b"[]" if lead == b"[" else b"]"


def _inert(value: Any) -> str:
    return safe_cell(cell(value).replace("\r", "\n"))  # csv may leave a carriage return unquoted
