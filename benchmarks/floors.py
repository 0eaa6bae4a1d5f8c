"""What PostgreSQL alone can do with the same rows, under the same settings."""

import asyncio
import shutil
import statistics
import time

import asyncpg
import numpy as np

from benchmarks.bench import REPEATS, Bench
from pepstream.proteomics.peptide_key import peptide_keys
from pepstream.proteomics.ragged import pack_texts
from pepstream.runtime.embedded_postgres import EmbeddedPostgres
from pepstream.storage.binary import copy_in, encode_rows, numbers
from pepstream.storage.connection import SESSION_SETTINGS

_LOOK_UP = "SELECT set_id, sequence FROM unnest($1::bigint[], $2::bigint[]) k(mass, hash) JOIN floor USING (mass, hash)"


def floors(bench: Bench) -> None:
    data, runs = bench.folder / "floor", []
    for _ in range(REPEATS):
        shutil.rmtree(data, ignore_errors=True)
        with (server := EmbeddedPostgres(data)).in_use():
            runs.append(asyncio.run(_measure(bench, server.url)))
    shutil.rmtree(data)
    bench.note(**{name: statistics.median(run[name] for run in runs) for name in runs[0]})


async def _measure(bench: Bench, url: str) -> dict[str, float]:
    found = bench.peptides()
    set_ids = np.ones(len(found.mass), np.int32)
    rows = encode_rows([numbers(found.mass), numbers(found.hash), numbers(set_ids), found.sequences])
    connection = await asyncpg.connect(url)
    await connection.execute("CREATE TABLE floor (mass bigint, hash bigint, set_id integer, sequence text)")
    started = time.perf_counter()
    await copy_in(connection, "floor", ("mass", "hash", "set_id", "sequence"), rows)
    await connection.execute("CREATE INDEX ON floor (mass, hash)")
    seconds = time.perf_counter() - started
    size = await connection.fetchval("SELECT pg_total_relation_size('floor')")
    await connection.execute("VACUUM ANALYZE floor")
    await connection.close()

    connection = await asyncpg.connect(url, server_settings=SESSION_SETTINGS)
    mass, hashes = peptide_keys(pack_texts(bench.sample(500_000)), bench.settings.masses)
    batches = [
        (mass[at : at + 1000].tolist(), hashes[at : at + 1000].tolist()) for at in range(0, len(mass), 1000)
    ]
    for _ in ("to warm the cache", "to measure"):
        started = time.perf_counter()
        for batch in batches:
            assert len(await connection.fetch(_LOOK_UP, *batch)) >= len(batch[0])
    rate = len(mass) / (time.perf_counter() - started)
    await connection.close()
    return {"write_floor": seconds, "floor_bytes": size / len(set_ids), "read_floor": rate}
