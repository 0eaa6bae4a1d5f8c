"""Results as text, piece by piece: JSON, tables, plain lists and FASTA."""

import csv
import io
from collections.abc import AsyncIterable, AsyncIterator, Iterable, Sequence
from typing import Any

import msgspec
from msgspec.structs import astuple

from pepstream.files.cells import safe_cell
from pepstream.files.streams import printable
from pepstream.storage.database import Snapshot
from schemas.replies import Hit, PointInTime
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


async def hits_as(form: Format, pieces: AsyncIterable[list[Hit]], snapshot: Snapshot) -> AsyncIterator[bytes]:
    if form == "json":
        head, tail = b'{"snapshot":' + msgspec.json.encode(point_in_time(snapshot)) + b',"hits":', b"}\n"
        body = json_array(pieces)
    else:
        head, tail = table_rows([Hit.__struct_fields__]) if form == "tsv" else b"", b""
        body = _lines(form, pieces)
    async for text in body:
        yield head + text
        head = b""
    yield head + tail


def _inert(value: Any) -> str:
    return safe_cell(cell(value).replace("\r", "\n"))  # csv may leave a carriage return unquoted


async def _lines(form: Format, pieces: AsyncIterable[list[Hit]]) -> AsyncIterator[bytes]:
    last, count = None, 0
    async for hits in pieces:
        if form == "tsv":
            yield table_rows(map(astuple, hits))
            continue
        lines = []
        for hit in hits:
            key = hit.precursor, hit.sequence, hit.is_decoy
            if form == "proforma":
                lines += hit.proforma
            elif key != last:  # a peptide's combinations follow each other
                last, count = key, count + 1
                lines += [_fasta_header(hit, count), hit.sequence] if form == "fasta" else [hit.sequence]
        yield "".join(f"{line}\n" for line in lines).encode()


def _fasta_header(hit: Hit, number: int) -> str:
    name = f"{'DECOY_' if hit.is_decoy else ''}peptide_{number}"
    return f">{name} precursor={hit.precursor} OX={hit.taxon_lca} proteins={printable(cell(hit.proteins))}"
