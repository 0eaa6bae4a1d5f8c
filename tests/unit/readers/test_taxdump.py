import gzip
import re
from importlib.resources import files

import pytest

from schemas.taxonomy import TaxonRows
from tests.fuzz.samples import TAXDUMP, dmp, tar_of, zip_of

BLOCKS = [
    TaxonRows(
        0,
        [(1, 1, "no rank", "root"), (2, 1, "domain", "Bacteria")],
        [(2, "eubacteria", "common name")],
        [(7, 9000)],
    ),
    TaxonRows(1, [(9000, 2, "species", "Exemplum primum")], [], []),
]


def tree(*nodes, merged=()):
    return {
        "nodes.dmp": dmp(*((taxon, parent, "clade") for taxon, parent in nodes)),
        "names.dmp": dmp(*((taxon, f"T{taxon}", "", "scientific name") for taxon, _ in nodes)),
        "merged.dmp": dmp(*merged),
    }


def edited(change):
    return {name: change(content) for name, content in TAXDUMP.items()}


FORMS = {
    "folder": TAXDUMP,
    "tar": tar_of(TAXDUMP),
    "tar.gz": gzip.compress(tar_of({"notes": "Hello", "citations.dmp": "x" * 99_999, **TAXDUMP})),
    "zip": zip_of(TAXDUMP),
    "zipped on a Mac": zip_of({"__MACOSX/._nodes.dmp": "\0", **{f"a/{n}": c for n, c in TAXDUMP.items()}}),
    "new_taxdump": {
        **TAXDUMP,
        "nodes.dmp": TAXDUMP["nodes.dmp"].replace("\n", "\t0\t|\ta remark\t|\n"),
        "rankedlineage.dmp": dmp((2, "Bacteria")),
    },
    "CRLF and blank lines": edited(lambda content: content.replace("\n", "\r\n\r\n")),
    "no last newline": edited(str.rstrip),
    "spaces for tabs": edited(lambda content: content.replace("\t", " ")),
    "unsorted": edited(lambda content: "".join(reversed(content.splitlines(keepends=True)))),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_taxdump_gives_the_same_blocks(read, form):
    assert read(FORMS[form]) == BLOCKS


def test_a_name_may_hold_a_bar_and_any_letter(read):
    [_, block] = read({**TAXDUMP, "names.dmp": TAXDUMP["names.dmp"].replace("Exemplum primum", "Añ|b | c")})
    assert block.nodes == [(9000, 2, "species", "Añ|b | c")]


def test_the_largest_id_lands_in_the_last_block(read):
    assert read(tree((1, 1), (2**31 - 1, 1)))[-1].block == 262_143


def test_chains_of_merges_end_at_a_node_and_useless_merges_are_dropped(read):
    merged = [(11, 2), (10, 11), (9, 10), (3, 2), (20, 99), (21, 20), (30, 31), (31, 30), (12, 3)]
    [block] = read(tree((1, 1), (2, 1), (3, 1), merged=merged))
    assert block.merged == [(9, 2), (10, 2), (11, 2), (12, 3)]


@pytest.mark.parametrize(
    ("dump", "file", "line", "cause"),
    [
        (tree((1, 1), (5, 3), (3, 4), (4, 3)), "nodes.dmp", 3, "taxon 3 is its own ancestor"),
        (tree((1, 1), (2, 2)), "nodes.dmp", 2, "taxon 2 is its own ancestor"),
        (tree((1, 2), (2, 1)), "nodes.dmp", 1, "the root"),
        (tree((1, 1), (2, 1), (3, 8)), "nodes.dmp", 3, "parent 8 of taxon 3 is missing"),
        (tree((1, 1), (2, 1), (3, 1), (2, 3)), "nodes.dmp", 4, "taxon 2 already stands on line 2"),
        (tree((1, 1), (2, 2**31)), "nodes.dmp", 2, "not a taxon id"),
        (tree((1, 1), (2, "x")), "nodes.dmp", 2, "not a whole row"),
        (tree((1, 1), (2, 1), merged=[(5, 1), (5, 2)]), "merged.dmp", 2, "both 1 and 2"),
        ({**TAXDUMP, "names.dmp": TAXDUMP["names.dmp"][:-8]}, "names.dmp", 4, "not a whole row"),
        ({**TAXDUMP, "names.dmp": tree((1, 1), (2, 1))["names.dmp"]}, "nodes.dmp", 3, "no scientific name"),
        (tree(), "nodes.dmp", None, "empty"),
        ({"nodes.dmp": TAXDUMP["nodes.dmp"]}, "folder", None, "no names.dmp"),
    ],
)
def test_a_dump_that_is_no_whole_tree_is_refused_with_file_and_line(refusal, dump, file, line, cause):
    error = refusal(dump)
    assert error.file.endswith(file) and error.line == line and cause in error.cause


def test_a_tree_as_deep_as_it_is_large_is_no_cycle(read):
    [block] = read(tree((1, 1), *((taxon + 1, taxon) for taxon in range(1, 5000))))
    assert len(block.nodes) == 5000


@pytest.mark.parametrize(
    "archive",
    [
        tar_of(TAXDUMP)[:2048],
        tar_of(TAXDUMP)[:2565],
        gzip.compress(tar_of(TAXDUMP))[:-4],
        zip_of(TAXDUMP)[:-30],
    ],
    ids=["between files", "inside a file", "in the checksum", "zip"],
)
def test_an_archive_that_is_cut_off_is_refused(refusal, archive):
    assert "cut short" in refusal(archive).cause


def test_the_demo_taxdump_holds_the_taxon_of_every_demo_entry(read):
    demo = files("pepstream_cli") / "demo"
    stated = re.findall(rb"OX   NCBI_TaxID=(\d+)", gzip.decompress((demo / "proteins.dat.gz").read_bytes()))
    blocks = read({file.name: file.read_text() for file in (demo / "taxdump").iterdir()})
    assert len(stated) == 100
    assert {node[0] for block in blocks for node in block.nodes} >= {*map(int, stated), 9913, 837, 314146}
