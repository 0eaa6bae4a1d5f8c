"""Netting a run of protein changes, and following the edits into sets."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from consumers.spilled_digest import SpilledDigest
from pepstream.proteomics.mass import current_mass_table
from pepstream.proteomics.peptide_edits import (
    REFRESH,
    REMOVED,
    ChangeDigest,
    Peptides,
    ProteinChanges,
    find_peptides,
)
from pepstream.proteomics.protein_set import EditedSets, checksums_of, distinct_sets
from pepstream.proteomics.ragged import pack_ints, pack_texts
from schemas.settings import Digestion, Settings
from tests.support.model import digest

SETTINGS = Settings(Digestion(min_length=2), current_mass_table())
SEQUENCES = st.text("ILGAK", max_size=14)
MEMBERS = st.sets(st.integers(1, 8))


@given(
    st.lists(st.lists(SEQUENCES, min_size=2, max_size=4), min_size=1, max_size=5), MEMBERS, st.integers(0, 7)
)
def test_only_the_net_change_of_each_protein_becomes_an_edit(histories, refreshed, changes_a_pass):
    steps = [
        (id_, flag | (REFRESH if id_ in refreshed and step == 1 else 0), history[step + shift])
        for step in (1, 2, 3)
        for id_, history in enumerate(histories, 1)
        if step < len(history)
        for flag, shift in ((REMOVED, -1), (0, 0))
    ]

    def digested(some):
        ids, flags, sequences = zip(*some, strict=True)
        changes = ProteinChanges(np.array(ids, np.int32), np.array(flags, np.uint8), pack_texts(sequences))
        return ChangeDigest([changes], SETTINGS)

    run = digested(steps)
    if changes_a_pass:
        whole, run = run, SpilledDigest(None, SETTINGS)
        for start in range(0, len(steps), changes_a_pass):
            run.add(digested(steps[start : start + changes_a_pass]))
        run.finish()
        with_gaps = np.arange(len(run.counts)) % 3 > 0
        assert run.edits(with_gaps).edits.lists() == whole.edits(with_gaps).edits.lists()
    found, edits = run.edits(run.counts > 0)

    expected = {}
    for id_, history in enumerate(histories, 1):
        before, after = (digest(history[end], SETTINGS.digestion) for end in (0, -1))
        for peptide in before | after:
            if (peptide in before) != (peptide in after) or id_ in refreshed:
                expected.setdefault(peptide, []).append(id_ if peptide in after else -id_)
    assert sorted(zip(found.sequences.texts(), edits.lists(), strict=True)) == sorted(expected.items())
    keys = list(zip(found.mass.tolist(), found.hash.tolist(), strict=True))
    assert keys == sorted(keys)


def test_a_matching_hash_is_confirmed_on_the_sequence_and_the_side():
    def colliding(sequences, is_decoy):
        same = np.ones(len(sequences), np.int64)
        return Peptides(same, same, np.array(is_decoy), pack_texts(sequences))

    stored = colliding(["AK", "KA", "KA"], [False, False, True])
    assert find_peptides(
        stored, colliding(["KA", "KA", "AK", "AKA"], [True, False, True, False])
    ).tolist() == [2, 1, -1, -1]


@given(st.lists(st.tuples(MEMBERS, MEMBERS, MEMBERS, st.booleans()), min_size=1, max_size=12))
def test_edited_sets_share_a_checksum_exactly_when_they_are_equal(peptides):
    before = pack_ints([sorted(old) for old, *_ in peptides])
    edits = pack_ints(
        [[id_ if id_ in add else -id_ for id_ in sorted(add | drop)] for _, add, drop, _ in peptides]
    )
    is_decoy, rows = np.array([each[3] for each in peptides]), np.arange(len(peptides))
    sets = EditedSets(before, rows, edits, is_decoy)
    expected = [sorted((old - drop) | add) for old, add, drop, _ in peptides]
    assert sets.members(rows).lists() == expected
    assert np.array_equal(sets.checksums, checksums_of(pack_ints(expected), is_decoy))
    firsts, places = distinct_sets(sets.checksums)
    identities = list(zip(expected, is_decoy.tolist(), strict=True))
    assert firsts[places].tolist() == [identities.index(each) for each in identities]
