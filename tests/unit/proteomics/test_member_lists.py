"""Packed lists of ids, and layouts that share them, against plain Python sets."""

from functools import reduce
from operator import xor

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pepstream.proteomics.member_lists import odd_ids, pack_ids, portions, unpack_ids
from pepstream.proteomics.ragged import pack_ints
from pepstream.proteomics.sorted_sets import distinct, is_among
from pepstream.storage.set_usage import sum_by_set

ids = st.one_of(st.integers(1, 40), st.integers(1, 2**31 - 1))
lists = st.lists(st.sets(ids, max_size=12).map(sorted), max_size=8)


@given(lists)
def test_ids_come_back_as_they_were_packed(rows):
    assert unpack_ids(pack_ids(pack_ints(rows))).lists() == rows


def test_the_stored_form_is_seven_bits_a_byte_with_the_highest_first():
    assert pack_ids(pack_ints([[5, 133, 2**31 - 1]])).values.tobytes().hex(" ") == "05 81 00 87 ff ff fe 7a"


@given(lists, st.data())
def test_a_list_has_the_ids_that_stand_in_an_odd_number_of_its_pieces(pieces, data):
    owners = [data.draw(st.integers(0, 2)) for _ in pieces]
    expected = [
        sorted(
            reduce(
                xor, (set(piece) for piece, owner in zip(pieces, owners, strict=True) if owner == row), set()
            )
        )
        for row in range(3)
    ]
    assert odd_ids(pack_ints(pieces), np.array(owners, np.int64), 3).lists() == expected


@given(st.lists(st.integers(0, 30)))
def test_portions_cover_every_row_once_and_only_a_single_row_is_too_heavy(weights):
    found = [weights[each] for each in portions(np.array(weights, np.int64), 20)]
    assert [weight for each in found for weight in each] == weights
    assert all(sum(each) <= 20 or len(each) == 1 for each in found)


@given(st.lists(st.tuples(st.integers(-9, 9), st.integers(-3, 3))), st.sampled_from([1, 10**8]))
def test_sets_of_ids_and_sums_by_id_are_those_of_plain_python(pairs, spread):
    ids, changes = np.array(pairs, np.int32).reshape(-1, 2).T
    ids, sums = ids * spread, {}
    for id_, change in zip(ids.tolist(), changes.tolist(), strict=True):
        sums[id_] = sums.get(id_, 0) + change
    assert distinct(ids).tolist() == sorted(sums)
    assert is_among(changes, ids).tolist() == [each in sums for each in changes.tolist()]
    assert list(zip(*sum_by_set(ids, changes), strict=True)) == sorted(sums.items())
