"""Protein FASTA."""

import re
from collections.abc import Iterator

from pepstream.files.decoding import Text
from schemas.errors import InputError
from schemas.protein import Protein, Rejection
from streamer.inputs import Entry, ReadOptions
from streamer.readers.entries import (
    BrokenEntryError,
    checked_entry,
    records_of,
    rejection,
    residues,
    taxon_id,
)
from streamer.readers.fasta_headers import parse_header

_COMMENT = re.compile(r"^[ \t]*[;#].*", re.MULTILINE)
_NOT_SEQUENCE = re.compile(r"^[ \t]*[>;#].*|[^A-Za-z\n]+", re.MULTILINE)
_LATE_HEADER = re.compile(r"\n[^;#>\n]*+>")
_BASES = "ACGTUN"
_FEWEST_BASES_IN_A_FILE = 12
_FEWEST_BASES_IN_A_RECORD = 60


def read_fasta(text: Text, options: ReadOptions) -> Iterator[Entry | Rejection]:
    letters = _NOT_SEQUENCE.sub("", text.head).replace("\n", "").upper()
    if len(letters) >= _FEWEST_BASES_IN_A_FILE and _is_nucleic(letters, 0.95):
        raise InputError(text.name, "it holds DNA or RNA, not proteins; give the translated sequences")
    return _entries(text, options)


def _entries(text: Text, options: ReadOptions) -> Iterator[Entry | Rejection]:
    line = 0
    record = ""
    for records in records_of(text, "\n>"):
        for record in records:
            if line and ">" not in record:
                yield _entry(text.name, line, record, options)
            else:
                yield from (_entry(text.name, at, part, options) for at, part in _parts(line, record) if at)
            last_line, line = line, line + record.count("\n") + 1
    if last_line and "\n" not in record:
        cause = "the file ends inside a header, so it is cut short; download or copy it again"
        raise InputError(text.name, cause, last_line)


def _parts(line: int, record: str) -> Iterator[tuple[int, str]]:
    """Finds headers that are indented, or follow a sequence because files were joined without a newline."""
    start = 0
    for header in _LATE_HEADER.finditer(record):
        part = record[start : header.end() - 1]
        yield line, part
        start, line = header.end(), line + part.count("\n")
    yield line, record[start:]


def _entry(name: str, line: int, record: str, options: ReadOptions) -> Entry | Rejection:
    title, _, body = record.partition("\n")
    header = parse_header(title)
    try:
        if not header.accession:
            raise BrokenEntryError("its header is empty; put an id after the >")
        sequence = residues(_COMMENT.sub("", body) if ";" in body or "#" in body else body)
        if (
            not sequence[:_FEWEST_BASES_IN_A_RECORD].strip(_BASES)
            and len(sequence) >= _FEWEST_BASES_IN_A_RECORD
            and _is_nucleic(sequence, 1)
        ):
            raise BrokenEntryError("its sequence is DNA or RNA; translate it or remove the entry")
        protein = Protein(
            header.accession,
            sequence,
            taxon_id(header.taxon),
            header.is_reviewed,
            header.is_decoy,
            header.entry_name,
            header.name,
            genes=(header.gene,) if header.gene else (),
        )
        return checked_entry(protein, line, header.organism, options, record)
    except BrokenEntryError as error:
        return rejection(name, line, error, header.accession, f">{title[:200]}")


def _is_nucleic(letters: str, share: float) -> bool:
    """All four bases must occur, so that a run of alanine or glycine stays a protein."""
    a, c, g, t, u, n = map(letters.count, _BASES)
    return all((a, c, g, t + u)) and a + c + g + t + u + n >= share * len(letters)
