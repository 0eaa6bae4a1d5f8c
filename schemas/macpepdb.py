"""MaCPepDB's requests and objects. As there, unknown fields are ignored."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from schemas import limits
from schemas.requests import PeptideLength, TaxonNumber, Text
from schemas.settings import MAX_MISSED_CLEAVAGES

Ppm = Annotated[int, Meta(ge=0, le=10**6)]


class Ptm(Struct):
    name: str
    amino_acid: Annotated[str, Meta(pattern="^[A-Za-z]$", max_length=1)]
    mass_delta: Annotated[float, Meta(ge=-limits.MAX_MASS, le=limits.MAX_MASS)]
    mod_type: Literal["Static", "Variable"]
    position: str


class SearchBody(Struct):
    # The search checks the bounds: msgspec 0.23 corrupts memory if a bounded float and a tuple share a union.
    mass: float | tuple[float, int]
    lower_mass_tolerance_ppm: Ppm
    upper_mass_tolerance_ppm: Ppm
    max_variable_modifications: Annotated[int, Meta(ge=0, le=2**15 - 1)]
    modifications: Annotated[list[Ptm], Meta(max_length=limits.MAX_MODIFICATIONS)]
    taxonomy_id: TaxonNumber | None = None
    proteome_id: Annotated[str, Meta(max_length=500)] | None = None
    is_reviewed: bool | None = None
    resolve_modifications: bool | None = None


class DigestBody(Struct):
    sequence: Annotated[str, Meta(min_length=1, max_length=limits.MAX_DIGESTED_LENGTH)]
    db_match: bool | None = None
    protease: str | None = None
    max_number_of_missed_cleavages: Annotated[int, Meta(ge=0, le=MAX_MISSED_CLEAVAGES)] | None = None
    min_peptide_length: PeptideLength | None = None
    max_peptide_length: PeptideLength | None = None


class TaxonomySearchBody(Struct):
    name_query: Annotated[str, Meta(max_length=500)]


class Download(Struct):
    is_download: bool = False


class PeptideQuery(Struct):
    sequence: str
    include_protein_peptides_sequences: bool = False


class ProteinQuery(Struct):
    accession: Text
    include_peptide_protein_accession: bool = False


class ProteinSearchQuery(Struct):
    attribute: Annotated[str, Meta(min_length=3, max_length=500, pattern=r"^[^\x00]*$")]


class TaxonQuery(Struct):
    id: int


class PartitionQuery(Struct):
    mass: float


class Domain(Struct, gc=False):
    """Indexes count from 0. The last four fields are for domains of peptides, which no reply has."""

    name: str
    evidence: str
    start_index: int
    end_index: int
    protein: None = None
    start_index_protein: None = None
    end_index_protein: None = None
    peptide_offset: None = None


class Peptide(Struct):
    partition: int
    mass: float
    sequence: str
    missed_cleavages: int
    aa_counts: list[int]
    proteins: "list[str] | list[Protein]"
    is_swiss_prot: bool
    is_trembl: bool
    taxonomy_ids: list[int]
    unique_taxonomy_ids: list[int]
    proteome_ids: list[str]


class FoundPeptide(Peptide):
    additional_sequences: list[str]


class Protein(Struct):
    accession: str
    secondary_accessions: tuple[str, ...]
    entry_name: str
    name: str
    genes: tuple[str, ...]
    taxonomy_id: int
    proteome_id: str
    is_reviewed: bool
    sequence: str
    updated_at: int
    domains: list[Domain]
    peptides: list[str] | list[Peptide]


class Taxon(Struct, gc=False):
    id: int
    parent_id: int
    scientific_name: str
    rank: str


class AminoAcid(Struct):
    name: str
    code: str
    abbreviation: str
    mono_mass: float
    average_mass: float


class Configuration(Struct):
    protease_name: str
    max_number_of_missed_cleavages: int | None
    min_peptide_length: int
    max_peptide_length: int
    remove_peptides_containing_unknown: bool
    partition_limits: list[float]
