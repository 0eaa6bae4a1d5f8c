"""`verify` names each kind of damaged row."""

import numpy as np
import pytest

from pepstream.storage import peptide_reads
from pepstream.storage.set_members import MissingSetError
from schemas.protein import Protein
from tests.support.samples import write_taxdump

PROTEINS = [Protein("P1", "AAAAAKCCCCCK", 200, True), Protein("P2", "AAAAAKDDDDDK", 201, False)]
SHARED = "(SELECT set_id FROM peptide WHERE sequence = 'AAAAAK')"
DAMAGE = {
    "DELETE FROM peptide WHERE sequence = 'CCCCCK'": "peptide CCCCCK: it is missing",
    "INSERT INTO peptide SELECT * FROM peptide WHERE sequence = 'CCCCCK'": "CCCCCK: it has more than one row",
    "UPDATE peptide SET mass = mass + 1 WHERE sequence = 'CCCCCK'": "CCCCCK: no protein yields it",
    "UPDATE peptide SET hash = 7 WHERE sequence = 'CCCCCK'": "CCCCCK: no protein yields it",
    "UPDATE peptide SET sequence = 'CCCCKé' WHERE sequence = 'CCCCCK'": "CCCCKé: no protein yields it",
    f"UPDATE peptide SET set_id = {SHARED} WHERE sequence = 'CCCCCK'": "CCCCCK: its set does not list",
    f"DELETE FROM protein_set WHERE id = {SHARED}": "AAAAAK: its protein set is missing",
    f"UPDATE protein_set SET taxon_lca = 1 WHERE id = {SHARED}": "taxon_lca is 1 and should be 20",
    f"UPDATE protein_set SET is_trembl = false WHERE id = {SHARED}": "is_trembl is False and should be True",
    f"UPDATE protein_set SET protein_ids = '{{1}}' WHERE id = {SHARED}": "its members are not those",
    "UPDATE set_usage SET peptides = 9": "not the 9 noted",
    "UPDATE protein SET name = 'Other' WHERE accession = 'P2'": "protein P2: it is not the entry",
    "DELETE FROM protein WHERE accession = 'P2'": "DDDDDK: no protein yields it",
    "UPDATE taxon SET name = 'Other' WHERE id = 300": "taxon 300: the row",
    "INSERT INTO merged_taxon VALUES (500000, 2)": "merged taxon 500000",
    "UPDATE slice SET peptides = 1": "the count of peptides is 32",
}


@pytest.mark.parametrize("statement", DAMAGE, ids=DAMAGE.values())
async def test_damage_is_found_and_named(stack, tmp_path, statement):
    await stack.publish(*PROTEINS)
    await stack.ingest(write_taxdump(tmp_path / "dump"))
    assert await stack.verify() == []
    await stack.fetch(statement)
    assert DAMAGE[statement] in "\n".join(await stack.verify())


async def test_an_empty_database_is_whole(stack):
    assert await stack.verify() == []


async def test_a_missing_set_is_an_error_and_never_its_neighbours_answer(stack):
    await stack.put(Protein("P1", "AAAAAK", 200), Protein("P2", "CCCCCK", 300))
    await stack.fetch("DELETE FROM protein_set WHERE id = 1")
    async with stack.database.snapshot() as snapshot:
        for read in (peptide_reads.set_flags, peptide_reads.sets):
            with pytest.raises(MissingSetError):
                await read(
                    snapshot.connection, np.array([1, 2]) if read is peptide_reads.set_flags else [1, 2]
                )
