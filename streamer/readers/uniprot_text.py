"""UniProt's text format, from the 1990s to today.

Most of an entry is literature and comments. The reader jumps from one wanted kind of line to the next with
`str.find` and anchored patterns, and never visits the others one by one.
"""

import datetime
import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import starmap

from pepstream.files.decoding import Text, count_lines
from schemas.errors import InputError
from schemas.protein import Protein, Rejection, Term
from schemas.taxonomy import NO_TAXON
from streamer.inputs import Entry, ReadOptions
from streamer.readers.entries import (
    BrokenEntryError,
    check_length,
    checked_entry,
    records_of,
    rejection,
    residues,
    taxon_id,
)
from streamer.readers.isoforms import isoform_entries
from streamer.readers.uniprot_features import domains_of, splicing_of
from streamer.readers.uniprot_names import genes_of, names_of, organism_of

_ID = re.compile(r"\nID   (\S+) *(\w*)")
_AC = re.compile(r"\nAC   (.*)")
_ACCESSION = re.compile(r"[^\s;,]+")
_DT = re.compile(r"\nDT   (\d\d-\w\w\w-\d{4})", re.ASCII)
_OX = re.compile(r"\nOX   NCBI_TaxID= ?(-?[0-9]+)", re.IGNORECASE)
_SQ = re.compile(r"\nSQ   (?:SEQUENCE +([0-9]+) AA)?.*")
_GO = re.compile(r"\nDR   GO; (GO:[0-9]+); ([^;\n]*)")
_INTERPRO = re.compile(r"\nDR   InterPro; (IPR[0-9]+); (.*)\.")
_PROTEOME = re.compile(r"\nDR   Proteomes; (\w+)")
_FILLER = re.compile(r"(?:\s*+[;#].*+)*+\s*+")
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def read_uniprot_text(text: Text, options: ReadOptions) -> Iterator[Entry | Rejection]:
    line = 0
    last: str | None = None
    for records in records_of(text, "\n//"):
        for record in records:
            # Only what follows shows that a record was closed by `//`.
            if last is not None:
                yield from _closed_record(text.name, line, last, options)
                line += count_lines(last) + 1
            last = record
    if last and (rest := _FILLER.sub("", last, count=1)):
        raise InputError(
            text.name,
            "the last entry has no closing //, so the file is cut short; download or copy it again",
            line + last.count("\n", 0, len(last) - len(rest)),
        )


def _closed_record(name: str, line: int, record: str, options: ReadOptions) -> Iterator[Entry | Rejection]:
    """`record` starts at the end of line `line`. It is one entry, unless a `//` or an ID line was lost."""
    if not record.startswith("\nID   "):
        rest = _FILLER.sub("", record, count=1)
        if not rest:
            return
        line += record.count("\n", 0, len(record) - len(rest)) - 1
        record = "\n" + rest
    while (following := record.find("\nID   ", 1)) > 0:
        broken, record = record[:following], record[following:]
        cause = "it has no closing //" if broken.startswith("\nID   ") else "it is text outside any entry"
        yield _rejected(name, line + 1, f"{cause}; correct it, or download the file again", broken)
        line += count_lines(broken)
    try:
        entry = _entry(record, line + 1, options)
    except BrokenEntryError as error:
        yield _rejected(name, line + 1, error, record)
        return
    yield entry
    if options.isoforms and "IsoId=" in record:
        yield from isoform_entries(name, entry, splicing_of(record))


def _rejected(name: str, line: int, cause: object, record: str) -> Rejection:
    listed = _AC.search(record)
    accession = _ACCESSION.search(listed[1]) if listed else None
    return rejection(name, line, cause, accession[0] if accession else None, record[1:201])


def _entry(record: str, line: int, options: ReadOptions) -> Entry:
    identity = _ID.match(record)
    if not identity:
        raise BrokenEntryError("it does not start with an ID line; add one, or download the file again")
    sequence_line = _SQ.match(record, max(record.rfind("\nSQ   "), 0))
    if not sequence_line:
        raise BrokenEntryError("it has no SQ line; add the sequence, or download the file again")
    end = sequence_line.start()
    sequence = residues(record[sequence_line.end() :])
    if sequence_line[1]:
        check_length(sequence, sequence_line[1])

    references = record.find("\nRN   ", 0, end)
    head = record[: end if references < 0 else references]
    accessions = _ACCESSION.findall(" ".join(_AC.findall(head)))
    if not accessions:
        raise BrokenEntryError("it has no accession; add an AC line")
    stated = _OX.search(head) or _OX.search(record)
    taxon = taxon_id(stated[1] if stated else None)
    dates = _DT.findall(head)
    name, component_name, ec_numbers = names_of(head)

    links = record.find("\nDR   ", len(head) if references > 0 else 0, end)
    protein = Protein(
        accessions[0],
        sequence,
        taxon,
        identity[2].lower() in ("reviewed", "standard"),
        False,
        identity[1],
        name,
        component_name,
        tuple(dict.fromkeys(a for a in accessions if a != accessions[0])),
        genes_of(head),
        tuple(dict.fromkeys(_PROTEOME.findall(record, links, end))),
        _date(dates[-1]) if dates else None,
        domains_of(record, links, end),
        ec_numbers,
        tuple(starmap(Term, _GO.findall(record, links, end))),
        tuple(starmap(Term, _INTERPRO.findall(record, links, end))),
    )
    return checked_entry(protein, line, organism_of(head) if taxon == NO_TAXON else None, options, record)


@lru_cache(maxsize=1024)
def _date(text: str) -> datetime.date | None:
    """An impossible date is not worth losing a protein for."""
    day, month, year = text.upper().split("-")
    try:
        return datetime.date(int(year), _MONTHS.index(month) + 1, int(day))
    except ValueError:
        return None
