import gzip
import io
import random
import sys

import pytest

from pepstream.files import opening
from schemas.errors import InputError
from streamer.inputs import ReadOptions
from streamer.readers import open_input
from tests.fuzz.samples import COMPRESSORS, PACKERS, tar_of, zip_of

FASTA = ">a Protéine de Müller\nMKWV\nTFIS\n>b\nLLFS\n"
EXPECTED = [(1, "Protéine de Müller", "MKWVTFIS"), (4, "", "LLFS")]


def summary(entries):
    return [(entry.line, entry.protein.name, entry.protein.sequence) for entry in entries]


@pytest.mark.parametrize("packer", PACKERS)
def test_compression_is_told_by_content(read, packer):
    assert summary(read(PACKERS[packer](FASTA.encode()))) == EXPECTED


@pytest.mark.parametrize("packer", PACKERS)
def test_standard_input_may_be_compressed(monkeypatch, packer):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(PACKERS[packer](FASTA.encode()))))
    with open_input("-", ReadOptions()) as opened:
        assert summary(opened.records) == EXPECTED


@pytest.mark.parametrize("name", COMPRESSORS)
def test_compressed_files_that_were_joined_are_read_to_the_end(read, name):
    parts = (COMPRESSORS[name](part) for part in (FASTA.encode()[:9], b"", FASTA.encode()[9:]))
    assert summary(read(b"".join(parts) + bytes(8))) == EXPECTED


def test_a_file_compressed_twice_is_read(read):
    assert summary(read(zip_of({"a.gz": gzip.compress(FASTA.encode())}))) == EXPECTED


@pytest.mark.parametrize("packer", PACKERS)
def test_a_packed_file_cut_at_any_byte_is_refused(refusal, packer):
    packed = PACKERS[packer](FASTA.encode())
    for kept in range(6, len(packed)):
        assert "cut short" in refusal(packed[:kept]).cause


def test_a_wrong_checksum_is_refused(refusal):
    packed = gzip.compress(FASTA.encode())
    assert "damaged" in refusal(packed[:-8] + bytes(4) + packed[-4:]).cause


@pytest.mark.parametrize("pack", [tar_of, zip_of])
@pytest.mark.parametrize("copies", [1, 9000])
def test_a_second_file_in_an_archive_is_never_passed_over(refusal, pack, copies):
    assert "several files" in refusal(pack({"a": FASTA * copies, "b": FASTA})).cause


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encoding_and_line_ends_make_no_difference(read, encoding, line_end):
    assert summary(read(FASTA.rstrip().replace("\n", line_end).encode(encoding))) == EXPECTED


def test_reading_as_latin_1_is_not_silent(read, caplog):
    read(FASTA.encode("latin-1"))
    assert "Windows-1252" in caplog.text and "--encoding" in caplog.text


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Белок", "cp1251"),
        *((name, "cp932") for name in ("アルブミン", "たんぱく", "蛋白", "大腸菌", "酵素")),
        *((name, "gbk") for name in ("蛋白", "大肠杆菌", "白蛋白")),
        ("大腸桿菌", "big5"),
        ("단백질", "cp949"),
        *((name, encoding) for name in ("Müller", "Protéine") for encoding in ("mac-roman", "cp850")),
    ],
)
def test_another_code_page_needs_to_be_named(refusal, proteins, name, encoding):
    content = f">a\nMK\n>b {name}\nMK\n".encode(encoding)
    error = refusal(content)
    assert error.line == 3 and "--encoding" in error.cause
    assert proteins(content, encoding=encoding)[1].name == name


def test_western_names_are_not_taken_for_another_script(proteins):
    name = "Größe d\u2019été, Conceição Žižka, œuf “Générale” 5\u2019\u20133\u2019 rock\u2019n\u2019roll ±2°C µg™"
    name += " “C”\u2013terminal “A”\u2013“B” 2\u2019\u2019\u2013O \u201aProbe\u2018 \u02dc50 kDa"
    assert proteins(f">a {name}\nMK\n".encode("cp1252"))[0].name == name


@pytest.mark.parametrize("encoding", ["klingon", "zlib"])
def test_an_unknown_encoding_is_refused(refusal, encoding):
    assert "not a known encoding" in refusal(FASTA, encoding=encoding).cause


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (gzip.compress(b" \n"), "empty"),
        ("<!DOCTYPE html>\n<html><body>404</body></html>", "HTML page"),
        (">chr1\nGATTACAGATTACANNgattaca\n", "DNA"),
        (">rna\nGAUUACAGAUUACA\n", "DNA or RNA"),
        (">P1;CCHU\nCytochrome c\nMGDVEKGK*\n", "PIR"),
        ("@read1\nGATTACA\n+\nIIIIIII\n", "FASTQ"),
        ("ID   X56734; SV 1; linear; mRNA; STD; PLN; 1859 BP.\nXX\n", "EMBL"),
        ('{"results": []}', "JSON"),
        ("P12345\nQ9CQV8\n", "pepstream delete"),
        ("MKWVTFISLL\n", "without headers"),
        ("1\t|\t1\t|\tno rank\t|\n", "one file of a taxdump"),
        ("id\tsequence\n1\tPEPTIDE\n", "is not FASTA"),
        (zip_of({"xl/workbook.xml": ""}), "spreadsheet"),
        (b"\x7fELF\x02\x01\x01\0\0\0\0\0", "binary"),
    ],
)
def test_a_wrong_file_is_refused_by_name(refusal, content, cause):
    error = refusal(content)
    assert error.file.endswith("input") and cause in error.cause


def test_a_title_element_does_not_make_xml_an_html_page(proteins):
    xml = '<?xml version="1.0"?><uniprot><entry><accession>P1</accession><r><title>T</title></r>'
    assert proteins(xml + "<sequence>MK</sequence></entry></uniprot>")[0].sequence == "MK"


def test_a_missing_file_is_refused_by_name(tmp_path):
    missing = pytest.raises(InputError, match="gone: there is no such file")
    with missing, open_input(str(tmp_path / "gone"), ReadOptions()):
        pass


def test_only_a_long_file_shows_a_bar_and_only_when_asked(read, capsys, monkeypatch):
    monkeypatch.setattr(opening, "_SECONDS_BEFORE_BAR", 0)
    long = (">a\n" + "".join(random.Random(1).choices("MKWV", k=900)) + "\n") * 1200
    read(long)
    read(FASTA, progress=True)
    assert capsys.readouterr() == ("", "")
    read(long, progress=True)
    shown = capsys.readouterr()
    assert shown.out == "" and "input:" in shown.err
