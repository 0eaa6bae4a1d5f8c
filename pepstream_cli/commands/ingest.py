import sys
from pathlib import Path
from typing import Any

import click

from pepstream_cli.options import INPUT_FILE, Site, check_source, option, with_site, writers_option
from schemas.taxonomy import MAX_TAXON_ID, UNCONNECTED


@click.command("ingest")
@click.argument("files", nargs=-1, required=True, type=INPUT_FILE)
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
@option("--encoding", help="Of text files that are not Unicode, such as cp1251.")
@writers_option
@with_site(writes=True)
def command(site: Site, files: tuple[str, ...], **given: Any) -> None:
    """Publish protein files and taxdumps, and wait until they can be queried.

    Files are told apart by their content: UniProt text or XML, FASTA, a taxdump, a table of your own taxa, or
    a list of deleted accessions. `-` is standard input. If no worker is running, this runs the agents itself.
    """
    for flag in ("release", "dry_run", "force"):
        if given[flag] and not given["complete"]:
            raise click.UsageError(f"--{flag.replace('_', '-')} needs --complete")
    if given["complete"] and not given["source"]:
        raise click.UsageError("--complete needs --source")
    if given["taxon"] in (0, UNCONNECTED):
        raise click.UsageError(f"--taxon: {given['taxon']} is not a taxon; ids of your own lie below -2")
    if given["release"] and not (given["release"].isprintable() and len(given["release"]) <= 200):
        raise click.UsageError("--release: a label is one line of up to 200 characters")

    from pepstream_cli.running import run

    run(_ingest(site, files, given))


async def _ingest(site: Site, files: tuple[str, ...], given: dict[str, Any]) -> int:
    from pepstream_cli.agent_process import is_worth_a_process
    from pepstream_cli.agents import Agents
    from pepstream_cli.ingesting import ingest
    from pepstream_cli.site import open_database_and_log
    from schemas.events import DEFAULT_SOURCE
    from streamer.inputs import ReadOptions
    from streamer.outlet import Outlet
    from streamer.publishing import PublishOptions
    from streamer.release import ReleaseOptions

    reading = ReadOptions(
        taxon=given["taxon"],
        isoforms=given["isoforms"],
        encoding=given["encoding"],
        progress=sys.stderr.isatty(),
    )
    shared: dict[str, Any] = {"source": given["source"] or DEFAULT_SOURCE, "reading": reading}
    shared["taxon_from_name"] = given["taxon_from_name"]
    spool: Path | None = None if site.database and not site.data_dir.is_dir() else site.data_dir
    options = (
        ReleaseOptions(**shared, label=given["release"], force=given["force"], spool_folder=spool)
        if given["complete"]
        else PublishOptions(**shared)
    )
    dry_run, wait = given["dry_run"], not (given["no_wait"] or given["dry_run"])
    async with (
        open_database_and_log(site, binds=not dry_run or site.kafka is not None) as (database, log),
        Agents.on_call(site, database, log, given["writers"]) as agents,
    ):
        agents.runs_apart = is_worth_a_process(files)
        if wait and (agents.runs_apart or not given["complete"]):  # a small release may have nothing to apply
            await agents.start_if_alone()
        return await ingest(
            Outlet(database, log, agents.catch_up, dry_run), agents, files, options, wait=wait
        )
