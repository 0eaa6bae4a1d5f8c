import datetime
import gzip
import io
from importlib.resources import files

import pytest
from Bio import SwissProt
from msgspec.structs import replace

from schemas.protein import Domain, Protein, Rejection, Term
from tests.fuzz.samples import OLD_TEXT, TEXT, XML

ONE = Protein(
    accession="P11111",
    sequence="MKWVTFISLLLLFSSAYSRGVFRRDAHKSE",
    taxon_id=9606,
    is_reviewed=True,
    entry_name="ONE_HUMAN",
    name="First protein",
    component_name="Heavy chain",
    secondary_accessions=("Q22222", "Q33333"),
    genes=("ONE", "UNO", "EINS"),
    proteome_ids=("UP000005640", "UP000000002"),
    updated_on=datetime.date(2024, 1, 24),
    domains=(Domain("DOMAIN", 1, 12, "Protein kinase", "ECO:0000255"), Domain("TRANSMEM", 14, 20)),
    ec_numbers=("3.4.21.-",),
    go_terms=(Term("GO:0005737", "C:cytoplasm"),),
    interpro_entries=(Term("IPR000719", "Prot_kinase_dom"),),
)
SHORT_ISOFORM = replace(
    ONE,
    accession="P11111-2",
    sequence="MGGGGTFISLLLLFSSAYSRG",
    name="Isoform Short of First protein",
    component_name="",
    secondary_accessions=(),
    domains=(Domain("DOMAIN", 2, 6, "Only here"),),
)
both_formats = pytest.mark.parametrize("content", [TEXT, XML], ids=["text", "xml"])


def without(code, text=TEXT):
    return "".join(line for line in text.splitlines(keepends=True) if not line.startswith(code))


def described(lines):
    return without("DE").replace("GN   Name", "".join(f"DE   {line}\n" for line in lines) + "GN   Name")


@both_formats
def test_an_entry_gives_every_field(proteins, content):
    assert proteins(content) == [ONE]


@both_formats
def test_isoforms_are_made_from_splice_variants_and_carry_only_their_own_domains(proteins, content):
    assert proteins(content, isoforms=True) == [ONE, SHORT_ISOFORM]


@both_formats
def test_a_variant_that_does_not_fit_rejects_the_isoform_only(read, content):
    entry, rejected = read(content.replace('"KWV', '"AAA').replace(">KWV<", ">AAA<"), isoforms=True)
    assert entry.protein == ONE
    assert rejected.accession == "P11111-2" and "does not fit" in rejected.cause


@both_formats
def test_a_wrong_length_rejects_the_entry_and_names_its_isoforms_too(read, content):
    rejected = read(content.replace("HKSE", "HK"), isoforms=True)
    assert [rejection.accession for rejection in rejected] == ["P11111", "P11111-2"]
    assert "28 residues" in rejected[0].cause


def test_an_entry_of_the_1990s_is_read(proteins):
    assert proteins(OLD_TEXT) == [
        Protein(
            accession="P22222",
            sequence="MSTNPKPQRK",
            taxon_id=4932,
            is_reviewed=True,
            entry_name="TWO_YEAST",
            name="Second protein",
            genes=("TWO1", "TWO", "Su(var)2"),
            updated_on=datetime.date(1995, 2, 1),
            domains=(
                Domain("TRANSMEM", 2, 5, "Helical; Name=1; (Potential)", "ECO:0000255"),
                Domain("DOMAIN", 7, 10),
            ),
            ec_numbers=("1.1.1.1",),
        )
    ]


def test_the_demo_entries_agree_with_biopython(proteins):
    packed = (files("pepstream_cli") / "demo" / "proteins.dat.gz").read_bytes()
    records = list(SwissProt.parse(io.StringIO(gzip.decompress(packed).decode())))
    assert len(records) == 100
    for protein, record in zip(proteins(packed), records, strict=True):
        assert [protein.accession, *protein.secondary_accessions] == record.accessions
        assert (protein.sequence, protein.taxon_id) == (record.sequence, int(record.taxonomy_id[0]))
        assert record.description.startswith(f"RecName: Full={protein.name};")
        for database, terms in (("GO", protein.go_terms), ("InterPro", protein.interpro_entries)):
            links = [link[1:3] for link in record.cross_references if link[0] == database]
            assert [(term.id, term.name) for term in terms] == links
        assert [(domain.kind, domain.start, domain.end) for domain in protein.domains] == [
            (feature.type, feature.location.start + 1, feature.location.end)
            for feature in record.features
            if feature.type in ("DOMAIN", "TOPO_DOM", "TRANSMEM", "INTRAMEM")
        ]


@pytest.mark.parametrize(
    ("lines", "name", "component"),
    [
        (["SubName: Full=First {ECO:0000313};", "SubName: Full=Second;"], "First", ""),
        (
            ["RecName: Full=A;", "Includes:", "  RecName: Full=B;", "Includes:", "  RecName: Full=C;"],
            "A",
            "C",
        ),
        (
            ["RecName: Full=A;", "Contains:", "  RecName: Full=B;", "Includes:", "  RecName: Full=C;"],
            "A",
            "B",
        ),
        (["RecName: Full=A;", "Contains:", "  SubName: Full=B;"], "A", ""),
        (["SubName: Full=A;", "Contains:", "  SubName: Full=B;"], "A", "B"),
    ],
)
def test_the_name_is_the_entrys_own_and_the_component_is_the_one_unipept_shows(
    proteins, lines, name, component
):
    [protein] = proteins(described(lines))
    assert (protein.name, protein.component_name) == (name, component)


def test_locus_names_stand_in_where_no_gene_is_named(proteins):
    text = without("GN").replace("OS   ", "GN   OrderedLocusNames=b1, JW1; ORFNames=F1;\nOS   ")
    assert proteins(text)[0].genes == ("b1", "JW1", "F1")


def test_an_entry_without_ox_has_its_organism_and_never_its_hosts_taxon(read):
    [entry] = read(without("OX"))
    assert (entry.protein.taxon_id, entry.organism) == (-1, "Homo sapiens")


@pytest.mark.parametrize("status", ["Unreviewed;", "PRELIMINARY; PRT;"])
def test_trembl_entries_are_not_reviewed(proteins, status):
    assert proteins(TEXT.replace("Reviewed;", status))[0].is_reviewed is False


def test_blank_lines_and_lines_of_only_a_semicolon_change_nothing(proteins):
    text = TEXT.replace("RT   ;\n", "RT   ;\n;\n\n")
    assert proteins(f"\n{text};\n\n{text.rstrip()}{text};\n") == [ONE] * 3


@pytest.mark.parametrize(
    ("broken", "accession", "cause"),
    [
        (without("//"), "P11111", "closing //"),
        (TEXT[: TEXT.index("DR   ")], "P11111", "closing //"),
        (without("ID"), "P11111", "ID line"),
        (without("SQ"), "P11111", "SQ line"),
        (without("AC"), None, "no accession"),
        (TEXT.replace("RT   ;", "RT   \0\0\0"), "P11111", "NUL"),
        ("Some note\n", None, "outside any entry"),
    ],
)
def test_a_broken_entry_is_rejected_and_does_not_spoil_the_next(read, broken, accession, cause):
    _, rejected, after = read(OLD_TEXT + broken + OLD_TEXT)
    assert isinstance(rejected, Rejection) and cause in rejected.cause
    assert (rejected.line, rejected.accession) == (OLD_TEXT.count("\n") + 1, accession)
    assert (after.protein.sequence, after.line) == ("MSTNPKPQRK", (OLD_TEXT + broken).count("\n") + 1)


@pytest.mark.parametrize("kept", [2, 40, 900, len(TEXT) - 4, len(TEXT) - 2])
def test_text_that_ends_inside_an_entry_is_cut_short(refusal, kept):
    error = refusal(OLD_TEXT + TEXT[:kept])
    assert "cut short" in error.cause and error.line == OLD_TEXT.count("\n") + 1


def test_xml_that_ends_between_entries_is_cut_short(refusal):
    assert "cut short" in refusal(XML[: XML.index("<copyright>")]).cause


def test_malformed_xml_is_refused_with_its_line(refusal):
    error = refusal("\n" + XML.replace("ONE_HUMAN", "A & B"))
    assert "not well-formed" in error.cause and error.line == 6


def test_xml_is_read_in_the_encoding_it_declares(read):
    content = XML.replace("UTF-8", "windows-1251").replace("First protein", "Белок").encode("cp1251")
    [entry] = read(content)
    assert (entry.protein.name, entry.line) == ("Белок", 3)
