"""Each peptide's quantity in each sample, of one table or of several together."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain, compress

import numpy as np

from pepstream.files.run_names import run_names
from pepstream.proteomics.kernel import Array
from schemas import limits
from schemas.errors import InputError
from schemas.summaries import Measure, SampleTable, Values


@dataclass(frozen=True)
class Quantities:
    name: str
    measure: Measure
    samples: list[str]
    peptides: list[str]
    values: Array
    """A row for each sample and a column for each peptide. 0 stands for missing: no quantity is ever zero."""
    remarks: list[str]
    unreadable: int = 0
    """Rows that were left out because their peptide cannot be read."""

    def as_table(self) -> SampleTable:
        """To be sent over HTTP."""
        if self.values.size > limits.MAX_SENT_QUANTITIES:
            cause = f"its peptides times its samples are over {limits.MAX_SENT_QUANTITIES:,}"
            raise InputError(self.name, f"{cause}; use `pepstream summarize` for it")
        quantities = dict(zip(self.peptides, map(with_gaps, self.values.T), strict=True))
        return SampleTable(
            name=self.name,
            measure=self.measure,
            samples=self.samples,
            quantities=quantities,
            remarks=self.remarks,
        )


def with_gaps(values: Array) -> Values:
    return [each or None for each in values.tolist()]


def check_size(name: str, peptides: int, samples: int) -> None:
    for count, most, what in (
        (samples, limits.MAX_SAMPLES, "samples"),
        (peptides, limits.MAX_SAMPLED_PEPTIDES, "distinct peptides"),
        (peptides * samples, limits.MAX_QUANTITIES, "peptides times samples"),
    ):
        if count > most:
            raise InputError(name, f"there are over {most:,} {what}; summarize fewer samples at once")


def joined(tables: Sequence[Quantities]) -> Quantities:
    """Side by side. Samples are never merged: those that would share a name get their file's before it."""
    paths, first = [each.name for each in tables], tables[0]
    for table in tables:
        if paths.count(table.name) > 1:
            raise InputError(table.name, "it is given twice; give each file once, under a name of its own")
        if table.measure != first.measure:
            cause = (
                f"it gives {table.measure}, but {first.name} gives {first.measure}; choose one with --measure"
            )
            raise InputError(table.name, cause)
    counts = Counter(chain.from_iterable(each.samples for each in tables))
    samples = [
        sample if counts[sample] == 1 else file if len(table.samples) == 1 else f"{file}: {sample}"
        for table, file in zip(tables, run_names(paths), strict=True)
        for sample in table.samples
    ]
    if len(set(samples)) < len(samples):
        raise InputError(", ".join(paths[:5]), "two samples have the same name; rename one")
    remarks = [f"{table.name}: {remark}" for table in tables for remark in table.remarks]
    whole = first if len(tables) == 1 else _side_by_side(tables, samples)
    check_size(first.name, len(whole.peptides), len(samples))
    if not (is_present := np.asarray(whole.values.any(axis=0))).any():
        raise InputError(first.name, "no peptide in it has a quantity")
    if absent := int((~is_present).sum()):  # They would pass for support of their rows.
        remarks.append(f"Left out for lack of a quantity in any sample: {absent:,} of the peptides")
        whole = replace(
            whole, peptides=list(compress(whole.peptides, is_present)), values=whole.values[:, is_present]
        )
    return replace(whole, remarks=remarks)


def _side_by_side(tables: Sequence[Quantities], samples: list[str]) -> Quantities:
    peptides = list(dict.fromkeys(chain.from_iterable(each.peptides for each in tables)))
    check_size(tables[-1].name, len(peptides), len(samples))
    places, row = {each: at for at, each in enumerate(peptides)}, 0
    values = np.zeros((len(samples), len(peptides)))
    for table in tables:
        values[row : row + len(table.samples), [places[each] for each in table.peptides]] = table.values
        row += len(table.samples)
    unreadable = sum(each.unreadable for each in tables)
    return replace(tables[0], samples=samples, peptides=peptides, values=values, unreadable=unreadable)
