"""Sums of samples against a plain model, through the library, the routes and the command."""

import asyncio
import csv
import random
from collections import Counter, defaultdict
from math import log2
from statistics import mean, median

import biom
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace
from scipy import stats

import pepstream
from pepstream.library.event_loop import Job
from pepstream.runtime.config import Config
from schemas import limits
from schemas.protein import Protein, Term
from tests.integration.api.client import running_api
from tests.support.commands import Pepstream
from tests.support.model import Model, digest
from tests.support.postgres import new_database
from tests.support.samples import PARENTS, related_proteins, write_taxdump
from tests.support.stack import running_stack
from tests.support.vocabularies import write_vocabularies

RANKS = {
    2: "superkingdom",
    3: "superkingdom",
    20: "genus",
    30: "genus",
    200: "species",
    201: "species",
    300: "species",
}
# With their ancestors in tests/support/vocabularies.py. GO:0005524 is an old id, and GO:0009999 is in no vocabulary.
TERMS = {
    "go": {
        "GO:0005737": ["GO:0005737", "GO:0005622", "GO:0005575"],
        "GO:0005524": ["GO:0032559"],
        "GO:0009999": ["GO:0009999"],
    },
    "ec": {"1.14.13.39": ["1.14.13.39", "1.14.13.-", "1.-.-.-"], "2.7.1.40": ["2.7.1.40"]},
    "interpro": {"IPR000719": ["IPR000719"], "IPR011009": ["IPR011009"]},
}
OF_200, OF_201, OF_GENUS, OF_300, NOWHERE = "AAWWAAK", "CCWWCCK", "DDWWDDK", "EEWWEEK", "WWWWWWK"
SAMPLES = ["=a1", "a 2", "b1", "b2"]
GROUPS = dict(zip(SAMPLES, "AABB", strict=True))


def _proteins():
    rng = random.Random(1)
    some = {kind: lambda kind=kind: rng.sample(list(TERMS[kind]), rng.randint(0, 2)) for kind in TERMS}
    for each in related_proteins(40, seed=2):
        go, interpro = (tuple(Term(id_, "F:own name") for id_ in some[kind]()) for kind in ("go", "interpro"))
        yield replace(each, go_terms=go, interpro_entries=interpro, ec_numbers=tuple(some["ec"]()))
    yield Protein("ONE", OF_200 + OF_GENUS, taxon_id=200)
    yield Protein("TWO", OF_201 + OF_GENUS, taxon_id=201)
    yield Protein("THREE", f"MSWWSSK{OF_300}IIWWIIK", taxon_id=300, ec_numbers=("2.7.1.40",))
    yield Protein("LOST", "FFWWFFK", taxon_id=777)
    yield Protein("OWN", "GGWWGGK", taxon_id=-55)
    for number in range(20):  # One in twenty is 5%, which is not over the threshold.
        yield Protein(
            f"MANY{number}", "HHWWHHK", taxon_id=300, ec_numbers=("2.7.1.40" if number else "1.14.13.39",)
        )


MODEL, MEMBERS = Model(), defaultdict(list)
MODEL.parents = dict(PARENTS)
for _protein in (PROTEINS := list(_proteins())):
    for _peptide in digest(_protein.sequence):
        MEMBERS[_peptide].append(_protein)
PEPTIDES = [
    *sorted(MEMBERS, key=lambda each: (-len(MEMBERS[each]), each))[:40],
    "FFWWFFK",
    "GGWWGGK",
    OF_200,
    NOWHERE,
]


def lineage_of(peptide):
    return MODEL.lineage(MODEL.lca({each.taxon_id for each in MEMBERS[peptide]})) if MEMBERS[peptide] else []


def rows_of(peptide, by="taxon", rank=None, taxon_id=None, threshold=5):
    """The ids of the rows in which a peptide counts, or the name of its remainder."""
    lineage = lineage_of(peptide)
    if taxon_id and taxon_id not in lineage:
        return []
    if rank:
        ranked = [each for each in lineage if RANKS.get(each) == rank]
        return ranked or [f"Not resolved to {rank}" if lineage else "Matched nothing"]
    if by == "taxon":
        return lineage
    fields = (
        {"go": each.go_terms, "ec": map(Term, each.ec_numbers), "interpro": each.interpro_entries}
        for each in MEMBERS[peptide]
    )
    annotated = [ids for each in fields if (ids := [term.id for term in each[by]])]
    counts = Counter(id_ for ids in annotated for id_ in ids)
    return {
        above for id_ in counts if counts[id_] / len(annotated) > threshold / 100 for above in TERMS[by][id_]
    }


@pytest.fixture(scope="module")
def config(postgres, tmp_path_factory):
    folder = tmp_path_factory.mktemp("summaries")

    async def load(config):
        async with running_stack(config) as stack:
            await stack.ingest(write_taxdump(folder / "taxdump", ranks=RANKS), *write_vocabularies(folder))
            await stack.put(*PROTEINS)

    with new_database(postgres) as url:
        asyncio.run(load(config := Config(data_dir=folder / "data", database=url)))
        yield config


@pytest.fixture(scope="module")
def local(config):
    with pepstream.open(config.data_dir, database=config.database) as opened:
        yield opened


@pytest.fixture(scope="module")
def remote(config):
    serving = running_api(config.database)
    api = Job(serving.__aenter__).result()
    with pepstream.connect(str(api.client.make_url("/"))) as client:
        yield client
    Job(lambda: serving.__aexit__(None, None, None)).result()


def write(path, rows):
    path.write_text(
        "".join("\t".join("" if cell is None else str(cell) for cell in row) + "\n" for row in rows)
    )
    return path


@pytest.fixture
def small(tmp_path):
    rows = [
        (OF_200, 10.25, 20, 1, 2),
        (OF_201, 30, None, None, 4),
        (OF_GENUS, 5, 5, 5, 5),
        (OF_300, 50, 1, 9, 7),
    ]
    return write(
        tmp_path / "small.tsv",
        [("peptide", *SAMPLES), *rows, (NOWHERE, 4.75, 1, 1, None), ("IIWWIIK", 0, 0, 0, 0)],
    )


def saved(db, table, form, **options):
    path = table.with_suffix(f".{form}")
    assert db.export_summary(path, table, format=form, **options).samples == SAMPLES
    return path


def sums_in(summary):
    return {row.id or row.name: row.values for row in summary.listed() if any(row.values)}


QUANTITY = st.none() | st.integers(1, 2**30).map(lambda each: each / 16)
OPTIONS = st.sampled_from(
    [{}, {"rank": "genus"}, {"rank": "species"}, *({"by": by} for by in TERMS), {"by": "go", "threshold": 50}]
)


@settings(max_examples=60)
@given(
    rows=st.lists(st.tuples(st.sampled_from(PEPTIDES), *[QUANTITY] * 4), max_size=30),
    options=OPTIONS,
    taxon_id=st.sampled_from([None, None, 2, 30]),
    measure=st.sampled_from(["intensity", "intensity", "peptides"]),
)
def test_wide_and_long_forms_give_the_sums_of_a_plain_model(
    local, remote, tmp_path_factory, rows, options, taxon_id, measure
):
    rows, options, folder = (
        [*rows, (OF_GENUS, 1, 2, 3, 4)],
        options | {"taxon_id": taxon_id},
        tmp_path_factory.getbasetemp(),
    )
    cells = [(peptide, at, value) for peptide, *values in rows for at, value in enumerate(values) if value]
    expected = defaultdict(lambda: [None] * 4)
    for peptide, at, value in cells if measure == "intensity" else {(*cell[:2], 1) for cell in cells}:
        for id_ in rows_of(peptide, **options):
            expected[id_][at] = (expected[id_][at] or 0) + value
    wide = write(folder / "wide.tsv", [("Sequence", *(f"Intensity {each}" for each in SAMPLES)), *rows])
    melted = [(sample, row[0], row[at]) for at, sample in enumerate(SAMPLES, 1) for row in rows]
    long = write(folder / "long.tsv", [("Run", "Stripped.Sequence", "Precursor.Quantity"), *melted])
    for db, path in ((local, wide), (remote, long)):
        summary = db.summarize(path, measure=measure, **options)
        assert (summary.samples, sums_in(summary)) == (SAMPLES, expected)


@pytest.mark.parametrize("normalize", [True, False])
def test_ratios_are_medians_of_peptides_and_tests_are_those_of_scipy(local, tmp_path, normalize):
    rng, loads = random.Random(3), (1, 3, 0.5, 2)
    table = {
        each: [
            load * rng.uniform(10, 40) if at == 0 or rng.random() < 0.8 else None
            for at, load in enumerate(loads)
        ]
        for each in PEPTIDES
    }
    path = write(
        tmp_path / "t.tsv", [("peptide", *SAMPLES), *((each, *values) for each, values in table.items())]
    )
    summary = local.summarize(path, groups=GROUPS, normalize=normalize, taxon_id=2)
    # All peptides set the scale, though only one taxon's are asked for.
    shifts = [
        normalize * median(log2(each[at] / each[0]) for each in table.values() if each[at]) for at in range(4)
    ]

    def sides(values):
        return [[log2(values[at]) - shifts[at] for at in side if values[at]] for side in ((0, 1), (2, 3))]

    p_values = {}
    for row in summary.rows:
        own = [values for each, values in table.items() if row.id in rows_of(each, taxon_id=2)]
        ratios = [mean(a) - mean(b) for a, b in map(sides, own) if a and b]
        assert (row.peptides, row.differences[0].peptides) == (len(own), len(ratios))
        assert row.differences[0].log2_ratio == pytest.approx(median(ratios))
        if all(row.values):
            p_values[row.id] = stats.ttest_ind(*sides(row.values), equal_var=False).pvalue
    tested = [row.differences[0] for row in summary.rows if row.differences[0].p_value is not None]
    assert len(tested) > 3 and [each.p_value for each in tested] == pytest.approx([*p_values.values()])
    assert [each.q_value for each in tested] == pytest.approx(
        stats.false_discovery_control([*p_values.values()])
    )


def test_each_condition_is_compared_with_the_control_and_counts_by_their_own_ratio(local, small):
    groups = {"folder/b1.raw": "B", "=a1": "A", "b2": "C"}
    summary = local.summarize(
        small, groups=groups, control="B", rank="genus", measure="peptides", normalize=False
    )
    assert summary.headings()[7:] == ["peptides", "log2(A/B)", "peptides(A/B)", "log2(C/B)", "peptides(C/B)"]
    assert summary.cells()[0] == [
        20,
        "Taxon 20",
        "genus",
        3,
        2,
        2,
        3,
        3,
        *[pytest.approx(log2(3 / 2)), 2] * 2,
    ]
    assert "Warning: without a condition, and so not compared: 'a 2'" in summary.remarks


def test_a_thin_row_is_dropped_and_its_columns_still_add_up(local, small):
    assert sums_in(local.summarize(small, rank="genus", min_peptides=2)) == {
        20: [45.25, 25, 6, 11],
        "Not resolved to genus": [50, 1, 9, 7],
        "Matched nothing": [4.75, 1, 1, None],
    }
    tree = local.summarize(small, min_peptides=2).rows
    assert [(row.id, row.own_values) for row in tree] == [
        (1, [50, 1, 9, 7]),
        (2, []),
        (20, [45.25, 25, 6, 11]),
    ]


@pytest.mark.parametrize(
    ("peptide", "options", "id_"),
    [
        ("SWWSSK", {"rank": "species"}, 300),  # after a removed methionine
        ("SWWSSK", {"by": "ec"}, "2.7.1.40"),
        ("LLWWLLK", {"rank": "species"}, "Matched nothing"),
        ("LLWWLLK", {"rank": "species", "equate_il": True}, 300),
        ("SSKEEW", {"by": "ec", "match": "substring"}, "2.7.1.40"),
        ("HHWWHHK", {"by": "ec"}, "2.7.1.40"),
    ],
)
def test_a_peptide_counts_where_its_proteins_put_it(local, tmp_path, peptide, options, id_):
    assert sums_in(local.summarize(write(tmp_path / "list.txt", [[peptide]]), **options)) == {id_: [1]}


def test_terms_are_named_by_their_vocabulary_or_else_by_their_entry(local, tmp_path):
    rows = local.summarize(write(tmp_path / "list.txt", zip(PEPTIDES)), by="go").rows
    named = {row.id: (row.name, row.category) for row in rows}
    assert named["GO:0005737"] == ("cytoplasm", "cellular component")
    assert named["GO:0009999"] == ("own name", "molecular function")


def test_frames_give_what_files_give_and_mistakes_name_the_keyword(local, remote, small):
    frame = pd.read_csv(small, sep="\t")
    for db in (local, remote):
        expected = db.summarize(small).cells()
        assert (
            db.summarize(frame).cells()
            == db.summarize([pl.read_csv(small, separator="\t").lazy()]).cells()
            == expected
        )
        assert db.summarize({"x": frame[["peptide"]], "y": frame[["peptide"]][:1]}).rows[0].values == [5, 1]
        for options, message in (
            ({"rnak": "genus"}, "rnak: this query has no such field"),
            ({"by": "go", "rank": "genus"}, "leave `rank` out"),
            ({"taxon_id": 404}, "no taxon 404"),
            ({"groups": {"c": "A"}}, "'c' is not one of the samples"),
            ({"groups": {"b1": "A"}}, "needs 2 to 20 conditions"),
            ({"groups": GROUPS, "control": "C"}, "no sample has the condition 'C'"),
            ({"sample_column": "who"}, "correct `sample_column`"),
        ):
            with pytest.raises(pepstream.PepstreamError, match=message):
                db.summarize(small, **options)


def test_biom_format_loads_the_file_and_its_columns_add_up(remote, small):
    for options in ({}, {"rank": "species"}):
        table = biom.load_table(saved(remote, small, "biom", **options))
        assert (list(table.ids()), list(table.sum("sample"))) == (SAMPLES, [100, 27, 16, 18])
        assert table.get_value_by_ids("200", "=a1") == 10.25
        assert table.metadata("200", "observation")["taxonomy"] == [
            "d__Taxon 2",
            "p__",
            "c__",
            "o__",
            "f__",
            "g__Taxon 20",
            "s__Taxon 200",
        ]
    table = biom.load_table(saved(remote, small, "biom", by="ec"))
    assert table.metadata("2.7.1.40", "observation")["name"] == "pyruvate kinase"


def test_kraken_and_krona_hold_one_sample(remote, small):
    kraken, krona = (
        saved(remote, small, form, sample="=a1").read_text().splitlines() for form in ("kraken", "krona")
    )
    assert kraken == [
        "  4.75\t5\t5\tU\t0\tunclassified",
        " 95.25\t95\t0\tR\t1\troot",
        " 50.00\t50\t0\tD\t3\t  Taxon 3",
        " 50.00\t50\t0\tG\t30\t    Taxon 30",
        " 50.00\t50\t50\tS\t300\t      Taxon 300",
        " 45.25\t45\t0\tD\t2\t  Taxon 2",
        " 45.25\t45\t5\tG\t20\t    Taxon 20",
        " 30.00\t30\t30\tS\t201\t      Taxon 201",
        " 10.25\t10\t10\tS\t200\t      Taxon 200",
    ]
    assert krona[0].startswith("# Releases: ncbi-taxonomy") and sorted(krona[1:]) == [
        "10.25\tTaxon 2\tTaxon 20\tTaxon 200",
        "30\tTaxon 2\tTaxon 20\tTaxon 201",
        "4.75\tMatched nothing",
        "5\tTaxon 2\tTaxon 20",
        "50\tTaxon 3\tTaxon 30\tTaxon 300",
    ]
    with pytest.raises(
        pepstream.QueryError, match="kraken is of one sample; with `sample`, name one of '=a1'"
    ):
        saved(remote, small, "kraken")


async def test_the_routes_take_a_file_and_then_its_table_and_refuse_past_their_limits(
    config, small, monkeypatch
):
    async with running_api(config.database) as api:

        async def upload(content, status=200):
            reply = await api.client.post("/v1/samples", params={"name": "s.tsv"}, data=content)
            assert reply.status == status
            return await reply.json(content_type=None)

        table = await upload(small.read_bytes())
        assert table["quantities"][OF_201] == [30, None, None, 4]
        reply = await api.post("/v1/summary", tables=[table], rank="genus", with_peptides=True)
        behind = [
            each for at in reply["rows"][0]["peptide_sets"] for each in reply["peptide_sets"][at]["sequences"]
        ]
        assert sorted(behind) == [OF_200, OF_201, OF_GENUS]
        text = await api.post("/v1/summary", tables=[table], rank="genus", format="tsv")
        assert text.endswith("\tMatched nothing\t\t4.75\t1\t1\t\n")
        for quantities in ({OF_200: [1]}, {"A[+1]K": [1] * 4}, {OF_200: [-1] * 4}, {}):
            assert (
                "quantities"
                in (await api.post("/v1/summary", 422, tables=[table | {"quantities": quantities}]))["field"]
            )
        assert (
            "s.tsv, line 2: 'x' under 'Intensity'"
            in (await upload(b"peptide,Intensity\nAAK,x", 422))["detail"]
        )
        monkeypatch.setattr(limits, "MAX_SUMS", 10)
        assert "over 10 sums" in (await api.post("/v1/summary", 422, tables=[table]))["detail"]
        monkeypatch.setattr(limits, "MAX_SUMMARY_VALUES", 10)
        await api.post("/v1/summary", 413, tables=[table])
        monkeypatch.setattr(limits, "MAX_SENT_QUANTITIES", 10)
        assert "use `pepstream summarize`" in (await upload(small.read_bytes(), 422))["detail"]


def test_the_command_writes_the_table_and_says_what_it_rests_on(config, small, tmp_path):
    command, design = Pepstream.at(config), write(tmp_path / "design.tsv", GROUPS.items())
    done = command(
        "summarize", small, "--rank", "species", "--groups", design, "--html", tmp_path / "report.html"
    )
    header, *rows = csv.reader(done.stdout.splitlines(), delimiter="\t")
    assert header[:9] == ["taxon_id", "name", "rank", "'=a1", "a 2", "b1", "b2", "peptides", "log2(A/B)"]
    assert [row[:8] for row in rows[1:]] == [
        ["201", "Taxon 201", "species", "30", "", "", "4", "1"],
        ["200", "Taxon 200", "species", "10.25", "20", "1", "2", "1"],
        ["", "Not resolved to species", "", "5", "5", "5", "5", "1"],
        ["", "Matched nothing", "", "4.75", "1", "1", "", "1"],
    ]
    assert "vocabulary.go 2026-01-23" in done.stderr and "Taxon 201" in (tmp_path / "report.html").read_text()
    odd = write(tmp_path / "odd.tsv", [("peptide", "../x", "x"), (OF_200, 1, 2), ("???", 1, 1)])
    done = command("summarize", odd, "--format", "krona", "--output-dir", tmp_path / "out", status=3)
    assert sorted(each.name for each in (tmp_path / "out").iterdir()) == ["x.krona.txt", "x~2.krona.txt"]
    assert "1 row left out as unreadable, such as '???' on line 3" in done.stderr
    assert "given twice" in command("summarize", small, small, status=2).stderr
