"""The figures of updates to many strains, as rows of the table and as a plot."""

from collections.abc import Iterator, Mapping
from math import nan
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.report import Row
from benchmarks.strains import STRAIN_COUNTS


def strain_rows(f: Mapping[str, float]) -> Iterator[Row]:
    def times(work: str, figure: float, base: float, shape: str, limit: float) -> Row:
        return work, f"{shape.format(figure)}, {figure / base:.2f} ×", figure / base, f"≤ {limit} ×", limit

    base, seconds, megabytes = f["strain_50"], "{:.1f} s", "{:.0f} MB"
    wal = (
        f"{f['strain_wal_50'] / 1e6:.0f} MB of WAL ({f['first_strain_wal_50'] / 1e6:.0f} after a checkpoint)"
    )
    yield "One more strain after 50", f"{base:.1f} s, {wal}", base, "", nan
    for count, limit in ((500, 2), (2000, 3)):
        yield times(f"The same after {count:,}", f[f"strain_{count}"], base, seconds, limit)
        for work, name in (
            ("Its WAL", "strain_wal"),
            ("Its WAL just after a checkpoint", "first_strain_wal"),
        ):
            yield times(work, f[f"{name}_{count}"] / 1e6, f[f"{name}_50"] / 1e6, megabytes, limit)
    yield times("Deleting one strain of 500", f["strain_deleted"], base, seconds, 4)
    yield times("Replacing one", f["strain_replaced"], base, seconds, 4)
    visible, disk = f["strain_visible"] * 1e3, f["sets_disk_500"] / 1e6
    yield (
        "One protein into 500 strains, from publish to visible, p99",
        f"{visible:.0f} ms",
        visible,
        "≤ 250 ms",
        250,
    )
    yield "Disk for the sets of 500 strains", megabytes.format(disk), disk, "≤ 200 MB", 200
    yield times(
        "100 strains one by one onto 400: the last five against the first",
        f["one_by_one_last"],
        f["one_by_one_first"],
        seconds,
        1.5,
    )
    yield times(
        "Their disk against a fresh build's",
        f["one_by_one_disk"] / 1e6,
        f["strains_disk_500"] / 1e6,
        megabytes,
        1.3,
    )
    share = f["conserved_lca"] / f["lca"]
    yield (
        "`/v1/lca` of conserved peptides at 500 strains",
        f"{f['conserved_lca'] / 1e3:.0f} k/s, {share:.2f} × the corpus's",
        share,
        "≥ 0.5 ×",
        0.5,
    )
    memory = f["strains_memory_2000"]
    yield (
        "Peak memory of Pepstream's processes, building 2,000 strains",
        f"{memory / 1e9:.1f} GB",
        memory,
        "≤ 3 GB",
        3e9,
    )


def plot_strains(figures: Mapping[str, float], path: Path) -> None:
    counts = [count for count in STRAIN_COUNTS if f"strain_{count}" in figures]
    figure = Figure((6.4, 3.2), layout="constrained")
    axes = figure.subplots()
    for name, style, label in (
        ("strain", "o-", "median of three"),
        ("first_strain", "s:", "just after a checkpoint"),
    ):
        axes.plot(counts, [figures[f"{name}_{count}"] for count in counts], style, label=label)
    axes.set(xlabel="Strains in the database", ylabel="Seconds to add one more", xlim=0, ylim=0)
    axes.legend(frameon=False, loc="lower right")
    figure.savefig(path, dpi=110)
