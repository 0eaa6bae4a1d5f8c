"""The kernels against pyteomics and published test vectors."""

import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pepstream.proteomics import digestion as digestion_module
from pepstream.proteomics.digestion import Digest, peptides_of
from pepstream.proteomics.mass import current_mass_table
from pepstream.proteomics.peptide_key import peptide_keys
from pepstream.proteomics.ragged import pack_texts
from schemas.settings import PROTEASES, Digestion, Settings
from tests.support import model
from tests.support.samples import random_sequence

MASSES = current_mass_table()
HUMAN_LEPTIN = (  # UniProt P41159
    "MHWGTLCGFLWLWPYLFYVQAVPIQKVQDDTKTLIKTIVTRINDISHTQSVSSKQKVTGLDFIPGLHPILTLSKMDQTLAVYQQILTSMPSRNVIQISNDLENL"
    "RDLLHVLAFSKSCHLPWASGLETLDSLGGVLEASGYSTEVVALSRLQGSLQDMLWQLDLSPGC"
)


@pytest.mark.parametrize("protease", PROTEASES)
@settings(max_examples=60)
@given(
    sequences=st.lists(st.text("MKRPDEFLAGIKRPDEWYJUOX", min_size=1, max_size=60), min_size=1, max_size=4),
    odd=st.sampled_from(["", "B", "ZKB", "M", "MD"]),
    semi=st.booleans(),
    missed=st.integers(0, 4),
    lengths=st.tuples(st.integers(1, 7), st.integers(7, 40)),
    methionine=st.sampled_from(["keep", "remove", "both"]),
)
def test_peptides_and_masses_equal_those_of_pyteomics(
    protease, sequences, odd, semi, missed, lengths, methionine
):
    digestion = Digestion(protease, semi, missed, *lengths, methionine)
    sequences = [odd + each for each in sequences]
    rows, residues, _ = Digest(pack_texts(sequences), Settings(digestion, MASSES)).occurrences()
    texts = [residues[row["start"] :][: row["length"]].tobytes().decode() for row in rows]
    assert set(zip(rows["protein"].tolist(), texts, strict=True)) == {
        (number, peptide)
        for number, each in enumerate(sequences)
        for peptide in model.digest(each, digestion)
    }
    assert np.allclose(rows["mass"] / 1e9, [model.weigh(text) for text in texts], rtol=0, atol=1e-7)
    assert np.array_equal([rows["mass"], rows["hash"]], peptide_keys(pack_texts(texts), MASSES))


@pytest.mark.parametrize("choices", [{}, {"semi_specific": True}])
def test_many_small_groups_without_kept_hashes_give_the_same_occurrences(choices, monkeypatch):
    rng, chosen = random.Random(2), Settings(Digestion(**choices), MASSES)
    proteins = pack_texts(random_sequence(rng, rng.randint(1, 600), "ACDEILKKRPB") for _ in range(40))
    whole = Digest(proteins, chosen).occurrences()
    monkeypatch.setattr(digestion_module, "MOST_PLACES", 150)
    monkeypatch.setattr(digestion_module, "MOST_HASHES", 1_000)
    parts = Digest(proteins, chosen).occurrences()
    assert len(whole.rows) > 5_000
    assert all(map(np.array_equal, whole, parts))


@pytest.mark.parametrize(
    ("choices", "count"), [({}, 27), ({"semi_specific": True}, 687), ({"protease": "unspecific"}, 6300)]
)
def test_leptin_has_as_many_peptides_as_in_macpepdb(choices, count):
    assert len(peptides_of(HUMAN_LEPTIN, Settings(Digestion(min_length=6, **choices), MASSES))) == count


@pytest.mark.parametrize("digestion", [Digestion(), Digestion(semi_specific=True, missed_cleavages=1)])
def test_a_protein_as_long_as_titin_is_digested_whole(digestion):
    sequence = random_sequence(random.Random(1), 35_000)
    assert set(peptides_of(sequence, Settings(digestion, MASSES))) == model.digest(sequence, digestion)


def test_b_and_z_are_spelled_out_up_to_eight_in_a_peptide():
    default = Settings(Digestion(), MASSES)
    assert set(peptides_of("ABAZK", default)) == {"ADAEK", "ADAQK", "ANAEK", "ANAQK"}
    assert [len(peptides_of("B" * count + "K", default)) for count in (8, 9)] == [256, 0]


def test_the_hash_is_fnv_1a_with_i_and_j_read_as_l():
    hashes = peptide_keys(pack_texts(["", "a", "foobar", "LIJ", "LLL"]), MASSES)[1].view(np.uint64).tolist()
    assert hashes[:3] == [0xCBF29CE484222325, 0xAF63DC4C8601EC8C, 0x85944171F73967E8]
    assert hashes[3] == hashes[4]
