"""Complete releases, merged accessions, lists of deletions and rejected entries."""

import asyncio
import gzip
from dataclasses import replace
from pathlib import Path

import pytest
from msgspec.structs import replace as changed

from schemas.errors import InputError, PepstreamError
from schemas.protein import Protein
from streamer.publishing import PublishOptions, publish_file
from streamer.release import ReleaseOptions, publish_release
from tests.support.commands import eventually
from tests.support.model import Model
from tests.support.postgres import fetch
from tests.support.samples import related_proteins, write_fasta, write_taxdump, write_uniprot_text
from tests.support.stack import running_stack

PROTEINS = related_proteins(20)
NEXT = [
    changed(PROTEINS[0], sequence="WWWWWK"),
    changed(PROTEINS[1], taxon_id=3),
    *PROTEINS[5:],
    Protein("N1", "CCCCCK"),
]


def counts(report):
    return report.added, report.changed, report.deleted, report.unchanged


async def accessions(stack):
    return {row[0] for row in await stack.fetch("SELECT accession FROM protein")}


@pytest.fixture
async def first_release(stack, tmp_path):
    await stack.release(write_fasta(tmp_path / "first", PROTEINS), source="lab", label="r1")
    return await stack.log.ends()


async def test_a_release_publishes_only_its_differences_and_the_same_one_again_nothing(
    either_stack, tmp_path
):
    await either_stack.release(write_fasta(tmp_path / "old", PROTEINS), source="lab", label="r1")
    before = await either_stack.log.ends()
    report = await either_stack.release(write_fasta(tmp_path / "new", NEXT), source="lab", label="r2")
    after = await either_stack.log.ends()
    assert counts(report) == (1, 2, 3, 15)
    markers = 12 if either_stack.log.kind == "kafka" else 0
    assert sum(after["proteins"]) - sum(before["proteins"]) == 6 + markers
    assert counts(await either_stack.release(tmp_path / "new", source="lab", label="r2")) == (0, 0, 0, 18)
    assert await either_stack.log.ends() == after
    assert [(each.source, each.label) for each in (await either_stack.status()).releases] == [("lab", "r2")]
    model = Model()
    model.put(*NEXT)
    await either_stack.assert_matches(model)


async def test_a_release_is_compared_with_the_logs_end_and_not_with_tables_that_lag(stack, tmp_path):
    await publish_file(stack.producer, write_fasta(tmp_path / "old", PROTEINS), PublishOptions(source="lab"))
    assert counts(await stack.release(write_fasta(tmp_path / "new", NEXT), source="lab")) == (1, 2, 3, 15)


async def test_a_dry_run_counts_and_changes_nothing(stack, first_release, tmp_path):
    producer = replace(stack.producer, dry_run=True)
    report = await publish_release(
        producer, [write_fasta(tmp_path / "new", NEXT)], ReleaseOptions(source="lab")
    )
    assert counts(report) == (1, 2, 3, 15)
    assert await stack.log.ends() == first_release


async def test_deleting_over_a_fifth_needs_force(stack, first_release, tmp_path):
    with pytest.raises(PepstreamError, match=r"delete 5 entries.*--force"):
        await stack.release(write_fasta(tmp_path / "new", [*PROTEINS[5:], NEXT[-1]]), source="lab")
    assert await stack.log.ends() == first_release
    assert (await stack.release(write_fasta(tmp_path / "fifth", PROTEINS[4:]), source="lab")).deleted == 4
    assert (
        await stack.release(write_fasta(tmp_path / "few", PROTEINS[-2:]), source="lab", force=True)
    ).deleted == 14


async def test_names_in_a_releases_own_taxdump_count_before_it_is_published(stack, tmp_path):
    await stack.ingest(write_taxdump(tmp_path / "old", names={200: "Mus", 201: "Gone"}))
    (tmp_path / "own").write_text("id\tname\tparent\n-10\tIsolate A\t201\n")
    names = ["mus", "Gone", "Morus", "Isolate A"]
    (tmp_path / "named").write_text(
        "".join(f">P{at} x [{name}]\nPEPTIDEK\n" for at, name in enumerate(names))
    )
    dump = write_taxdump(tmp_path / "new", names={300: "Mus", 20: "Morus", 21: "Morus"})
    await stack.release(dump, tmp_path / "own", tmp_path / "named", source="lab", taxon_from_name=True)
    assert await stack.fetch("SELECT taxon_id FROM protein ORDER BY accession") == [
        (300,),
        (-1,),
        (-1,),
        (-10,),
    ]


async def test_a_truncated_file_changes_nothing(stack, first_release, tmp_path):
    whole = gzip.compress(Path(write_fasta(tmp_path / "new", NEXT)).read_bytes())
    (tmp_path / "cut.gz").write_bytes(whole[:-30])
    with pytest.raises(InputError, match=r"cut\.gz"):
        await stack.release(
            write_taxdump(tmp_path / "dump"), tmp_path / "new", tmp_path / "cut.gz", source="lab", force=True
        )
    assert await stack.log.ends() == first_release


async def test_a_rejected_entry_is_listed_and_not_taken_for_a_deleted_one(stack, first_release, tmp_path):
    path = write_fasta(tmp_path / "new", [PROTEINS[0], changed(PROTEINS[1], sequence="AC?!K"), *PROTEINS[3:]])
    assert counts(await stack.release(path, source="lab")) == (0, 0, 1, 18)
    assert await accessions(stack) == {each.accession for each in PROTEINS} - {PROTEINS[2].accession}
    (listed,) = (await stack.status()).rejected
    assert (listed.file, listed.accession) == (path, PROTEINS[1].accession)
    await stack.release(write_fasta(tmp_path / "new", PROTEINS), source="lab")
    assert (await stack.status()).rejected == []


async def test_a_rejected_entry_without_an_accession_holds_back_all_deletions(stack, first_release, tmp_path):
    path = Path(write_fasta(tmp_path / "new", PROTEINS[2:]))
    path.write_text(path.read_text() + ">\nACDEFK\n")
    report = await stack.release(path, source="lab")
    assert (report.deleted, report.withheld, len(await accessions(stack))) == (0, 2, 20)


@pytest.mark.parametrize("order", [("trembl", "swiss-prot"), ("swiss-prot", "trembl")])
async def test_an_entry_that_moves_between_sources_survives_in_either_order(stack, tmp_path, order):
    moving = Protein("MOVING", "HHHHHK", 200, is_reviewed=False)
    await stack.release(write_fasta(tmp_path / "tr", [moving, *PROTEINS[:10]]), source="trembl")
    final = {"trembl": PROTEINS[:10], "swiss-prot": [changed(moving, is_reviewed=True), *PROTEINS[10:]]}
    for source in order:
        await stack.release(write_fasta(tmp_path / source, final[source]), source=source)
    model = Model()
    model.put(*final["trembl"], *final["swiss-prot"])
    await stack.assert_matches(model)


@pytest.mark.parametrize("complete", [False, True])
async def test_an_entry_retires_its_secondary_accessions_unless_they_are_in_its_file(
    stack, tmp_path, complete
):
    await stack.put(Protein("P00002", "AAAAAK"), source="other")
    first = write_fasta(tmp_path / "first", PROTEINS[:4])
    merged = changed(PROTEINS[0], secondary_accessions=("P00001", "P00002", "P00003"))
    second = write_uniprot_text(tmp_path / "second", [PROTEINS[3], merged])
    await (stack.release if complete else stack.ingest)(first, second, source="lab")
    held = await stack.fetch("SELECT accession, source FROM protein ORDER BY 1")
    assert held == [("P00000", "lab"), ("P00002", "other"), ("P00003", "lab")]


async def test_a_list_of_deleted_accessions_withdraws_what_the_source_holds(stack, first_release, tmp_path):
    listed = ["P00001", "P00002", "Q99999", "A0A000AAA1", "O00001"]
    prose = "UniProt Knowledgebase\nDescription: Accession numbers deleted\nName: delac_sp.txt\n\n_______\n"
    (tmp_path / "delac_sp.txt").write_text(prose + "\n".join(listed) + "\n")
    (report,) = await stack.ingest(tmp_path / "delac_sp.txt", source="lab")
    assert (report.read, report.deleted) == (5, 2)
    assert await accessions(stack) == {each.accession for each in PROTEINS} - set(listed)


async def test_two_sequences_under_one_id_are_reported_and_the_last_counts(stack, tmp_path):
    entries = [Protein("A", "AAAAAK"), Protein("B", "CCCCCK"), Protein("B", "CCCCCK"), Protein("A", "DDDDDK")]
    (report,) = await stack.ingest(write_fasta(tmp_path / "twice", entries))
    (rejection,) = report.first_rejections
    assert (report.read, rejection.line, rejection.accession) == (3, 1, "A")
    assert "line 7" in rejection.cause
    assert await stack.fetch("SELECT sequence FROM peptide ORDER BY 1") == [("CCCCCK",), ("DDDDDK",)]


async def test_two_releases_of_one_source_at_once_end_as_one_of_them(stack, tmp_path):
    files = [write_fasta(tmp_path / "a", PROTEINS[:12]), write_fasta(tmp_path / "b", PROTEINS[8:])]
    await asyncio.gather(*(stack.release(path, source="lab", force=True) for path in files))
    assert await accessions(stack) in [
        {each.accession for each in part} for part in (PROTEINS[:12], PROTEINS[8:])
    ]


async def test_a_taxon_is_taken_from_a_name_only_where_that_is_unambiguous(stack, tmp_path):
    names = {200: "Mus musculus", 201: "Morus", 210: "Morus"}
    headers = [
        "a x OS=Mus musculus (Mouse)",
        "b x [mus musculus]",
        "c x OS=Morus",
        "d x OS=Mus musculus OX=300",
        "e",
    ]
    (tmp_path / "named").write_text("".join(f">{header}\nPEPTIDEK\n" for header in headers))
    _, report = await stack.ingest(
        write_taxdump(tmp_path / "dump", names=names), tmp_path / "named", taxon_from_name=True
    )
    assert [row[0] for row in await stack.fetch("SELECT taxon_id FROM protein ORDER BY accession")] == [
        200,
        200,
        -1,
        300,
        -1,
    ]
    assert report.without_taxon == 2


async def test_the_embedded_log_keeps_one_event_a_key_after_compaction(stack):
    for round_ in range(5):
        await stack.put(*(changed(each, name=f"Round {round_}") for each in PROTEINS))
    await stack.delete("P00000")
    await stack.log.compact()
    assert await stack.fetch("SELECT count(*) FROM pepstream_log.event WHERE topic = 'proteins'") == [(20,)]


async def test_compaction_reads_the_log_a_few_times_even_if_its_statistics_are_from_before_a_load(config):
    async with running_stack(config) as stack:
        await stack.fetch("ALTER TABLE pepstream_log.event SET (autovacuum_enabled = off)")
        await stack.log.append("dead-letters", [(b"%d" % number, bytes(500)) for number in range(2_000)])
        await stack.fetch("ANALYZE pepstream_log.event")
        await stack.put(*related_proteins(3_000) * 2)

    def scans():
        others = "SELECT FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()"
        eventually(lambda: not fetch(config.database, others))  # A session reports its scans when it ends.
        return fetch(
            config.database, "SELECT seq_scan + idx_scan FROM pg_stat_user_tables WHERE relname = 'event'"
        )[0][0]

    before = await asyncio.to_thread(scans)
    async with running_stack(config) as stack:
        await stack.log.compact()
    assert 0 < await asyncio.to_thread(scans) - before < 30
    assert (
        fetch(config.database, "SELECT count(*) FROM pepstream_log.event WHERE topic = 'proteins'")[0][0]
        == 3_000
    )
