"""Tables of samples, as each engine and each locale writes them."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pepstream.files import tables
from pepstream.files.decoding import Text
from pepstream.spectra.lcas import COLUMNS
from pepstream.user_tables import sample_tables
from pepstream.user_tables.designs import read_groups
from pepstream.user_tables.quantities import joined
from schemas import limits
from schemas.errors import InputError
from schemas.summaries import Reading

A, C = "AAAAK", "CCCCK"
BOTH = {"x": {A: 3, C: 4}, "y": {A: 5}}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """In the text, ` | ` parts rows and a space parts cells; `~` is a space, and `.` alone an empty cell."""
    folder = tmp_path_factory.mktemp("samples")

    def read(text, name="t.tsv", **options):
        if isinstance(text, str):
            rows = [
                ["" if cell == "." else cell.replace("~", " ") for cell in row.split()]
                for row in text.split(" | ")
            ]
            text = "".join("\t".join(row) + "\n" for row in rows).encode()
        (folder / "table").write_bytes(text)
        return sample_tables.read_quantities(str(folder / "table"), Reading(**options), name)

    return read


def by_sample(found):
    return {
        sample: {peptide: value for peptide, value in zip(found.peptides, values, strict=True) if value}
        for sample, values in zip(found.samples, found.values.tolist(), strict=True)
    }


MAXQUANT_PEPTIDES = (
    "Sequence Experiment~x Experiment~y Intensity Intensity~L Intensity~x Intensity~L~x Intensity~y LFQ~intensity~x "
    f"Reverse Potential~contaminant MS/MS~Count | {A} 1 1 8 8 3 3 5 9 . . 2 | {C} 1 . 4 4 4 4 0 9 . . 1"
    " | DDDDK 1 1 2 2 1 1 1 1 + . 1 | EEEEK 1 1 2 2 1 1 1 1 . + 1"
)
MAXQUANT_EVIDENCE = (
    f"Sequence Raw~file Experiment MS/MS~count Intensity | {A} f1 x 1 1.5 | {A} f2 x 2 1.5 | {C} f1 x 0 4"
    f" | {A} f3 y 1 5 | {C} f3 y 1 ."
)
FRAGPIPE = (
    "Peptide~Sequence Protein x~Spectral~Count y~Spectral~Count x~Intensity y~Intensity x~MaxLFQ~Intensity"
    f" | {A} sp|P1|A 3 1 3.0 5.0 9 | {C} sp|P04618|REV_HV1H2 0 1 4.0 0.0 9 | DDDDK rev_sp|P1|A 1 1 1 1 1"
    " | EEEEK contam_sp|P2|B 1 1 1 1 1"
)
ENGINES = {
    "MaxQuant's peptides": MAXQUANT_PEPTIDES,
    "MaxQuant's evidence": MAXQUANT_EVIDENCE,
    "FragPipe's combined": FRAGPIPE,
    "FragPipe's matches": f"Spectrum Spectrum~File Peptide Charge Intensity | s1 x {A} 2 1.5 | s2 x {A} 2 1.5"
    f" | s3 x {A} 3 1.5 | s4 x {C} 2 4 | s5 y {A} 2 5",
    "Sage's wide": f"peptide charge proteins q_value score spectral_angle x y | {A} 2 P1 0 1 1 1 5 | {A} 3 P1 0 1 1 2 0"
    " | C[+57.0214]CCCK 2 P1;rev_P2 0 1 1 4 0 | DDDDK 2 rev_P1;rev_P2 0 1 1 1 1 | EEEEK 2 P1;sp|Cont_P2|B 0 1 1 1 1",
    "Sage's, rearranged": f"x score spectral_angle peptide y charge Note | 3 1 1 {A} 5 2 ok | 4 1 1 {C} 0 2 .",
    "Sage's long": f"peptide is_decoy filename intensity | {A} false x 3 | {C} false x 4"
    f" | {A} false y 5 | {C} true y 1",
    "DIA-NN's report": "File.Name Run PG.Quantity Stripped.Sequence Precursor.Id Precursor.Quantity"
    f" Precursor.Normalised Decoy | x.raw x 9 {A} {A}2 3 9 0 | x.raw x 9 {C} {C}2 4 9 0"
    f" | y.raw y 9 {A} {A}2 5 9 0 | y.raw y 9 {C} {C}2 1 9 1",
    "DIA-NN's matrix": f"Stripped.Sequence Precursor.Charge Precursor.Id x y pepstream_taxon_lca | {A} 2 {A}2 3 5 1"
    f" | {C} 2 {C}2 4 . 1",
    "Spectronaut's peptides": "R.FileName PEP.StrippedSequence PEP.Quantity EG.PrecursorId FG.Quantity F.PeakArea"
    f" | x {A} 3 _{A}_.2 9 1 | x {A} 3 _{A}_.2 9 2 | x {C} 4 _{C}_.2 9 1 | y {A} 5 _{A}_.2 9 1 | x {A} 3 _{A}_.3 8 1",
    "Spectronaut's precursors": f"R.FileName EG.PrecursorId FG.Quantity EG.IsDecoy | x _{A}_.2 1.5 False"
    f" | x _{A}_.3 1.5 False | x _{C}_.2 4 False | y _{A}_.2 5 False | x _{A}_.2 1.5 False | y _{C}_.2 1 True",
    "Spectronaut's pivot": f"EG.PrecursorId [1]~x.PEP.Quantity [2]~y.PEP.Quantity | _{A}_.2 3 5 | _{A}_.3 3 5"
    f" | _{C}_.2 4 Filtered",
    "a plain one": f"peptide x y | {A} 3 5 | {C} 4 NA",
}


@pytest.mark.parametrize("engine", ENGINES)
def test_each_quantity_counts_once_and_no_decoy_or_contaminant_does(read, engine):
    assert by_sample(read(ENGINES[engine])) == BOTH


def test_the_remarks_name_the_columns_and_count_what_was_left_out(read):
    assert read(MAXQUANT_PEPTIDES + " | Total 2 1 9 9 7 7 5 9 . . 3").remarks == [
        "5 rows: peptides from 'Sequence'; intensity from 'Intensity x', 'Intensity y'",
        "1 row left out as decoys",
        "1 row left out as contaminants",
        "1 row left out as unreadable, such as 'Total' on line 6",
    ]


@pytest.mark.parametrize("text", [MAXQUANT_EVIDENCE, FRAGPIPE])
def test_spectra_and_peptides_are_counted_whether_or_not_they_were_quantified(read, text):
    assert by_sample(read(text, measure="spectra")) == {"x": {A: 3}, "y": {A: 1, C: 1}}
    assert by_sample(read(text, measure="peptides")) == {"x": {A: 1, C: 1}, "y": {A: 1, C: 1}}


def test_the_matches_of_identify_and_of_a_search_count_as_spectra(read):
    matches = [
        {"native_id": at, "peptide": each, "run": run}
        for at, each, run in zip("121", (A, A, C), "xxy", strict=True)
    ]
    rows = [" ".join(match.get(column, "0") for column in COLUMNS) for match in matches]
    assert by_sample(read(" | ".join([" ".join(COLUMNS), *rows]))) == {"x": {A: 2}, "y": {C: 1}}
    sage = f"peptide filename scannr rank label spectrum_q | {A} x 1 1 1 0 | {C} x 1 2 1 0 | {C} x 2 1 -1 0"
    sage += f" | {A} x 3 1 1 0.3"
    assert by_sample(unfiltered := read(sage)) == {"x": {A: 2}}
    assert (
        "1 row with 'spectrum_q' above 0.05, which count unless you give --max-q-value" in unfiltered.remarks
    )
    assert by_sample(read(sage, max_q_value=0.01)) == {"x": {A: 1}}
    assert by_sample(read(f"Spectrum Peptide Intensity | s1 {A} 0.0000 | s2 {A} 0.0000")) == {"t": {A: 2}}


def test_any_other_table_is_read_by_named_columns(read):
    long = f"peptide who area | {A} x 3 | {C} x 2 | {C} x 2 | {A} y 5"
    assert by_sample(found := read(long, sample_column="who", intensity_columns=["area"])) == BOTH
    assert "1 row with the same peptide, sample and quantity as an earlier one" in found.remarks[1]
    assert by_sample(read(f"peptide score x y | {A} 9 3 5 | {C} 9 4 .", intensity_columns=["x, y"])) == BOTH
    wide = f"peptide Intensity Intensity~x Intensity~y | {A} 8 3 5 | {C} 4 4 ."
    assert by_sample(read(wide, intensity_columns=["Intensity*"])) == BOTH
    labelled = read(f"peptide Run t1 t2 | {A} x 1 2 | {A} y 3 4", intensity_columns=["t*"])
    assert by_sample(labelled) == {"x: t1": {A: 1}, "x: t2": {A: 2}, "y: t1": {A: 3}, "y: t2": {A: 4}}


def test_names_that_look_the_same_are_one_sample(read):
    text = f"peptide,run,intensity\n{A},é 1,1\n{A},e\u0301\xa01,2\n"
    assert by_sample(read(text.encode())) == {"é 1": {A: 3}}


def test_files_stand_side_by_side_and_their_samples_are_never_merged(read):
    lists = [read(f"{A} | {A} | {C}", "a/list.txt"), read(C, "b/list.txt"), read(A, "c.txt.gz")]
    assert by_sample(joined(lists)) == {"a/list.txt": {A: 1, C: 1}, "b/list.txt": {C: 1}, "c": {A: 1}}
    assert by_sample(read(f"{A} | {A} | {C}", measure="spectra")) == {"t": {A: 2, C: 1}}
    both = [read(FRAGPIPE, "one.tsv"), read(FRAGPIPE, "two.tsv")]
    assert joined(both).samples == ["one: x", "one: y", "two: x", "two: y"]
    with pytest.raises(InputError, match=r"it gives peptides, but one\.tsv gives intensity"):
        joined([both[0], lists[0]])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (f"peptide score x | {A} 1 2", {}, "line 1: no column of intensities is recognised"),
        (f"peptide sample area | {A} x 2", {}, "no column of intensities is recognised"),
        (A, {"measure": "intensity"}, "no column of intensities is recognised"),
        (MAXQUANT_PEPTIDES, {"measure": "spectra"}, "does not count each sample's spectra"),
        (ENGINES["DIA-NN's report"], {"intensity_columns": ["PG.Quantity"]}, "is a protein's quantity"),
        (FRAGPIPE, {"intensity_columns": ["z*"]}, r"no column is headed 'z\*'"),
        (FRAGPIPE, {"sample_column": "z"}, "no column is headed 'z'"),
        (FRAGPIPE, {"max_q_value": 0.01}, "no column of q-values"),
        (f"peptide x x | {A} 1 2", {}, "two columns are of the sample 'x'"),
        (f"peptide Intensity | {A} 1 | {C} -2", {}, "line 3: '-2' under 'Intensity' is no quantity"),
        (f"peptide Intensity | {A} 1 | {C} inf", {}, "line 3: 'inf' under 'Intensity' is not a number"),
        (f"peptide Run Intensity | {A} x 1 | {C} . 2", {}, "line 3: the row names no sample"),
        (f"peptide Intensity Reverse | {A} 1 #NAME?", {}, "line 2: '#NAME.' under 'Reverse' says neither"),
        (f"peptide x | {A} 1,234 | {C} 12", {}, "line 2: '1,234' can mean 1234 or 1.234"),
        (f"peptide;x\n{A};1.234\n".encode(), {}, "line 2: '1.234' can mean 1.234 or 1234"),
        (f"peptide x | {A} 1,5 | {C} 2.5", {}, "line 3: '2.5' needs a decimal point, but '1,5' on line 2"),
        (f"peptide x | {A} 0", {}, "no peptide in it has a quantity"),
    ],
)
def test_what_would_take_a_guess_is_refused(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_a_number_with_two_readings_follows_one_far_below_it(read, monkeypatch):
    monkeypatch.setattr(tables, "_CHARACTERS_AT_ONCE", 100)
    text = " | ".join(["peptide x", f"{A} 1.250", *[f"{C} 1"] * 1200])
    assert by_sample(read(f"{text} | {C} 0,5")) == {"x": {A: 1250, C: 1200.5}}
    assert by_sample(assumed := read(text)) == {"x": {A: 1.25, C: 1200}}
    assert "'1.250' on line 2 is read with a decimal point" in assumed.remarks[-1]


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ("MAX_SAMPLES", "1 samples"),
        ("MAX_SAMPLED_PEPTIDES", "1 distinct"),
        ("MAX_QUANTITIES", "1 peptides times"),
    ],
)
def test_a_table_past_a_limit_is_refused(read, monkeypatch, limit, message):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(InputError, match=f"over {message}"):
        read(FRAGPIPE)


@settings(max_examples=100)
@given(
    eighths=st.lists(
        st.tuples(st.integers(1, 10**9) | st.integers(1, 9000), st.integers(1, 9000)), min_size=1, max_size=4
    ),
    marks=st.sampled_from([(".", ""), (",", ""), (".", ","), (",", "."), (",", "\xa0"), (".", "'")]),
    separator=st.sampled_from("\t;,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_no_locale_is_silently_misread(read, eighths, marks, separator, encoding, ending):
    def spelled(value):
        text = f"{value / 8:,}".removesuffix(".0").translate({ord("."): marks[0], ord(","): marks[1]})
        return f'"{text}"' if separator in text else text

    rows = [("peptide", "café", "y"), *((A, *map(spelled, pair)) for pair in eighths)]
    try:
        found = read("".join(separator.join(row) + ending for row in rows).encode(encoding))
    except InputError as error:
        assert "can mean" in error.cause
        return
    if marks != (",", ".") or "is read with a decimal point" not in found.remarks[-1]:
        first, second = (sum(column) / 8 for column in zip(*eighths, strict=True))
        assert by_sample(found) == {"café": {A: first}, "y": {A: second}}


@settings(max_examples=200)
@given(
    lines=st.lists(
        st.lists(
            st.sampled_from(
                ["a", "b", "é", " d ", "", '"e"', '"f,g"', '"h\ni"', ' "j"', 'k"l"', "#", "m\u200b"]
            ),
            min_size=1,
            max_size=2,
        ),
        max_size=8,
    ),
    peeked=st.integers(0, 2),
)
def test_batches_hold_the_same_cells_as_rows(lines, peeked):
    def table():
        blocks = "\n".join(["a,b", *map(",".join, lines)]).splitlines(keepends=True)
        return tables.read_table(Text("t", iter(blocks)), {"a": (), "b": ()}, ["a", "b"], ",")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tables, "_CHARACTERS_AT_ONCE", 6)
        batches = table().peek(peeked)[1].batches([0, 1])
        found = [row for numbers, columns in batches for row in zip(numbers, *columns, strict=True)]
    assert found == [(line, *cells) for line, cells in table().rows]


def test_groups_are_read_with_or_without_a_header(tmp_path):
    for text in ("Condition;Replicate;Sample\nA;1;x\nnone;1;y\n;1;z\n", "x\tA\ny\tnone\n"):
        (path := tmp_path / "design.csv").write_text(text)
        assert read_groups(str(path)) == {"x": "A", "y": "none"}
    path.write_text("x,A\nx,B\n")
    with pytest.raises(InputError, match="line 2: 'x' has two conditions"):
        read_groups(str(path))
