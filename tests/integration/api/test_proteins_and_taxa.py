"""Proteins, taxa, and the peptides that are unique to them."""

import pytest

from pepstream.queries import digests, protein_peptides
from tests.integration.api.world import LEPTIN
from tests.support.model import digest
from tests.support.samples import PARENTS


async def test_a_protein_is_found_by_its_primary_or_a_secondary_accession(api):
    protein = (await api.get("/v1/proteins/P41159"))["protein"]
    assert (protein["sequence"], protein["genes"]) == (LEPTIN.sequence, ["LEP", "Obs_1"])
    assert (protein["updated_on"], protein["length"], len(protein["domains"])) == ("2024-01-24", 167, 4)
    for other in ("p41159", "o15158"):
        assert (await api.get(f"/v1/proteins/{other}"))["protein"] == protein
    assert (await api.get("/v1/proteins/DECOY_P41159"))["protein"]["sequence"] == LEPTIN.sequence[::-1]
    assert "ISO1, ISO2" in (await api.get("/v1/proteins/SPLIT", 404))["detail"]
    await api.get("/v1/proteins/LEP", 404)


@pytest.mark.parametrize(
    ("asked", "expected"),
    [
        ({"identifier": "lep"}, ["P41159", "TWICE"]),
        ({"identifier": "lep_human"}, ["P41159"]),
        ({"identifier": "p41159"}, ["P41159"]),
        ({"identifier": "split"}, ["ISO1", "ISO2"]),
        ({"name": "EPTIN"}, ["P41159"]),
        ({"name": "%"}, ["P41159"]),
        ({"name": "' OR 1=1 --"}, []),
        ({"identifier": "LEP", "name": "leptin"}, ["P41159"]),
    ],
)
async def test_proteins_are_searched_by_identifier_and_name(api, asked, expected):
    found = await api.all_pages("/v1/proteins", "proteins", limit=1, **asked)
    assert [each["accession"] for each in found] == expected


async def test_a_proteins_pages_hold_its_digest_by_mass(api, monkeypatch):
    monkeypatch.setattr(digests, "_PRODUCTS_AT_ONCE", 4)
    found = await api.all_pages("/v1/proteins/P41159/peptides", "peptides", limit=7)
    assert sorted(each["sequence"] for each in found) == sorted(digest(LEPTIN.sequence))
    assert found == sorted(found, key=lambda each: each["mass"])


async def test_a_unique_peptide_has_no_other_protein(api):
    async def unique(**how):
        found = await api.all_pages("/v1/proteins/ISO1/peptides", "peptides", unique=True, **how)
        return {each["sequence"] for each in found}

    own = digest("GGGGGRWWILWWKHHHHHR") - {"GGGGGR"}
    assert await unique() == own
    assert await unique(equate_il=True) == own - {"WWILWWK", "GGGGGRWWILWWK"}


@pytest.mark.parametrize("taxon", [200, 20, 3, -2])
async def test_the_peptides_unique_to_a_taxon_are_those_with_their_lca_in_it(
    api, rows, model, monkeypatch, taxon
):
    monkeypatch.setattr(protein_peptides, "_PROTEINS_FOR_A_PAGE", 9)
    found = await api.all_pages(f"/v1/taxa/{taxon}/unique_peptides", "peptides", limit=40)
    expected = [
        key[0] for key, row in rows.items() if not key[1] and taxon in model.lineage(int(row["taxon_lca"]))
    ]
    assert expected
    assert sorted(each["sequence"] for each in found) == sorted(expected)


@pytest.mark.parametrize("taxon", [1, 200, 222, -1, -55])
async def test_a_taxon_comes_with_its_lineage(api, model, taxon):
    reply = await api.get(f"/v1/taxa/{taxon}")
    assert [each["id"] for each in reply["lineage"]] == model.lineage(taxon)
    assert reply["taxon"]["id"] == model.current(taxon)


@pytest.mark.parametrize("taxon", [0, 777, -56])
async def test_a_taxon_that_the_tree_lacks_is_not_found(api, taxon):
    assert (await api.get(f"/v1/taxa/{taxon}", 404))["field"] == "taxon_id"


async def test_taxa_are_found_by_the_start_of_any_name(api):
    async def named(name):
        return [
            (each["id"], each["matched_name"])
            for each in await api.all_pages("/v1/taxa", "taxa", name=name, limit=1)
        ]

    assert await named("HOMO") == [(20, "Homo"), (201, "Homo erectus"), (200, "Homo sapiens")]
    assert await named("hum") == [(200, "human")]
    assert await named("%") == []
    assert (await api.get("/v1/taxa/200"))["other_names"] == [
        {"name": "human", "kind": "genbank common name"}
    ]


async def test_the_children_of_a_taxon_include_those_that_only_proteins_mention(api):
    async def children(taxon):
        return [each["id"] for each in await api.all_pages(f"/v1/taxa/{taxon}/children", "taxa", limit=1)]

    assert await children(1) == [-2, -1, 2, 3]
    assert await children(20) == [child for child, parent in PARENTS.items() if parent == 20]
    assert await children(-2) == [-55]


async def test_the_status_counts_what_the_model_holds(api, rows, model):
    counts = (await api.get("/v1/status"))["status"]["counts"]
    assert (counts["proteins"], counts["peptides"]) == (len(model.proteins), len(rows))
    assert await api.get("/health") == {"status": "ok"}
    assert f"pepstream_peptides {len(rows)}" in await api.get("/metrics")
