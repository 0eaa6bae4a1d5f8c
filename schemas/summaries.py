"""Samples' quantities, and their sums by taxon or function. docs/samples.md says what the numbers mean."""

import re
from typing import Annotated, Literal

from msgspec import Meta, Struct

from schemas import limits
from schemas.replies import Reply, Taxon
from schemas.requests import EquateIl, MatchChoice, Matching, PeptideSequence, Request, TaxonNumber, Text
from schemas.unipept import Rank

Measure = Literal["intensity", "peptides", "spectra"]
By = Literal["taxon", "go", "ec", "interpro"]
SummaryFormat = Literal["json", "tsv", "kraken", "krona", "biom", "html"]
Values = list[float | None]
"""One for each sample. None is missing, which is not zero."""


class Reading(Request, frozen=True, kw_only=True):
    """How to read a table. What is left out is told from the table."""

    measure: Measure | None = None
    column: Annotated[Text, Meta(description="The heading of the peptides.")] | None = None
    sample_column: Annotated[Text, Meta(description="The heading of each row's sample.")] | None = None
    intensity_columns: Annotated[
        list[Text],
        Meta(description="Headings, in which * stands for any text.", max_length=limits.MAX_SAMPLES),
    ] = []
    max_q_value: Annotated[float, Meta(ge=0, le=1, description="Leave out the rows above it.")] | None = None
    sheet: Text | None = None
    notation: Literal["standard", "alphapept", "discoverer"] | None = None
    encoding: Text | None = None


class TableUpload(Reading, frozen=True, kw_only=True):
    name: Annotated[Text, Meta(description="Of the file. A table of one sample gives it this name.")] = (
        "sample"
    )


class SampleTable(Request, frozen=True, kw_only=True):
    """For each peptide, a quantity in each sample. Null and 0 are both missing."""

    name: Text = "table"
    measure: Measure = "intensity"
    samples: Annotated[list[Text], Meta(min_length=1, max_length=limits.MAX_SAMPLES)]
    quantities: dict[PeptideSequence, list[Annotated[float, Meta(ge=0, le=limits.MAX_QUANTITY)] | None]]
    remarks: Annotated[list[str], Meta(description="Which columns were used, and what was left out.")] = []


class Summarizing(Request, frozen=True, kw_only=True):
    by: By = "taxon"
    rank: Annotated[Rank, Meta(description="Only this rank's taxa, and two rows for the rest.")] | None = None
    taxon_id: Annotated[TaxonNumber, Meta(description="Only peptides with an LCA at or below it.")] | None = (
        None
    )
    min_peptides: Annotated[int, Meta(ge=1, description="The fewest peptides that a row needs.")] = 1
    threshold: Annotated[
        float, Meta(ge=0, lt=100, description="A term needs over this percentage of the annotated proteins.")
    ] = 5
    groups: Annotated[dict[Text, Text], Meta(description="Each sample's condition.")] = {}
    control: (
        Annotated[Text, Meta(description="The ratios' denominator. By default the last condition.")] | None
    ) = None
    normalize: Annotated[bool, Meta(description="Scale the samples before comparing them.")] = True
    match: MatchChoice = "digest"
    equate_il: EquateIl = False
    with_peptides: Annotated[bool, Meta(description="Also give the peptides behind each row.")] = False
    format: SummaryFormat = "json"
    sample: (
        Annotated[Text, Meta(description="The one that a Kraken report or Krona's text is of.")] | None
    ) = None

    @property
    def matching(self) -> Matching:
        return Matching(match=self.match, equate_il=self.equate_il)


class SummaryRequest(Summarizing, frozen=True, kw_only=True):
    tables: Annotated[list[SampleTable], Meta(min_length=1, max_length=limits.MAX_SAMPLES)]


def as_fields(message: str) -> str:
    """A message that is written for the command, with its flags respelled as the fields above."""

    def respell(flag: re.Match[str]) -> str:
        name = flag[2].replace("-", "_")
        is_known = name in Reading.__struct_fields__ + Summarizing.__struct_fields__
        return flag[0] if not is_known else f"`{name}` as false" if flag[1] else f"`{name}`"

    return re.sub(r"(?<= )--(no-)?([a-z]+(?:-[a-z]+)*)", respell, message)


class Difference(Struct, gc=False):
    """`peptides` counts those that both conditions have."""

    log2_ratio: float | None
    peptides: int
    p_value: float | None = None
    q_value: float | None = None


class SummaryRow(Struct, gc=False, omit_defaults=True):
    """A taxon with its rank as `category`, a term with its namespace or type, or a remainder with no id."""

    id: int | str | None
    name: str
    category: str
    peptides: int
    values: Values
    differences: list[Difference] = []
    """One for each comparison."""
    own_values: Values = []
    """In a tree of all ranks, the part of `values` that is in no row below."""
    peptide_sets: list[int] = []
    """With `with_peptides`, the indexes of its peptides' sets."""


class PeptideSet(Struct, gc=False):
    """Peptides that count in the same rows."""

    taxon_lca: int | None
    sequences: list[str]


class Comparison(Struct):
    condition: str
    control: str
    has_replicates: bool


class Summary(Reply):
    """`taxa` has the lineages of all the peptides' LCAs, each taxon after its parent.

    `scale_factors` is what each sample was divided by for the comparisons. The sums themselves are never scaled.
    """

    by: By
    rank: Rank | None
    measure: Measure
    samples: list[str]
    rows: list[SummaryRow]
    unresolved: SummaryRow | None
    unmatched: SummaryRow | None
    comparisons: list[Comparison]
    scale_factors: list[float]
    taxa: list[Taxon]
    peptide_sets: list[PeptideSet]
    remarks: list[str]

    def listed(self) -> list[SummaryRow]:
        """The rows and, at one rank, the remainders."""
        return self.rows + [each for each in (self.unresolved, self.unmatched) if each and self.rank]

    def headings(self) -> list[str]:
        """Of the table that `pepstream summarize` writes."""
        first = ["taxon_id", "name", "rank"] if self.by == "taxon" else ["term", "name", "category"]
        compared = [
            f"{name}({each.condition}/{each.control})"
            for each in self.comparisons
            for name in ("log2", "peptides", "p_value", "q_value")[: 4 if each.has_replicates else 2]
        ]
        return [*first, *self.samples, *["peptides"] * bool(compared), *compared]

    def cells(self) -> list[list[int | float | str | None]]:
        """The rows under those headings."""
        table = []
        for row in self.listed():
            cells: list[int | float | str | None] = [row.id, row.name, row.category or None, *row.values]
            cells += [row.peptides] * bool(self.comparisons)
            for comparison, each in zip(self.comparisons, row.differences, strict=True):
                cells += [
                    each.log2_ratio,
                    each.peptides,
                    *[each.p_value, each.q_value] * comparison.has_replicates,
                ]
            table.append(cells)
        return table
