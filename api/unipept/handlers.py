"""One handler for each of Unipept's routes."""

import asyncio
from collections import Counter
from collections.abc import Awaitable, Callable, Iterable
from contextlib import aclosing, suppress
from typing import TypeVar

import msgspec
from aiohttp import web

from api.keys import DATABASE
from api.sending import encoded_reply
from api.substring_index import SUBSTRING_INDEX, SWITCHED_OFF
from api.unipept.parameters import RefusalError, let_go, read_parameters
from api.unipept.tree_page import tree_page
from pepstream.queries.unipept import (
    lists,
    peptide_data,
    peptide_functions,
    peptide_taxa,
    proteins,
    taxa,
    terms,
)
from pepstream.queries.unipept.lineages import Lineages
from pepstream.queries.unipept.metadata import metadata
from pepstream.queries.unipept.replies import Pages, Row, TooLargeError
from pepstream.storage.database import Snapshot
from pepstream.storage.freshness import NoConnectionError
from pepstream.substrings import View
from schemas import unipept

LINEAGES = web.AppKey("unipept_lineages", Lineages)
TURNS = web.AppKey("unipept_turns", asyncio.Semaphore)
MAX_REPLY_BYTES = 256 * 2**20
_SMALL_REQUEST_BYTES = 8_000

_Handler = Callable[[web.Request], Awaitable[web.Response]]
_T = TypeVar("_T")
_encoder = msgspec.json.Encoder()


def _searching(
    kind: type[_T], query: Callable[[View, Lineages, _T], Pages], key: str = "", *, is_cached: bool = False
) -> _Handler:
    """A query that `is_cached` seldom needs a row from PostgreSQL, so a small one first tries without a snapshot."""

    async def handle(request: web.Request) -> web.Response:
        asked = await read_parameters(request, kind)
        if (index := request.app.get(SUBSTRING_INDEX)) is None:
            raise RefusalError(501, SWITCHED_OFF)
        async with request.app[TURNS]:
            is_small = request.content.total_bytes + len(request.raw_path) <= _SMALL_REQUEST_BYTES
            if is_cached and is_small and (last_view := await index.view_without_connection()):
                with suppress(NoConnectionError):
                    return encoded_reply(await _array(query(last_view, request.app[LINEAGES], asked), key))
            async with index.view() as view:
                body = await _array(query(view, request.app[LINEAGES], asked), key)
        await let_go(asked)
        return encoded_reply(body)

    return handle


def _listing(kind: type[_T], query: Callable[[Snapshot, Lineages, _T], Pages]) -> _Handler:
    async def handle(request: web.Request) -> web.Response:
        asked = await read_parameters(request, kind)
        async with request.app[TURNS], request.app[DATABASE].snapshot() as snapshot:
            return encoded_reply(await _array(query(snapshot, request.app[LINEAGES], asked)))

    return handle


def _whole(kind: type[_T], query: Callable[[Snapshot, Lineages, _T], Awaitable[object]]) -> _Handler:
    async def handle(request: web.Request) -> web.Response:
        asked = await read_parameters(request, kind)
        async with request.app[TURNS], request.app[DATABASE].snapshot() as snapshot:
            return encoded_reply(_encoder.encode(await query(snapshot, request.app[LINEAGES], asked)))

    return handle


async def _taxa2tree(request: web.Request) -> web.Response:
    return encoded_reply(await asyncio.to_thread(_encoded_tree, await _tree(request)))


def _encoded_tree(node: Row) -> bytes:
    """Replaces each child by its JSON. One call for a large tree would keep the interpreter to itself."""
    for at, child in enumerate(children := node["children"]):
        children[at] = msgspec.Raw(_encoded_tree(child))
    return _encoder.encode(node)


async def _taxa2tree_page(request: web.Request) -> web.Response:
    return web.Response(
        text=await asyncio.to_thread(tree_page, await _tree(request)), content_type="text/html"
    )


async def _metadata(request: web.Request) -> web.Response:
    async with request.app[TURNS], request.app[DATABASE].snapshot() as snapshot:
        return encoded_reply(_encoder.encode(metadata(snapshot)))


async def _tree(request: web.Request) -> Row:
    if request.method == "POST":
        counted = await read_parameters(request, unipept.CountedTaxa)
        counts, link = counted.counts, counted.link
    else:
        listed = await read_parameters(request, unipept.ListedTaxa)
        counts, link = Counter(listed.input), listed.link
    if link:
        raise RefusalError(
            400, "`link` is not offered, since nothing is uploaded anywhere; use taxa2tree.html"
        )
    async with request.app[TURNS], request.app[DATABASE].snapshot() as snapshot:
        return await taxa.taxa2tree(snapshot, request.app[LINEAGES], counts)


async def _array(pages: Pages, key: str = "") -> bytearray:
    """Builds the whole answer before it sends any.

    A failure must not leave half an answer, and a slow client must not hold a snapshot.
    """
    body = bytearray(b'{"%b":[' % key.encode() if key else b"[")
    async with aclosing(pages):
        async for page in pages:
            if isinstance(page, msgspec.Raw):
                _append([page], body)
            else:
                await asyncio.to_thread(_append, page, body)
    body += b"]}" if key else b"]"
    return body


def _append(rows: Iterable[Row | msgspec.Raw], body: bytearray) -> None:
    for row in rows:
        if not body.endswith(b"["):
            body += b","
        body += _encoder.encode(row)
        if len(body) > MAX_REPLY_BYTES:
            raise TooLargeError(
                f"the reply would be larger than {MAX_REPLY_BYTES >> 20} MiB; send less `input`, or lower `cutoff`"
            )


HANDLERS: dict[str, _Handler] = {
    "api/v2/pept2lca": _searching(unipept.Pept2Lca, peptide_taxa.pept2lca, is_cached=True),
    "api/v2/pept2taxa": _searching(unipept.Pept2Taxa, peptide_taxa.pept2taxa, is_cached=True),
    "api/v2/pept2prot": _searching(unipept.Pept2Prot, proteins.pept2prot),
    "api/v2/pept2ec": _searching(unipept.PeptideSearch, peptide_functions.pept2ec),
    "api/v2/pept2go": _searching(unipept.Pept2Funct, peptide_functions.pept2go),
    "api/v2/pept2interpro": _searching(unipept.Pept2Funct, peptide_functions.pept2interpro),
    "api/v2/pept2funct": _searching(unipept.Pept2Funct, peptide_functions.pept2funct),
    "api/v2/peptinfo": _searching(unipept.PeptInfo, peptide_functions.peptinfo),
    "api/v2/protinfo": _listing(unipept.ProtInfo, proteins.protinfo),
    "api/v2/taxa2lca": _whole(unipept.Taxa2Lca, taxa.taxa2lca),
    "api/v2/taxonomy": _listing(unipept.Taxonomy, taxa.taxonomy),
    "api/v2/taxa2tree": _taxa2tree,
    "api/v2/taxa2tree.html": _taxa2tree_page,
    "mpa/pept2data": _searching(unipept.Pept2Data, peptide_data.pept2data, "peptides", is_cached=True),
    "private_api/metadata": _metadata,
    "private_api/taxa": _listing(unipept.TaxonIds, taxa.private_taxa),
    "private_api/taxa/count": _whole(unipept.ListFilter, lists.count_taxa),
    "private_api/taxa/filter": _whole(unipept.ListPage, lists.filter_taxa),
    "private_api/taxa2rank": _whole(unipept.Taxa2Rank, taxa.taxa2rank),
    "private_api/proteins": _listing(unipept.Accessions, lists.proteins),
    "private_api/proteins/count": _whole(unipept.ListFilter, lists.count_proteins),
    "private_api/proteins/filter": _whole(unipept.ListPage, lists.filter_proteins),
    "private_api/proteomes": _listing(unipept.Proteomes, lists.proteomes),
    "private_api/proteomes/count": _whole(unipept.ListFilter, lists.count_proteomes),
    "private_api/proteomes/filter": _whole(unipept.ListPage, lists.filter_proteomes),
    "private_api/goterms": _listing(unipept.GoTerms, terms.goterms),
    "private_api/ecnumbers": _listing(unipept.EcNumbers, terms.ecnumbers),
    "private_api/interpros": _listing(unipept.Interpros, terms.interpros),
}
