"""UniProt's `delac` lists: prose, one deleted accession a line, and a notice under a rule."""

import re
from collections.abc import Iterator

from pepstream.files.decoding import Text
from pepstream.files.streams import quoted
from schemas.errors import InputError
from streamer.readers.entries import UNIPROT_ACCESSION

_LISTED = re.compile(rf"^[ \t]*+({UNIPROT_ACCESSION})[ \t]*+$", re.MULTILINE)
_ACCESSION = re.compile(UNIPROT_ACCESSION)
_SAYS_DELETED = re.compile(r"delac|\bdeleted\b", re.IGNORECASE)
_NOTICE = ("---", "___", "===", "Copyright")


def is_deletion_list(head: str) -> bool:
    """The prose must say so: a bare list of accessions is more likely one of proteins that are wanted."""
    first = _LISTED.search(head)
    return bool(first and _SAYS_DELETED.search(head, 0, first.start()))


def read_deletions(text: Text) -> Iterator[str]:
    in_list = False
    number = 0
    for block in text.blocks:
        for line in map(str.strip, block.removesuffix("\n").split("\n")):
            number += 1
            if _ACCESSION.fullmatch(line):
                # The first six characters of a long accession are an accession too.
                if len(line) == 6 and line.startswith("A0A") and not block.endswith("\n"):
                    cause = "the list seems to end inside an accession; download it again, or end the line"
                    raise InputError(text.name, cause, number)
                in_list = True
                yield line
            elif line.startswith(_NOTICE):
                in_list = False
            elif line and in_list:
                cause = f"{quoted(line)} is not a UniProt accession; correct it, or download the list again"
                raise InputError(text.name, cause, number)
