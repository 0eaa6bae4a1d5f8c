import random

import numpy as np
import pytest

from pepstream.proteomics.ragged import pack_ints
from pepstream.proteomics.ranked_taxonomy import RANK_NUMBERS, is_vague, ranked_lcas

GENUS, SPECIES = 19, 23


def rank_by_rank(lineages):
    answer = 1
    for rank, column in enumerate(zip(*lineages, strict=True)):
        values = set(column) - ({0} if rank in (GENUS, SPECIES) else set())
        if len(values) > 1:
            break
        answer = max(values, default=0) or answer
    return answer


def test_the_kernel_agrees_with_the_rule_applied_rank_by_rank():
    rng = random.Random(3)
    lineages = np.tile(np.arange(100, 128, dtype=np.int32), (60, 1))
    for lineage in lineages:
        for rank in rng.sample([2, 15, GENUS, GENUS, 20, SPECIES, SPECIES, 25], rng.randint(0, 3)):
            lineage[rank] = rng.choice([0, 0, 200 + rank])
        lineage[rng.choice([24, 26, 28]) :] = 0
    counted = np.array([rng.random() < 0.8 for _ in lineages])
    groups = [rng.choices(range(60), k=rng.randint(0, 4)) for _ in range(3000)]

    found = ranked_lcas(pack_ints(groups), lineages, counted).tolist()

    assert found == [rank_by_rank([lineages[at].tolist() for at in group if counted[at]]) for group in groups]
    assert len(set(found)) > 8


@pytest.mark.parametrize(
    ("rank", "name", "expected"),
    [
        ("species", "Bacillus sp. 17", True),
        ("species", "Human adenovirus 5", False),
        ("strain", "Escherichia coli K-12", False),
        ("species", "Bacillus sp.", True),
        ("species", "Pseudomonas genomosp.", True),
        ("genus", "Bacillus sp.", False),
        ("species", "Firmicutes bacterium", True),
        ("species", "Mycobacterium leprae", False),
        ("no rank", "environmental samples", True),
        ("genus", "uncultured things", True),
        ("genus", "Uncultured things", False),
        ("no rank", "gut metagenome", True),
        ("no rank", "metagenomes", False),
        ("no rank", "a mixed culture of two", True),
        ("no rank", "expression library", True),
    ],
)
def test_a_name_makes_a_taxon_invalid_as_it_does_in_unipept(rank, name, expected):
    assert is_vague(5, RANK_NUMBERS.get(rank), name) is expected


def test_other_sequences_are_invalid_by_their_id():
    assert is_vague(28384, None, "other sequences")
