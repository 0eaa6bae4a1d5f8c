import gzip
import tracemalloc

import pytest

from schemas.errors import InputError
from schemas.protein import Rejection
from streamer.inputs import ReadOptions
from streamer.readers import open_input, taxdump_files, user_taxa
from tests.fuzz.samples import COMPRESSORS, FASTA, TAXDUMP, TEXT, XML, dmp, tar_of, zip_of

MIB = 2**20


def xml_with(content):
    return XML.replace("<name>ONE_HUMAN</name>", content)


def test_a_million_residues_pass_and_one_more_is_rejected(read):
    longest, rejected = read(f">a\n{'M' * 1_000_000}\n>b\n{'M' * 1_000_001}\n")
    assert len(longest.protein.sequence) == 1_000_000
    assert rejected.accession == "b" and "1,000,000 residues" in rejected.cause


def test_a_thousand_ambiguous_letters_pass_and_one_more_is_rejected(read):
    most, rejected = read(f">a\n{'BZLK' * 500}\n>b\n{'BZLK' * 500}B\n")
    assert most.protein.accession == "a"
    assert rejected.accession == "b" and "1,000 of the letters B and Z" in rejected.cause


def test_an_entry_too_large_for_an_event_is_rejected(read):
    [rejected] = read(">a " + "\x02" * 3 * MIB + "\nMK\n")
    assert isinstance(rejected, Rejection) and "16 MiB" in rejected.cause


def test_a_giant_line_is_refused_with_its_number(refusal):
    error = refusal(">a\nMK\n>b\n" + "M" * (8 * MIB + 1))
    assert error.line == 4 and "8,388,608 characters" in error.cause


@pytest.mark.parametrize(
    ("start", "line"),
    [(">a\nMK\n>b\n", 3), (TEXT + "ID   B\n", TEXT.count("\n") + 1), ("<uniprot>\n<entry>", 2)],
    ids=["fasta", "text", "xml"],
)
def test_an_endless_entry_is_refused_with_its_first_line(refusal, start, line):
    error = refusal(start + ("M" * 1023 + "\n") * 17 * 1024)
    assert error.line == line and "is over 16,777,216 " in error.cause


@pytest.mark.parametrize("name", [*COMPRESSORS, "zip"])
def test_a_decompression_bomb_is_refused(refusal, name):
    start, filler = TEXT.encode(), (b"CC   " + b"x" * 1018 + b"\n") * 4096
    if name == "zip":
        bomb = zip_of({"a": start + filler * 10})
    else:
        bomb = COMPRESSORS[name](start) + COMPRESSORS[name](filler) * 100
    assert "250 times its size" in refusal(bomb).cause


def test_a_bomb_of_tiny_records_is_refused_before_any_is_read(write):
    path = write(gzip.compress(b">a\nMK\n" * MIB) * 100)
    with pytest.raises(InputError, match="250 times"), open_input(path, ReadOptions()) as opened:
        next(opened.records)


def test_endless_layers_of_compression_are_refused(refusal):
    content = FASTA.encode()
    for _ in range(5):
        content = gzip.compress(content)
    assert "packed over 4 times" in refusal(content).cause


@pytest.mark.parametrize("entity", ['"lol"', 'SYSTEM "secret.txt"'])
def test_xml_entities_are_refused_before_any_is_used(refusal, entity):
    declared = xml_with("<name>&a;</name>").replace(
        "<uniprot", f"<!DOCTYPE u [<!ENTITY a {entity}>]><uniprot"
    )
    assert "DOCTYPE" in refusal(declared).cause


@pytest.mark.parametrize(
    ("piece", "times", "cause"),
    [
        ("<a>", 50, "nested over 50"),
        ("<a/>", 500_000, "500,000 elements"),
        ("<a{}/>", 1000, "1,000 different"),
    ],
)
def test_xml_that_would_fill_the_memory_is_refused(refusal, piece, times, cause):
    assert cause in refusal(xml_with("".join(map(piece.format, range(times))) + " " * MIB)).cause


def test_an_endless_xml_comment_is_refused(refusal):
    assert "tag or comment" in refusal("<uniprot><!--" + "remark\n" * 300_000).cause


def test_a_giant_tar_header_is_refused(refusal):
    assert "header is too long" in refusal(tar_of({"n" * 2 * MIB: FASTA})).cause


@pytest.mark.parametrize("pack", [tar_of, zip_of])
def test_a_crowded_archive_is_refused(refusal, pack):
    assert "1,000 files" in refusal(pack({**TAXDUMP, **dict.fromkeys(map(str, range(1000)), "")})).cause


def test_names_too_large_for_an_event_refuse_the_taxdump(refusal):
    names = TAXDUMP["names.dmp"] + dmp((2, "n" * MIB, "", "synonym")) * 17
    assert "16 MiB" in refusal({**TAXDUMP, "names.dmp": names}).cause


def test_tables_that_are_held_in_memory_have_a_most_rows(refusal, monkeypatch):
    monkeypatch.setattr(taxdump_files, "MAX_TAXDUMP_ROWS", 3)
    monkeypatch.setattr(user_taxa, "MAX_USER_TAXA", 2)
    assert "over 3 lines" in refusal(TAXDUMP).cause
    assert "over 2 taxa" in refusal("-3\n-4\n-5\n").cause


@pytest.mark.parametrize(
    ("start", "entry", "end"),
    [
        ("", ">a\n" + "MKWVTFISLL\n" * 200, ""),
        ("", TEXT, ""),
        ("<uniprot>", XML[XML.index("<entry") : XML.index("<copyright")], "</uniprot>"),
    ],
    ids=["fasta", "text", "xml"],
)
def test_memory_does_not_grow_with_a_protein_file(write, start, entry, end):
    def peak(copies):
        path = write(start + entry * copies + end)
        tracemalloc.start()
        try:
            with open_input(path, ReadOptions()) as opened:
                assert sum(1 for _ in opened.records) == copies
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(400) + MIB / 2 > peak(1200)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: COMPRESSORS["gzip"](b"") * 10_001, "empty parts"),
        (lambda: COMPRESSORS["gzip"](zip_of({"a": FASTA})), "packed again"),
        (lambda: zip_of({f"{'a' * 60_000}{number}/": "" for number in range(40)}), "over 1,000 files"),
    ],
    ids=["empty parts", "zip in gzip", "zip's directory"],
)
def test_packing_that_costs_far_more_than_it_holds_is_refused(refusal, make, cause):
    assert cause in refusal(make()).cause
