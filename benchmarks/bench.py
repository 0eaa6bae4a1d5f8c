"""What every measurement needs: the inputs, databases to start from, and a timed `pepstream`."""

import copy
import json
import shutil
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil

from benchmarks.corpus import read_proteins, write_fasta
from pepstream.proteomics.mass import current_mass_table
from pepstream.proteomics.peptide_edits import ChangeDigest, Peptides, ProteinChanges
from pepstream.proteomics.ragged import pack_texts
from schemas.protein import Protein
from schemas.settings import Digestion, Layout, Settings
from tests.support.commands import Pepstream

SOURCE = "--source=bench"
REPEATS = 3
"""The floors, the corpus's ingest and the rates are each the median of so many."""
_SHARE_HELD_ALREADY = 50


class Timing(NamedTuple):
    seconds: float
    peak_bytes: int
    """Of the command and the PostgreSQL that it started: private memory, and the shared buffers once."""
    own_peak_bytes: int
    """The same without PostgreSQL."""


@dataclass
class Bench:
    protein_file: Path
    taxdump: Path
    text_file: Path
    folder: Path
    sizes: list[int]
    layout: Layout = "rows"
    """Each has databases of its own. The names of the figures of `packed` start with `packed_`."""

    def in_layout(self, layout: Layout) -> "Bench":
        other = copy.copy(self)
        other.layout, other.figures = layout, self.figures
        return other

    def own(self, name: str) -> str:
        return name if self.layout == "rows" else f"{self.layout}_{name}"

    @cached_property
    def figures(self) -> dict[str, float]:
        """They are kept in the folder, so that parts can be run one at a time."""
        path = self.folder / "figures.json"
        return json.loads(path.read_text()) if path.exists() else {}

    def note(self, **figures: float) -> None:
        self.figures.update(figures := {self.own(name): value for name, value in figures.items()})
        (self.folder / "figures.json").write_text(json.dumps(self.figures, indent=1))
        print(*(f"{name} = {value:.4g}" for name, value in figures.items()), sep="\n", flush=True)

    @cached_property
    def proteins(self) -> list[Protein]:
        return read_proteins(self.protein_file)

    @cached_property
    def settings(self) -> Settings:
        return Settings(Digestion(), current_mass_table())

    def peptides(self) -> Peptides:
        count = len(self.proteins)
        sequences = pack_texts(each.sequence for each in self.proteins)
        everything = ProteinChanges(
            np.arange(1, count + 1, dtype=np.int32), np.zeros(count, np.uint8), sequences
        )
        digest = ChangeDigest([everything], self.settings)
        return digest.edits(digest.counts > 0).peptides

    def sample(self, count: int) -> list[str]:
        """Distinct stored peptides, in no order."""
        path = self.folder / "sample.txt"
        if not path.exists():
            found = self.peptides().sequences
            rows = np.random.default_rng(3).permutation(found.rows)[:1_000_000]
            path.write_text("\n".join(found.take(rows).texts()))
        return path.read_text().split()[:count]

    def seed(self, name: str, *options: str) -> tuple[Path, Timing]:
        """A database with the taxonomy and a fiftieth of the proteins, and the time that the taxonomy took."""
        data = self.folder / self.own(name)
        shutil.rmtree(data, ignore_errors=True)
        timing = timed(data, "ingest", self.taxdump, f"--layout={self.layout}", *options)
        some = write_fasta(self.folder / "some.fasta", self.proteins[::_SHARE_HELD_ALREADY])
        timed(data, "ingest", some, SOURCE, *options)
        return data, timing

    @contextmanager
    def copy_of(self, name: str) -> Iterator[Path]:
        data = self.folder / "copy"
        shutil.rmtree(data, ignore_errors=True)
        subprocess.run(["cp", "-a", self.folder / self.own(name), data], check=True)
        subprocess.run(["sync"], check=True)
        try:
            yield data
        finally:
            shutil.rmtree(data)


def timed(data: Path, *arguments: object) -> Timing:
    """The whole command, from starting Python and PostgreSQL to stopping them."""
    started, peak, own_peak = time.perf_counter(), 0, 0
    with Pepstream(data_dir=data).start(*arguments, stdout=subprocess.DEVNULL) as command:
        root = psutil.Process(command.pid)
        while command.poll() is None:
            with suppress(psutil.Error):
                used = [(each.name(), each.memory_info()) for each in (root, *root.children(recursive=True))]
                peak = max(peak, _together([memory for _, memory in used]))
                own_peak = max(own_peak, _together([memory for name, memory in used if name != "postgres"]))
            with suppress(subprocess.TimeoutExpired):
                command.wait(0.25)
    assert command.returncode == 0, arguments
    return Timing(time.perf_counter() - started, peak, own_peak)


def _together(used: list[Any]) -> int:
    return int(sum(each.rss - each.shared for each in used) + max(each.shared for each in used))
