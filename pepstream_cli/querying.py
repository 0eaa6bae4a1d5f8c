"""What `lookup`, `search` and `annotate` share. It is imported for `--help`, so heavy imports wait."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from typing import TYPE_CHECKING, Any

import click

from pepstream.runtime.config import Config
from pepstream_cli.options import combine, option, substring_index_option

if TYPE_CHECKING:
    from pepstream.storage.database import Snapshot
    from pepstream.substrings import View
    from schemas.requests import Matching

TABLE_FILE = click.Path(exists=True, dir_okay=False, allow_dash=True)

encoding_option = option("--encoding", help="Of text files that are not Unicode, such as cp1251.")
peptide_table_options = combine(
    option("--column", metavar="HEADING", help="The column of peptides, if it is not found by its heading."),
    option("--sheet", metavar="NAME", help="The sheet of a workbook, or the section of an mzTab file."),
    option(
        "--notation",
        type=click.Choice(["standard", "alphapept", "discoverer"], case_sensitive=False),
        help="Whether small letters are labels (alphapept) or residues (discoverer), if the table does not show it.",
    ),
    encoding_option,
)
include_decoys_option = option("--include-decoys", is_flag=True, help="Also give decoys.")
target_matching_options = combine(
    option(
        "--match",
        type=click.Choice(["digest", "substring"], case_sensitive=False),
        default="digest",
        show_default=True,
        help="In the proteins whose digest yields the peptide, or in all that contain it anywhere.",
    ),
    option("--equate-il", is_flag=True, help="Read I, J and L as one letter."),
    substring_index_option,
)
matching_options = combine(target_matching_options, include_decoys_option)


def matching_in(given: dict[str, Any]) -> "Matching":
    from schemas.requests import Matching

    if given["match"] == "substring" and given["include_decoys"]:
        raise click.UsageError("--include-decoys needs --match digest: substrings are found in targets only")
    if given["match"] == "substring" and not given["substring_index"]:
        raise click.UsageError("--match substring needs the index that --no-substring-index switches off")
    return Matching(**{name: given[name] for name in Matching.__struct_fields__})


@asynccontextmanager
async def open_for_matching(
    config: Config, how: "Matching"
) -> AsyncIterator[tuple["Snapshot", "View | None"]]:
    """The first match of substrings in a data folder builds the index, and waits for it."""
    from pepstream.queries.lookup import reading
    from pepstream.runtime.api_servers import index_folder
    from pepstream.runtime.database import open_database
    from pepstream.substrings import SubstringIndex

    async with AsyncExitStack() as held:
        database, index = await held.enter_async_context(open_database(config)), None
        if folder := index_folder(config, how.match == "substring"):
            opening = SubstringIndex.open(database, folder, patience=None, background=False)
            index = await held.enter_async_context(opening)
        yield await held.enter_async_context(reading(database, index, how))
