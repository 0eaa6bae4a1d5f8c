"""The figures beside their targets, as a Markdown table and a plot."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from math import isnan, nan
from pathlib import Path

from matplotlib.figure import Figure

Row = tuple[str, str, float, str, float]
"""The work, what was measured, the figure that is judged, the target with its sign, and the target's value."""


def table(
    figures: Mapping[str, float], rows: Callable[[Mapping[str, float]], Iterator[Row]] | None = None
) -> str:
    lines = ["| Work | Measured | Target | Met |", "|---|---|---|---|"]
    for work, measured, figure, target, limit in (rows or _rows)(defaultdict(lambda: nan, figures)):
        if not isnan(figure):
            is_met = figure >= limit if target.startswith("≥") else figure <= limit
            lines.append(
                f"| {work} | {measured} | {target} | {'' if not target else 'yes' if is_met else '**no**'} |"
            )
    return "\n".join(lines)


def plot(figures: Mapping[str, float], path: Path) -> None:
    points = [("", figures["proteins"]), *((f"_{size}", size) for size in _sizes(figures))]
    millions = [figures[f"peptides{suffix}"] / 1e6 for suffix, _ in points]
    seconds = [figures[f"build{suffix}"] for suffix, _ in points]
    figure = Figure((6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    axes.plot(millions, seconds, "o-", label="pepstream ingest")
    for per_corpus, style, label in (
        (seconds[0], "--", "at the corpus's time per peptide"),
        (figures["write_floor"], ":", "at the write floor's"),
    ):
        axes.plot(
            [0, millions[-1]], [0, per_corpus * millions[-1] / millions[0]], style, color="grey", label=label
        )
    for x, y, (_, proteins) in zip(millions, seconds, points, strict=True):
        side = {"xytext": (-8, 2), "ha": "right"} if x > millions[0] else {"xytext": (-22, 22)}
        axes.annotate(f"{proteins:,.0f} proteins", (x, y), textcoords="offset points", fontsize=8, **side)
    axes.set(xlabel="Stored peptides (millions)", ylabel="Seconds", xlim=0, ylim=0)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


def memory_row(own: float, with_postgres: float) -> Row:
    measured = f"{own / 1e9:.1f} GB ({with_postgres / 1e9:.1f} with PostgreSQL)"
    return "Peak memory of Pepstream's processes", measured, own, "≤ 4 GB", 4e9


def _sizes(figures: Mapping[str, float]) -> list[int]:
    return sorted(int(found[1]) for name in figures if (found := re.fullmatch(r"build_(\d+)", name)))


def _rows(f: Mapping[str, float]) -> Iterator[Row]:
    write, read = f["write_floor"], f["read_floor"]
    yield "The write floor", f"{write:.1f} s, {f['floor_bytes']:.0f} bytes a row", write, "", nan
    yield "The read floor", f"{read / 1e3:.0f} k peptides/s", read, "", nan
    for work, name, limit in (
        ("Ingest of the corpus, embedded", "build", 2),
        ("The same while `up` is serving", "served_build", 2),
        ("The same through Kafka", "kafka_build", 3),
        ("Substring index from nothing", "index", 0.6),
    ):
        yield work, f"{f[name]:.1f} s, {f[name] / write:.2f} × floor", f[name] / write, f"≤ {limit} ×", limit
    for size in _sizes(f):
        seconds, peptides, memory = (f[f"{name}_{size}"] for name in ("build", "peptides", "memory"))
        ratio = seconds / peptides / (f["build"] / f["peptides"])
        work = f"{size:,} proteins, {peptides / 1e6:.1f} M peptides"
        yield work, f"{seconds:.0f} s, {ratio:.2f} × the corpus's time a peptide", ratio, "≤ 1.5 ×", 1.5
        yield memory_row(f[f"own_memory_{size}"], memory)
    for work, prefix in (("Complete release, 1% changed", ""), ("The same while `up` is serving", "served_")):
        seconds, share = f[f"{prefix}release"], f[f"{prefix}release"] / f[f"{prefix}build"]
        yield work, f"{seconds:.1f} s, {share:.0%} of that build", share, "≤ 20%", 0.2
    for work, name, limit in (
        ("Taxonomy, first load", "taxonomy_load", 30),
        ("Taxonomy, 0.1% changed", "taxonomy_update", 20),
        ("Warm `up` to its first answer", "warm_up", 5),
        ("`--help`", "help", 0.3),
    ):
        yield work, f"{f[name]:.3g} s", f[name], f"≤ {limit} s", limit
    for work, name, limit in (
        ("One entry from publish to visible, p99, embedded", "visible", 250),
        ("The same on Kafka", "kafka_visible", 1000),
        (f"Mass search at 5 ppm, median ({f['search_hits']:.0f} hits)", "search", 5),
        ("The same masses again, when the API remembers their sets", "repeated_search", 5),
        ("The same, answered with sequences alone", "text_search", 5),
        (
            f"With static C and up to 3 variable M ({f['modified_search_hits']:.0f} hits)",
            "modified_search",
            25,
        ),
        (f"Single look-ups during a release, p99 of {f['busy_look_ups']:.0f}", "busy_look_up", 100),
    ):
        yield work, f"{f[name] * 1e3:.1f} ms", f[name] * 1e3, f"≤ {limit} ms", limit
    yield "Of those, failed", f"{f['busy_failures']:.0f}", f["busy_failures"], "≤ 0", 0
    share = f["lca"] / read
    yield "`/v1/lca` over HTTP", f"{f['lca'] / 1e3:.0f} k/s, {share:.2f} × floor", share, "≥ 0.5 ×", 0.5
    speedup = f["digest_speedup"]
    yield (
        "Digest, mass and hash",
        f"{f['digest_rate'] / 1e6:.1f} M/s, {speedup:.0f} × pyteomics",
        speedup,
        "≥ 80 ×",
        80,
    )
    yield (
        "The same, with each sequence copied to its bin of mass",
        f"{f['binned_speedup']:.0f} ×",
        speedup,
        "",
        nan,
    )
    yield "Parsing UniProt text", f"{f['parse_speedup']:.1f} × Biopython", f["parse_speedup"], "≥ 5 ×", 5
    yield "Disk for peptides, sets and proteins", f"{f['disk']:.1f} bytes a peptide", f["disk"], "≤ 135", 135
    served = f"{f['served_disk']:.1f} ({f['served_disk_at_once']:.1f} until its indexes are repacked)"
    yield "The same if built while `up` is serving", served, f["served_disk"], "≤ 135", 135
    rounds = ", ".join(f"{f[f'disk_after_{number}']:.1f}" for number in (1, 2, 5, 10))
    growth = round(f["disk_after_10"] - f["disk"], 1)
    yield "After 1, 2, 5 and 10 rounds of changing and restoring 5%", rounds, growth, "≤ as built", 0
    yield (
        "Disk for the substring index",
        f"{f['index_bytes']:.2f} bytes a residue",
        f["index_bytes"],
        "≤ 6",
        6,
    )
    doubling = f["shared"] / f["shared_half"]
    measured = (
        f"{f['shared']:.1f} s ({f['unshared']:.1f} s without it), {doubling:.1f} × the time of half as many"
    )
    yield (
        "A peptide of 50,000 proteins, in 100 batches",
        measured,
        doubling,
        "≤ 2.8 × (quadratic is 4 ×)",
        2.8,
    )
