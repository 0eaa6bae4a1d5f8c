"""Unipept's routes, and how long the largest requests hold up a single look-up."""

import asyncio
import io
import json
import random
import shutil
import time
from collections.abc import Iterator
from typing import Any

import aiohttp

from benchmarks.answering import post, request_rate
from benchmarks.bench import SOURCE, Bench, timed
from benchmarks.corpus import grown, write_fasta
from schemas import limits
from tests.support import old_release
from tests.support.commands import Pepstream

REQUESTS: dict[str, tuple[str, str, int, int, dict[str, Any]]] = {
    "pept2lca": ("api/v2/pept2lca", "input", 1000, 4, {}),
    "pept2lca_names": ("api/v2/pept2lca", "input", 100, 4, {"extra": True, "names": True}),
    "pept2data": ("mpa/pept2data", "peptides", 1000, 4, {}),
    "pept2taxa": ("api/v2/pept2taxa", "input", 100, 4, {}),
    "pept2lca_single": ("api/v2/pept2lca", "input", 1, 1, {}),
}
"""The route, its field of peptides, their number, the clients, and the other fields."""
_REQUESTS_TIMED = 2_000


def unipept(bench: Bench) -> None:
    """The first release answers the first request in the same run, on a database that it has built itself."""
    shutil.rmtree(old_data := bench.folder / "first-release-data", ignore_errors=True)
    pepstream = Pepstream(data_dir=old_data)
    pepstream.environment |= old_release.importing_from(old_release.checked_out())
    pepstream("ingest", bench.taxdump, bench.protein_file)
    bench.note(first_release_pept2lca=rates(bench, pepstream, "pept2lca")["pept2lca"])
    shutil.rmtree(old_data)
    bench.note(**rates(bench, Pepstream(data_dir=bench.folder / bench.own("corpus")), *REQUESTS))


def unipept_tenfold(bench: Bench) -> None:
    """The corpus is asked again right afterwards, since the machine's speed may have changed during the ingest."""
    path = write_fasta(bench.folder / "grown.fasta", grown(bench.proteins, 10 * len(bench.proteins)))
    with bench.copy_of("seed") as data:
        timed(data, "ingest", path, SOURCE)
        bench.note(pept2lca_tenfold=rates(bench, Pepstream(data_dir=data), "pept2lca")["pept2lca"])
    corpus = Pepstream(data_dir=bench.folder / bench.own("corpus"))
    bench.note(pept2lca_onefold=rates(bench, corpus, "pept2lca")["pept2lca"])
    path.unlink()


def rates(bench: Bench, pepstream: Pepstream, *names: str) -> dict[str, float]:
    found = {}
    with pepstream.serving("serve", "--processes", 2) as address:
        for name in names:
            route, field, size, clients, fields = REQUESTS[name]
            peptides = bench.sample(size * _REQUESTS_TIMED)
            found[name] = asyncio.run(
                request_rate(f"{address}/{route}", field, peptides, size, clients, fields)
            )
    return found


def stalls(bench: Bench) -> None:
    """One process answers both. A request counts however it ends, since refusing one can take time too."""
    with Pepstream(data_dir=bench.folder / bench.own("corpus")).serving("serve") as address:
        asyncio.run(_stalls(bench, address))


async def _stalls(bench: Bench, address: str) -> None:
    peptides = bench.sample(999_000)
    async with aiohttp.ClientSession() as http:

        async def send(path: str, body: bytes) -> int:
            async with http.post(
                f"{address}/{path}", data=io.BytesIO(body), headers={"Content-Type": "application/json"}
            ) as reply:
                async for _ in reply.content.iter_any():
                    pass
                return reply.status

        await post(http, f"{address}/api/v2/pept2lca", json.dumps({"input": peptides[:1]}).encode())
        await post(http, f"{address}/v1/lookup", json.dumps({"sequences": peptides[:1]}).encode())
        await post(http, f"{address}/v1/digest", b'{"sequence": "PEPTIDEKPEPTIDEK"}')
        for name, path, fields in _largest_requests(bench, peptides):
            sending, longest = (
                asyncio.create_task(send(path, json.dumps(fields, separators=(",", ":")).encode())),
                0.0,
            )
            while not sending.done():
                started = time.perf_counter()
                async with http.get(f"{address}/v1/peptides/{peptides[0]}") as reply:
                    await reply.read()
                longest = max(longest, time.perf_counter() - started)
                await asyncio.sleep(0.005)
            bench.note(**{f"stall_{name}": longest, f"status_{name}": sending.result()})


def _largest_requests(bench: Bench, peptides: list[str]) -> Iterator[tuple[str, str, dict[str, Any]]]:
    sequence = "".join(each.sequence for each in bench.proteins[:100]).replace("X", "A")[:4_000]
    digest = {"sequence": sequence, "protease": "unspecific"}
    yield "macpepdb_digest", "api/tools/digest", digest | {"db_match": True}
    yield "digest", "v1/digest", digest
    yield "empty_precursors", "v1/search", {"precursors": [{}] * (limits.MAX_BODY_BYTES // 3 - 10)}
    yield (
        "search",
        "v1/search",
        {"precursors": [{"mass": 800 + at / 7} for at in range(limits.MAX_PRECURSORS)]},
    )
    for route in ("lookup", "lca"):
        yield route, f"v1/{route}", {"sequences": peptides[: limits.MAX_SEQUENCES]}
        yield (
            f"{route}_substrings",
            f"v1/{route}",
            {"sequences": peptides[: limits.MAX_SEQUENCES], "match": "substring"},
        )
    yield "pept2lca", "api/v2/pept2lca", {"input": peptides}
    yield "pept2taxa", "api/v2/pept2taxa", {"input": peptides[:100_000], "extra": True, "names": True}
    yield "pept2ec", "api/v2/pept2ec", {"input": peptides[:300_000]}
    yield "pept2prot", "api/v2/pept2prot", {"input": peptides[:100_000]}
    yield "pept2data", "mpa/pept2data", {"peptides": peptides}
    taxa = random.Random(0).sample(range(1, 3_000_000), 200_000)
    yield "taxa2lca", "api/v2/taxa2lca", {"input": taxa}
    yield "taxa2tree", "api/v2/taxa2tree", {"counts": dict.fromkeys(taxa, 1)}
    yield "taxa_filter", "private_api/taxa/filter", {"start": 0, "end": 100_000, "sort_by": "name"}
