"""Queries over HTTP. The client runs on the same cores as the servers."""

import asyncio
import itertools
import json
import shutil
import statistics
import subprocess
import time
from collections.abc import Awaitable, Callable, Mapping
from pathlib import Path
from typing import Any

import aiohttp
import numpy as np
from msgspec.structs import replace
from pyteomics import mass

from benchmarks.bench import REPEATS, SOURCE, Bench, timed
from benchmarks.corpus import mutated, with_changes, write_fasta
from pepstream.peptides import peptide_store
from pepstream.runtime.config import Config
from schemas.protein import Protein
from tests.support.commands import Pepstream, get_json
from tests.support.kafka import Broker
from tests.support.stack import Stack, running_stack

_JSON = {"Content-Type": "application/json"}
_CARBAMIDOMETHYL, _OXIDATION = 57.021464, 15.994915


def queries(bench: Bench) -> None:
    data, peptides = bench.folder / bench.own("corpus"), bench.sample(1_000_000)
    pepstream = Pepstream(data_dir=data)
    bench.note(help=statistics.median(timed(data, "--help").seconds for _ in range(5)))
    index = "--no-substring-index"
    with pepstream.serving("serve", "--processes", 2, index) as address:
        bench.note(lca=asyncio.run(request_rate(f"{address}/v1/lca", "sequences", peptides)))
        bench.note(**asyncio.run(_mass_searches(address, peptides)))
    if bench.layout == "packed":
        with pepstream.serving("serve", "--processes", 2, index, "--block-cache-mb=0") as address:
            bench.note(
                cold_lca=asyncio.run(request_rate(f"{address}/v1/lca", "sequences", peptides[:100_000]))
            )
    started = time.perf_counter()
    with pepstream.serving("up") as address:
        get_json(f"{address}/v1/peptides/{peptides[0]}")
        bench.note(warm_up=time.perf_counter() - started)


def live(bench: Bench) -> None:
    release = write_fasta(bench.folder / "changed.fasta", with_changes(bench.proteins, 0.2))
    with bench.copy_of("corpus") as data, (pepstream := Pepstream(data_dir=data)).serving("up") as address:
        bench.note(visible=asyncio.run(time_to_visible(bench.proteins, Config(data_dir=data), address)))
        with pepstream.start("ingest", release, SOURCE, "--complete", stdout=subprocess.DEVNULL) as ingest:
            times, failures = asyncio.run(_look_ups_during(ingest, address, bench.sample(1_000_000)))
    assert ingest.returncode == 0
    bench.note(busy_look_up=float(np.percentile(times, 99)), busy_look_ups=len(times), busy_failures=failures)


def merging(bench: Bench) -> None:
    """Single entries, for as long as the merges last that follow a release with a fifth of its entries changed."""

    async def is_over(stack: Stack) -> bool:
        async with stack.database.snapshot() as snapshot:
            return not await peptide_store(snapshot.build).needs_maintenance(snapshot.connection)

    release = write_fasta(bench.folder / "changed.fasta", with_changes(bench.proteins, 0.2))
    with (
        bench.copy_of("corpus") as data,
        Pepstream(data_dir=data).serving("up", "--no-substring-index") as address,
    ):
        timed(data, "ingest", release, SOURCE, "--complete")
        times = asyncio.run(_times_to_visible(bench.proteins, Config(data_dir=data), address, 0.05, is_over))
    bench.note(merging_visible=float(np.percentile(times, 99)), merging_entries=len(times))


def kafka(bench: Bench) -> None:
    folder = bench.folder / "broker"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    with Broker(folder) as broker:
        data, _ = bench.seed("through-kafka", f"--kafka={broker.address}")
        bench.note(
            kafka_build=timed(data, "ingest", bench.protein_file, SOURCE, f"--kafka={broker.address}").seconds
        )
        with Pepstream(data_dir=data, kafka=broker.address).serving("up") as address:
            config = Config(data_dir=data, kafka={"servers": broker.address})
            bench.note(kafka_visible=asyncio.run(time_to_visible(bench.proteins, config, address)))
    for each in (Path(data), folder):
        shutil.rmtree(each)


async def post(http: aiohttp.ClientSession, url: str, body: bytes) -> bytes:
    while True:
        async with http.post(url, data=body, headers=_JSON) as reply:
            if reply.status != 503:  # the substring index is being built
                reply.raise_for_status()
                return await reply.read()
        await asyncio.sleep(1)


async def request_rate(
    url: str,
    field: str,
    peptides: list[str],
    size: int = 1000,
    clients: int = 4,
    fields: Mapping[str, object] = {},
) -> float:
    """Peptides a second. Each client keeps its connection, but for large requests, which new ones spread evenly."""
    bodies = [
        json.dumps({field: peptides[at : at + size], **fields}).encode()
        for at in range(0, len(peptides), size)
    ]
    async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(force_close=size >= 1000)) as http:

        async def client(waiting: list[bytes]) -> int:
            return sum([len(await post(http, url, body)) for body in waiting])

        times = []
        for _ in range(1 + REPEATS):  # The first pass warms the caches.
            started = time.perf_counter()
            answered = await asyncio.gather(*(client(bodies[number::clients]) for number in range(clients)))
            times.append(time.perf_counter() - started)
    assert sum(answered) > sum(map(len, bodies))
    return len(peptides) / statistics.median(times[1:])


async def _mass_searches(address: str, peptides: list[str]) -> dict[str, float]:
    """For the masses of stored peptides of up to 30 residues, as instruments see them."""
    chosen = [each for each in peptides[:2000] if len(each) <= 30 and "J" not in each][:400]
    static = {"residue": "C", "mass_delta": _CARBAMIDOMETHYL, "is_static": True}
    modified = [static, {"residue": "M", "mass_delta": _OXIDATION}]
    figures: dict[str, float] = {}
    async with aiohttp.ClientSession() as http:
        for name, modifications, form in (
            ("search", [], "json"),
            ("modified_search", modified, "json"),
            ("text_search", [], "text"),
            ("repeated_search", [], "json"),
        ):
            times, hits = [], []
            for peptide in chosen:
                shift = (
                    _CARBAMIDOMETHYL * peptide.count("C") + _OXIDATION * ("M" in peptide)
                    if modifications
                    else 0
                )
                asked: dict[str, Any] = {"precursors": [{"mass": mass.fast_mass(peptide) + shift}]}
                body = json.dumps(asked | {"modifications": modifications, "format": form}).encode()
                started = time.perf_counter()
                reply = await post(http, f"{address}/v1/search", body)
                times.append(time.perf_counter() - started)
                hits.append(len(json.loads(reply)["hits"] if form == "json" else reply.split()))
                assert peptide.encode() in reply
            figures |= {name: statistics.median(times), f"{name}_hits": statistics.median(hits)}
    return figures


async def time_to_visible(
    proteins: list[Protein], config: Config, address: str, divergence: float = 0.05
) -> float:
    """The 99th percentile for 200 new homologues of real proteins, after one that opens the connections."""
    return float(np.percentile(await _times_to_visible(proteins, config, address, divergence), 99))


async def _times_to_visible(
    proteins: list[Protein],
    config: Config,
    address: str,
    divergence: float,
    is_over: Callable[[Stack], Awaitable[bool]] | None = None,
) -> list[float]:
    rng, times = np.random.default_rng(5), []
    async with running_stack(config) as stack, aiohttp.ClientSession() as http:
        async with http.post(f"{address}/api/v2/pept2lca", json={"input": ["PEPTIDEK"]}) as reply:
            if reply.status == 503:  # the substring index is on, and is being built
                await post(http, str(reply.url), b'{"input": ["PEPTIDEK"]}')
        for number in range(201):
            original = proteins[rng.integers(len(proteins))]
            marker = "".join(rng.choice(list("ACDEFGHMNQSTVWY"), 15)) + "K"
            sequence = marker + "A" + mutated(original.sequence, divergence, rng)
            started = time.perf_counter()
            await stack.publish(replace(original, accession=f"NEW{number}", sequence=sequence))
            while await _status(http, f"{address}/v1/peptides/{marker}") != 200:
                await asyncio.sleep(0.003)
            times.append(time.perf_counter() - started)
            await asyncio.sleep(rng.uniform(0, 0.1))
            if is_over and number and await is_over(stack):
                break
    return times[1:]


async def _look_ups_during(
    ingest: subprocess.Popen[str], address: str, peptides: list[str]
) -> tuple[list[float], int]:
    times, failures, waiting = [], 0, itertools.cycle(peptides)
    async with aiohttp.ClientSession() as http:
        while ingest.poll() is None:
            started = time.perf_counter()
            failures += await _status(http, f"{address}/v1/peptides/{next(waiting)}") not in (200, 404)
            times.append(time.perf_counter() - started)
            await asyncio.sleep(0.02)
    return times, failures


async def _status(http: aiohttp.ClientSession, url: str) -> int:
    async with http.get(url) as reply:
        await reply.read()
        return reply.status
