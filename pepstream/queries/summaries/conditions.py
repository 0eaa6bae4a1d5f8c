"""Which samples are compared, and how the rows differ between them."""

import re
from collections import defaultdict
from collections.abc import Sequence
from math import isnan
from pathlib import PureWindowsPath

import numpy as np

from pepstream.files.run_names import as_seen, run_name
from pepstream.files.streams import quoted
from pepstream.proteomics import differential
from pepstream.proteomics.kernel import Array
from pepstream.queries.errors import QueryError
from pepstream.user_tables.quantities import Quantities
from schemas import limits
from schemas.summaries import Comparison, Difference, Summarizing

_INSTRUMENT_ENDING = re.compile(r"(?i)\.(?:raw|d|wiff|dia)\Z")


class Conditions:
    """Each condition is compared with the control. Samples are scaled by all their peptides, matched or not."""

    def __init__(self, quantities: Quantities, asked: Summarizing) -> None:
        self._is_presence, values = quantities.measure == "peptides", quantities.values
        samples = _samples_by_condition(quantities.samples, asked)
        self.comparisons: list[Comparison] = []
        self.remarks: list[str] = []
        self.factors = np.ones(len(values))
        self._sides: list[tuple[list[int], list[int]]] = []
        grouped = sorted(at for some in samples.values() for at in some)
        if samples:
            control = asked.control or list(samples)[-1]
            for condition, some in samples.items():
                if condition != control:
                    self._sides.append((some, samples[control]))
                    self.comparisons.append(
                        Comparison(condition, control, min(map(len, self._sides[-1])) > 1)
                    )
            if left := [quoted(each, 100) for at, each in enumerate(quantities.samples) if at not in grouped]:
                self.remarks.append(f"Warning: without a condition, and so not compared: {', '.join(left)}")
            self._scale(quantities, grouped, asked.normalize)
        self._ratios = [differential.log2_ratios(values, self.factors, *sides) for sides in self._sides]

    def medians(self, peptides: Array) -> list[Difference]:
        """Of one row's peptides, for each comparison."""
        differences = []
        for ratios in self._ratios:
            known = np.sort((own := ratios[peptides])[~np.isnan(own)])
            middle = float(known[len(known) // 2] + known[~(len(known) // 2)]) / 2 if len(known) else None
            differences.append(Difference(middle, len(known)))
        return differences

    def add_tests(self, sums: Array, differences: Sequence[list[Difference]], tested: int) -> None:
        """`sums` has a column for each row. Those from `tested` on are remainders, which get no test."""
        for at, sides in enumerate(self._sides):
            p_values = differential.welch_p_values(sums[:, :tested], self.factors, *sides)
            q_values = differential.benjamini_hochberg(p_values)
            for row, p_value, q_value in zip(differences, p_values.tolist(), q_values.tolist(), strict=False):
                if not isnan(p_value):
                    row[at].p_value, row[at].q_value = p_value, q_value
            if (
                self._is_presence
            ):  # A peptide that both sides have is 1 on both, so only the counts can differ.
                ratios = differential.log2_ratios(sums, self.factors, *sides).tolist()
                for row, ratio in zip(differences, ratios, strict=True):
                    row[at].log2_ratio = None if isnan(ratio) else ratio

    def _scale(self, quantities: Quantities, grouped: list[int], normalize: bool) -> None:
        if not normalize:
            self.remarks.append("Ratios and tests are not normalised")
            return
        values = quantities.values if len(grouped) == len(self.factors) else quantities.values[grouped]
        if quantities.measure == "intensity":
            factors, by = (
                differential.median_ratio_factors(values),
                "its median ratio to the sample with the most peptides",
            )
        else:
            factors, by = differential.total_factors(values), "its total over the largest total"
        for at in np.flatnonzero(np.isnan(factors) & values.any(axis=1)):
            cause = "shares no peptide with the sample that has the most, so it cannot be normalised"
            raise QueryError(
                "groups", f"{quoted(quantities.samples[grouped[at]], 100)} {cause}; give --no-normalize"
            )
        self.factors[grouped] = np.nan_to_num(factors, nan=1)
        spread = f"{self.factors[grouped].min():.3g} to {self.factors[grouped].max():.3g}"
        self.remarks.append(f"For ratios and tests, each sample is divided by {by} ({spread})")


def _samples_by_condition(samples: list[str], asked: Summarizing) -> dict[str, list[int]]:
    """A sample may be named without its folder and endings, if no other is then named alike."""
    found: dict[str, list[int]] = {}
    alike, taken = defaultdict(list), set()
    for at, sample in enumerate(samples):
        alike[_short(sample)].append(at)
    for sample, condition in asked.groups.items():
        fitting = [samples.index(sample)] if sample in samples else alike[_short(sample)]
        if len(fitting) != 1:
            listed = ", ".join(quoted(each, 100) for each in samples[:8]) + ", ..." * (len(samples) > 8)
            raise QueryError("groups", f"{quoted(sample, 100)} is not one of the samples, which are {listed}")
        if fitting[0] in taken:
            raise QueryError("groups", f"{quoted(samples[fitting[0]], 100)} is named twice; remove one")
        taken.add(fitting[0])
        found.setdefault(condition, []).append(fitting[0])
    if found and not 2 <= len(found) <= limits.MAX_CONDITIONS:
        raise QueryError(
            "groups", f"a comparison needs 2 to {limits.MAX_CONDITIONS} conditions, not {len(found)}"
        )
    if asked.control and asked.control not in found:
        raise QueryError("control", f"no sample has the condition {quoted(asked.control)}")
    return found


def _short(sample: str) -> str:
    return _INSTRUMENT_ENDING.sub("", run_name(PureWindowsPath(as_seen(sample)).name))
