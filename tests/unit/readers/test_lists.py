import pytest

from schemas.taxonomy import UserTaxon
from tests.fuzz.samples import DELETIONS

TAXA = [UserTaxon(-10, "Isolate, A", 837, "strain"), UserTaxon(-11, "", -10), UserTaxon(-12, "Bin")]


@pytest.mark.parametrize(
    "table",
    [
        "id\tname\tparent\trank\n-10\tIsolate, A\t837\tstrain\n-11\t\t-10\n-12\tBin\n",
        "-10\tIsolate, A\t837\tstrain\n-11\t\t-10\n-12\tBin",
        "My taxa\n\n-10;Isolate, A;837;strain\n-11;;-10;\n;;;\n-12;Bin;NA;\n",
        '#Rank,Parent ID,TaxID,Scientific name\nStrain,837.0,\u221210,"Isolate, A"\n,-10,-11,\n,,-12,Bin\n',
    ],
)
def test_every_form_of_a_taxa_table_gives_the_same_taxa(read, table):
    assert read(table) == TAXA


@pytest.mark.parametrize("empty", ["NA", "NaN", "<NA>", "None", "NULL", "\\N", "n/a", "-"])
def test_what_r_pandas_and_sql_write_for_an_empty_cell_is_one(read, empty):
    assert read(f"id,name,parent,rank\n-3,{empty},{empty},{empty}\n") == [UserTaxon(-3, "", -2, "no rank")]


def test_a_bare_list_of_ids_hangs_under_minus_two(read):
    assert [(taxon.id, taxon.parent_id) for taxon in read("-3\n-4\n-3\n")] == [(-3, -2), (-4, -2)]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("9606\tHuman", "use -3 to"),
        ("-2\tTaken", "use -3 to"),
        ("-2147483648\tFar", "use -3 to"),
        ("x\tName", "whole number"),
        ("\tName", "no id"),
        ("-4\tName\t0", "parent 0"),
        ("-4\tName\t#N/A", "'#N/A' is not"),
        ("-3\tOther", "line 1"),
        ("-4\t837", "looks like a parent"),
        ("-4\ta\t1\tclade\tmore", "more cells"),
        (f"-4\t{'n' * 1001}", "1,000"),
    ],
)
def test_a_bad_row_is_rejected_and_the_rest_go_on(read, row, cause):
    first, rejected, last = read(f"-3\tFirst\n{row}\n-5\tLast\n")
    assert (first.name, rejected.line, last.name) == ("First", 2, "Last")
    assert cause in rejected.cause


@pytest.mark.parametrize("rows", ["-4\t-4\n", "-4\t-5\n-5\t-6\n-6\t-4\n"])
def test_a_cycle_refuses_the_whole_table(refusal, rows):
    error = refusal("id\tparent\n-3\t-4\n" + rows)
    assert error.line == 3 and "-4 is its own ancestor" in error.cause


def test_unknown_headings_are_refused_rather_than_read_by_position(refusal):
    assert "head the columns" in refusal("Nummer;Eltern;Bezeichnung\n-3;837;A\n").cause


def test_a_column_that_is_not_used_is_named_in_a_warning(read, caplog):
    assert read("id\tparnet\n-3\t837\n") == [UserTaxon(-3)]
    assert "'parnet' is not used" in caplog.text


def test_a_deletion_list_gives_its_accessions_and_none_from_its_prose(read):
    assert read(DELETIONS) == ["A0A000AAA1", "P00001"]


def test_a_stray_line_in_a_deletion_list_is_an_error(refusal):
    assert refusal(DELETIONS.replace("P00001", "P0001")).line == 8


def test_a_deletion_list_cut_inside_a_long_accession_does_not_delete_a_short_one(refusal):
    assert "inside an accession" in refusal(DELETIONS.partition("AAA1")[0]).cause
