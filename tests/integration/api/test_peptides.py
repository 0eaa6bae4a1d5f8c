"""Peptides by sequence and by window of mass, against the model."""

from collections import Counter, defaultdict

import pytest

from pepstream.queries import lookup, mass_ranges
from tests.integration.api.world import as_model_row, without_mass
from tests.support.model import weigh

LEAN = ("sequence", "is_decoy", "taxon_lca", "is_swiss_prot", "is_trembl")


async def test_one_peptide_comes_with_its_proteins_flags_taxa_and_lca(api):
    reply = await api.get("/v1/peptides/indishtqsvssk")
    assert reply["match"] == "digest"
    assert reply["peptides"] == [
        {
            "sequence": "INDISHTQSVSSK",
            "mass": pytest.approx(weigh("INDISHTQSVSSK"), abs=1e-6),
            "missed_cleavages": 0,
            "is_decoy": False,
            "taxon_lca": 200,
            "taxon_lca_name": "Homo sapiens",
            "taxon_lca_rank": "species",
            "is_swiss_prot": True,
            "is_trembl": False,
            "is_metadata_updated": True,
            "taxonomy_ids": [200],
            "unique_taxonomy_ids": [200],
            "proteome_ids": ["UP1", "UP5640"],
            "proteins": ["P41159"],
        }
    ]
    assert (await api.get("/v1/peptides/LNDLSHTQSVSSK", 404))["field"] == "sequence"
    await api.get("/v1/peptides/LNDJSHTQSVSSK", equate_il=True)


async def test_a_batch_gives_every_stored_peptide_as_the_model_has_it(api, rows, monkeypatch):
    monkeypatch.setattr(lookup, "_SEQUENCES_AT_ONCE", 700)
    sequences = list(dict.fromkeys(sequence for sequence, _ in rows))
    asked = ["WWWWWWWW", *sequences, sequences[0].lower(), "AXBZK"]
    reply = await api.post("/v1/lookup", sequences=asked, include_decoys=True)
    found = {(each["sequence"], each["is_decoy"]): as_model_row(each) for each in reply["peptides"]}
    assert found == {key: without_mass(row) for key, row in rows.items()}
    assert list(found) == [
        (each, side) for each in sequences for side in (False, True) if (each, side) in rows
    ]
    assert reply["missing"] == ["WWWWWWWW", "AXBZK"]
    targets = await api.post("/v1/lookup", sequences=asked)
    assert targets["peptides"] == [each for each in reply["peptides"] if not each["is_decoy"]]


async def test_equating_i_and_l_joins_the_proteins_of_all_spellings(api, rows, model):
    joined = defaultdict(set)
    for (sequence, is_decoy), row in rows.items():
        joined[sequence.replace("I", "L"), is_decoy].update(row["proteins"].split(","))
    assert joined["WWLLWWK", False] == {"ISO1", "ISO2"}
    reply = await api.post(
        "/v1/lookup", sequences=[key[0] for key in joined], equate_il=True, include_decoys=True
    )
    assert {
        (each["sequence"], each["is_decoy"]): set(each["proteins"]) for each in reply["peptides"]
    } == joined
    proteins = model.proteins
    for each in reply["peptides"]:
        taxa = Counter(
            model.current(proteins[name.removeprefix("DECOY_")].taxon_id) for name in each["proteins"]
        )
        assert each["taxon_lca"] == model.lca(taxa)
        assert each["unique_taxonomy_ids"] == sorted(taxon for taxon in taxa if taxa[taxon] == 1)


@pytest.mark.parametrize(
    "how", [{}, {"equate_il": True, "include_decoys": True}, {"match": "substring", "equate_il": True}]
)
async def test_the_lean_look_up_agrees_with_the_full_one(indexed_api, rows, how):
    sequences = [*(sequence for sequence, _ in rows), "WWWWWWWW", "AK"]
    full, lean = [
        await indexed_api.post(path, sequences=sequences, **how) for path in ("/v1/lookup", "/v1/lca")
    ]
    assert len(lean["peptides"]) > 1_000
    assert lean == full | {"peptides": [{name: each[name] for name in LEAN} for each in full["peptides"]]}


@pytest.mark.parametrize("path", ["/v1/lookup", "/v1/lca"])
@pytest.mark.parametrize("how", [{"equate_il": True}, {"match": "substring"}])
@pytest.mark.parametrize("sequences", [[], ["WWWWWWWW"]])
async def test_a_batch_that_finds_nothing_is_an_empty_answer(indexed_api, path, how, sequences):
    reply = await indexed_api.post(path, sequences=sequences, **how)
    assert (reply["peptides"], reply["missing"]) == ([], sequences)


@pytest.mark.parametrize("equate_il", [False, True])
async def test_a_substring_is_found_in_every_protein_that_contains_it(indexed_api, model, equate_il):
    def blind(text):
        return text.replace("I", "L") if equate_il else text

    proteins = model.proteins.values()
    sequences = list(dict.fromkeys(each.sequence[2:8] for each in proteins))
    reply = await indexed_api.post(
        "/v1/lookup", sequences=[*sequences, "WWIL"], match="substring", equate_il=equate_il
    )
    assert (reply["match"], reply["missing"], reply["too_short"]) == ("substring", [], ["WWIL"])
    assert len(reply["peptides"]) == len(sequences)
    for found in reply["peptides"]:
        holders = [each for each in proteins if blind(found["sequence"]) in blind(each.sequence)]
        assert found["proteins"] == sorted(each.accession for each in holders)
        assert found["taxon_lca"] == model.lca([each.taxon_id for each in holders])


async def test_the_two_ways_to_match_can_give_different_lcas(indexed_api):
    digest, substring = [
        await indexed_api.get("/v1/peptides/WWILWWK", match=each) for each in ("digest", "substring")
    ]
    assert (digest["peptides"][0]["taxon_lca"], substring["peptides"][0]["taxon_lca"]) == (200, 20)
    assert "5 residues" in (await indexed_api.get("/v1/peptides/WWIL", 422, match="substring"))["detail"]
    refusal = await indexed_api.get("/v1/peptides/WWILWWK", 422, match="substring", include_decoys=True)
    assert refusal["field"] == "include_decoys"


async def test_without_the_index_a_substring_match_says_so(api):
    assert "switched off" in (await api.get("/v1/peptides/WWILWWK", 422, match="substring"))["detail"]


async def test_a_peptide_has_its_positions_and_domains_in_each_protein(api):
    (leptin,) = (await api.get("/v1/peptides/INDISHTQSVSSK/proteins"))["proteins"]
    (occurrence,) = leptin["occurrences"]
    assert (leptin["accession"], occurrence["start"], occurrence["end"]) == ("P41159", 42, 54)
    positions = ("kind", "start", "end", "start_in_peptide", "end_in_peptide")
    assert [tuple(map(each.get, positions)) for each in occurrence["domains"]] == [
        ("TOPO_DOM", 1, 43, 1, 2),
        ("TRANSMEM", 44, 50, 3, 9),
        ("DOMAIN", 53, 90, 12, 13),
    ]


async def test_positions_are_those_that_the_way_of_matching_allows(indexed_api):
    async def places(sequence, **how):
        found = await indexed_api.all_pages(f"/v1/peptides/{sequence}/proteins", "proteins", limit=1, **how)
        return {
            each["accession"]: [(at["start"], at["sequence"]) for at in each["occurrences"]] for each in found
        }

    assert await places("FFDFFR") == {"TWICE": [(1, "FFDFFR"), (14, "FFBFFR")]}
    assert await places("FFDFFR", match="substring") == {"TWICE": [(1, "FFDFFR"), (8, "FFDFFR")]}
    assert await places("WWLLWWK", equate_il=True) == {"ISO1": [(7, "WWILWWK")], "ISO2": [(7, "WWLLWWK")]}
    assert await places("WWLIWWR", include_decoys=True) == {"DECOY_ISO1": [(8, "WWLIWWR")]}


@pytest.mark.parametrize(
    ("filters", "keeps"),
    [
        ({}, lambda row: True),
        ({"is_reviewed": False}, lambda row: row["is_trembl"] == "true"),
        ({"is_reviewed": True}, lambda row: row["is_swiss_prot"] == "true"),
        ({"proteome_id": "UP2"}, lambda row: "UP2" in row["proteome_ids"].split(",")),
        ({"taxon_id": 20}, lambda row: {"200", "201"} & set(row["taxonomy_ids"].split(","))),
        ({"taxon_id": 222}, lambda row: "200" in row["taxonomy_ids"].split(",")),
        ({"taxon_id": -2}, lambda row: "-55" in row["taxonomy_ids"].split(",")),
        ({"taxon_id": -1}, lambda row: "777" in row["taxonomy_ids"].split(",")),
    ],
)
async def test_the_pages_of_a_window_hold_each_peptide_that_passes_once(
    api, rows, monkeypatch, filters, keeps
):
    monkeypatch.setattr(mass_ranges, "_ROWS_AT_ONCE", 150)
    monkeypatch.setattr(mass_ranges, "_ROWS_SEEN_FOR_A_PAGE", 200)
    window = {"min_mass": 600, "max_mass": 1300, "include_decoys": True, "limit": 97}
    found = await api.all_pages("/v1/peptides", "peptides", **window, **filters)
    expected = [key for key, row in rows.items() if 600 <= row["mass"] <= 1300 and keeps(row)]
    assert expected
    assert sorted((each["sequence"], each["is_decoy"]) for each in found) == sorted(expected)
    assert found == sorted(found, key=lambda each: (each["mass"], each["sequence"], each["is_decoy"]))


async def test_a_window_includes_both_of_its_ends(api):
    mass = (await api.get("/v1/peptides/WWILWWK"))["peptides"][0]["mass"]
    found = await api.all_pages("/v1/peptides", "peptides", min_mass=mass, max_mass=mass, limit=1)
    assert [each["sequence"] for each in found] == ["WWILWWK", "WWLLWWK"]


async def test_a_batch_whose_proteins_are_too_many_is_refused_and_its_lcas_are_not(api, monkeypatch):
    monkeypatch.setattr("schemas.limits.MAX_LOOKUP_BYTES", 100)
    asked = {"sequences": ["INDISHTQSVSSK"]}
    refused = await api.client.post("/v1/lookup", json=asked)
    assert (refused.status, (await refused.json())["field"]) == (422, "sequences")
    assert len((await api.post("/v1/lca", **asked))["peptides"]) == 1
