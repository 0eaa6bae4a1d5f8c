"""Domains and splice variants in the FT lines of a UniProt text entry, in the layouts before and since 2019."""

import re

from schemas.protein import Domain
from streamer.readers.isoforms import Splicing, Variant

_LOCATION = (
    r" ++(?:([\w-]++):)?[<?]?([0-9]{1,9}+|(?<=\?))(?:(?:\.\.| ++)[>?]?([0-9]{1,9}+|(?<=\?)))?(?![^ \n])"
)
_BODY = r"(.*+(?:\nFT    .*+)*+)"
_DOMAIN = re.compile(rf"\nFT   (DOMAIN|TOPO_DOM|TRANSMEM|INTRAMEM){_LOCATION}{_BODY}")
_VARIANT = re.compile(rf"\nFT   (?:VAR_SEQ|VARSPLIC){_LOCATION}{_BODY}")
_CONTINUATION = re.compile(r"\nFT +")
_NOTE = re.compile(r'/note="((?:[^"]++|"")*+)')
_EVIDENCE = re.compile(r'/evidence="([^"]*)')
_VARIANT_ID = re.compile(r'/(?:id="|FTId=)(\w+)')
_CHANGE = re.compile(r'(?:/note=")?(?:(?i:Missing)|([A-Z]++)->([A-Z]++))')
_ISOFORM = re.compile(
    r"(?<![A-Za-z])(?:Name=([^;=]*+);[^=]*+(?:(?<=Synonyms)=[^=]*+)?(?<=IsoId)|IsoId)=([^;=]*+); *+Sequence=([^;=]*+);"
)


def domains_of(record: str, start: int, end: int, isoform: str = "") -> tuple[Domain, ...]:
    """Those on the given isoform, or on the entry's own sequence. One with an unknown end is left out."""
    domains = []
    for feature in _DOMAIN.finditer(record, start, end):
        kind, on, first, last, body = feature.groups()
        last = first if last is None else last
        if (on or "") == isoform and first and last and 0 < int(first) <= int(last):
            domains.append(Domain(kind, int(first), int(last), *_note_and_evidence(body)))
    return tuple(domains)


def _note_and_evidence(body: str) -> tuple[str, str]:
    if "\n" in body:
        body = " ".join(part.rstrip() for part in _CONTINUATION.split(body))
    note, evidence = _NOTE.search(body), _EVIDENCE.search(body)
    if note or evidence:
        return note[1].replace('""', '"') if note else "", evidence[1] if evidence else ""
    text, opened, codes = body.partition("/FTId=")[0].partition("{ECO:")
    return text.strip().removesuffix("."), "ECO:" + codes.partition("}")[0] if opened else ""


def splicing_of(record: str) -> Splicing:
    splicing = Splicing()
    comment = record.partition("-!- ALTERNATIVE PRODUCTS")[2].partition("-!- ")[0]
    for name, accessions, variants in _ISOFORM.findall(comment.replace("\nCC ", " ").replace("\n", " ")):
        ids = variants.replace(",", " ").split()
        if ids and ids[0].startswith("VSP_"):
            accession = accessions.partition(",")[0].strip()
            splicing.isoforms[accession] = (" ".join(name.partition("{E")[0].split()), ids)
    for on in {feature[2] for feature in _DOMAIN.finditer(record)} & splicing.isoforms.keys():
        splicing.domains[on] = domains_of(record, 0, len(record), on)
    for feature in _VARIANT.finditer(record):
        on, first, last, body = feature.groups()
        body = "".join(_CONTINUATION.sub("", body).split())
        last = first if last is None else last
        if (
            (named := _VARIANT_ID.search(body))
            and (change := _CHANGE.match(body))
            and first
            and last
            and not on
        ):
            splicing.variants[named[1]] = Variant(int(first), int(last), change[1] or "", change[2] or "")
    return splicing
