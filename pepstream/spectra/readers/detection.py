"""What a file is, told by its content."""

import re

from pepstream.files.decoding import decode
from pepstream.files.limits import HEAD_LENGTH
from pepstream.files.streams import Stream
from pepstream.spectra.readers.xml_elements import xml_text
from pepstream.spectra.upload import Upload
from schemas.errors import InputError
from schemas.spectra import FileKind

TOPPIC_HEADER = re.compile(r"(?im)^.*scan\(s\)")
_CONVERT = "convert it to mzML, for example with ProteoWizard's msconvert"
_WANTED = "give an mzML run, an msalign or env file, or a table from TopPIC"
_VENDORS = {b"\x01\xa1F\0i\0n\0n\0": "a Thermo raw file", b"\x89HDF": "an HDF5 file, such as mzMLb"}
_ROOT = re.compile(r"<(?:[\w.-]+:)?([A-Za-z_][\w.-]{0,40})")
_MARKS: dict[FileKind, re.Pattern[str]] = {
    "msalign": re.compile(r'(?im)^[ \t"]*BEGIN IONS'),
    "env": re.compile(r'(?im)^[ \t"]*BEGIN ENVELOPE'),
    "toppic": TOPPIC_HEADER,
    "fasta": re.compile(r"(?m)^>"),
}


def kind_of(upload: Upload) -> FileKind:
    """Looks at the beginning only. Raises `InputError` for any other file."""
    with upload.content() as stream:
        head = stream.peek(HEAD_LENGTH)
        for magic, what in _VENDORS.items():
            if head.startswith(magic):
                raise InputError(stream.name, f"it is {what}; {_CONVERT}")
        markup = "".join(xml_text(Stream(stream.name, iter([head])))).lstrip()
        if markup.startswith("<") and (root := _ROOT.search(re.sub(r"(?s)<!--.*?(?:-->|\Z)", "", markup))):
            if root[1] in ("mzML", "indexedmzML"):
                return "mzml"
            advice = _CONVERT if root[1] in ("mzXML", "mzData") else _WANTED
            raise InputError(stream.name, f"it is XML about '{root[1]}'; {advice}")
        text = decode(stream).head
        if not text.strip():
            raise InputError(stream.name, f"it is empty; {_WANTED}")
        if re.search(r"(?im)^PEPMASS=", text):
            raise InputError(stream.name, f"it is an MGF peak list; {_CONVERT}")
        for kind, mark in _MARKS.items():
            if mark.search(text):
                return kind
        raise InputError(stream.name, f"it holds no spectra or results that can be read; {_WANTED}")
