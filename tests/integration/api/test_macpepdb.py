"""MaCPepDB's routes. The numbers are those that its own tests and documentation give."""

import base64
import json
from urllib.parse import quote

import pytest
from pyteomics import mass, proforma

from tests.integration.api.world import LEPTIN
from tests.support.model import digest, weigh

GOAT_LEPTIN = (
    "MRCGPLYRFLWLWPYLSYVEAVPIRKVQDDTKTLIKTIVTRINDISHTQSVSSKQRVTGLDFIPGLHPLLSLSKMDQTLAIYQQILASLPSRNVIQISNDLENLR"
    "DLLHLLAASKSCPLPQVRALESLESLGVVLEASLYSTEVVALSRLQGSLQDMLRQLDLSPGC"
)
FIELDS = [
    *("partition", "mass", "sequence", "missed_cleavages", "aa_counts", "proteins", "is_swiss_prot"),
    *("is_trembl", "taxonomy_ids", "unique_taxonomy_ids", "proteome_ids"),
]
SEARCH = "/api/peptides/search"


def body(precursor, *modifications, ppm=5, **more):
    names = ("amino_acid", "mass_delta", "mod_type", "position")
    return {
        "mass": precursor,
        "lower_mass_tolerance_ppm": ppm,
        "upper_mass_tolerance_ppm": ppm,
        "max_variable_modifications": 3,
        "modifications": [{"name": "", **dict(zip(names, each, strict=True))} for each in modifications],
    } | more


async def test_a_peptide_has_its_fields_and_whole_proteins(api):
    peptide = await api.get("/api/peptides/indishtqsvssk")
    assert list(peptide) == FIELDS
    assert {chr(65 + at): n for at, n in enumerate(peptide["aa_counts"]) if n} == (
        {"I": 2, "N": 1, "D": 1, "S": 4, "H": 1, "T": 1, "Q": 1, "V": 1, "K": 1}
    )
    (protein,) = peptide["proteins"]
    assert (protein["proteome_id"], protein["updated_at"], protein["peptides"]) == ("UP5640", 1706054400, [])
    assert [tuple(each.values()) for each in protein["domains"]] == [
        ("Cytoplasmic", "ECO:0000255", 0, 42, None, None, None, None),
        ("Transmembrane", "", 43, 49, None, None, None, None),
        ("Intramembrane", "", 99, 119, None, None, None, None),
    ]
    with_digest = await api.get("/api/peptides/INDISHTQSVSSK", include_protein_peptides_sequences=True)
    assert set(with_digest["proteins"][0]["peptides"]) == digest(LEPTIN.sequence)
    limits = (await api.get("/api/configuration"))["partition_limits"]
    assert limits[peptide["partition"] - 1] < peptide["mass"] <= limits[peptide["partition"]]
    assert await api.get("/api/tools/partition", mass=limits[3]) == {
        "partition": 3,
        "partition_limit": limits[3],
    }


async def test_what_is_absent_or_a_decoy_is_not_found(api):
    assert await api.get("/api/peptides/INDISHTQSVSSK/exists") == ""
    assert await api.get("/api/peptides/WWLIWWR/exists", 404) == ""
    assert await api.get("/api/peptides/WWLIWWR", 404) == "Peptide not found"
    for accession in ("O15158", "DECOY_P41159"):
        assert await api.get(f"/api/proteins/{accession}", 404) == "Protein not found"
    await api.get("/api/taxonomies/777", 404)
    await api.get("/api/taxonomies/99999999999/sub", 404)


async def test_a_protein_lists_its_peptides_by_mass(api):
    peptides = (await api.get("/api/proteins/p41159"))["peptides"]
    assert [each["sequence"] for each in peptides] == sorted(digest(LEPTIN.sequence), key=weigh)
    assert all(each["proteins"] == [] for each in peptides)
    named = await api.get("/api/proteins/P41159", include_peptide_protein_accession=True)
    assert all(each["proteins"] == ["P41159"] for each in named["peptides"])
    assert await api.get("/api/proteins/search/Obs_1") == [named]
    assert [each["accession"] for each in await api.get("/api/proteins/search/LEP")] == ["P41159", "TWICE"]
    assert await api.get("/api/proteins/search/lep") == []
    assert (await api.get("/api/proteins/search/LE", 422)).startswith("attribute")


async def test_taxa_come_by_id_depth_first_and_by_words(api):
    human = {"id": 200, "parent_id": 20, "scientific_name": "Homo sapiens", "rank": "species"}
    assert await api.get("/api/taxonomies/222") == human
    assert [each["id"] for each in await api.get("/api/taxonomies/2/sub")] == [20, 200, 201, 21, 210]
    assert [each["id"] for each in await api.get("/api/taxonomies/1/sub")][-3:] == [-2, -55, -1]
    assert await api.get("/api/taxonomies/200/sub") == []
    for query, expected in (("SAPI", [human]), ("homo s", [human]), ("hom sapiens", []), ("(", [])):
        assert await api.post("/api/taxonomies/search", name_query=query) == expected


@pytest.mark.parametrize(
    ("sequence", "protease", "missed", "lengths", "count"),
    [
        (GOAT_LEPTIN, "trypsin", 3, (1, 60), 62),
        ("KP" + GOAT_LEPTIN, "trypsin", 3, (6, 50), 51),
        (LEPTIN.sequence, "trypsin", 2, (6, 50), 27),
        (LEPTIN.sequence, "semi-trypsin", 2, (6, 50), 687),
        (LEPTIN.sequence, "unspecific", 2, (6, 50), 6300),
        ("MDQZTLABBQQILASLZPSR", "trypsin", 0, (6, 50), 16),
    ],
    ids=lambda value: str(value)[:12],
)
async def test_digests_have_the_published_sizes(api, sequence, protease, missed, lengths, count):
    limits = dict(zip(("min_peptide_length", "max_peptide_length"), lengths, strict=True))
    reply = await api.post(
        "/api/tools/digest",
        sequence=sequence,
        protease=protease,
        max_number_of_missed_cleavages=missed,
        **limits,
    )
    assert len({each["sequence"] for each in reply["peptides"]}) == len(reply["peptides"]) == count


async def test_only_macpepdbs_digest_keeps_peptides_with_x(api):
    sequence = GOAT_LEPTIN.replace("TIVTR", "TIXVTR").replace("DLLHLL", "DLLHXLL")
    ours = await api.post("/v1/digest", sequence=sequence, missed_cleavages=3, min_length=1, max_length=60)
    assert len(ours["peptides"]) == 42
    theirs = await api.post("/api/tools/digest", sequence=sequence, db_match=True)
    masses = {each["sequence"]: each["mass"] for each in theirs["peptides"]}
    assert masses["TIXVTR"] == pytest.approx(weigh("TIVTR"), abs=1e-6)
    assert {each["sequence"] for each in theirs["db_peptides"]} == digest(sequence) & digest(LEPTIN.sequence)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("MFCQLAK", 839.403366202),
        ("HMENEKTK", 1015.475679562),
        ("NLETPSCKNGFLLDGFPR", 2006.988396539),
        ("VEYLDDRNTFRHSVVVPYEPPEVGSDCTTIHYNYMCNSSCMGGMNR", 5285.286805615),
        ("<[+57.021464]@C>M[Oxidation]FCQLAK/2", 839.403366202 + 57.021464 + 15.994915),
    ],
)
async def test_masses_are_the_published_ones(api, text, expected):
    assert (await api.get(f"/api/tools/mass/{quote(text, safe='')}"))["mass"] == pytest.approx(
        expected, abs=1e-5
    )
    assert (await api.get("/v1/mass", proforma=text))["mass"] == pytest.approx(expected, abs=1e-5)


async def test_the_amino_acids_come_in_the_published_order(api):
    acids = await api.get("/api/chemistry/amino_acids")
    assert "".join(each["code"] for each in acids) == "GASPVTCLINDQKEMHFURYWOBZJX"
    for each in acids[:22]:
        assert each["mono_mass"] == pytest.approx(mass.std_aa_mass[each["code"]], abs=1e-8)
        average = mass.calculate_mass(composition=mass.std_aa_comp[each["code"]], average=True)
        assert each["average_mass"] == pytest.approx(average, abs=0.02)
    asx = await api.get("/api/chemistry/amino_acids/b")
    assert (asx["abbreviation"], asx["average_mass"]) == ("Asx", 114.59502)
    assert asx["mono_mass"] == pytest.approx(114.5349352675, abs=1e-5)
    await api.get("/api/chemistry/amino_acids/AB", 400)


async def test_search_spells_each_placement_and_lists_a_sequence_once(api):
    sequence = "SCHLPWASGLETLDSLGGVLEASGYSTEVVALSR"
    precursor = weigh(sequence) + 57.021464 + 79.966331
    modifications = [
        ("C", 57.021464, "Static", "Anywhere"),
        *((each, 79.966331, "Variable", "anywhere") for each in "TY"),
    ]
    asked = body([mass.fast_mass(sequence, charge=3) + (57.021464 + 79.966331) / 3, 3], *modifications, ppm=1)
    (found,) = await api.post(SEARCH, **asked, resolve_modifications=True, unknown_field=1)
    assert list(found) == [*FIELDS, "additional_sequences"]
    assert found["mass"] == pytest.approx(weigh(sequence), abs=1e-6)
    assert len(found["additional_sequences"]) == 3
    assert "<[+57.021464]@C>SCHLPWASGLET[+79.966331]LDSLGGVLEASGYSTEVVALSR" in found["additional_sequences"]
    assert [proforma.ProForma.parse(each).mass for each in found["additional_sequences"]] == pytest.approx(
        [precursor] * 3
    )
    assert await api.post(SEARCH, **asked) == [found | {"additional_sequences": []}]


async def test_the_tolerance_is_taken_on_the_unmodified_mass_and_ends_are_optional(api):
    plain, heavy = weigh("INDISHTQSVSSK"), ("A", 1000, "Static", "Bond-N")

    async def finds(precursor):
        return "INDISHTQSVSSK\n" in await api.post(
            SEARCH, headers={"Accept": "text/plain"}, **body(precursor, heavy)
        )

    assert await finds(plain)
    assert await finds(1000 + plain * (1 + 4.99e-6))
    assert not await finds(1000 + plain * (1 + 5.01e-6))


async def test_each_accepted_type_has_its_form_also_through_get(api):
    asked = body(weigh("WWILWWK"))
    payload = quote(base64.b64encode(json.dumps(asked).encode()), safe="")
    texts = {}
    for accept, suffix in (
        ("application/json", ".json"),
        ("text/tab-separated-values", ".tsv"),
        ("text/plain", ".txt"),
        ("text/proforma", ""),
    ):
        reply = await api.client.post(
            SEARCH, json=asked, headers={"Accept": accept}, params={"is_download": "true"}
        )
        assert (
            reply.headers["Content-Disposition"]
            == f'attachment; filename="macpepdb_peptides_download{suffix}"'
        )
        assert reply.headers["Content-Type"] == accept.replace("proforma", "plain") + "; charset=utf-8"
        assert reply.headers["Access-Control-Allow-Origin"] == "*"
        texts[suffix] = await reply.text()
        assert (
            await (await api.client.get(f"{SEARCH}/{payload}/{quote(accept, safe='')}")).text()
            == texts[suffix]
        )
    assert (texts[".txt"], texts[""]) == ("WWILWWK\nWWLLWWK\n", "WWILWWK\nWWLLWWK")
    header, first, _, *end = texts[".tsv"].split("\n")
    assert (header.split("\t"), end) == ([*FIELDS, "additional_sequences"], ["", ""])
    assert first.split("\t")[5:] == ["ISO1", "true", "false", "200", "200", "", ""]
    assert await api.post(SEARCH, headers={"Accept": "text/tab-separated-values"}, **body(1.0)) == ""


@pytest.mark.parametrize(
    ("asked", "status", "field"),
    [
        (body(900, taxonomy_id=777), 400, "taxonomy_id"),
        (body(900, ppm=0.5), 422, "lower_mass_tolerance_ppm"),
        (body([900, 0]), 422, "mass"),
        (
            body(900, ("C", 57, "Static", "Anywhere"), ("C", 1, "Variable", "Terminus-N")),
            422,
            "modifications[1]",
        ),
        (
            body(900, ("C", 57, "Static", "Anywhere"), ("C", 58, "Static", "Anywhere")),
            422,
            "modifications[1]",
        ),
        (body(900, ("C", 57, "Static", "Middle")), 422, "modifications[0].position"),
        (body(900, ("X", 57, "Static", "Anywhere")), 422, "modifications[0].amino_acid"),
        ({"mass": 900}, 422, "lower_mass_tolerance_ppm"),
    ],
)
async def test_a_bad_search_names_its_field_in_plain_text(api, asked, status, field):
    assert (await api.post(SEARCH, status, **asked)).startswith(f"{field}: ")


async def test_a_wrong_envelope_gets_the_status_that_clients_expect(api):
    assert (await api.client.post(SEARCH, data=json.dumps(body(900)))).status == 415
    assert (
        await api.client.post(SEARCH, data="{", headers={"Content-Type": "application/json"})
    ).status == 400
    await api.post(SEARCH, 406, headers={"Accept": "image/png"}, **body(900))
    await api.get(f"{SEARCH}/e30=/text%2Fplain", 400)
    assert "POST" in (await api.client.options(SEARCH)).headers["Access-Control-Allow-Methods"]
