"""The library's `summarize`: it reads files and data frames here, and has the database sum them."""

import asyncio
import logging
import os
from collections.abc import Awaitable, Callable, Mapping
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from pepstream.files.writing import replacing
from pepstream.library import arguments
from pepstream.library.frames import peptides_in_frame
from pepstream.queries.errors import QueryError
from pepstream.queries.summaries.exports import exported
from pepstream.user_tables.designs import read_groups
from pepstream.user_tables.quantities import Quantities
from pepstream.user_tables.sample_tables import quantities_in, read_quantities
from schemas.errors import InputError
from schemas.summaries import Reading, Summarizing, Summary, as_fields

logger = logging.getLogger(__name__)


async def summarize(
    ask: Callable[[list[Quantities], Summarizing], Awaitable[bytes]],
    tables: Any,
    options: dict[str, Any],
    path: Path | None,
) -> Summary:
    try:
        read, asked = await asyncio.to_thread(_read_all, tables, options)
        summary = msgspec.json.decode(
            await ask(read, replace(asked, format="json", sample=None)), type=Summary
        )
        summary.remarks = list(map(as_fields, summary.remarks))
        if path:
            content = await (
                ask(read, asked)
                if asked.format == "html"
                else asyncio.to_thread(exported, summary, asked.format, asked.sample)
            )
            with replacing(path) as partial:
                partial.write_bytes(content)
    except (InputError, QueryError) as error:
        error.args, error.cause = (as_fields(str(error)),), as_fields(error.cause)
        raise
    for remark in summary.remarks:
        logger.log(logging.WARNING if remark.startswith("Warning") else logging.INFO, "%s", remark)
    for each in read:
        if each.unreadable:
            logger.warning(
                "%s: %d rows cannot be read as peptides, and are left out", each.name, each.unreadable
            )
    return summary


def _read_all(tables: Any, options: dict[str, Any]) -> tuple[list[Quantities], Summarizing]:
    """A dict's keys stand for the names of files."""
    if isinstance(groups := options.get("groups"), str | os.PathLike):
        options = options | {"groups": read_groups(arguments.existing(groups), options.get("encoding"))}
    reading, asked = arguments.summary_options(options)
    if isinstance(tables, Mapping):
        read = [_read(table, reading, str(name)) for name, table in tables.items()]
    else:
        listed = (
            [tables]
            if hasattr(type(tables), "lazy") or hasattr(tables, "columns")
            else arguments.listed(tables)
        )
        read = [_read(table, reading, None, f"frame {number}") for number, table in enumerate(listed, 1)]
    if not read:
        raise QueryError("tables", "give at least one file or data frame")
    return read, asked


def _read(table: Any, reading: Reading, name: str | None, frame_name: str = "") -> Quantities:
    if isinstance(table, str | os.PathLike):
        return read_quantities(arguments.existing(table), reading, name)
    name = name or frame_name
    return quantities_in(peptides_in_frame(table, name, reading.column, reading.notation), reading, name)
