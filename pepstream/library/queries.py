"""The library's queries, written once for a database in this process and for one on a server."""

import asyncio
import os
import re
from collections.abc import AsyncGenerator, Awaitable, Callable, Iterable, Mapping
from contextlib import AbstractAsyncContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar
from weakref import WeakSet

from msgspec.structs import replace
from tqdm import tqdm

from pepstream.library import arguments
from pepstream.library.arguments import PrecursorLike
from pepstream.queries.errors import QueryError
from schemas import limits, replies, requests
from schemas.errors import PepstreamError
from schemas.replies import Hit, Peptide, PeptideLca, ProteinEntry, ProteinSummary, Reply, Taxon
from schemas.requests import Match, Modification, Request, Tolerance
from schemas.status import Status
from schemas.summaries import Summarizing, Summary

if TYPE_CHECKING:
    from pepstream.proteomics.notation import Notation
    from pepstream.runtime.ingest import IngestReport
    from pepstream.user_tables.quantities import Quantities

File = str | os.PathLike[str]
_T = TypeVar("_T")
_Reply = TypeVar("_Reply", bound=Reply)
_Frame = TypeVar("_Frame")
_PRECURSORS_AT_ONCE = 1_000
"""Fewer than a request may hold, since each has hundreds of hits."""


class Route(NamedTuple):
    method: str
    path: str


Ask = Callable[[Route, Request, type[Any]], Awaitable[Any]]


class Queries:
    """The methods that users call run through `call`, on the library's event loop."""

    address: str

    def __init__(self, progress: bool) -> None:
        self.progress = progress
        self._calls: set[asyncio.Task[Any]] = set()
        self._iterators: WeakSet[AsyncGenerator[Any, None]] = WeakSet()
        self._why_ended: BaseException | None = None

    async def start(self) -> None:
        """Finds out early whether the database can be reached."""
        raise NotImplementedError

    async def _ask(self, route: Route, asked: Request, reply: type[_Reply]) -> _Reply:
        """What that route of `/v1` answers."""
        raise NotImplementedError

    async def _save_proteins(self, asked: requests.ProteinExport, path: Path) -> None:
        raise NotImplementedError

    async def _summary_file(self, tables: list["Quantities"], asked: Summarizing) -> bytes:
        """What `/v1/summary` answers."""
        raise NotImplementedError

    def _in_one_snapshot(self) -> AbstractAsyncContextManager[Ask]:
        """Over HTTP each request has its own."""
        return nullcontext(self._ask)

    def _for_the_user(self, error: Exception) -> Exception:
        return error

    async def call(self, work: Callable[[], Awaitable[_T]]) -> _T:
        task = asyncio.current_task()
        assert task
        self._calls.add(task)
        try:
            if self._why_ended:
                raise asyncio.CancelledError
            return await work()
        except asyncio.CancelledError:
            if self._why_ended:
                raise self._why_ended.with_traceback(None) from None
            raise
        except Exception as error:
            if (translated := self._for_the_user(error)) is error:
                raise
            raise translated from error
        finally:
            self._calls.discard(task)

    async def next_page(self, pages: AsyncGenerator[list[_T], None]) -> list[_T] | None:
        self._iterators.add(pages)
        return await anext(pages, None)

    async def _end_calls(self, reason: BaseException) -> None:
        """Calls that are under way raise the reason, and so do all later ones."""
        self._why_ended = self._why_ended or reason
        for task in (calls := list(self._calls)):
            task.cancel()
        await asyncio.gather(*calls, return_exceptions=True)
        await asyncio.gather(*(pages.aclose() for pages in self._iterators), return_exceptions=True)

    async def close(self) -> None:
        await self._end_calls(PepstreamError("this database has been closed; open it or connect to it again"))

    async def lca(
        self,
        peptides: Iterable[str],
        *,
        match: Match = "digest",
        equate_il: bool = False,
        include_decoys: bool = False,
    ) -> list[PeptideLca]:
        """The LCA and flags of each peptide that is found, once, in the order asked. Much quicker than `lookup`."""
        how = {"match": match, "equate_il": equate_il, "include_decoys": include_decoys}
        return await self._by_sequence("/v1/lca", replies.LcaReply, peptides, how)

    async def lookup(
        self,
        peptides: Iterable[str],
        *,
        match: Match = "digest",
        equate_il: bool = False,
        include_decoys: bool = False,
    ) -> list[Peptide]:
        """The proteins, taxa, flags and LCA of each peptide that is found, once, in the order asked."""
        how = {"match": match, "equate_il": equate_il, "include_decoys": include_decoys}
        return await self._by_sequence("/v1/lookup", replies.LookupReply, peptides, how)

    async def search(
        self,
        /,
        precursors: Iterable[PrecursorLike] | float,
        *,
        tolerance: Tolerance | Mapping[str, Any] | None = None,
        modifications: Iterable[Modification | Mapping[str, Any]] = (),
        **options: Any,
    ) -> list[Hit]:
        """The peptides that fit precursors, each a neutral mass or a pair of m/z and charge.

        A hit's `precursor` is its index among them. The options are the other fields of `/v1/search`:
        `max_variable_modifications`, `taxon_id`, `proteome_id`, `is_reviewed` and `include_decoys`.
        """
        if "format" in options:
            raise QueryError("format", "the library always gives a list of hits")
        stated = {"tolerance": tolerance or {}, "modifications": list(modifications), "precursors": []}
        template = arguments.checked(requests.Search, stated | options)
        wanted = arguments.precursors(precursors)

        async def hits_of(start: int, end: int) -> list[Hit]:
            asked = replace(template, precursors=wanted[start:end])
            hits = (await self._ask(Route("POST", "/v1/search"), asked, replies.SearchReply)).hits
            for hit in hits if start else ():
                hit.precursor += start
            return hits

        return await self._in_batches("precursors", len(wanted), _PRECURSORS_AT_ONCE, hits_of)

    async def annotate(
        self,
        frame: _Frame,
        *,
        column: str | None = None,
        notation: "Notation | None" = None,
        match: Match = "digest",
        equate_il: bool = False,
        include_decoys: bool = False,
    ) -> _Frame:
        """A copy of a pandas or Polars data frame, with the columns that `pepstream annotate` adds.

        The peptides' `column` and their `notation` are told from the frame unless they are given.
        """
        from pepstream.library.frames import PeptideFrame
        from pepstream.proteomics.notation import Notation

        options: dict[str, Any] = {"match": match, "equate_il": equate_il, "include_decoys": include_decoys}
        how = arguments.checked(requests.Matching, options)
        table = await asyncio.to_thread(
            PeptideFrame, frame, column, arguments.option("notation", notation, Notation | None)
        )
        too_short: set[str] = set()
        found = await self._by_sequence(
            "/v1/lookup", replies.LookupReply, filter(None, table.sequences), options, too_short
        )
        return await asyncio.to_thread(table.annotated, found, too_short, how)

    async def summarize(self, /, tables: Any, **options: Any) -> Summary:
        """Each sample's sums by taxon or function. `tables` is a path or a data frame, or a list or dict of them.

        The options are the flags of `pepstream summarize`. `groups` is a path, or a dict from sample to condition.
        """
        if "format" in options:
            raise QueryError("format", "`summarize` gives a `Summary`, and `export_summary` writes files")
        return await self._summarized(tables, options, None)

    async def export_summary(
        self, /, path: File, tables: Any, *, format: str = "tsv", **options: Any
    ) -> Summary:
        """`summarize`, and writes the result as `tsv`, `kraken`, `krona`, `biom`, `json` or `html`."""
        return await self._summarized(tables, options | {"format": format}, Path(path).expanduser())

    async def _summarized(self, tables: Any, options: dict[str, Any], path: Path | None) -> Summary:
        from pepstream.library.samples import summarize

        return await summarize(self._summary_file, tables, options, path)

    async def proteins(
        self, identifier: str | None = None, *, name: str | None = None, include_decoys: bool = False
    ) -> list[ProteinSummary]:
        """The proteins with an accession, gene or entry name, or with `name` as a part of their name."""
        given = {"identifier": identifier, "name": name, "include_decoys": include_decoys}
        asked = arguments.checked(requests.ProteinSearch, given)
        pages = _pages(self._ask, "/v1/proteins", asked, replies.ProteinPage)
        return [each async for page in pages for each in page.proteins]

    async def protein(self, accession: str) -> ProteinEntry:
        """One protein with its sequence, domains and terms, by its primary or a secondary accession."""
        asked = arguments.checked(requests.OneProtein, {"accession": accession})
        return (
            await self._ask(Route("GET", "/v1/proteins/{accession}"), asked, replies.ProteinReply)
        ).protein

    async def taxa(self, name_or_ids: str | Iterable[int] | int) -> list[Taxon]:
        """The taxa with a name that starts so, exact matches first; or those with these ids, in the order asked.

        A merged id gives its successor, and an id that the taxonomy lacks gives nothing.
        """
        if isinstance(name_or_ids, str):
            by_name = arguments.checked(requests.TaxonSearch, {"name": name_or_ids})
            pages = _pages(self._ask, "/v1/taxa", by_name, replies.NamedTaxonPage)
            return [each async for page in pages for each in page.taxa]
        ids = arguments.listed(name_or_ids)

        async def taxa_of(start: int, end: int) -> list[Taxon]:
            asked = arguments.checked(requests.ManyTaxa, {"taxon_ids": ids[start:end]})
            tree = await self._ask(Route("POST", "/v1/lineages"), asked, replies.TreeReply)
            by_id = {each.id: each for each in tree.taxa}
            current = (tree.merged.get(each, each) for each in asked.taxon_ids)
            return [by_id[each] for each in current if each in by_id]

        return await self._in_batches("taxon_ids", len(ids), limits.MAX_PAGE_SIZE, taxa_of)

    async def lineage(self, taxon_id: int) -> list[Taxon]:
        """From the root down to the taxon itself."""
        asked = arguments.checked(requests.OneTaxon, {"taxon_id": taxon_id})
        return (await self._ask(Route("GET", "/v1/taxa/{taxon_id}"), asked, replies.TaxonReply)).lineage

    async def status(self) -> Status:
        """Counts, digestion settings, releases, the backlog and rejected entries."""
        return (await self._ask(Route("GET", "/v1/status"), Request(), replies.StatusReply)).status

    async def export(
        self, /, *, min_mass: float = 0, max_mass: float = limits.MAX_MASS, **filters: Any
    ) -> AsyncGenerator[list[Peptide], None]:
        """Iterates over all peptides, lightest first, with few of them in memory at a time.

        The filters are `taxon_id`, `proteome_id`, `is_reviewed` and `include_decoys`.
        """
        asked = arguments.checked(requests.MassWindow, {"min_mass": min_mass, "max_mass": max_mass} | filters)
        async with self._in_one_snapshot() as ask:
            async for page in _pages(ask, "/v1/peptides", asked, replies.PeptidePage):
                yield page.peptides

    async def export_proteins(self, /, path: File, **options: Any) -> Path:
        """Writes proteins as FASTA, for a search engine. The file gets its name only once it is whole.

        The options are the parameters of `/v1/proteins.fasta`, such as `taxon_id` (one or several) and `decoys`.
        """
        if options.get("taxon_id") is not None:
            options["taxon_id"] = arguments.listed(options["taxon_id"])
        stated = {name: value for name, value in options.items() if value is not None}
        asked = arguments.checked(requests.ProteinExport, stated)
        await self._save_proteins(asked, target := Path(path).expanduser())
        return target

    async def _by_sequence(
        self,
        path: str,
        reply: type[replies.LcaReply | replies.LookupReply],
        peptides: Iterable[str],
        options: Mapping[str, Any],
        too_short: set[str] | None = None,
    ) -> list[Any]:
        template = arguments.checked(requests.ManyPeptides, {"sequences": [], **options})
        given = arguments.sequences(peptides)
        distinct = list(dict.fromkeys(given))

        async def answers_of(start: int, end: int) -> list[Any]:
            answer = await self._ask(
                Route("POST", path), replace(template, sequences=distinct[start:end]), reply
            )
            if too_short is not None:
                too_short.update(answer.too_short)
            return answer.peptides

        return await self._in_batches(
            "sequences", len(distinct), limits.MAX_SEQUENCES, answers_of, lambda at: given.index(distinct[at])
        )

    async def _in_batches(
        self,
        field: str,
        count: int,
        size: int,
        answer: Callable[[int, int], Awaitable[list[_T]]],
        index_as_given: Callable[[int], int] = int,
    ) -> list[_T]:
        """A batch that is refused as a whole is too large, and is halved. Errors give the user's own index."""
        found: list[_T] = []
        start = 0
        with tqdm(total=count, unit=f" {field}", delay=1, leave=False, disable=not self.progress) as bar:
            while True:  # An empty list is asked for too, so that its options and the database are checked.
                end = min(start + size, count)
                try:
                    found += await answer(start, end)
                except QueryError as error:
                    if error.field in (field, "body") and end - start > 1:
                        size = (end - start) // 2
                        continue
                    if item := re.fullmatch(rf"{field}\[(\d+)\](.*)", error.field):
                        place = f"{field}[{index_as_given(start + int(item[1]))}]{item[2]}"
                        raise type(error)(place, error.cause) from None
                    raise
                bar.update(end - start)
                if (start := end) == count:
                    return found


class Writes(Queries):
    """What only a database in this process can do. `local.py` does it, and is too slow to import for a client."""

    async def ingest(self, /, *files: File | Iterable[File], **options: Any) -> "IngestReport":
        """Publishes protein files and taxdumps, and returns once they can be queried.

        The options are the flags of `pepstream ingest`, such as `source`, `complete`, `release` and `taxon`.
        A broken entry does not raise: it is counted in the report's `rejected`.
        """
        raise NotImplementedError

    async def delete(self, *accessions: str | Iterable[str]) -> list[str]:
        """Withdraws entries from every source, and returns those of the accessions that the database had."""
        raise NotImplementedError


async def _pages(ask: Ask, path: str, asked: Any, reply: type[_Reply]) -> AsyncGenerator[_Reply, None]:
    asked = replace(asked, limit=limits.MAX_PAGE_SIZE)
    while True:
        yield (page := await ask(Route("GET", path), asked, reply))
        if page.next is None:
            return
        asked = replace(asked, after=page.next)
