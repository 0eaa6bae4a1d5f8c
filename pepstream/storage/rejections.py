"""Entries that could not be published. They stay listed until their file is ingested again."""

from collections.abc import Sequence

from pepstream.storage.connection import Connection
from schemas.protein import Rejection

_COLUMNS = ("file", "line", "cause", "accession", "excerpt")


async def add(connection: Connection, file: str, rejections: Sequence[Rejection]) -> None:
    rows = [(file, each.line, each.cause, each.accession, each.excerpt) for each in rejections]
    await connection.copy_records_to_table(
        "rejection", schema_name="pepstream", records=rows, columns=_COLUMNS
    )


async def forget(connection: Connection, file: str) -> None:
    await connection.execute("DELETE FROM pepstream.rejection WHERE file = $1", file)
