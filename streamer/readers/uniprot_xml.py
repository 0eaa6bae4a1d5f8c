"""UniProt's XML. It yields the same entries as the text format."""

import datetime
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from pepstream.files.decoding import Text
from pepstream.files.xml_elements import Dialect, Elements
from schemas.protein import Domain, Protein, Rejection, Term
from streamer.inputs import Entry, ReadOptions
from streamer.readers.entries import (
    MAX_ENTRY_LENGTH,
    BrokenEntryError,
    check_length,
    checked_entry,
    rejection,
    residues,
    taxon_id,
)
from streamer.readers.isoforms import Splicing, Variant, isoform_entries
from streamer.readers.uniprot_names import Names, chosen_names, distinct

_UNIPROT = Dialect(
    roots=("uniprot", "entry"),
    max_bytes=MAX_ENTRY_LENGTH,
    max_parts=500_000,
    unit="the entry",
    if_too_long="check that it is the right file",
    if_damaged="download or copy it again",
    if_foreign="give UniProtKB's XML as UniProt writes it",
)
_REVIEWED = {"Swiss-Prot": True, "TrEMBL": False}
_NAME_KINDS = {"recommendedName": "RecName", "submittedName": "SubName"}
_SECTIONS = {"protein": "", "protein/component": "Contains", "protein/domain": "Includes"}
_DOMAIN_KINDS = {
    "domain": "DOMAIN",
    "topological domain": "TOPO_DOM",
    "transmembrane region": "TRANSMEM",
    "intramembrane region": "INTRAMEM",
}


def read_uniprot_xml(text: Text, options: ReadOptions) -> Iterator[Entry | Rejection]:
    for line, element in Elements(text.name, text.blocks, ("entry",), _UNIPROT):
        domains = _domains(element)
        try:
            result: Entry | Rejection = _entry(element, domains.get("", []), line, options)
        except BrokenEntryError as error:
            accession = _text(element, "accession")
            result = rejection(text.name, line, error, accession, _text(element, "name"))
        yield result
        if options.isoforms:
            yield from isoform_entries(text.name, result, _splicing(element, domains))


def _entry(entry: Element, domains: list[Domain], line: int, options: ReadOptions) -> Entry:
    accessions = _texts(entry.findall("accession"))
    if not accessions:
        raise BrokenEntryError("it has no accession; add one, or download the file again")
    sequence = residues(entry.findtext("sequence", ""))
    if stated := _attribute(entry, "sequence", "length"):
        check_length(sequence, stated)
    taxon = _attribute(entry, "organism/dbReference[@type='NCBI Taxonomy']", "id").strip()
    if taxon and not (taxon.isascii() and taxon.removeprefix("-").isdigit()):
        raise BrokenEntryError("its taxon is not a number; correct it")
    names: Names = {
        (section, kind): found
        for path, section in _SECTIONS.items()
        for tag, kind in _NAME_KINDS.items()
        if (found := [name.text or "" for name in entry.findall(f"{path}/{tag}/fullName")])
    }
    genes = entry.findall("gene/name")
    links: dict[str | None, list[Element]] = {}
    for link in entry.findall("dbReference"):
        links.setdefault(link.get("type"), []).append(link)
    name, component_name = chosen_names(names)
    protein = Protein(
        accession=accessions[0],
        sequence=sequence,
        taxon_id=taxon_id(taxon),
        is_reviewed=_REVIEWED.get(entry.get("dataset", "")),
        entry_name=_text(entry, "name"),
        name=name,
        component_name=component_name,
        secondary_accessions=accessions[1:],
        genes=_texts([gene for gene in genes if gene.get("type") in ("primary", "synonym")] or genes),
        proteome_ids=distinct(link.get("id", "") for link in links.get("Proteomes", ())),
        updated_on=_date(entry.get("modified", "")),
        domains=tuple(domains),
        # Older files give EC numbers only as cross-references.
        ec_numbers=_texts(entry.findall("protein//ecNumber"))
        or distinct(link.get("id", "") for link in links.get("EC", ())),
        go_terms=_terms(links.get("GO", []), "term"),
        interpro_entries=_terms(links.get("InterPro", []), "entry name"),
    )
    return checked_entry(protein, line, _text(entry, "organism/name[@type='scientific']"), options, None)


def _domains(entry: Element) -> dict[str, list[Domain]]:
    """By the isoform they are given on, or "" for the entry itself."""
    evidence = {source.get("key"): _evidence(source) for source in entry.findall("evidence")}
    domains: dict[str, list[Domain]] = {}
    for feature in entry.findall("feature"):
        if (kind := _DOMAIN_KINDS.get(feature.get("type", ""))) and (span := _span(feature)):
            keys = distinct(feature.get("evidence", "").split())[:100]
            codes = ", ".join(evidence[key] for key in keys if key in evidence)
            note = feature.get("description", "").removesuffix(".")
            on = _attribute(feature, "location", "sequence")
            domains.setdefault(on, []).append(Domain(kind, *span, note, codes))
    return domains


def _evidence(evidence: Element) -> str:
    """As the text format writes it: `ECO:0000269|PubMed:123`."""
    code = evidence.get("type", "")
    if (link := evidence.find("source/dbReference")) is not None:
        code = f"{code}|{link.get('type')}:{link.get('id')}"
    elif reference := _attribute(evidence, "source", "ref"):
        code = f"{code}|Ref.{reference}"
    # Every feature may cite it, so its length must not multiply.
    return code[:100]


def _span(feature: Element) -> tuple[int, int] | None:
    single = _attribute(feature, "location/position", "position")
    ends = [single or _attribute(feature, f"location/{end}", "position") for end in ("begin", "end")]
    if not all(end.isascii() and end.isdigit() and len(end) < 10 for end in ends):
        return None
    start, end = map(int, ends)
    return (start, end) if 0 < start <= end else None


def _splicing(entry: Element, domains: dict[str, list[Domain]]) -> Splicing:
    splicing = Splicing(domains=domains)
    for isoform in entry.findall("comment/isoform"):
        if (accession := _text(isoform, "id")) and (ids := _attribute(isoform, "sequence", "ref").split()):
            splicing.isoforms[accession] = (_text(isoform, "name"), ids)
    for feature in entry.findall("feature[@type='splice variant']"):
        if (span := _span(feature)) and not _attribute(feature, "location", "sequence"):
            change = ("".join(_text(feature, tag).split()) for tag in ("original", "variation"))
            splicing.variants[feature.get("id", "")] = Variant(*span, *change)
    return splicing


def _terms(links: list[Element], name: str) -> tuple[Term, ...]:
    return tuple(
        Term(link.get("id", ""), next((p.get("value", "") for p in link if p.get("type") == name), ""))
        for link in links
    )


def _date(text: str) -> datetime.date | None:
    try:
        return datetime.date.fromisoformat(text[:10])
    except ValueError:
        return None


def _text(element: Element, path: str) -> str:
    return element.findtext(path, "").strip()


def _texts(elements: list[Element]) -> tuple[str, ...]:
    return distinct(element.text or "" for element in elements)


def _attribute(element: Element, path: str, name: str) -> str:
    found = element.find(path)
    return "" if found is None else found.get(name, "")
