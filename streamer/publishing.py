"""Publishes files as additions to a source, and deletions."""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TypeVar

from pepstream.storage import locks, proteins
from pepstream.storage.ledger import Ledger
from pepstream.storage.locks import Lock
from pepstream.storage.retry import COMMAND_PATIENCE, retrying
from schemas.events import DEFAULT_SOURCE, DELETION, protein_key
from streamer.entry_batches import EntryBatch, EntryReader
from streamer.inputs import DeletionInput, ProteinInput, ReadOptions, TaxdumpInput, UserTaxaInput
from streamer.outlet import Outlet, entered, in_batches
from streamer.readers import open_input
from streamer.reports import FileReport
from streamer.taxa import publish_taxdump, publish_user_taxa

_T = TypeVar("_T")


@dataclass(frozen=True, kw_only=True)
class PublishOptions:
    source: str = DEFAULT_SOURCE
    reading: ReadOptions = field(default_factory=ReadOptions)
    taxon_from_name: bool = False


async def publish_file(outlet: Outlet, path: str, options: PublishOptions) -> FileReport:
    """What was read before an error stays published; nothing is retired unless the file is read to its end."""

    async def attempt() -> FileReport:
        async with entered(open_input(path, options.reading)) as found:
            if isinstance(found, ProteinInput):
                return await _publish_proteins(outlet, found, options)
            if isinstance(found, DeletionInput):
                return await _publish_deletions(outlet, found, options.source)
            return await publish_taxa(outlet, found)

    return await from_the_start(attempt, [path])


async def publish_taxa(outlet: Outlet, found: TaxdumpInput | UserTaxaInput) -> FileReport:
    if isinstance(found, TaxdumpInput):
        return await publish_taxdump(outlet, found)
    return await publish_user_taxa(outlet, found)


async def from_the_start(attempt: Callable[[], Awaitable[_T]], paths: Sequence[str]) -> _T:
    """A lost connection takes the ledger with it, so the files are read again, unless one is a pipe."""
    if all(path != "-" and (Path(path).is_file() or Path(path).is_dir()) for path in paths):
        return await retrying(attempt, f"Publishing {paths[0]}", patience=COMMAND_PATIENCE)
    return await attempt()


async def withdraw(outlet: Outlet, accessions: Sequence[str], source: str | None = None) -> set[str]:
    """Deletes every source's copy, or one source's, and returns the accessions that had any."""
    await outlet.catch_up()
    return await retrying(
        partial(_withdraw, outlet, accessions, source), "Deleting", patience=COMMAND_PATIENCE
    )


async def _withdraw(outlet: Outlet, accessions: Sequence[str], source: str | None) -> set[str]:
    async with outlet.database.snapshot() as snapshot:
        copies = await proteins.sources_holding(snapshot.connection, accessions)
    copies = [copy for copy in copies if source in (None, copy[0])]
    # Shadowed copies first, or one of them would count for a moment.
    await outlet.append("proteins", [(protein_key(*copy), DELETION) for copy in reversed(copies)])
    return {accession for _, accession in copies}


async def _publish_proteins(outlet: Outlet, found: ProteinInput, options: PublishOptions) -> FileReport:
    async with outlet.locked(options.source, shared=True) as session:
        await locks.hold(session, Lock.PUBLISHING, shared=True)
        ledger = await Ledger.create(session)

        async def deliver(batch: EntryBatch) -> None:
            await outlet.append("proteins", batch.messages(options.source, range(len(batch.contents))))
            await ledger.note(0, batch.sightings)

        report = await EntryReader(outlet, ledger, options.source, options.taxon_from_name).read(
            0, found, deliver
        )
        async for accessions in ledger.retired():
            await outlet.delete(options.source, accessions)
        return report


async def _publish_deletions(outlet: Outlet, found: DeletionInput, source: str) -> FileReport:
    """Only what the source holds: the lists name hundreds of millions of entries that it never had."""
    report = FileReport(found.name, "accessions")
    async with outlet.locked(source, shared=True) as session:
        ledger = await Ledger.create(session)
        async for accessions in in_batches(found.accessions, 50_000):
            report.read += len(accessions)
            await ledger.note_retired(0, accessions)
        await outlet.catch_up()
        async for accessions in ledger.retired():
            report.deleted += len(await _withdraw(outlet, accessions, source))
    return report
