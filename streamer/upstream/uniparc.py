"""Proteomes that UniProt keeps only in UniParc, its archive of sequences.

Since release 2026_02, UniProtKB holds the reference proteomes whole, and of the others only single entries.
"""

import re

from msgspec import Struct

_TYPES_IN_UNIPARC = {"Non Reference proteome", "Redundant proteome", "Excluded"}
_HEADER = re.compile(r"^>(\S+)(.*)", re.MULTILINE)
_FIELD = re.compile(r" (OS|OX|GN|AC|SS|PC)=")


class Organism(Struct, frozen=True, rename="camel"):
    taxon_id: int
    scientific_name: str = ""


class Proteome(Struct, frozen=True, rename="camel"):
    """What the REST API's `/proteomes/ID` says."""

    id: str
    proteome_type: str
    taxonomy: Organism
    protein_count: int = 0

    @property
    def is_in_uniparc(self) -> bool:
        return self.proteome_type in _TYPES_IN_UNIPARC


def as_entries_of(proteome: Proteome, fasta: bytes) -> bytes:
    """Rewrites UniParc's headers so that each entry belongs to this proteome alone.

    A UniParc id names a sequence in whatever organism it occurs. Under that id alone, the strain that was followed
    last would take the sequence from the others and claim its peptides as unique, so the proteome's id is added.
    The taxon is the proteome's, because a header states that of any one of its cross-references, or none.
    """

    def rewritten(header: re.Match[str]) -> str:
        names, *rest = _FIELD.split(header[2].rstrip())
        genes = dict(zip(rest[::2], rest[1::2], strict=True)).get("GN")
        fields = {
            "OS": proteome.taxonomy.scientific_name,
            "GN": genes and genes.partition("|")[0],
            "OX": proteome.taxonomy.taxon_id,
            "PC": proteome.id,
        }
        stated = "".join(f" {key}={value}" for key, value in fields.items() if value)
        return f">{header[1]}_{proteome.id}{names.partition('|')[0]}{stated}"

    return _HEADER.sub(rewritten, fasta.decode(errors="replace")).encode()
