"""UniProt's text format, from the 1990s to today."""

import datetime
import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import starmap

from pepstream.files.decoding import Text
from schemas.errors import InputError
from schemas.protein import Protein, Rejection, Term
from schemas.taxonomy import NO_TAXON
from streamer.inputs import Entry, ReadOptions
from streamer.readers.entries import (
    FILLER,
    BrokenEntryError,
    EntryTooLongError,
    check_length,
    checked_entry,
    records_of,
    rejection,
    residues,
    taxon_id,
    too_long,
)
from streamer.readers.isoforms import isoform_entries
from streamer.readers.uniprot_features import domains_of, splicing_of
from streamer.readers.uniprot_lines import UsedLines
from streamer.readers.uniprot_names import genes_of, names_of, organism_of

_ID = re.compile(r"\nID   (\S+) *(\w*)")
_AC_LINES = re.compile(r"\nAC   .*+(?:\nAC   .*+)*+")
_FIRST_ACCESSION = re.compile(r"\nAC   +([^\s;,]+)")
_DT = re.compile(r"\nDT   (\d\d-\w\w\w-\d{4})", re.ASCII)
_OX = re.compile(r"\nOX   NCBI_TaxID= ?(-?[0-9]+)", re.IGNORECASE)
_SQ = re.compile(r"\nSQ   (?:SEQUENCE +([0-9]+) AA)?.*")
_GO = re.compile(r"\nDR   GO; (GO:[0-9]+); ([^;\n]*)")
_INTERPRO = re.compile(r"\nDR   InterPro; (IPR[0-9]+); (.*)\.")
_PROTEOME = re.compile(r"\nDR   Proteomes; (\w+)")
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def read_uniprot_text(text: Text, options: ReadOptions) -> Iterator[Entry | Rejection]:
    used = UsedLines(text.blocks, isoforms=options.isoforms)
    line = 0
    last = ""
    closed = False
    try:
        for record in records_of(used.blocks, "\n//"):
            # Only what follows shows that a record was closed by `//`.
            if closed:
                for start, entry, fault in _entries_in(line, last):
                    yield from _records(text.name, used.line_in_file(start), entry, fault, options)
                line += last.count("\n") + 1
            last, closed = record, True
    except EntryTooLongError:
        raise too_long(text.name, used.line_in_file(line + last.count("\n") + closed + 1)) from None
    for start, _, _ in _entries_in(line, last):
        cause = "the last entry has no closing //, so the file is cut short; download or copy it again"
        raise InputError(text.name, cause, used.line_in_file(start))


def _entries_in(line: int, record: str) -> Iterator[tuple[int, str, str | None]]:
    """Line, text and fault. `record` starts at the end of `line`, and is one entry unless a `//` was lost."""
    if record.rfind("\nID   ") == 0:
        yield line + 1, record, None
        return
    if not record.startswith("\nID   "):
        rest = FILLER.sub("", record, count=1)
        if not rest:
            return
        line += record.count("\n", 0, len(record) - len(rest)) - 1
        record = "\n" + rest
    *unclosed, last = record.split("\nID   ")
    for at, part in enumerate(unclosed):
        if at:
            yield line + 1, "\nID   " + part, "it has no closing //; add one, or download the file again"
        elif part:
            yield line + 1, part, "it is text outside any entry; remove it"
        line += part.count("\n") + bool(at)
    yield line + 1, "\nID   " + last if unclosed else last, None


def _records(
    name: str, line: int, record: str, fault: str | None, options: ReadOptions
) -> Iterator[Entry | Rejection]:
    try:
        if fault:
            raise BrokenEntryError(fault)
        result: Entry | Rejection = _entry(record, line, options)
    except BrokenEntryError as error:
        result = _rejected(name, line, error, record)
    yield result
    if options.isoforms and "IsoId=" in record:
        yield from isoform_entries(name, result, splicing_of(record))


def _rejected(name: str, line: int, cause: object, record: str) -> Rejection:
    accession = _FIRST_ACCESSION.search(record)
    return rejection(name, line, cause, accession[1] if accession else None, record[1:201])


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

    links = record.find("\nDR   ", 0, end)
    features = record.find("\nFT   ", max(links, 0), end)
    head = record[: links if links > 0 else features if features > 0 else end]
    listed = _AC_LINES.search(head)
    accessions = (
        listed[0].replace("\nAC   ", " ").replace(";", " ").replace(",", " ").split() if listed else []
    )
    if not accessions:
        raise BrokenEntryError("it has no accession; add an AC line")
    stated = _OX.match(record, max(record.find("\nOX   "), 0))
    taxon = taxon_id(stated[1] if stated else None)
    dated = _DT.match(head, max(head.rfind("\nDT   "), 0))
    name, component_name, ec_numbers = names_of(head)
    tail = record[len(head) : features if features > 0 else end]
    protein = Protein(
        accessions[0],
        sequence,
        taxon,
        identity[2].lower() in ("reviewed", "standard"),
        False,
        identity[1],
        name,
        component_name,
        tuple(dict.fromkeys(accessions))[1:],
        genes_of(head),
        tuple(dict.fromkeys(_PROTEOME.findall(record, max(record.find("\nDR   Pro"), 0), end))),
        _date(dated[1]) if dated else None,
        tuple(domains_of(record[features:end]).get("", ())) if features > 0 else (),
        ec_numbers,
        tuple(starmap(Term, _GO.findall(tail))),
        tuple(starmap(Term, _INTERPRO.findall(tail))),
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
