"""Isoforms, made by applying an entry's splice variants to its sequence."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from msgspec.structs import replace

from pepstream.files.streams import quoted
from schemas.protein import Domain, Rejection
from streamer.inputs import Entry, ReadOptions
from streamer.readers.entries import BrokenEntryError, checked_entry, rejection, residues

MAX_ISOFORMS = 1000


class Variant(NamedTuple):
    """Positions count from 1 and include both ends. A deletion states neither sequence."""

    start: int
    end: int
    original: str
    replacement: str


@dataclass
class Splicing:
    isoforms: dict[str, tuple[str, list[str]]] = field(default_factory=dict)
    """Name and variant ids by accession, without the displayed, external and undescribed isoforms."""
    variants: dict[str, Variant] = field(default_factory=dict)
    domains: dict[str, list[Domain]] = field(default_factory=dict)
    """Those that are given on an isoform, by its accession."""


def isoform_entries(file: str, entry: Entry | Rejection, splicing: Splicing) -> Iterator[Entry | Rejection]:
    """A rejected entry's isoforms are rejected by name, so that a complete release does not delete them."""
    if isinstance(entry, Rejection):
        cause = "the entry of this isoform was rejected; correct that entry"
        yield from (
            rejection(file, entry.line, cause, isoform, entry.excerpt) for isoform in splicing.isoforms
        )
        return
    canonical = entry.protein
    for count, (accession, (name, variant_ids)) in enumerate(splicing.isoforms.items()):
        try:
            if count >= MAX_ISOFORMS:
                raise BrokenEntryError(f"its entry has over {MAX_ISOFORMS:,} isoforms; give them as FASTA")
            if accession == canonical.accession or "\0" in name:
                raise BrokenEntryError("the isoform has no id or name of its own; correct its IsoId")
            isoform = replace(
                canonical,
                accession=accession,
                sequence=_spliced(canonical.sequence, variant_ids, splicing.variants),
                name=f"Isoform {name or accession.rpartition('-')[2]} of {canonical.name}",
                component_name="",
                secondary_accessions=(),
                domains=tuple(splicing.domains.get(accession, ())),
            )
            checked_entry(isoform, entry.line, None, ReadOptions(), None)
            yield Entry(isoform, entry.line, entry.organism)
        except BrokenEntryError as error:
            yield rejection(file, entry.line, error, accession, f"isoform of {canonical.accession}")


def _spliced(sequence: str, variant_ids: list[str], variants: dict[str, Variant]) -> str:
    advice = "download the entry again, or take the isoform from UniProt's isoform FASTA"
    for variant_id in variant_ids:
        if variant_id not in variants:
            raise BrokenEntryError(f"the splice variant {quoted(variant_id)} is not described; {advice}")
    parts = []
    done = 0
    for variant_id in sorted(set(variant_ids), key=variants.__getitem__):
        start, end, original, replacement = variants[variant_id]
        if not done < start <= end <= len(sequence) or original not in ("", sequence[start - 1 : end]):
            cause = f"the splice variant {quoted(variant_id)} does not fit the sequence or overlaps another"
            raise BrokenEntryError(f"{cause}; {advice}")
        parts += [sequence[done : start - 1], replacement]
        done = end
    return residues("".join(parts) + sequence[done:])
