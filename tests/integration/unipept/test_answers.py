"""What the routes answer. Expected values are Unipept's own, or worked out from the proteins in conftest."""

import pytest

RANK_NAMES = (
    "domain realm kingdom subkingdom superphylum phylum subphylum superclass class subclass superorder order "
    "suborder infraorder superfamily family subfamily tribe subtribe genus subgenus species_group "
    "species_subgroup species subspecies strain varietas forma"
)
RANKS = RANK_NAMES.split()
TAXON = ["taxon_id", "taxon_name", "taxon_rank"]
BIFIDOBACTERIUM = {"taxon_id": 1678, "taxon_name": "Bifidobacterium", "taxon_rank": "genus"}
ATP, CYTOPLASM = "GO:0005524", "GO:0005737"


def column(rows, key):
    return [row[key] for row in rows]


@pytest.mark.parametrize(
    ("taxa", "options", "lca"),
    [
        ([8501, 8505, 9503], {}, 8287),
        ([27], {}, 1),
        ([27], {"validate_taxa": False}, 27),
        ([216816, 1680], {}, 1678),
        pytest.param([8501, 8505], {}, 8287, id="an order and a species outside it"),
        pytest.param([1678, 216816], {}, 216816, id="a genus and its species"),
        pytest.param([1386, 1396], {}, 1386, id="a genus and its species in a group"),
        pytest.param([206672, 216816], {}, 216816, id="a species and its strain"),
        pytest.param([32524], {}, 8287, id="a clade"),
        pytest.param([8501, 2], {}, 1, id="never cellular organisms"),
        pytest.param([77001, 8501], {}, 8501, id="invalid by descent"),
        pytest.param([1679000, 206672], {}, 216816, id="merged"),
        pytest.param(["216816", "coli", 1680, 5, 2**40, -1], {}, 1678, id="strings and unknown ids"),
        pytest.param([1680, 5], {"validate_taxa": False}, 1, id="unknown and not validated"),
        ([], {}, 1),
    ],
)
def test_taxa2lca_goes_down_the_ranks(unipept, taxa, options, lca):
    assert unipept("taxa2lca", *taxa, **options)["taxon_id"] == lca


def test_pept2lca_cleans_its_input_keeps_order_and_repeats_and_leaves_out_the_unknown(unipept):
    rows = unipept("pept2lca", "haredpe \r\n", "WWWWWWW", " HAREDPE", "HARE", "DECQYQ", "ALBVMIN", "HAREDPE")
    shared = {"peptide": "HAREDPE", "cutoff_used": False} | BIFIDOBACTERIUM
    assert column(rows, "peptide") == ["HAREDPE", "ALBVMIN", "HAREDPE"]
    assert list(rows[0].items()) == list(rows[2].items()) == list(shared.items())


def test_a_peptide_of_an_invalid_taxon_gets_the_root_unless_taxa_are_not_validated(unipept):
    assert column(unipept("pept2lca", "VAGVE"), "taxon_id") == [1]
    assert column(unipept("pept2lca", "VAGVE", validate_taxa=False), "taxon_id") == [27]


def test_i_and_l_match_each_other_unless_told_otherwise_and_no_other_letters_do(unipept):
    assert column(unipept("pept2lca", "ISLEADER", "ALDVMIN", "ALXVMIN", "JSLEADER"), "taxon_id") == [1678]
    rows = unipept("pept2lca", "ISLEADER", "LSLEADER", "ISIEADER", equate_il=False)
    assert column(rows, "taxon_id") == [216816, 1680]


def test_the_lineage_has_28_ids_or_56_keys_with_names(unipept):
    ids = {"domain": 2759, "kingdom": 33208, "phylum": 7711, "subphylum": 89593, "superclass": 8287}
    ids |= {"order": 1294634, "family": 8493, "genus": 8500, "species": 8501}
    (plain,), (row,) = unipept("pept2lca", "ALBVMIN", names=True), unipept("pept2lca", "ALBVMIN", extra=True)
    assert list(plain) == ["peptide", "cutoff_used", *TAXON]
    assert list(row.items())[5:] == [(f"{rank}_id", ids.get(rank)) for rank in RANKS]
    (named,) = unipept("pept2lca", "ALBVMIN", extra=True, names=True)
    assert list(named)[5:] == [f"{rank}_{part}" for rank in RANKS for part in ("id", "name")]
    assert (named["genus_name"], named["class_name"]) == ("Crocodylus", "")
    (root,) = unipept("taxonomy", 1, extra=True, names=True)
    assert list(root.values()) == [1, "root", "no rank", *[None, ""] * 28]


def test_the_cutoff_stops_the_search_and_says_so(unipept):
    assert column(unipept("pept2prot", "HAREDPE", cutoff=2), "cutoff_used") == [True, True]
    assert column(unipept("pept2lca", "HAREDPE", "ALBVMIN", cutoff=3), "cutoff_used") == [True, False]
    assert column(unipept("pept2lca", "HAREDPE", cutoff=10**30), "cutoff_used") == [False]


def test_pept2taxa_lists_invalid_taxa_too_but_not_when_compact(unipept):
    assert column(unipept("pept2taxa", "SHAREDPEPK"), "taxon_id") == [27, 1680, 216816]
    assert column(unipept("pept2taxa", "SHAREDPEPK", tryptic=True), "taxon_id") == [216816]
    assert unipept("pept2taxa", "SHAREDPEPK", "VAGVE", "TWICEK", compact=True) == [
        {"peptide": "SHAREDPEPK", "cutoff_used": False, "taxa": [1680, 216816]},
        {"peptide": "TWICEK", "cutoff_used": False, "taxa": [216816]},
    ]


def test_only_the_routes_that_take_tryptic_heed_it(unipept):
    assert unipept("pept2prot", "HAREDPE", tryptic=True) == []
    assert column(unipept("pept2lca", "HAREDPE", tryptic=True), "taxon_id") == [1678]


def test_a_merged_taxon_counts_as_its_successor_and_an_unknown_one_hides_no_protein(unipept):
    assert column(unipept("pept2lca", "MERGED", "NQTAXQN", "YYYYY"), "taxon_id") == [216816, 1, 8501]
    assert column(unipept("pept2taxa", "MERGED", "NQTAXQN"), "taxon_id") == [216816]
    assert column(unipept("pept2prot", "MERGED", "NQTAXQN"), "taxon_id") == [216816, 999999999]


def test_pept2prot_has_a_row_for_each_occurrence(unipept):
    assert column(unipept("pept2prot", "TWICEK"), "uniprot_id") == ["P00001", "P00001"]
    kinase, chain = unipept("pept2prot", "SLEADER", extra=True)
    assert list(kinase.items()) == [
        ("peptide", "SLEADER"),
        ("cutoff_used", False),
        ("uniprot_id", "P00001"),
        ("protein_name", "Kinase"),
        ("taxon_id", 216816),
        ("taxon_name", "Bifidobacterium longum"),
        ("protein", "MKSHAREDPEPKTWICEKTWICEKISLEADER"),
        ("ec_references", "EC:2.7.1.40 EC:3.4.-.-"),
        ("go_references", f"{CYTOPLASM} {ATP}"),
        ("interpro_references", "IPR000719"),
    ]
    assert (chain["protein_name"], chain["ec_references"]) == ("Chain B", "")


def test_terms_count_matches_while_the_total_counts_annotated_proteins_except_in_peptinfo(unipept):
    shared, twice = unipept("pept2funct", "HAREDPE", "TWICEK")
    assert shared == {
        "peptide": "HAREDPE",
        "cutoff_used": False,
        "total_protein_count": 2,
        "ec": [{"ec_number": "2.7.1.40", "protein_count": 1}, {"ec_number": "3.4.-.-", "protein_count": 1}],
        "go": [{"go_term": ATP, "protein_count": 2}, {"go_term": CYTOPLASM, "protein_count": 1}],
        "ipr": [{"code": "IPR000719", "protein_count": 1}],
    }
    assert (twice["total_protein_count"], twice["ipr"][0]["protein_count"]) == (1, 2)
    assert unipept("peptinfo", "HAREDPE") == [shared | {"total_protein_count": 3} | BIFIDOBACTERIUM]


def test_extra_names_the_terms_and_domains_groups_them(unipept):
    (row,) = unipept("pept2funct", "HAREDPE", extra=True)
    assert row["ec"][0] == {"ec_number": "2.7.1.40", "protein_count": 1, "name": ""}
    assert row["ipr"] == [{"code": "IPR000719", "protein_count": 1, "name": "Prot_kinase_dom", "type": ""}]
    (row,) = unipept("pept2funct", "HAREDPE", extra=True, domains=True)
    assert row["go"] == [
        {"cellular component": [{"go_term": CYTOPLASM, "protein_count": 1, "name": "cytoplasm"}]},
        {"molecular function": [{"go_term": ATP, "protein_count": 2, "name": "ATP binding"}]},
    ]
    assert row["ipr"] == [{"unknown": [{"code": "IPR000719", "protein_count": 1, "name": "Prot_kinase_dom"}]}]


def test_pept2ec_answers_repeats_at_the_first_mention(unipept):
    rows = unipept("pept2ec", "TWICEK", "WWWWW", "HAREDPE", "twicek")
    assert column(rows, "peptide") == ["TWICEK", "TWICEK", "HAREDPE"]


def test_protinfo_knows_each_primary_accession_of_a_target_once(unipept):
    assert unipept("protinfo", "P00002 ", "p00001", "P00002", "REV_P00001", "P\0", "'; --") == [
        {"protein": "P00002", "name": "Chain B"}
        | {"taxon_id": 1680, "taxon_name": "Bifidobacterium adolescentis", "taxon_rank": "species"}
        | {"ec": [], "go": [{"go_term": ATP}], "ipr": []}
    ]


def test_taxonomy_keeps_order_repeats_and_invalid_taxa_and_spells_ranks_as_unipept_does(unipept):
    rows = unipept("taxonomy", 86661, 5, 27, 1679000, 32524, 10239, 2759, 2**40, 27)
    assert [(row["taxon_id"], row["taxon_rank"]) for row in rows] == [
        (86661, "species group"),
        (27, "species"),
        (32524, "no rank"),
        (10239, "domain"),
        (2759, "domain"),
        (27, "species"),
    ]


def test_descendants_are_the_ids_at_a_rank_in_all_lineages_through_the_taxon(unipept):
    rows = unipept("taxonomy", 1678, 1680, 206672, 32524, 86661, descendants=True)
    assert column(rows, "descendants") == [[1680, 216816], [1680], [216816], [8501, 9503], [1396]]
    rows = unipept("taxonomy", 1, descendants=True, descendants_ranks=["species_group", "domain"])
    assert column(rows, "descendants") == [[86661, 2, 2759, 10239]]


def test_taxa2tree_sums_counts_along_the_ranked_lineages(unipept):
    def flat(node):
        return [
            (node["id"], *node["data"].values()),
            *(row for each in node["children"] for row in flat(each)),
        ]

    tree = unipept("taxa2tree", 8501, counts={"216816": 2, "1678": 1, "48479": 1, "5": 1})
    assert (tree["name"], tree["rank"]) == ("Organism", "no rank")
    assert flat(tree) == [(1, 5, 1), (2, 4, 1), (1678, 3, 1), (216816, 2, 2)]
    query = "&".join(f"input[]={id_}" for id_ in (216816, 1678, 48479, 216816, 5))
    assert unipept.send("GET", f"/api/v2/taxa2tree?{query}").json() == tree


def test_the_tree_page_shows_names_as_text(unipept):
    page = unipept.send("GET", "/api/v2/taxa2tree.html?input[]=77001")
    assert page.headers.get_content_type() == "text/html"
    assert "Made &lt;b&gt;up&lt;/b&gt; &amp; &quot;quoted&quot;" in page.text
    assert unipept("taxonomy", 77001)[0]["taxon_name"] == 'Made <b>up</b> & "quoted"'


def test_pept2data_sorts_its_peptides_and_sums_up_each(unipept):
    reply = unipept("/mpa/pept2data", peptides=["HAREDPE", "ALBVMIN", "HAREDPE"], report_taxa=True)
    albumin, shared = reply["peptides"]
    assert albumin["crap_filtered"] is True
    assert shared == {
        "sequence": "HAREDPE",
        "cutoff_used": False,
        "lca": 1678,
        "lineage": [{"domain": 2, "genus": 1678}.get(rank) for rank in RANKS],
        "fa": {
            "counts": {"all": 2, "EC": 1, "GO": 2, "IPR": 1},
            "data": {"EC:2.7.1.40": 1, "EC:3.4.-.-": 1, ATP: 2, CYTOPLASM: 1, "IPR:IPR000719": 1},
        },
        "taxa": [27, 1680, 216816],
        "crap_filtered": False,
    }


@pytest.mark.parametrize(
    ("wanted", "lcas"),
    [
        ({"taxa": [1]}, [8501, 1678]),
        ({"taxa": [1680, 7711]}, [8501, 1680]),
        ({"taxa": [32524]}, []),
        ({"proteomes": ["UP1"]}, [216816]),
        ({"proteins": ["P00002"]}, [1680]),
    ],
)
def test_a_filter_narrows_the_proteins_and_drops_peptides_without_any(unipept, wanted, lcas):
    reply = unipept("/mpa/pept2data", peptides=["HAREDPE", "ALBVMIN"], filter=wanted)
    assert column(reply["peptides"], "lca") == lcas


def test_private_taxa_gives_lineages_as_lists(unipept):
    lineage = [{"domain": 2, "genus": 1678}.get(rank) for rank in RANKS]
    assert unipept("/private_api/taxa", taxids=[1678, 5]) == [
        {"id": 1678, "name": "Bifidobacterium", "rank": "genus", "lineage": lineage}
    ]


def test_many_peptides_and_matches_are_answered_in_order(unipept):
    peptides = ["HAREDPE", "WWWWW", "ALBVMIN"] * 1500
    assert column(unipept("pept2lca", *peptides), "taxon_id") == [1678, 8501] * 1500
