"""Chosen elements of an mzML file, one at a time and in bounded memory."""

import codecs
from collections.abc import Collection, Iterator
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from pepstream.files.streams import Stream
from schemas.errors import InputError

MAX_ELEMENT_BYTES = 2**27
_MAX_PARTS = 200_000
"""Elements and attributes in one chosen element. Each takes far more memory than its text."""
_MAX_DEPTH = 50
_MAX_NAMES = 1_000
_MAX_TAG_BYTES = 2**20


def xml_text(stream: Stream) -> Iterator[str]:
    """Not by lines, since a whole run may be one. Writers leave stray bytes in paths, which are of no use here."""
    head = stream.peek(2)
    unmarked = {b"<\0": "utf-16-le", b"\0<": "utf-16-be"}.get(head, "utf-8-sig")
    encoding = "utf-16" if head in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else unmarked
    return codecs.iterdecode(stream, encoding, "replace")


class Elements:
    """Iterates over the elements with one of `tags`, each with its line and without namespace prefixes."""

    def __init__(self, stream: Stream, tags: Collection[str]) -> None:
        self.declared_spectra = ""
        """The `count` of the list of spectra, which can be wrong."""
        self._stream = stream
        self._tags = tags
        self._expat = expat.ParserCreate("utf-8")
        self._expat.buffer_text = True
        self._expat.buffer_size = 2**18
        self._expat.StartElementHandler = self._open
        self._expat.EndElementHandler = self._close
        self._expat.StartDoctypeDeclHandler = self._doctype
        self._builder: TreeBuilder | None = None
        self._complete: list[tuple[int, Element]] = []
        self._blank_lines = self.bytes_read = self._depth = 0
        self._top_depth = self._top_line = self._top_byte = self._parts = 0

    def __iter__(self) -> Iterator[tuple[int, Element]]:
        for piece in xml_text(self._stream):
            if not self.bytes_read:  # nothing may precede an XML declaration
                self._blank_lines += piece.count("\n") - piece.lstrip().count("\n")
                piece = piece.lstrip()
            yield from self._parse(piece.encode(), final=False)
        yield from self._parse(b"", final=True)

    def _parse(self, data: bytes, *, final: bool) -> list[tuple[int, Element]]:
        try:
            self._expat.Parse(data, final)
        except expat.ExpatError as error:
            fault = "cut short" if final else f"not well-formed XML ({expat.ErrorString(error.code)})"
            cause = f"it is {fault}; copy or convert the run again"
            raise InputError(self._stream.name, cause, error.lineno + self._blank_lines) from error
        self.bytes_read += len(data)
        if self._builder and self.bytes_read - self._top_byte > MAX_ELEMENT_BYTES:
            cause = (
                f"a spectrum is over {MAX_ELEMENT_BYTES >> 20} MiB long; convert the run with peak picking"
            )
            raise InputError(self._stream.name, cause, self._top_line)
        if (
            self.bytes_read - self._expat.CurrentByteIndex > _MAX_TAG_BYTES
            or len(self._expat.intern) > _MAX_NAMES
        ):
            raise self._unlike_mzml("its tags are too long or too various")
        complete, self._complete = self._complete, []
        return complete

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > _MAX_DEPTH:
            raise self._unlike_mzml(f"its elements are nested over {_MAX_DEPTH} deep")
        tag = tag.rpartition(":")[2]
        if not self._builder:
            if tag == "spectrumList":
                self.declared_spectra = attributes.get("count", "")
            if tag not in self._tags:
                return
            self._builder = TreeBuilder()
            self._expat.CharacterDataHandler = self._builder.data
            self._top_depth, self._top_line = self._depth, self._line
            self._top_byte, self._parts = self._expat.CurrentByteIndex, 0
        self._parts += 1 + len(attributes)
        if self._parts > _MAX_PARTS:
            raise self._unlike_mzml(f"a spectrum has over {_MAX_PARTS:,} elements and attributes")
        self._builder.start(tag, attributes)

    def _close(self, tag: str) -> None:
        if self._builder:
            element = self._builder.end(tag)
            if self._depth == self._top_depth:
                self._builder = self._expat.CharacterDataHandler = None
                self._complete.append((self._top_line, element))
        self._depth -= 1

    def _doctype(self, *_: object) -> None:
        raise self._unlike_mzml("it has a DOCTYPE, which could declare entities")

    def _unlike_mzml(self, cause: str) -> InputError:
        return InputError(self._stream.name, f"{cause}; give mzML as a converter writes it", self._line)

    @property
    def _line(self) -> int:
        return self._expat.CurrentLineNumber + self._blank_lines
