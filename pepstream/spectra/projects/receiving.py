"""A user's file on its way to the projects' disk."""

import asyncio
import re
from collections.abc import AsyncIterable
from io import BufferedWriter
from pathlib import Path

from pepstream import spectra
from pepstream.files.streams import printable
from pepstream.spectra import Upload
from pepstream.spectra.drafts import flush
from pepstream.spectra.projects.quotas import Quota
from pepstream.spectra.projects.store import Store, random_name, writing
from schemas.errors import InputError

PIECE_BYTES = 2**20
_BYTES_BETWEEN_CHECKS = 2**26


def shown_name(name: str) -> str:
    """Without the folders, which are the sender's business."""
    return printable(re.split(r"[/\\]", name)[-1].strip()[-255:]) or "upload"


async def receive(
    store: Store, quota: Quota, scratch: Path, name: str, pieces: AsyncIterable[bytes]
) -> Upload:
    """Into one of the user's scratch folders, where it counts towards their quota as it grows."""
    upload, pending, unchecked = Upload(scratch / random_name(), shown_name(name)), bytearray(), 0
    with writing():
        file = upload.path.open("xb")
    try:
        async for piece in pieces:
            pending += piece
            if len(pending) >= PIECE_BYTES:
                await asyncio.to_thread(_append, file, pending, store)
                pending, unchecked = bytearray(), unchecked + len(pending)
            if unchecked >= _BYTES_BETWEEN_CHECKS:
                await asyncio.to_thread(quota.check, store)
                unchecked = 0
        await asyncio.to_thread(_append, file, pending, store)
    finally:
        with writing():
            file.close()
    await asyncio.to_thread(quota.check, store)
    with writing():
        await asyncio.to_thread(flush, upload.path)
    return upload


def check_kind(upload: Upload, *, is_fasta: bool) -> None:
    """By its beginning, so that the wrong file is refused at once and not when its task's turn has come."""
    if (spectra.kind_of(upload) == "fasta") != is_fasta:
        cause = (
            "it is not a FASTA file; give TopPIC the proteins to search"
            if is_fasta
            else "it is a FASTA file; give it to TopPIC, or to `pepstream ingest` for Identify"
        )
        raise InputError(upload.name, cause)


def _append(file: BufferedWriter, data: bytearray, store: Store) -> None:
    with writing():
        store.check_room()
        file.write(data)
        file.flush()
