"""Building and updating."""

import asyncio
import shutil
import time
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from benchmarks.bench import REPEATS, SOURCE, Bench, timed
from benchmarks.corpus import grown, with_changes, write_changed_taxdump, write_fasta
from pepstream.runtime.config import Config
from pepstream.runtime.database import open_database
from pepstream.runtime.embedded_postgres import EmbeddedPostgres
from pepstream.substrings import SubstringIndex
from tests.support.commands import Pepstream, eventually
from tests.support.postgres import execute, fetch
from tests.support.samples import DEMO_PROTEINS, DEMO_TAXDUMP
from tests.support.stack import running_stack

_DISK = """
    SELECT sum(pg_total_relation_size(oid))::bigint FROM pg_class
    WHERE relnamespace = 'pepstream_build_1'::regnamespace AND relkind = 'r'
      AND relname ~ '^(peptide_.*|block|tier|(shadowed_|withdrawn_)?protein|protein_set|member_chunk|set_usage)$'"""
_PEPTIDE_DISK = _DISK.partition("AND relname")[0] + "AND relname ~ '^(peptide_|block$|tier$)'"
_LOG_DISK = """
    SELECT pg_total_relation_size('pepstream_log.event') - size FROM pepstream_log.topic WHERE name = 'taxonomy'"""
_IS_PACKED = """
    SELECT max(visible_at) < now() - interval '5 s'
       AND NOT EXISTS (SELECT FROM pg_stat_activity WHERE query ^@ 'REINDEX')
    FROM pepstream_build_1.revision"""
_VACUUM_IS_DUE = """
    SELECT FROM pg_stat_user_tables
    WHERE relname ~ '^(peptide_|block$|protein$|protein_set$|set_usage$)' AND n_dead_tup > 50 + 0.02 * n_live_tup
    UNION ALL SELECT FROM pg_stat_progress_vacuum"""


def build(bench: Bench) -> None:
    """Leaves the databases `seed` and `corpus` for the other parts."""
    timed(bench.folder / "compiling", "ingest", DEMO_TAXDUMP, DEMO_PROTEINS, f"--layout={bench.layout}")
    shutil.rmtree(bench.folder / "compiling")
    _, taxonomy = bench.seed("seed")
    corpus, timings = bench.folder / bench.own("corpus"), []
    for _ in range(REPEATS):
        shutil.rmtree(corpus, ignore_errors=True)
        with bench.copy_of("seed") as data:
            timings.append(timed(data, "ingest", bench.protein_file, SOURCE))
            data.rename(corpus)
            data.mkdir()
    timing = sorted(timings)[REPEATS // 2]
    peptides = Pepstream(data_dir=corpus).status()["counts"]["peptides"]
    with (server := EmbeddedPostgres(corpus)).in_use():
        _note_disk(bench, server.url, peptides, "")
    bench.note(taxonomy_load=taxonomy.seconds, build=timing.seconds, build_memory=timing.peak_bytes)
    bench.note(proteins=len(bench.proteins), peptides=peptides)


def _note_disk(bench: Bench, url: str, peptides: float, suffix: str) -> None:
    for name, query in (("disk", _DISK), ("peptide_disk", _PEPTIDE_DISK), ("log_disk", _LOG_DISK)):
        bench.note(**{name + suffix: fetch(url, query)[0][0] / peptides})


def index(bench: Bench) -> None:
    async def from_nothing(data: Path) -> float:
        shutil.rmtree(data / "substrings", ignore_errors=True)
        async with open_database(Config(data_dir=data)) as database:
            started = time.perf_counter()
            async with SubstringIndex.open(database, data / "substrings", patience=None) as substrings:
                await substrings.settle()
            return time.perf_counter() - started

    data = bench.folder / bench.own("corpus")
    seconds = asyncio.run(from_nothing(data))
    size = sum(each.stat().st_size for each in (data / "substrings").rglob("*"))
    bench.note(index=seconds, index_bytes=size / sum(len(each.sequence) for each in bench.proteins))


def updates(bench: Bench) -> None:
    same = write_fasta(bench.folder / "same.fasta", bench.proteins)
    changed = write_fasta(bench.folder / "changed.fasta", with_changes(bench.proteins, 0.01))
    with bench.copy_of("corpus") as data:
        timed(data, "ingest", same, SOURCE, "--complete")  # whatever FASTA cannot say changes here, untimed
        bench.note(release=timed(data, "ingest", changed, SOURCE, "--complete").seconds)
        if bench.layout == "rows":
            taxdump = write_changed_taxdump(bench.taxdump, bench.folder / "taxdump", 0.001)
            bench.note(taxonomy_update=timed(data, "ingest", taxdump).seconds)


def served(bench: Bench) -> None:
    """With `up` running, the server is warm and stays up, but indexes are kept in service during the load."""
    changed = write_fasta(bench.folder / "changed.fasta", with_changes(bench.proteins, 0.01))
    same = write_fasta(bench.folder / "same.fasta", bench.proteins)
    with bench.copy_of("seed") as data, Pepstream(data_dir=data).serving("up", "--no-substring-index"):
        bench.note(served_build=timed(data, "ingest", same, SOURCE).seconds)
        url = EmbeddedPostgres(data).url
        bench.note(served_disk_at_once=fetch(url, _DISK)[0][0] / bench.figures[bench.own("peptides")])
        eventually(lambda: time.sleep(0.5) or fetch(url, _IS_PACKED)[0][0], seconds=900)
        bench.note(served_disk=fetch(url, _DISK)[0][0] / bench.figures[bench.own("peptides")])
        execute(
            url, "VACUUM", "CHECKPOINT"
        )  # as autovacuum and the checkpointer would have, by the next release
        bench.note(served_release=timed(data, "ingest", changed, SOURCE, "--complete").seconds)


def churn(bench: Bench) -> None:
    """Releases are weeks apart, so autovacuum is given its time between them. Nothing is vacuumed by hand."""
    changed = with_changes(bench.proteins, 0.05)
    files = [
        write_fasta(
            bench.folder / name, (mine for mine, other in zip(a, b, strict=True) if mine is not other)
        )
        for name, a, b in (
            ("change.fasta", changed, bench.proteins),
            ("restore.fasta", bench.proteins, changed),
        )
    ]
    with bench.copy_of("corpus") as data, (server := EmbeddedPostgres(data)).in_use():
        for number in range(1, 11):
            for file in files:
                timed(data, "ingest", file, SOURCE)
                eventually(lambda: time.sleep(0.5) or not fetch(server.url, _VACUUM_IS_DUE), seconds=900)
            _note_disk(bench, server.url, bench.figures[bench.own("peptides")], f"_after_{number}")


def sizes(bench: Bench) -> None:
    for size in bench.sizes or (
        (575_000, 10 * len(bench.proteins)) if bench.layout == "rows" else (4_000_000,)
    ):
        path = write_fasta(bench.folder / "grown.fasta", grown(bench.proteins, size))
        with bench.copy_of("seed") as data:
            timing = timed(data, "ingest", path, SOURCE)
            peptides = Pepstream(data_dir=data).status()["counts"]["peptides"]
            with (server := EmbeddedPostgres(data)).in_use():
                _note_disk(bench, server.url, peptides, f"_{size}")
        path.unlink()
        bench.note(
            **{
                f"build_{size}": timing.seconds,
                f"memory_{size}": timing.peak_bytes,
                f"own_memory_{size}": timing.own_peak_bytes,
                f"peptides_{size}": peptides,
            }
        )


def shared_peptide(bench: Bench) -> None:
    """50,000 proteins in 100 batches, each applied before the next: with one peptide in all, and without it."""

    async def load(suffix: str) -> list[float]:
        rng, times = np.random.default_rng(4), []
        proteins = [
            replace(bench.proteins[index], accession=f"S{number}", sequence=_random_sequence(rng) + suffix)
            for number, index in enumerate(rng.integers(len(bench.proteins), size=50_000))
        ]
        with bench.copy_of("seed") as data:
            async with running_stack(Config(data_dir=data)) as stack:
                await stack.put(bench.proteins[1])
                for start in range(0, len(proteins), 500):
                    started = time.perf_counter()
                    await stack.put(*proteins[start : start + 500])
                    times.append(time.perf_counter() - started)
        return times

    shared, unshared = (asyncio.run(load(suffix)) for suffix in ("SHAMEDPEPTIDEK", ""))
    bench.note(shared=sum(shared), shared_half=sum(shared[:50]), unshared=sum(unshared))


def _random_sequence(rng: np.random.Generator) -> str:
    return "".join(rng.choice(list("ACDEFGHIKLMNPQRSTVWY"), 60)) + "K"
