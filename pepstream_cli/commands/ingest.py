import sys
from typing import Any

import click

from pepstream.runtime.config import Config
from pepstream_cli.options import INPUT_FILE, check_source, option, with_config, writers_option
from schemas.errors import OptionError
from schemas.taxonomy import MAX_TAXON_ID


@click.command("ingest")
@click.argument("files", nargs=-1, type=INPUT_FILE)
@option("--source", callback=check_source, help="Whose entries these are. Without it: default.")
@option(
    "--complete",
    is_flag=True,
    help="The files are all of the source: what it holds and they lack is deleted.",
)
@option("--release", metavar="LABEL", help="With --complete: the name of this release, such as 2026_02.")
@option("--dry-run", is_flag=True, help="With --complete: print what would change, and change nothing.")
@option("--force", is_flag=True, help="With --complete: go on even if over a fifth of the source is deleted.")
@option("--no-wait", is_flag=True, help="Only publish.")
@option(
    "--isoforms", is_flag=True, help="Also make an entry of each isoform that UniProt text or XML describes."
)
@option(
    "--taxon",
    type=click.IntRange(-MAX_TAXON_ID, MAX_TAXON_ID),
    metavar="ID",
    help="The taxon of entries that state none. Ids below -2 are your own.",
)
@option("--taxon-from-name", is_flag=True, help="Look OS= or [organism] up in the loaded taxonomy.")
@option(
    "--decoy-tag",
    multiple=True,
    metavar="TAG",
    help="What marks decoys in FASTA headers, besides the usual marks. Repeatable.",
)
@option(
    "--lineages",
    multiple=True,
    type=INPUT_FILE,
    metavar="TABLE...",
    help="Genomes and their lineages, such as GTDB-Tk's summary. Without FILES, it moves genomes that are loaded.",
)
@option(
    "--annotations",
    multiple=True,
    type=INPUT_FILE,
    metavar="TABLE...",
    help="Tables of eggNOG-mapper or InterProScan, for the proteins' GO terms, EC numbers and InterPro entries.",
)
@option("--encoding", help="Of text files that are not Unicode, such as cp1251.")
@writers_option
@with_config(writes=True)
def command(config: Config, files: tuple[str, ...], writers: int, **given: Any) -> None:
    """Publish protein files and taxdumps, and wait until they can be queried.

    Files are told apart by their content: UniProt text or XML, FASTA, a taxdump, a table of your own taxa, or
    a list of deleted accessions. `-` is standard input. If no worker is running, this runs the agents itself.
    """
    if not files and not given["lineages"]:
        raise click.UsageError("Missing argument 'FILES...'.")

    from pepstream.runtime.ingest import IngestOptions, prepare_agents
    from pepstream.runtime.process import run
    from pepstream.runtime.producing import open_producer
    from pepstream_cli.ingesting import ingest

    try:
        options = IngestOptions(**given)
    except OptionError as error:
        raise click.UsageError(str(error)) from None

    async def publish() -> int:
        publishing = options.for_streamer(config, progress=sys.stderr.isatty())
        async with open_producer(config, writers, dry_run=options.dry_run) as (producer, agents):
            await prepare_agents(agents, files, options)
            return await ingest(producer, agents, files, publishing, wait=options.waits)

    run(publish())
