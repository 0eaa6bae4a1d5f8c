"""The `<entry>` elements of an XML file, one at a time and in bounded memory."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from pepstream.files.decoding import Text
from pepstream.files.limits import CHUNK_BYTES
from pepstream.files.streams import quoted
from schemas.errors import InputError
from streamer.readers.entries import MAX_ENTRY_LENGTH, too_long

MAX_DEPTH = 50
MAX_ELEMENTS = 500_000
"""In one entry, counting each attribute as one. An element takes far more memory than its text."""
MAX_NAMES = 1000
"""Distinct names of elements and attributes. The parser keeps each until the file ends."""
MAX_TAG_BYTES = 2**20


def xml_entries(text: Text) -> Iterator[tuple[int, Element]]:
    """Each entry with its line, without namespace prefixes."""
    parser = _EntryParser(text.name)
    started = False
    for block in text.blocks:
        if not started:
            # Nothing may come before an XML declaration, but an editor may have left blank lines there.
            parser.skipped_lines += block.count("\n", 0, len(block) - len(block.lstrip()))
            block = block.lstrip()
            started = bool(block)
        for start in range(0, len(block), CHUNK_BYTES):
            yield from parser.feed(block[start : start + CHUNK_BYTES])
    yield from parser.feed("", final=True)


class _EntryParser:
    def __init__(self, name: str) -> None:
        self._name = name
        self._expat = expat.ParserCreate("utf-8")
        self._expat.buffer_text = True
        self._expat.StartElementHandler = self._start
        self._expat.EndElementHandler = self._end
        self._expat.StartDoctypeDeclHandler = self._refuse_doctype
        self._builder: TreeBuilder | None = None
        self._done: list[tuple[int, Element]] = []
        self._depth = self._entry_depth = self._entry_line = self._entry_start = 0
        self._elements = self._fed = 0
        self.skipped_lines = 0

    def feed(self, piece: str, *, final: bool = False) -> list[tuple[int, Element]]:
        data = piece.encode()
        try:
            self._expat.Parse(data, final)
        except expat.ExpatError as error:
            fault = (
                "it is cut short" if final else f"it is not well-formed XML ({expat.ErrorString(error.code)})"
            )
            line = error.lineno + self.skipped_lines
            raise InputError(self._name, f"{fault}; download or copy it again", line) from error
        self._fed += len(data)
        if self._builder and self._fed - self._entry_start > MAX_ENTRY_LENGTH:
            raise too_long(self._name, self._entry_line)
        if self._fed - self._expat.CurrentByteIndex > MAX_TAG_BYTES:
            raise self._refusal(f"a tag or comment is over {MAX_TAG_BYTES:,} bytes long")
        if len(self._expat.intern) > MAX_NAMES:
            raise self._refusal(f"it uses over {MAX_NAMES:,} different tags and attributes")
        done, self._done = self._done, []
        return done

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise self._refusal(f"its elements are nested over {MAX_DEPTH} deep")
        if ":" in tag:
            tag = tag.rpartition(":")[2]
        if not self._builder:
            if self._depth == 1 and tag not in ("uniprot", "entry"):
                raise self._refusal(f"it is XML about {quoted(tag)}")
            if tag != "entry":
                return
            self._builder = TreeBuilder()
            self._expat.CharacterDataHandler = self._builder.data
            self._entry_depth, self._entry_line = self._depth, self._line()
            self._entry_start, self._elements = self._expat.CurrentByteIndex, 0
        self._elements += 1 + len(attributes)
        if self._elements > MAX_ELEMENTS:
            raise self._refusal(f"an entry has over {MAX_ELEMENTS:,} elements and attributes")
        self._builder.start(tag, attributes)

    def _end(self, tag: str) -> None:
        if self._builder:
            element = self._builder.end(tag)
            if self._depth == self._entry_depth:
                self._done.append((self._entry_line, element))
                self._builder = self._expat.CharacterDataHandler = None
        self._depth -= 1

    def _refuse_doctype(self, *_: object) -> None:
        """Entities can only be declared there, so none is ever expanded or fetched."""
        raise self._refusal("it has a DOCTYPE, which could declare entities")

    def _refusal(self, cause: str) -> InputError:
        return InputError(self._name, f"{cause}; give UniProtKB's XML as UniProt writes it", self._line())

    def _line(self) -> int:
        return self._expat.CurrentLineNumber + self.skipped_lines
