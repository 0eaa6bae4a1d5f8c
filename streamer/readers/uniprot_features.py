"""Domains and splice variants in the FT lines of UniProt text, in the layouts before and since 2019."""

import re
from functools import lru_cache

from schemas.protein import Domain
from streamer.readers.isoforms import Splicing, Variant
from streamer.readers.uniprot_names import unwrapped

_POSITION = r"(?:[<>?](?=[0-9]))?([0-9]{1,9}+|\?)"
_LOCATION = rf" ++(?:([\w-]++):)?{_POSITION}(?:(?:\.\.| ++){_POSITION})?(?![^ \n])"
_BODY = r"(.*+(?:\nFT    .*+)*+)"
_DOMAIN = re.compile(rf"\nFT   (DOMAIN|TOPO_DOM|TRANSMEM|INTRAMEM){_LOCATION}{_BODY}")
_VARIANT = re.compile(rf"\nFT   (?:VAR_SEQ|VARSPLIC){_LOCATION}{_BODY}")
_NOTE = re.compile(r'/note="((?:[^"]++|"")*+)')
_EVIDENCE = re.compile(r'/evidence="([^"]*)')
_VARIANT_ID = re.compile(r'/(?:id="|FTId=)(\w+)')
_CHANGE = re.compile(r'(?:/note=")?(?:(?i:Missing)|([A-Z]++)->([A-Z]++))')
_SHORT_BODY = 500
_ISOFORM_FIELD = re.compile(r"\b(Name|IsoId|Sequence)=([^;]*+)")


def domains_of(record: str) -> dict[str, list[Domain]]:
    """By the isoform they are given on, or "" for the entry itself. One with an unknown end is left out."""
    domains: dict[str, list[Domain]] = {}
    for kind, on, first, last, body in _DOMAIN.findall(record):
        if first != "?" != last and 0 < (start := int(first)) <= (end := int(last or first)):
            note, evidence = _remembered(body) if len(body) < _SHORT_BODY else _note_and_evidence(body)
            domains.setdefault(on, []).append(Domain(kind, start, end, note, evidence))
    return domains


def _note_and_evidence(body: str) -> tuple[str, str]:
    if "\n" in body:
        body = unwrapped(body.split("\nFT "))
    if '="' in body:
        note, evidence = _NOTE.search(body), _EVIDENCE.search(body)
        return note[1].replace('""', '"') if note else "", evidence[1] if evidence else ""
    text, opened, codes = body.partition("/FTId=")[0].partition("{ECO:")
    return text.strip().removesuffix("."), "ECO:" + codes.partition("}")[0] if opened else ""


# A few wordings, such as "Helical" by sequence analysis, make up most of these features.
_remembered = lru_cache(maxsize=4096)(_note_and_evidence)


def splicing_of(record: str) -> Splicing:
    splicing = Splicing(domains=domains_of(record))
    comment = record.partition("-!- ALTERNATIVE PRODUCTS")[2].partition("-!- ")[0]
    name = accession = ""
    for key, value in _ISOFORM_FIELD.findall(unwrapped(comment.split("\nCC "))):
        if key == "Name":
            name = value.partition(" {E")[0]
        elif key == "IsoId":
            accession = value.partition(",")[0].strip()
        else:
            if accession and value.startswith("VSP_"):
                splicing.isoforms[accession] = (name, value.replace(",", " ").split())
            name = accession = ""
    for on, first, last, body in _VARIANT.findall(record):
        body = "".join(body.replace("\nFT ", "").split())
        named, change = _VARIANT_ID.search(body), _CHANGE.match(body)
        if named and change and first != "?" != last and not on:
            splicing.variants[named[1]] = Variant(int(first), int(last or first), *change.groups(""))
    return splicing
