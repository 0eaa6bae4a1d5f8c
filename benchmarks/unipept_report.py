"""The figures of Unipept's routes, as shares of the first release's rate for 1,000 peptides."""

from collections.abc import Iterator, Mapping

from benchmarks.report import Row


def unipept_rows(f: Mapping[str, float]) -> Iterator[Row]:
    first = f["packed_first_release_pept2lca"]
    yield "`pept2lca`, 1,000 peptides, in the first release", f"{first / 1e3:.0f} k/s", first, "", 0
    for work, name, limit in (
        ("The same today", "pept2lca", 1.3),
        ("With `extra` and `names`, 100 peptides", "pept2lca_names", 0.55),
        ("`/mpa/pept2data`, 1,000 peptides", "pept2data", 0.85),
        ("`pept2taxa`, 100 peptides", "pept2taxa", 0.7),
        ("`pept2lca`, one peptide, one client", "pept2lca_single", 0.007),
    ):
        rate = f[f"packed_{name}"]
        yield work, f"{rate / 1e3:.3g} k/s, {rate / first:.3g} ×", rate / first, f"≥ {limit} ×", limit
    share = f["packed_pept2lca_tenfold"] / f["packed_pept2lca_onefold"]
    measured = f"{f['packed_pept2lca_tenfold'] / 1e3:.0f} k/s, {share:.2f} of the corpus's"
    yield "`pept2lca` on ten times the corpus", measured, share, "≥ 0.33", 1 / 3
    stalls = {
        name.removeprefix("packed_stall_"): f[name] * 1e3 for name in list(f) if "packed_stall_" in name
    }
    for name in sorted(stalls, key=stalls.__getitem__)[-1:]:
        work = f"A single look-up beside each of the {len(stalls)} largest requests, at worst"
        yield work, f"{stalls[name]:.0f} ms, beside `{name}`", stalls[name], "≤ 100 ms", 100
