import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import click

from pepstream.runtime.config import Config
from pepstream_cli.options import EXIT_REJECTED, option, with_config
from pepstream_cli.querying import (
    TABLE_FILE,
    matching_in,
    open_for_matching,
    peptide_table_options,
    target_matching_options,
)
from pepstream_cli.terminal import say
from schemas.summaries import By, Measure, Reading, Summarizing
from schemas.unipept import RANKS

if TYPE_CHECKING:
    from schemas.summaries import Summary


def _choice(*choices: str) -> "click.Choice[str]":
    return click.Choice(choices, case_sensitive=False)


@click.command("summarize")
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=TABLE_FILE)
@option("--by", type=_choice(*get_args(By)), default="taxon", show_default=True, help="What the rows are.")
@option(
    "--rank",
    type=_choice(*RANKS, "superkingdom"),
    metavar="RANK",
    help="Only this rank, such as genus, and two rows for the rest.",
)
@option("--taxon-id", type=int, help="Only the peptides whose LCA is this taxon or lies below it.")
@option("--min-peptides", type=int, help="Drop the rows that have fewer distinct peptides.")
@option(
    "--threshold", type=float, help="A term needs over this percentage of a peptide's annotated proteins: 5."
)
@option(
    "--measure", type=_choice(*get_args(Measure)), help="What is added up: intensity, where there is one."
)
@option(
    "--groups", type=TABLE_FILE, help="A table of each sample and its condition. It adds ratios and tests."
)
@option("--control", metavar="CONDITION", help="The ratios' denominator: the last condition in --groups.")
@option(
    "--normalize/--no-normalize", default=True, show_default=True, help="Scale samples for ratios and tests."
)
@option("--format", type=_choice("tsv", "kraken", "krona", "biom", "json"), default="tsv", show_default=True)
@option("--sample", metavar="NAME", help="The sample of a Kraken report or of Krona's text.")
@option(
    "--output-dir",
    type=click.Path(file_okay=False, path_type=Path),
    help="Write one of those for each sample here.",
)
@option(
    "--html",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Also write the plots, as one offline file.",
)
@option(
    "--sample-column", metavar="HEADING", help="In a long table, the column that names each row's sample."
)
@option(
    "--intensity-columns",
    metavar="HEADINGS",
    multiple=True,
    help="The columns of quantities, with commas between. * stands for any text.",
)
@option("--max-q-value", type=float, help="Leave out the rows whose q-value is above this.")
@peptide_table_options
@target_matching_options
@with_config(writes=False)
def command(
    config: Config,
    files: tuple[str, ...],
    groups: str | None,
    html: Path | None,
    output_dir: Path | None,
    **given: Any,
) -> None:
    """Add up each sample's quantities by taxon or function, and compare conditions.

    FILE is a table of MaxQuant, FragPipe, Sage, DIA-NN, Spectronaut or `identify`, or any table or list that
    `annotate` reads; - is standard input. A file that names no samples is one sample.
    """
    import asyncio

    from msgspec.structs import replace

    from api.summary_files import summary_file
    from pepstream.files.writing import replacing
    from pepstream.queries.lookup import load_kernels
    from pepstream.queries.summaries.exports import exported
    from pepstream.queries.summaries.sums import Sums
    from pepstream.runtime.process import reuse_memory, run
    from pepstream.user_tables.designs import read_groups
    from pepstream.user_tables.quantities import Quantities, joined
    from pepstream.user_tables.sample_tables import read_quantities

    how = matching_in(given | {"include_decoys": False})
    reading, options = _checked(given, output_dir)
    if len({Path(each).resolve() for each in files}) < len(files):
        raise click.UsageError("a file is given twice, and its quantities would count twice")

    def read() -> Quantities:
        return joined([read_quantities(each, reading, progress=sys.stderr.isatty()) for each in files])

    async def write() -> int:
        asked = replace(options, groups=read_groups(groups, reading.encoding) if groups else {})
        quantities, _ = await asyncio.gather(asyncio.to_thread(read), asyncio.to_thread(load_kernels))
        async with open_for_matching(config, how) as (snapshot, view):
            sums = await Sums.of(snapshot, view, quantities, asked)
        summary = sums.summary(asked)
        if html:
            with replacing(html) as partial:
                partial.write_bytes(summary_file(sums, replace(asked, format="html")))
        if output_dir:
            _write_each(summary, asked.format, output_dir)
        else:
            sys.stdout.buffer.write(exported(summary, asked.format, asked.sample))
        for remark in summary.remarks:
            say(remark, is_remark=True)
        return EXIT_REJECTED if quantities.unreadable else 0

    reuse_memory()
    run(write())


def _checked(given: dict[str, Any], output_dir: Path | None) -> tuple[Reading, Summarizing]:
    from pepstream.library.arguments import summary_options
    from pepstream.queries.errors import QueryError
    from pepstream.queries.summaries.options import OF_ONE_SAMPLE

    if output_dir and (given["format"] not in OF_ONE_SAMPLE or given["sample"]):
        raise click.UsageError("--output-dir needs --format kraken or krona, and no --sample")
    try:
        return summary_options({name: value for name, value in given.items() if name != "substring_index"})
    except QueryError as error:
        raise click.UsageError(f"--{error.field.replace('_', '-')}: {error.cause}") from None


def _write_each(summary: "Summary", form: str, folder: Path) -> None:
    """A sample's name may be a path, so each file gets a plain name, and a number if that is taken."""
    from pepstream.files.writing import replacing
    from pepstream.queries.summaries.exports import exported

    folder.mkdir(parents=True, exist_ok=True)
    taken = set()
    for number, sample in enumerate(summary.samples, 1):
        name = sample.encode(encoding := sys.getfilesystemencoding(), "replace").decode(encoding)
        name = re.sub(r"[^\w.-]+", "_", name)[-60:].strip("._-") or "sample"
        name += f"~{number}" * (name.casefold() in taken)
        taken.add(name.casefold())
        with replacing(path := folder / f"{name}.{form}.txt") as partial:
            partial.write_bytes(exported(summary, form, sample))
        say(f"{path} holds {sample}", is_remark=True)
