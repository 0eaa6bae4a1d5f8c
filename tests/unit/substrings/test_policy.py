import math

from pepstream.substrings.policy import Policy, Size


def test_many_small_additions_leave_few_segments_and_sort_each_residue_few_times():
    policy, sizes, sorted_residues, most = Policy(segment_residues=2**20), [], 0, 0
    for _ in range(3000):
        sizes.append(Size(1000, 1000))
        while chosen := policy.next_merge(sizes):
            total = sum(sizes[at].alive for at in chosen)
            assert total <= policy.segment_residues
            sizes = [size for at, size in enumerate(sizes) if at not in chosen] + [Size(total, total)]
            sorted_residues += total
        most = max(most, len(sizes))
    assert most <= 12
    assert sorted_residues <= 3_000_000 * 2 * math.log2(1000)


def test_a_segment_is_written_again_only_when_enough_of_it_is_masked():
    policy = Policy(segment_residues=1000, masked_share=0.1)
    assert policy.next_merge([Size(1000, 1000), Size(950, 1000)]) == []
    assert policy.next_merge([Size(1000, 1000), Size(850, 1000)]) == [1]


def test_merging_can_be_switched_off():
    assert Policy(merge_ratio=0, masked_share=1).next_merge([Size(5, 5), Size(5, 5), Size(1, 900)]) == []
