"""Old import paths. Each keeps working, with a `DeprecationWarning` that names its successor.

A row of `ALIASES` has one of five forms:

    "old.module": "new.module"              The module has moved. A package takes its submodules along.
    "old.module:name": "new.module:name"    The name has moved, whether or not its module is still there.
    "old.module:name": _adapter             The name is replaced by a function of this file.
    "module:Class.old": "new"               An attribute of a class that is defined in that module is renamed.
    "module:function(old)": "new"           A parameter is renamed. The function may be a class or a method.

A function with a renamed parameter takes both keywords, and its signature still shows the one that was released.
That costs a call, so do not rename a parameter of what runs once for each protein.
An adapter has the old signature and imports what it needs in its body, because every top-level package imports
this file. The first line of its docstring says what to use instead. A name that its module still defines is never
looked up here. Type checkers do not see the rows, so Pepstream's own code cannot come to depend on an old path.
"""

import sys
import warnings
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from functools import wraps
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec
from types import ModuleType
from typing import Any


def _block_differences(block: int, old: bytes | None, new: bytes | None) -> Any:
    """Use pepstream.storage.taxonomy.row_differences."""
    taxonomy = import_module("pepstream.storage.taxonomy")
    return taxonomy.row_differences(block, [old] if old else [], [new] if new else [])


async def _usage_backlog(connection: Any) -> int:
    """Use pepstream.storage.set_usage.backlog."""
    return int((await import_module("pepstream.storage.set_usage").backlog(connection)).notes)


async def _stage_block(connection: Any, dump: str, block: int, content: bytes) -> None:
    """Use pepstream.storage.taxdump_parts.add."""
    await import_module("pepstream.storage.taxdump_parts").add(
        connection, [(dump, block, block, None, content)]
    )


async def _parts_of_dump(connection: Any, dump: str | None) -> dict[tuple[str, int], int]:
    """The block of each part, where the dump in force may have parts of several publications."""
    is_current = dump == await import_module("pepstream.storage.taxonomy").dump_in_force(connection)
    return {
        key: part.block
        for key, part in (await import_module("pepstream.storage.taxdump_parts").listed(connection)).items()
        if (part.is_in_force if is_current else key[0] == dump and part.has_content)
    }


async def _staged_blocks(connection: Any, dump: str | None) -> set[int]:
    """Use pepstream.storage.taxdump_parts.listed."""
    return set((await _parts_of_dump(connection, dump)).values())


async def _staged_block(connection: Any, dump: str | None, block: int) -> bytes | None:
    """Use pepstream.storage.taxdump_parts.contents."""
    keys = [key for key, within in (await _parts_of_dump(connection, dump)).items() if within == block]
    contents = await import_module("pepstream.storage.taxdump_parts").contents(connection, keys)
    taxonomy = import_module("pepstream.storage.taxonomy")
    return taxonomy.pack_block(taxonomy.joined_rows(block, list(contents.values()))) if keys else None


async def _store_of(connection: Any) -> Any:
    """The old functions are given no build, so this asks which one the connection has entered."""
    build = await import_module("pepstream.storage.builds").entered(connection)
    return import_module("pepstream.peptides").peptide_store(build)


async def _by_keys(connection: Any, mass: Any, hashes: Any) -> Any:
    """Use pepstream.peptides.peptide_store(build).by_keys."""
    found = await (await _store_of(connection)).by_keys(connection, mass, hashes)
    return found._replace(sequences=found.sequences.texts())


async def _in_ranges(
    connection: Any, masses: Any, lows: Any, highs: Any, most: int, holding: Sequence[str] = ()
) -> Any:
    """Use pepstream.peptides.peptide_store(build).in_ranges."""
    return await (await _store_of(connection)).in_ranges(connection, lows, highs, most, holding)


async def _scan(connection: Any, part: Any) -> Any:
    """Use pepstream.peptides.peptide_store(build).scan."""
    async for stored in (await _store_of(connection)).scan(connection, part):
        yield stored


async def _present_sets(connection: Any, slices: Any, peptides: Any) -> Any:
    """Use pepstream.peptides.peptide_store(build).writer(connection, slices).present_sets."""
    found = await _by_keys(connection, peptides.mass, peptides.hash)
    sequences, set_ids = peptides.sequences.texts(), import_module("numpy").zeros(len(peptides.mass), "i4")
    for row, set_id, sequence in zip(*found, strict=True):
        if (sequence, set_id < 0) == (sequences[row], peptides.is_decoy[row]):
            set_ids[row] = set_id
    return set_ids


def _open_or_create(site: Any) -> Any:
    """Use pepstream.runtime.database.open_database(config, creates=True)."""
    return import_module("pepstream.runtime.database").open_database(site, creates=True)


def _reversed_peptides(peptides: Any, protease: Any) -> Any:
    """Use pepstream.spectra.identification.decoys.reversed_between."""
    decoys = import_module("pepstream.spectra.identification.decoys")
    return decoys.reversed_between(peptides, decoys.KeptEnds.of(protease))


def _known_taxa(ids: Any, taxa: Mapping[int, Any]) -> list[Any]:
    """Use pepstream.queries.unipept.lineages.Lineages."""
    current = {taxa[id_].id: taxa[id_] for id_ in set(ids)}
    return [current[id_] for id_ in sorted(current) if current[id_].is_known]


_Work: Any = Callable[[], Awaitable[None]]
_Submit: Any = Callable[[str, _Work], Awaitable[None]]


@asynccontextmanager
async def _running_agents(concurrency: Mapping[str, int]) -> AsyncIterator[Callable[..., Awaitable[None]]]:
    """Use consumers.agents.Context, which runs the agents of consumers.app."""
    turns = {name: import_module("asyncio").Semaphore(count) for name, count in concurrency.items()}
    overtaken = (
        import_module("pepstream.storage.database").BuildGoneError,
        import_module("pepstream.storage.committed_offsets").OffsetMovedBackError,
    )

    async def submit(name: str, work: Callable[[], Awaitable[None]]) -> None:
        async def attempt() -> None:
            with suppress(*overtaken):
                await work()

        async with turns[name]:
            await import_module("pepstream.storage.retry").retrying(
                attempt, f"The {name} agent", other_failures=4
            )

    yield submit


ALIASES: dict[str, str | Callable[..., Any]] = {
    "api.lanes": "api.queues",
    "api.lanes:Lane": "api.queues:Queue",
    "api.lanes:WIDTHS": "api.queues:CONCURRENCY",
    "api.queues:snapshot_in(lane)": "queue",
    "api.queues:turn(lane)": "queue",
    "api.v1.operations:Operation(lane)": "queue",
    "api.v1.operations:Operation.lane": "queue",
    "api.v1.operations:Routes.get(lane)": "queue",
    "consumers.agents:Submit": _Submit,
    "consumers.agents:Work": _Work,
    "consumers.agents:running_agents": _running_agents,
    "consumers.catalog_agent:CatalogAgent": "consumers.catalog_agent:CatalogHandler",
    "consumers.index_agent:IndexAgent": "consumers.index_agent:IndexUpdater",
    "consumers.index_agent:logger": "pepstream.peptides.repacking:logger",
    "consumers.intake:LogAgent": "consumers.intake:EventHandler",
    "consumers.intake:decode_batch(agent)": "handler",
    "consumers.intake:take_in(agent)": "handler",
    "consumers.metadata_agent:MetadataAgent": "consumers.metadata_agent:MetadataUpdater",
    "consumers.peptide_agent:PeptideAgent": "consumers.peptide_agent:PeptideUpdater",
    "consumers.protein_agent:ProteinAgent": "consumers.protein_agent:ProteinHandler",
    "consumers.taxonomy_agent:TaxonomyAgent": "consumers.taxonomy_agent:TaxonomyHandler",
    "consumers.watch_agent:WatchAgent": "consumers.watch_agent:WatchlistUpdater",
    "pepstream.eventlog.continuity:check_positions": "pepstream.eventlog.continuity:check_offsets",
    "pepstream.files.tables:open_table": "pepstream.files.table_formats:open_table",
    "pepstream.proteomics.proforma:Speller": "pepstream.proteomics.proforma:ProformaWriter",
    "pepstream.proteomics.protein_set:ChecksumMap.get(digests)": "checksums",
    "pepstream.proteomics.protein_set:ChecksumMap.setdefault(digests)": "checksums",
    "pepstream.proteomics.protein_set:DigestMap": "pepstream.proteomics.protein_set:ChecksumMap",
    "pepstream.proteomics.protein_set:EditedSets.digests": "checksums",
    "pepstream.proteomics.protein_set:PatchedSets.digests": "checksums",
    "pepstream.proteomics.protein_set:SetHeads(digests)": "checksums",
    "pepstream.proteomics.protein_set:SetHeads.digests": "checksums",
    "pepstream.proteomics.protein_set:digests_of": "pepstream.proteomics.protein_set:checksums_of",
    "pepstream.proteomics.protein_set:distinct_sets(digests)": "checksums",
    "pepstream.proteomics.stripping": "pepstream.proteomics.notation",
    "pepstream.queries.hits:Hits(origins)": "descriptions",
    "pepstream.queries.hits:Hits.origins": "descriptions",
    "pepstream.queries.mass_ranges:SetFilter.sift": "apply",
    "pepstream.queries.mass_ranges:Sieve": "pepstream.queries.mass_ranges:SetFilter",
    "pepstream.queries.modification_tables": "pepstream.user_tables.modification_tables",
    "pepstream.queries.origins": "pepstream.queries.set_json",
    "pepstream.queries.origins:Origin": "pepstream.queries.set_json:SetJson",
    "pepstream.queries.origins:origins_of_members": "pepstream.queries.set_json:json_of_members",
    "pepstream.queries.origins:origins_of_rows": "pepstream.queries.set_json:json_of_rows",
    "pepstream.queries.origins:origins_of_sets": "pepstream.queries.set_json:json_of_sets",
    "pepstream.queries.peptide_lists": "pepstream.user_tables.peptide_lists",
    "pepstream.queries.peptide_tables": "pepstream.user_tables.peptide_tables",
    "pepstream.queries.precursor_tables": "pepstream.user_tables.precursor_tables",
    "pepstream.queries.remembered": "pepstream.queries.row_cache",
    "pepstream.queries.remembered:Memory": "pepstream.queries.row_cache:RowCache",
    "pepstream.queries.remembered:Remembered": "pepstream.queries.row_cache:ReadThroughCache",
    "pepstream.queries.set_json:peptide_from(origin)": "description",
    "pepstream.queries.unipept.peptide_taxa:known_taxa": _known_taxa,
    "pepstream.runtime.agents:Agents(site)": "config",
    "pepstream.runtime.agents:Agents.on_call(site)": "config",
    "pepstream.runtime.api_servers:index_folder(site)": "config",
    "pepstream.runtime.api_servers:project_settings(site)": "config",
    "pepstream.runtime.database:database_url(site)": "config",
    "pepstream.runtime.database:kafka_options(site)": "config",
    "pepstream.runtime.database:open_database_and_log(site)": "config",
    "pepstream.runtime.database:outlasting_restarts(site)": "config",
    "pepstream.runtime.task_service:TaskService.run(site)": "config",
    "pepstream.spectra.identification.candidates:reversed_peptides": _reversed_peptides,
    "pepstream.storage.ledger": "pepstream.storage.staging",
    "pepstream.storage.ledger:Ledger": "pepstream.storage.staging:StagingTables",
    "pepstream.storage.ledger:Sightings": "pepstream.storage.staging:EntryColumns",
    "pepstream.storage.peptide_reads:by_keys": _by_keys,
    "pepstream.storage.peptide_reads:in_ranges": _in_ranges,
    "pepstream.storage.peptides": "pepstream.peptides.rows",
    "pepstream.storage.peptides:present_sets": _present_sets,
    "pepstream.storage.peptides:scan": _scan,
    "pepstream.storage.positions": "pepstream.storage.committed_offsets",
    "pepstream.storage.positions:Position": "pepstream.storage.committed_offsets:CommittedOffset",
    "pepstream.storage.positions:PositionMovedBackError": "pepstream.storage.committed_offsets:OffsetMovedBackError",
    "pepstream.storage.protein_sets:MissingSetError": "pepstream.storage.set_members:MissingSetError",
    "pepstream.storage.protein_sets:by_checksums(digests)": "checksums",
    "pepstream.storage.protein_sets:by_digests": "pepstream.storage.protein_sets:by_checksums",
    "pepstream.storage.protein_sets:create(digests)": "checksums",
    "pepstream.storage.protein_sets:note_usage": "pepstream.storage.set_usage:note",
    "pepstream.storage.protein_sets:remove_unused": "pepstream.storage.set_usage:remove_unused",
    "pepstream.storage.protein_sets:sum_by_set": "pepstream.storage.set_usage:sum_by_set",
    "pepstream.storage.protein_sets:usage_backlog": _usage_backlog,
    "pepstream.storage.proteins:digest_held": "pepstream.storage.proteins:checksum_held",
    "pepstream.storage.staging:EntryColumns(digests)": "checksums",
    "pepstream.storage.staging:EntryColumns.digests": "checksums",
    "pepstream.storage.taxonomy:block_differences": _block_differences,
    "pepstream.storage.taxonomy:stage_block": _stage_block,
    "pepstream.storage.taxonomy:staged_block": _staged_block,
    "pepstream.storage.taxonomy:staged_blocks": _staged_blocks,
    "pepstream.storage.users:add_token(digest)": "token_hash",
    "pepstream.storage.users:by_token(digest)": "token_hash",
    "pepstream.verification.sets:SetCheck.digests": "checksums",
    "pepstream.watchlists.circumstances": "pepstream.watchlists.causes",
    "pepstream.watchlists.circumstances:Circumstances": "pepstream.watchlists.causes:PossibleCauses",
    "pepstream.watchlists.circumstances:circumstances_between": "pepstream.watchlists.causes:causes_between",
    "pepstream_cli.agent_process": "pepstream.runtime.agent_process",
    "pepstream_cli.agents": "pepstream.runtime.agents",
    "pepstream_cli.child_processes": "pepstream.runtime.child_processes",
    "pepstream_cli.commands.project_tasks:await_or_announce(desk)": "session",
    "pepstream_cli.data_folder": "pepstream.runtime.data_folder",
    "pepstream_cli.embedded_postgres": "pepstream.runtime.embedded_postgres",
    "pepstream_cli.following:Follower(outlet)": "producer",
    "pepstream_cli.following:Follower(site)": "config",
    "pepstream_cli.following:logger": "pepstream.runtime.follow:logger",
    "pepstream_cli.ingesting:ingest(outlet)": "producer",
    "pepstream_cli.options:Site": "pepstream.runtime.config:Config",
    "pepstream_cli.options:with_site": "pepstream_cli.options:with_config",
    "pepstream_cli.postgres_account": "pepstream.runtime.postgres_account",
    "pepstream_cli.project_work:Desk": "pepstream_cli.project_work:ProjectSession",
    "pepstream_cli.project_work:run_at_desk": "pepstream_cli.project_work:run_in_session",
    "pepstream_cli.project_work:run_in_session(site)": "config",
    "pepstream_cli.querying:open_for_matching(site)": "config",
    "pepstream_cli.rebuilding:logger": "pepstream.runtime.rebuild:logger",
    "pepstream_cli.rebuilding:rebuild(site)": "config",
    "pepstream_cli.running": "pepstream.runtime.process",
    "pepstream_cli.serving": "pepstream.runtime.api_servers",
    "pepstream_cli.site": "pepstream.runtime.database",
    "pepstream_cli.site:open_database": _open_or_create,
    "pepstream_cli.task_service:logger": "pepstream.runtime.task_service:logger",
    "schemas.events:digest_of": "schemas.events:checksum_of",
    "streamer.entry_batches:EntryBatch(sightings)": "columns",
    "streamer.entry_batches:EntryBatch.sightings": "columns",
    "streamer.entry_batches:EntryReader(ledger)": "staging",
    "streamer.entry_batches:EntryReader(outlet)": "producer",
    "streamer.entry_batches:EntryReader.ledger": "staging",
    "streamer.entry_batches:EntryReader.outlet": "producer",
    "streamer.outlet": "streamer.producer",
    "streamer.outlet:Outlet": "streamer.producer:Producer",
    "streamer.publishing:publish_file(outlet)": "producer",
    "streamer.publishing:publish_taxa(outlet)": "producer",
    "streamer.publishing:withdraw(outlet)": "producer",
    "streamer.readers.fasta_headers": "pepstream.files.fasta.headers",
    "streamer.release:publish_release(outlet)": "producer",
    "streamer.taxa:Taxdump.publish(outlet)": "producer",
    "streamer.taxa:UserTaxa.publish(outlet)": "producer",
    "streamer.taxa:publish_taxdump(outlet)": "producer",
    "streamer.taxa:publish_user_taxa(outlet)": "producer",
    "streamer.taxa:read_taxdump(outlet)": "producer",
    "streamer.taxa:read_user_taxa(outlet)": "producer",
    "streamer.upstream.following:follow_once(outlet)": "producer",
}

_rows: dict[str, str | Callable[..., Any]] = {}


def install(aliases: Mapping[str, str | Callable[..., Any]]) -> None:
    """Puts rows into effect, also for modules that have been imported already."""
    _rows.update(aliases)
    if _rows and not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())
    for path in aliases:
        if module := sys.modules.get(path.partition(":")[0]):
            module.__class__ = _AliasedModule
            _restore_old_words(module, {path: aliases[path]})


def _new_path(module: str) -> str | None:
    """None unless the module, or a package above it, has moved."""
    if isinstance(row := _rows.get(module), str):
        return row
    package, _, name = module.rpartition(".")
    moved = _new_path(package) if package else None
    return moved and f"{moved}.{name}"


class _AliasedModule(ModuleType):
    """A module that has lost names, or the stand-in for one that has moved."""

    def __getattr__(self, name: str) -> Any:
        if row := _rows.get(f"{self.__name__}:{name}"):
            old = f"{self.__name__}.{name}"
            if isinstance(row, str):
                _warn(old, f"Use {row.replace(':', '.')}.")
                module, _, new_name = row.partition(":")
                return getattr(import_module(module), new_name)
            _warn(old, (row.__doc__ or "").partition("\n")[0])
            return row
        if name == "__all__":  # `from module import *` asks for it
            successor = self._successor("")
            kept = getattr(successor, "__all__", None) if successor else None
            prefix = f"{self.__name__}:"
            names = [path.removeprefix(prefix) for path in _rows if path.startswith(prefix)]
            lost = [each for each in names if each.isidentifier()]
            return [*(kept or (each for each in vars(successor or self) if each[0] != "_")), *lost]
        if successor := self._successor(name):
            return getattr(successor, name)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        """A constant that a program sets must reach the code that reads it. Submodules stay with their parent."""
        if not isinstance(value, _AliasedModule) and (successor := self._successor(name)):
            setattr(successor, name, value)
        else:
            super().__setattr__(name, value)

    def _successor(self, name: str) -> ModuleType | None:
        moved = None if name.startswith("__") else _new_path(self.__name__)
        return import_module(moved) if moved else None


class _AliasedSourceLoader(SourceFileLoader):
    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _AliasedModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _restore_old_words(module, _rows)


def _restore_old_words(module: ModuleType, rows: Mapping[str, str | Callable[..., Any]]) -> None:
    """Applies the rows about attributes and parameters of this module's classes and functions."""
    for path, new in rows.items():
        home, _, name = path.partition(":")
        if home == module.__name__ and name and not name.isidentifier():
            assert isinstance(new, str)
            name, _, parameter = name.removesuffix(")").partition("(")
            class_name, _, member = name.rpartition(".")
            owner = getattr(module, class_name) if class_name else module
            if not parameter:
                _restore_attribute(owner, member, new)
            elif isinstance(cls := getattr(owner, member), type):
                _restore_parameter(cls, "__new__" if issubclass(cls, tuple) else "__init__", parameter, new)
            else:
                _restore_parameter(owner, member, parameter, new)


def _restore_attribute(cls: Any, old: str, new: str) -> None:
    def read(instance: object) -> Any:
        _warn(f"{cls.__name__}.{old}", f"Use {new}.")
        return getattr(instance, new)

    forwarded = property(read, lambda instance, value: setattr(instance, new, value))
    setattr(cls, old, vars(cls)[new] if callable(getattr(cls, new, None)) else forwarded)
    if issubclass(cls, tuple) and new in (fields := vars(cls)["_fields"]):
        type.__setattr__(cls, "_fields", tuple(old if each == new else each for each in fields))
        _restore_parameter(cls, "_replace", old, new)


def _restore_parameter(owner: Any, name: str, old: str, new: str) -> None:
    import inspect  # It is slow to import, and `import pepstream` does not need it.

    defined = vars(owner)[name]
    function = getattr(defined, "__func__", defined)

    def call(*arguments: Any, **keywords: Any) -> Any:
        if old in keywords:
            _warn(f"{function.__qualname__}({old}=)", f"Use {new}=.")
            keywords[new] = keywords.pop(old)
        return function(*arguments, **keywords)

    async def call_and_await(*arguments: Any, **keywords: Any) -> Any:
        return await call(*arguments, **keywords)

    wrapper: Any = wraps(function)(call_and_await if inspect.iscoroutinefunction(function) else call)
    signature = inspect.signature(function)
    wrapper.__signature__ = signature.replace(
        parameters=[
            each.replace(name=old) if each.name == new else each for each in signature.parameters.values()
        ]
    )
    setattr(owner, name, wrapper if defined is function else type(defined)(wrapper))


class _Finder:
    """It is also the loader of the modules that have no file any more."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        moved = _new_path(name)
        if not moved and not any(old.startswith(f"{name}:") for old in _rows):
            return None
        if (spec := PathFinder.find_spec(name, path)) and spec.origin:
            spec.loader = _AliasedSourceLoader(name, spec.origin)
            return spec
        if moved and not find_spec(moved):
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _AliasedModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        if moved := _new_path(module.__name__):
            _warn(module.__name__, f"Use {moved}.")


def _warn(old: str, advice: str) -> None:
    warnings.warn(f"{old} is an old path of Pepstream. {advice}", DeprecationWarning, stacklevel=3)


install(ALIASES)
