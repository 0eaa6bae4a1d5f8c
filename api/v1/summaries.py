"""Samples: reading a search engine's table, and summing it by taxon or function."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import msgspec
import numpy as np
from aiohttp import web

from api import parsing, queues, sending
from api.conventions import RefusedError
from api.summary_files import summary_file
from api.v1.table_uploads import TableUploads
from api.v1.user_operations import UserRoutes, Visit
from pepstream.files.streams import printable
from pepstream.queries.errors import QueryError
from pepstream.queries.lookup import checked_sequences
from pepstream.queries.summaries.options import check_options
from pepstream.queries.summaries.sums import Sums
from pepstream.user_tables.peptide_lists import check_unpacked_size
from pepstream.user_tables.quantities import Quantities, joined
from pepstream.user_tables.sample_tables import read_quantities
from schemas import limits
from schemas.errors import InputError
from schemas.summaries import SampleTable, Summary, SummaryFormat, SummaryRequest, TableUpload, as_fields

routes = UserRoutes()

_UPLOADS = web.AppKey("sample_uploads", TableUploads)
_ROOM = web.AppKey("summaries", asyncio.Semaphore)
_AT_ONCE = 2
_MEDIA_TYPES: dict[SummaryFormat, str] = {
    "tsv": "text/tab-separated-values",
    "kraken": "text/plain",
    "krona": "text/plain",
    "biom": "application/x-biom+json",
    "html": "text/html",
}


def setup(app: web.Application) -> None:
    app[_UPLOADS], app[_ROOM] = TableUploads("summarize"), asyncio.Semaphore(_AT_ONCE)
    app.on_cleanup.append(app[_UPLOADS].close)


@routes.add("POST", "/v1/samples", guests=True, takes_file=True, reply=SampleTable)
async def read_samples(visit: Visit, asked: TableUpload) -> web.Response:
    """Each peptide's quantity in each sample of a search engine's table, which is the body."""

    def read(path: str, is_wanted: Callable[[], bool]) -> bytes:
        check_unpacked_size(path, "summarize")
        quantities = read_quantities(path, asked, printable(asked.name), is_wanted=is_wanted)
        return msgspec.json.encode(quantities.as_table())

    with _refusing("body"):
        return sending.encoded_reply(await visit.request.app[_UPLOADS].read(visit.request, asked.name, read))


@routes.add(
    "POST",
    "/v1/summary",
    guests=True,
    body=SummaryRequest,
    reply=Summary,
    produces=tuple(_MEDIA_TYPES.values()),
)
async def summarize_samples(visit: Visit) -> web.Response:
    """The sums of such tables by taxon or function, and how conditions differ."""
    request = visit.request
    # A body may be large, so it is not read until its turn has come.
    async with (
        queues.within(limits.STREAM_SECONDS, 503, "the server was too busy within {}"),
        request.app[_ROOM],
    ):
        asked = await parsing.json_body(
            request, SummaryRequest, limits.MAX_SUMMARY_BYTES, limits.MAX_SUMMARY_VALUES
        )
        with _refusing("tables"):
            check_options(asked)
            quantities = await asyncio.to_thread(_quantities, asked.tables)
            async with queues.turn(request, "batch", asked.matching) as (snapshot, view):
                sums = await Sums.of(snapshot, view, quantities, asked)
            content = await asyncio.to_thread(summary_file, sums, asked)
    headers = sending.snapshot_headers(snapshot)
    if asked.format in _MEDIA_TYPES:
        headers["Content-Type"] = f"{_MEDIA_TYPES[asked.format]}; charset=utf-8"
        headers["Content-Disposition"] = f'attachment; filename="summary.{asked.format}"'
    return sending.encoded_reply(content, headers)


def _quantities(tables: list[SampleTable]) -> Quantities:
    read = []
    for at, table in enumerate(tables):
        field = f"tables[{at}].quantities"
        peptides = checked_sequences(list(table.quantities), field)
        if len(peptides) < len(table.quantities) or {*map(len, table.quantities.values())} != {
            len(table.samples)
        }:
            raise QueryError(field, "give at least one peptide, each once and with a value for each sample")
        values = np.nan_to_num(np.array(list(table.quantities.values()), np.float64), copy=False).T
        values = np.sign(values) if table.measure == "peptides" else values
        read.append(Quantities(table.name, table.measure, table.samples, peptides, values, table.remarks))
    return joined(read)


@contextmanager
def _refusing(field: str) -> Iterator[None]:
    """Messages are written for the command, so its flags are respelled as fields."""
    try:
        yield
    except InputError as error:
        raise RefusedError(422, as_fields(str(error)), field) from None
    except QueryError as error:
        raise type(error)(error.field, as_fields(error.cause)) from None
