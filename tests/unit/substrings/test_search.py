"""The suffix arrays against plain string search."""

import random
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pepstream.proteomics import gram_filter
from pepstream.proteomics.ragged import pack_texts
from pepstream.storage.substrings import Targets
from pepstream.substrings.segment import Segment, write_segment
from pepstream.substrings.version import Part, Version

# Few letters, so that matches are common: the cuts of trypsin, I and L, and rare ones that sort alike.
LETTERS = "AAKRPILXUY"


def targets(sequences):
    ids = np.array(list(sequences), np.int32)
    return Targets(ids, ids + 1000, pack_texts(sequences.values()))


def version_of(*segments, masked=()):
    parts = [Part.whole(Segment.of(targets(each))).without(np.array(masked, np.int32)) for each in segments]
    return Version(1, "token", tuple(parts))


def listed(matches):
    assert (matches.taxa == matches.protein_ids + 1000).all()
    pairs = list(zip(matches.protein_ids.tolist(), matches.starts.tolist(), strict=True))
    return [sorted(pairs[a:b]) for a, b in zip(matches.offsets, matches.offsets[1:], strict=False)]


def occurrences(peptide, sequences, equate_il, tryptic):
    pattern = re.sub("[IL]", "[IL]", peptide) if equate_il else peptide
    if tryptic:
        pattern = f"(?:^|(?<=[KR])(?!P)){pattern}(?:$|(?<=[KR])(?!P))"
    return sorted(
        (id_, match.start())
        for id_, each in sequences.items()
        for match in re.finditer(f"(?={pattern})", each)
    )


@settings(max_examples=150)
@given(st.integers(0, 2**32), st.booleans(), st.booleans())
def test_every_occurrence_is_found_and_nothing_else(seed, equate_il, tryptic):
    rng = random.Random(seed)
    pieces = ["".join(rng.choices(LETTERS, k=rng.randint(1, 7))) for _ in range(5)]
    sequences = {
        id_: "".join(rng.choices(pieces, k=rng.choice([1, 3, 90]))) for id_ in range(rng.randint(1, 12))
    }
    joined = "".join(sequences.values()) + "AAAAA"  # some peptides straddle two proteins
    peptides = [joined[(at := rng.randrange(len(joined) - 4)) : at + rng.randint(5, 14)] for _ in range(20)]
    peptides += [each.translate(str.maketrans("ILXU", "LIUX")) for each in peptides]
    masked = rng.sample(sorted(sequences), len(sequences) // 3)
    items = list(sequences.items())
    version = version_of(*(dict(items[at : at + 5]) for at in range(0, len(items), 5)), masked=masked)
    alive = {id_: each for id_, each in items if id_ not in masked}

    found = listed(version.find(peptides, equate_il, tryptic, None))

    assert found == [occurrences(peptide, alive, equate_il, tryptic) for peptide in peptides]
    if not equate_il and not tryptic:
        holders = [{id_ for id_, each in alive.items() if peptide in each} for peptide in peptides]
        assert [{id_ for id_, _ in row} for row in found] == holders


def test_a_large_segment_finds_what_plain_search_finds_in_six_bytes_a_residue(tmp_path):
    rng = random.Random(1)
    sequences = {id_: "".join(rng.choices("ACDEFGHIKLMNPQRSTVWYBJOUXZ", k=100)) for id_ in range(3000)}
    peptides = [
        each[(at := rng.randrange(96)) : at + rng.randint(5, 9)] for each in list(sequences.values())[::30]
    ]
    version = Version(1, "token", (Part.whole(write_segment(tmp_path, [targets(sequences)])),))

    found = listed(version.find(peptides, False, False, None))

    assert [{id_ for id_, _ in row} for row in found] == [
        {id_ for id_, each in sequences.items() if peptide in each} for peptide in peptides
    ]
    assert sum(file.stat().st_size for file in tmp_path.iterdir()) <= 6 * 300_000


@pytest.mark.parametrize(
    "peptide", ["", "MKTA", "mktay", "MKTAY ", "KTAYK\0", "\0MKTA", "MKTÄY", "MKTA\ud800"]
)
def test_a_short_peptide_or_one_with_other_characters_has_no_match_and_disturbs_no_other(peptide):
    found = version_of({1: "MKTAYK"}).find([peptide, "KTAYK"], True, False, None)
    assert listed(found) == [[], [(1, 1)]]


def test_the_limit_counts_across_segments_and_skips_masked_proteins():
    version = version_of({1: "AAAAAAA", 2: "AAAAAA"}, {3: "AAAAAAA", 4: "CCCCC"}, masked=[1])
    found = listed(version.find(["AAAAA", "CCCCC"], True, False, 4))
    assert len(set(found[0])) == 4
    assert set(found[0]) < {(2, 0), (2, 1), (3, 0), (3, 1), (3, 2)}
    assert found[1] == [(4, 0)]


def test_the_filter_passes_every_peptide_that_is_there_and_few_others():
    rng = random.Random(1)
    protein, other = ("".join(rng.choices("ACDEFGHIKLMNPQRSTVWY", k=5_000)) for _ in range(2))
    words = gram_filter.filter_of(pack_texts([protein]).values)

    def passing(text, length):
        peptides = pack_texts([text[at : at + length] for at in range(1_000)])
        return len(gram_filter.possible(words, gram_filter.probes_of(peptides)))

    assert [passing(protein.replace("L", "I"), length) for length in (5, 7, 8, 30)] == [1_000] * 4
    assert passing(other, 15) < 30
