"""Proteins come, change and go, and the peptide tables follow."""

import asyncio
import random
from dataclasses import replace

import asyncpg
import pytest
from msgspec.structs import replace as changed

from consumers import peptide_agent, protein_agent, set_resolver
from consumers.spilled_digest import SpilledDigest
from pepstream.eventlog.waiting import wait_until_applied
from pepstream.peptides import rows as peptides_module
from pepstream.proteomics import digestion as digestion_module
from pepstream.storage import locks, reindexing, set_usage
from pepstream.storage.database import Database
from pepstream.storage.locks import Lock
from schemas.protein import Protein
from schemas.settings import Digestion
from tests.support.model import Model, digest
from tests.support.samples import related_proteins, write_taxdump
from tests.support.stack import running_stack

PEPTIDE_ROWS = "SELECT sequence, xmin::text FROM peptide"
SET_ROWS = "SELECT id, xmin::text FROM protein_set"


async def test_adding_changing_and_deleting_ends_as_a_build_from_scratch(either_stack, model, tmp_path):
    proteins = related_proteins(300)
    await either_stack.ingest(write_taxdump(tmp_path / "taxdump"))
    for step in (
        proteins[:200],
        proteins[200:],
        [changed(each, sequence=each.sequence[7:] + "AK") for each in proteins[::5]],
        [changed(each, taxon_id=300, proteome_ids=("UP2", "UP1")) for each in proteins[::7]],
    ):
        await either_stack.put(*step)
        model.put(*step)
        await either_stack.assert_matches(model)
    gone = [each.accession for each in proteins[::3]]
    await either_stack.delete(*gone)
    model.delete(*gone)
    await either_stack.assert_matches(model)


async def test_a_large_load_in_small_windows_gives_the_same_tables(stack, monkeypatch):
    monkeypatch.setattr(peptide_agent, "PEPTIDES_AT_ONCE", 1_500)
    monkeypatch.setattr(digestion_module, "MOST_PLACES", 5_000)
    monkeypatch.setattr(digestion_module, "MOST_HASHES", 20_000)
    monkeypatch.setattr(peptides_module, "_ROWS_WORTH_REINDEXING", 100)
    model, proteins = Model(), related_proteins(3_000)
    for step in (
        proteins[:400],
        proteins[400:],
        [changed(p, sequence=p.sequence[::-1]) for p in proteins[::2]],
    ):
        await stack.put(*step)
        model.put(*step)
    await stack.assert_matches(model)
    assert await stack.fetch("SELECT count(*) FROM pg_indexes WHERE tablename ~ '^peptide_'") == [(32,)]


async def test_a_run_of_several_passes_goes_through_a_scratch_file(stack, monkeypatch):
    monkeypatch.setattr(peptide_agent, "RESIDUES_A_PASS", 2_000)
    monkeypatch.setattr(protein_agent, "_EVENTS_A_BATCH", 20)
    monkeypatch.setattr(peptide_agent, "_PEPTIDES_WORTH_SHARING", 100)
    passes, add = [], SpilledDigest.add
    monkeypatch.setattr(SpilledDigest, "add", lambda *given: passes.append(1) or add(*given))
    model, proteins = Model(), related_proteins(150)
    steps = proteins, [changed(p, sequence=p.sequence[3:], is_reviewed=True) for p in proteins[::-2]]
    with monkeypatch.context() as patch:
        patch.setattr(peptide_agent.PeptideUpdater, "catch_up", lambda *_: asyncio.sleep(0))
        for step in steps:
            await stack.publish(*step)
            await stack.agents.catch_up()
            model.put(*step)
    await stack.agents.wait()
    await stack.assert_matches(model)
    assert len(passes) > 3


async def test_unused_sets_go_a_list_at_a_time_and_one_that_is_used_again_stays(stack, monkeypatch):
    monkeypatch.setattr(set_usage, "UNUSED_SETS_A_LIST", 2)
    proteins = [Protein(f"P{letter}", f"{letter}AAAAK") for letter in "CDEFGH"]
    await stack.put(*proteins)
    build = await stack.database.active_build()
    async with stack.database.session() as connection, connection.transaction():
        await locks.take(connection, Lock.USAGE, build.id)  # which keeps the metadata agent out

        async def put(*some):
            await stack.publish(*some)
            await wait_until_applied(stack.database, stack.log)

        await put(*(changed(each, sequence="AK") for each in proteins))
        async with stack.database.transaction(build) as folding:
            await set_usage.fold(folding)
        await put(proteins[0])
        left = []
        for _ in range(3):
            async with stack.database.transaction(build) as removing:
                await set_usage.remove_unused(removing, 1)
            left += await stack.fetch("SELECT count(*) FROM protein_set")
    assert left[0] > left[1] > left[2] == (1,)
    model = Model()
    model.put(proteins[0], *(changed(each, sequence="AK") for each in proteins[1:]))
    await stack.assert_matches(model)


async def test_a_load_that_meets_an_old_set_after_many_new_ones_uses_it(stack, monkeypatch):
    monkeypatch.setattr(set_resolver, "_NEW_SETS_THAT_MARK_A_LOAD", 1)
    monkeypatch.setattr(peptide_agent, "PEPTIDES_AT_ONCE", 1)
    model = Model()
    for step in (
        [Protein("P1", "GGGGGK")],
        [Protein("P2", "AAAAAK"), Protein("P3", "CCCCCK"), Protein("P1", "GGGGGKWWWWWK")],
    ):
        await stack.put(*step)
        model.put(*step)
    await stack.assert_matches(model)


async def test_a_run_with_too_many_peptides_of_one_mass_is_taken_in_parts(stack, monkeypatch):
    monkeypatch.setattr(peptide_agent, "PEPTIDES_AT_ONCE", 15)
    monkeypatch.setattr(protein_agent, "_EVENTS_A_BATCH", 10)
    model, proteins = Model(), [Protein(f"P{number}", "AAAAAK") for number in range(100)]
    await stack.put(*proteins)
    model.put(*proteins)
    await stack.assert_matches(model)


async def test_a_changed_sequence_writes_only_the_peptides_that_differ(stack):
    proteins = related_proteins(50)
    await stack.put(*proteins)
    before = set(await stack.fetch(PEPTIDE_ROWS))
    old = proteins[0].sequence
    await stack.put(changed(proteins[0], sequence=old + "WWWWWK"))
    written = {sequence for sequence, _ in before ^ set(await stack.fetch(PEPTIDE_ROWS))}
    assert written == digest(old) ^ digest(old + "WWWWWK")


async def test_a_new_review_status_writes_only_that_proteins_sets_and_no_peptide(stack):
    own = Protein("OWN", "AAAAAAKCCCCCCK", is_reviewed=False)
    await stack.put(own, *related_proteins(50))
    peptides, sets = set(await stack.fetch(PEPTIDE_ROWS)), set(await stack.fetch(SET_ROWS))
    await stack.put(changed(own, is_reviewed=True))
    assert set(await stack.fetch(PEPTIDE_ROWS)) == peptides
    ((written, _),) = set(await stack.fetch(SET_ROWS)) - sets
    assert await stack.fetch("SELECT is_swiss_prot, is_trembl FROM protein_set WHERE id = $1", written) == [
        (True, False)
    ]


async def test_a_set_is_stored_once_and_goes_with_its_last_peptide(stack):
    model, proteins = Model(), related_proteins(120)
    await stack.put(*proteins)
    await stack.delete(*(each.accession for each in proteins[:70]))
    model.put(*proteins[70:])
    distinct = len({row["proteins"] for row in model.rows().values()})
    counts = (await stack.status()).counts
    assert len(await stack.fetch(SET_ROWS)) == counts.protein_sets == distinct
    assert (counts.proteins, counts.peptides) == (50, len(model.rows()))


async def test_the_latest_copy_that_is_still_there_counts(stack):
    model = Model()
    for source, sequence in (("a", "AAAAAK"), ("b", "CCCCCK"), ("c", "DDDDDK"), ("a", "AAAAAK")):
        await stack.put(Protein("P1", sequence), source=source)
        model.put(Protein("P1", sequence), source=source)
    for source in ("a", "b", "c"):
        await stack.assert_matches(model)
        await stack.producer.delete(source, ["P1"])
        await stack.agents.wait()
        model.delete("P1", source=source)
    assert await stack.fetch(PEPTIDE_ROWS) == []


async def test_delete_removes_every_sources_copy(stack):
    for source in "abc":
        await stack.put(Protein("P1", f"{source.upper()}AAAAK"), source=source)
    await stack.delete("P1")
    assert (
        await stack.fetch("SELECT accession FROM protein UNION SELECT accession FROM shadowed_protein") == []
    )


async def test_one_sequence_can_be_target_and_decoy_in_sets_that_never_mix(config):
    digestion = Digestion(decoys=True)
    proteins = [Protein("P1", "KAGCGAK"), Protein("rev_P2", "AGCGAK", is_decoy=True), *related_proteins(30)]
    model = Model(digestion)
    model.put(*proteins)
    async with running_stack(replace(config, digestion={"decoys": True})) as stack:
        await stack.put(*proteins)
        await stack.assert_matches(model)
        signs = await stack.fetch(
            "SELECT sign(set_id)::integer FROM peptide WHERE sequence = 'AGCGAK' ORDER BY 1"
        )
    assert signs == [(-1,), (1,)]


async def test_peptides_with_too_many_ambiguous_letters_are_counted_while_their_protein_stays(stack):
    await stack.put(Protein("P1", "BZBZBZBZBK"), Protein("P2", "BBBBBBBBK"))
    counts = (await stack.status()).counts
    assert (counts.ambiguous_peptides_dropped, counts.peptides) == (1, 256)
    await stack.delete("P1")
    assert (await stack.status()).counts.ambiguous_peptides_dropped == 0


async def test_a_target_can_become_its_own_decoy(config):
    async with running_stack(replace(config, digestion={"decoys": True})) as stack:
        await stack.put(Protein("P1", "KAGCGGK"))
        await stack.put(Protein("P1", "KGGCGAK", is_decoy=True))
        model = Model(Digestion(decoys=True))
        model.put(Protein("P1", "KGGCGAK", is_decoy=True))
        await stack.assert_matches(model)


async def test_an_index_filled_under_a_running_api_is_repacked_and_a_leftover_removed(stack, monkeypatch):
    monkeypatch.setattr(reindexing, "LULL_SECONDS", 0)
    monkeypatch.setattr(reindexing, "_SPARE_BYTES", 2**14)
    rng, model = random.Random(1), Model()
    # All weigh the same, so they meet one index, in no order.
    model.put(*(Protein(f"P{n}", "".join(rng.sample("ACDEFGHLMNQ", 11)) + "K") for n in range(6_000)))
    for start in range(0, 6_000, 1_000):
        await stack.put(*list(model.proteins.values())[start : start + 1_000])
    ((table,),) = await stack.fetch("SELECT DISTINCT tableoid::regclass::text FROM peptide")
    with pytest.raises(
        asyncpg.UniqueViolationError
    ):  # which leaves an invalid index, as an interruption does
        async with stack.database.session() as session:
            await session.execute(
                f"CREATE UNIQUE INDEX CONCURRENTLY {table}_mass_hash_idx_ccnew ON pepstream_build_1.{table} (mass)"
            )

    async def sizes():
        return await stack.fetch(
            f"SELECT pg_relation_size(indexrelid) FROM pg_index WHERE indrelid = '{table}'::regclass ORDER BY 1"
        )

    (_, (loose,)) = await sizes()
    async with Database.open(stack.database.url, name=reindexing.API_SESSIONS), asyncio.timeout(60):
        while len(found := await sizes()) > 1 or found[0][0] > 0.85 * loose:
            await asyncio.sleep(0.05)
    await stack.assert_matches(model)
