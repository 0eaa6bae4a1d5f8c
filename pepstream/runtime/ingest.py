"""Publishes files, and waits until they can be queried."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass, field, replace
from typing import Any

from pepstream.runtime.agent_process import is_worth_a_process
from pepstream.runtime.agents import Agents
from pepstream.runtime.config import Config
from pepstream.storage import releases
from pepstream.storage.retry import COMMAND_PATIENCE, retrying
from schemas.errors import InputError, OptionError
from schemas.events import DEFAULT_SOURCE, SOURCE_NAME_RULE, is_users_source
from schemas.status import PeptideSummary, Release
from schemas.taxonomy import MAX_TAXON_ID, UNCONNECTED
from streamer.genomes.catalogue import open_catalogue
from streamer.inputs import ReadOptions
from streamer.producer import Producer
from streamer.publishing import PublishOptions, publish_file
from streamer.release import ReleaseOptions, publish_release
from streamer.repeated_ids import RepeatedIds
from streamer.reports import CatalogueReport, FileReport, ReleaseReport

OnPublished = Callable[[FileReport | ReleaseReport], None]


@dataclass(frozen=True, kw_only=True)
class IngestOptions:
    """What a user may choose. Each field is a flag of `pepstream ingest` and a keyword of the library's `ingest`."""

    source: str | None = None
    complete: bool = False
    release: str | None = None
    dry_run: bool = False
    force: bool = False
    no_wait: bool = False
    isoforms: bool = False
    taxon: int | None = None
    taxon_from_name: bool = False
    encoding: str | None = None
    decoy_tag: str | Sequence[str] = ()
    lineages: str | Sequence[str] = ()
    annotations: str | Sequence[str] = ()

    def __post_init__(self) -> None:
        for name in ("release", "dry_run", "force"):
            if getattr(self, name) and not self.complete:
                raise OptionError(f"--{name.replace('_', '-')} needs --complete")
        if self.complete and not self.source:
            raise OptionError("--complete needs --source")
        if self.source is not None and not is_users_source(self.source):
            raise OptionError(f"--source takes {SOURCE_NAME_RULE}")
        if self.taxon in (0, UNCONNECTED) or abs(self.taxon or 0) > MAX_TAXON_ID:
            raise OptionError(f"--taxon: {self.taxon} is not a taxon; ids of your own lie below -2")
        if self.release and not (self.release.isprintable() and len(self.release) <= 200):
            raise OptionError("--release: a label is one line of up to 200 characters")
        if not all(tag.strip() and tag.isprintable() for tag in _several(self.decoy_tag)):
            raise OptionError("--decoy-tag: give the mark as it stands in the headers, such as FAKE_")

    @property
    def waits(self) -> bool:
        return not (self.no_wait or self.dry_run)

    def for_streamer(self, config: Config, *, progress: bool) -> PublishOptions:
        reading = ReadOptions(
            taxon=self.taxon,
            isoforms=self.isoforms,
            encoding=self.encoding,
            progress=progress,
            decoy_tags=_several(self.decoy_tag),
        )
        shared: dict[str, Any] = {
            "source": self.source or DEFAULT_SOURCE,
            "reading": reading,
            "taxon_from_name": self.taxon_from_name,
            "lineages": _several(self.lineages),
            "annotations": _several(self.annotations),
        }
        if not self.complete:
            return PublishOptions(**shared)
        spool = None if config.database and not config.data_dir.is_dir() else config.data_dir
        return ReleaseOptions(**shared, label=self.release, force=self.force, spool_folder=spool)


def _several(given: str | Sequence[str]) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given)


@dataclass
class IngestReport:
    files: list[FileReport] = field(default_factory=list)
    release: ReleaseReport | None = None
    peptides: PeptideSummary | None = None
    """What a complete release did to the peptides."""
    catalogue: CatalogueReport | None = None
    """With `lineages` or `annotations`: what was joined, and what found no partner."""

    @property
    def rejected(self) -> int:
        return sum(file.rejected for file in self.files)


async def prepare_agents(agents: Agents, paths: Sequence[str], options: IngestOptions) -> None:
    """Starts them early if they will be needed, so that they apply the files while those are being read."""
    agents.runs_apart = is_worth_a_process(paths)
    if options.waits and (agents.runs_apart or not options.complete):  # A small release may change nothing.
        await agents.start_if_alone()


async def ingest(
    producer: Producer,
    agents: Agents,
    paths: Sequence[str],
    options: PublishOptions,
    *,
    wait: bool = True,
    on_published: OnPublished = lambda _: None,
) -> IngestReport:
    """`on_published` is called for each file, or once for a complete release, before the wait."""
    report = IngestReport()
    try:
        await _publish(producer, paths, options, report, on_published)
    except InputError:
        if wait:  # The files before the broken one are published.
            await agents.wait()
        raise
    if wait:
        await agents.catch_up()
    if not producer.dry_run:  # The agents write the peptides meanwhile.
        await retrying(producer.log.compact, "Compacting the log", patience=COMMAND_PATIENCE)
    if wait:
        await agents.wait()
        if (release := report.release) and release.added + release.changed + release.deleted:
            report.peptides = await _peptide_summary(producer, release)
    return report


async def _publish(
    producer: Producer,
    paths: Sequence[str],
    options: PublishOptions,
    report: IngestReport,
    on_published: OnPublished,
) -> None:
    async with AsyncExitStack() as held:
        if options.lineages or options.annotations:
            opening = open_catalogue(producer, paths, options.lineages, options.annotations, options.reading)
            catalogue = await held.enter_async_context(opening)
            paths, options = catalogue.paths, replace(options, catalogue=catalogue)
        if len(paths) > 1:
            options = replace(options, repeated_ids=RepeatedIds())
        if isinstance(options, ReleaseOptions):
            report.release = await publish_release(producer, paths, options)
            report.files = report.release.files
            on_published(report.release)
        else:
            await options.publish_lineages(producer)
            for path in paths:
                report.files.append(await publish_file(producer, path, options))
                on_published(report.files[-1])
        if options.catalogue:
            report.catalogue = await asyncio.to_thread(options.catalogue.report)


async def _peptide_summary(producer: Producer, report: ReleaseReport) -> PeptideSummary | None:
    async def current() -> list[tuple[int, Release]]:
        async with producer.database.snapshot() as snapshot:
            return await releases.listed(snapshot.connection, only_current=True)

    for _, each in await retrying(current, "Reading the summary", patience=COMMAND_PATIENCE):
        if (each.source, each.label) == (report.source, report.label):
            return each.peptides
    return None
