"""Protein FASTA."""

import re
from collections.abc import Iterator

from pepstream.files.decoding import Text
from pepstream.files.streams import quoted
from schemas.errors import InputError
from schemas.protein import Protein, Rejection
from streamer.inputs import Entry, ReadOptions
from streamer.readers.entries import (
    BrokenEntryError,
    EntryTooLongError,
    checked_entry,
    records_of,
    rejection,
    residues,
    taxon_id,
    too_long,
)
from streamer.readers.fasta_headers import parse_header

_COMMENT = re.compile(r"^[ \t]*[;#].*", re.MULTILINE)
_NOT_SEQUENCE = re.compile(r"^[ \t]*[>;#].*|[^A-Za-z\n]+", re.MULTILINE)
_LATE_HEADER = re.compile(r"\n[^;#>\n]*+>")
_CAPITAL_OR_MARK = bytes(byte if ord("A") <= byte <= ord("Z") else ord("?") for byte in range(256))
_LETTERS_A_BLOCK = 10
_BASES = "ACGTUN"
_FEWEST_BASES_IN_A_FILE = 12
_FEWEST_BASES_IN_A_RECORD = 60


def read_fasta(text: Text, options: ReadOptions) -> Iterator[Entry | Rejection]:
    letters = _NOT_SEQUENCE.sub("", text.head).replace("\n", "").upper()
    if len(letters) >= _FEWEST_BASES_IN_A_FILE and _is_nucleic(letters, 0.95):
        raise InputError(text.name, "it holds DNA or RNA, not proteins; give the translated sequences")
    return _entries(text, options)


def _entries(text: Text, options: ReadOptions) -> Iterator[Entry | Rejection]:
    line = last_line = 0
    record = ""
    try:
        for record in records_of(text.blocks, "\n>"):
            title, has_body, body = record.partition("\n")
            letters = body.encode().translate(_CAPITAL_OR_MARK, b"\n").decode()
            if line and letters and "?" not in letters:
                # The usual record: nothing to clean, and what was taken out tells its number of lines.
                yield _entry(text.name, line, title, letters, True, options)
                breaks = len(body) - len(letters)
            else:
                for start, part in _parts(line, record):
                    title, _, rest = part.partition("\n")
                    if start:
                        yield _entry(text.name, start, title, rest, False, options)
                breaks = body.count("\n")
            last_line, line = line, line + len(has_body) + breaks + 1
    except EntryTooLongError:
        raise too_long(text.name, max(line, 1)) from None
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


def _entry(
    name: str, line: int, title: str, body: str, is_clean: bool, options: ReadOptions
) -> Entry | Rejection:
    header = parse_header(title)
    try:
        if not header.accession:
            raise BrokenEntryError("its header is empty; put an id after the >")
        sequence = body if is_clean else _cleaned(body)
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
        return checked_entry(protein, line, header.organism, options, title)
    except BrokenEntryError as error:
        return rejection(name, line, error, header.accession, f">{title[:200]}")


def _cleaned(body: str) -> str:
    """Small letters are residues too, but not as words above a sequence that has none."""
    body = _COMMENT.sub("", body)
    first, _, rest = body.strip().partition("\n")
    if rest.isupper() and first != first.upper():
        widths = {len(word) for word in first.split()[:-1] if not word.isdigit()}
        is_short = len(first) < len(rest.partition("\n")[0])  # a sequence's only short line is its last
        if widths - {_LETTERS_A_BLOCK} or (is_short and not widths):
            raise BrokenEntryError(
                f"{quoted(first)} looks like the rest of its header; put a header on one line"
            )
    return residues(body)


def _is_nucleic(letters: str, share: float) -> bool:
    """All four bases must occur, so that a run of alanine or glycine stays a protein."""
    a, c, g, t, u, n = map(letters.count, _BASES)
    return all((a, c, g, t + u)) and a + c + g + t + u + n >= share * len(letters)
