"""The query layer's answers in MaCPepDB's shapes."""

import calendar
from string import ascii_uppercase

from pepstream.queries.masses import Partitions
from schemas import macpepdb
from schemas.protein import Protein
from schemas.replies import DigestProduct, Peptide, Taxon

_MEMBRANE_DOMAINS = {"TRANSMEM": "Transmembrane", "INTRAMEM": "Intramembrane"}


def peptide_object(
    peptide: Peptide, partitions: Partitions, proteins: list[str] | list[macpepdb.Protein] | None = None
) -> macpepdb.Peptide:
    """`proteins` takes the place of its accessions."""
    assert peptide.mass is not None, "a stored peptide has no B, X or Z"
    return macpepdb.Peptide(
        partitions.holding(peptide.mass),
        peptide.mass,
        peptide.sequence,
        peptide.missed_cleavages,
        _letter_counts(peptide.sequence),
        peptide.proteins if proteins is None else proteins,
        peptide.is_swiss_prot,
        peptide.is_trembl,
        peptide.taxonomy_ids,
        peptide.unique_taxonomy_ids,
        peptide.proteome_ids,
    )


def product_object(product: DigestProduct, partitions: Partitions) -> macpepdb.Peptide:
    mass, sequence, counts = product.mass, product.sequence, _letter_counts(product.sequence)
    return macpepdb.Peptide(
        partitions.holding(mass),
        mass,
        sequence,
        product.missed_cleavages,
        counts,
        [],
        False,
        False,
        [],
        [],
        [],
    )


def protein_object(protein: Protein, peptides: list[str] | list[macpepdb.Peptide]) -> macpepdb.Protein:
    return macpepdb.Protein(
        protein.accession,
        protein.secondary_accessions,
        protein.entry_name,
        protein.name,
        protein.genes,
        protein.taxon_id,
        protein.proteome_ids[-1] if protein.proteome_ids else "",
        bool(protein.is_reviewed),
        protein.sequence,
        calendar.timegm(protein.updated_on.timetuple()) if protein.updated_on else 0,
        [
            macpepdb.Domain(
                _MEMBRANE_DOMAINS.get(each.kind, each.note), each.evidence, each.start - 1, each.end - 1
            )
            for each in protein.domains
            if each.kind != "DOMAIN"
        ],
        peptides,
    )


def taxon_object(taxon: Taxon) -> macpepdb.Taxon:
    return macpepdb.Taxon(taxon.id, taxon.parent_id, taxon.name, taxon.rank)


def _letter_counts(sequence: str) -> list[int]:
    return list(map(sequence.count, ascii_uppercase))
