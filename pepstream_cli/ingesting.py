"""Publishes files for a command, and tells the user what became of them."""

from collections.abc import Sequence

from pepstream.storage import releases
from pepstream.storage.retry import COMMAND_PATIENCE, retrying
from pepstream.storage.status import read_status
from pepstream_cli.agents import Agents
from pepstream_cli.options import EXIT_REJECTED
from pepstream_cli.terminal import disk_size, peptide_summary, say
from schemas.errors import InputError
from schemas.status import Release, Status
from streamer.outlet import Outlet
from streamer.publishing import PublishOptions, publish_file
from streamer.release import ReleaseOptions, publish_release
from streamer.reports import FileReport, ReleaseReport

PEPTIDES_WORTH_PACKING = 1_000_000
_BYTES_A_PEPTIDE = (104, 20)
_SINGULARS = {
    "entries": "entry",
    "taxa": "taxon",
    "user-made taxa": "user-made taxon",
    "accessions": "accession",
}


async def ingest(
    outlet: Outlet, agents: Agents, paths: Sequence[str], options: PublishOptions, *, wait: bool = True
) -> int:
    """Returns the exit status."""
    files: list[FileReport] = []
    release = None
    was_empty = wait and not (await _status(outlet)).counts.proteins
    try:
        if isinstance(options, ReleaseOptions):
            release = await publish_release(outlet, paths, options)
            files = release.files
            print_release(release, outlet.dry_run)
        else:
            for path in paths:
                files.append(await publish_file(outlet, path, options))
                print_file(files[-1])
    except InputError:
        if wait:  # the files before the broken one are published, and their summaries have been printed
            await agents.wait()
        raise
    if wait:
        await agents.wait()
        if release and release.added + release.changed + release.deleted:
            await _print_peptides(outlet, release)
    if was_empty:
        _mention_packing(await _status(outlet))
    if not outlet.dry_run:
        await retrying(outlet.log.compact, "Compacting the log", patience=COMMAND_PATIENCE)
    return EXIT_REJECTED if any(file.rejected for file in files) else 0


async def _status(outlet: Outlet) -> Status:
    async def read() -> Status:
        async with outlet.database.snapshot() as snapshot:
            return await read_status(snapshot, listed=0)

    return await retrying(read, "Reading the status", patience=COMMAND_PATIENCE)


def _mention_packing(status: Status) -> None:
    if status.layout == "rows" and (count := status.counts.peptides) >= PEPTIDES_WORTH_PACKING:
        rows, packed = (disk_size(count * size) for size in _BYTES_A_PEPTIDE)
        say(
            f"These {count:,} peptides take about {rows} as rows; `pepstream rebuild --layout packed` would "
            f"store them in about {packed}, out of reach of SQL",
            is_remark=True,
        )


async def _print_peptides(outlet: Outlet, report: ReleaseReport) -> None:
    async def current() -> list[tuple[int, Release]]:
        async with outlet.database.snapshot() as snapshot:
            return await releases.listed(snapshot.connection, only_current=True)

    for _, each in await retrying(current, "Reading the summary", patience=COMMAND_PATIENCE):
        if (each.source, each.label) == (report.source, report.label) and each.peptides:
            say(f"{each.source} {each.label}, {peptide_summary(each.peptides)}")


def print_file(report: FileReport) -> None:
    for each in report.first_rejections:
        say(f"{each.file}, line {each.line}: {each.cause}", is_remark=True)
    if (more := report.rejected - len(report.first_rejections)) > 0:
        say(
            f"... and {more:,} more; `pepstream status --rejected {report.rejected}` lists them",
            is_remark=True,
        )
    parts = [f"{report.read:,} {_SINGULARS[report.unit] if report.read == 1 else report.unit}"]
    if report.rejected:
        parts.append(f"{report.rejected:,} rejected")
    if report.unit == "accessions":
        parts.append(f"{report.deleted:,} deleted")
    if report.was_current:
        parts.append("the same as before")
    if report.without_taxon:
        parts.append(f"{report.without_taxon:,} without a taxon (see --taxon and --taxon-from-name)")
    say(f"{report.name}: {', '.join(parts)}")


def print_release(report: ReleaseReport, dry_run: bool = False) -> None:
    for file in report.files:
        print_file(file)
    counts = f"{report.added:,} added, {report.changed:,} changed, {report.deleted:,} deleted"
    note = " (dry run: nothing was changed)" if dry_run else ""
    say(f"{report.source} {report.label}: {counts}, {report.unchanged:,} unchanged{note}")
    if report.withheld:
        say(
            f"{report.withheld:,} entries that the release lacks were kept, because a rejected entry has no "
            "accession and may be one of them; mend it, or add --force",
            is_remark=True,
        )
    if report.needs_force:
        say("That is over a fifth of the source, so the release needs --force", is_remark=True)
