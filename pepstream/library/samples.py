"""Reads the files and data frames that `summarize` is given."""

import os
from collections.abc import Mapping
from typing import Any

from pepstream.library import arguments
from pepstream.library.frames import peptides_in_frame
from pepstream.queries.errors import QueryError
from pepstream.user_tables.designs import read_groups
from pepstream.user_tables.quantities import Quantities
from pepstream.user_tables.sample_tables import quantities_in, read_quantities
from schemas.summaries import Reading, Summarizing


def read_samples(tables: Any, options: dict[str, Any]) -> tuple[list[Quantities], Summarizing]:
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
