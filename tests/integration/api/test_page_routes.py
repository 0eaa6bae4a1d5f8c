"""What the server does for the web page."""

import gzip
import io

import pytest

from api.v1 import table_uploads
from pepstream.proteomics.mass import current_mass_table
from pepstream.queries.peptide_maps import starts_of
from pepstream.user_tables import peptide_lists
from schemas.settings import Digestion, Settings
from tests.integration.api.world import LEPTIN
from tests.support.model import digest

EVIDENCE = "Score\tModified sequence\n7\t_AM(ox)K_\n8\t_AMK_\n9\t\n3\t12?\n4\t_PEPR_\n"


async def send_file(api, content, status=200, headers=(("Pepstream-Page", "1"),), **query):
    reply = await api.client.post(
        "/page/peptide-file", data=io.BytesIO(content), params={"name": "mine.txt", **query}, headers=headers
    )
    assert reply.status == status, await reply.text()
    return await reply.json()


async def test_lineages_hold_each_ancestor_once_and_after_its_parent(api, model):
    reply = await api.post("/v1/lineages", taxon_ids=[300, 222, 201, 300, -55, -1, 777, -66, 0])
    ids = [taxon["id"] for taxon in reply["taxa"]]
    assert sorted(ids) == sorted({node for id_ in (300, 222, 201, -55, -1) for node in model.lineage(id_)})
    assert all(ids.index(taxon["parent_id"]) <= at for at, taxon in enumerate(reply["taxa"]))
    assert (reply["merged"], reply["missing"]) == ({"222": 200}, [777, -66, 0])


async def test_a_peptide_map_has_the_places_that_the_digest_releases_each_peptide_from(api):
    found = await api.all_pages("/v1/proteins/O15158/peptide_map", "peptides", limit=7)
    expected = {peptide: [LEPTIN.sequence.index(peptide) + 1] for peptide in digest(LEPTIN.sequence)}
    assert {each["sequence"]: each["starts"] for each in found} == expected
    # FFDFFRAFFDFFRFFBFFR: the second follows an A, and the third is spelled with a B.
    twice = (await api.get("/v1/proteins/TWICE/peptide_map"))["peptides"]
    assert [each["starts"] for each in twice if each["sequence"] == "FFDFFR"] == [[1, 14]]


def test_a_peptide_map_tells_spellings_with_i_and_l_apart():
    settings = Settings(Digestion(), current_mass_table())
    spellings = ["WWILK", "WWLLK"]
    assert starts_of(spellings, "WWLLKWWILKWWLLK", settings) == [[6], [1, 11]]


async def test_a_packed_table_gives_its_distinct_peptides_and_names_the_lines_that_have_none(api):
    assert await send_file(api, gzip.compress(EVIDENCE.encode("utf-16"))) == {
        "sequences": ["AMK", "PEPR"],
        "column": "Modified sequence",
        "unreadable": 1,
        "examples": ["line 5: '12?'"],
    }
    assert (await send_file(api, b"a,b\nAAK,CCK\n", column="b"))["sequences"] == ["CCK"]


@pytest.mark.parametrize(
    ("content", "status", "cause"),
    [
        (b"a,b\n1,2\n", 422, "mine.txt, line 1: it has several columns but no known heading"),
        (b">P1\nAAAK\n", 422, "mine.txt: it is FASTA"),
        (b"AK\nCK\nDK\n", 422, "mine.txt, line 3: it has over 2 peptides"),
        (gzip.compress(b"AK\n" * 50), 422, "mine.txt: it unpacks to over"),
        (b"AK\n" * 50, 413, "the file is over"),
    ],
    ids=["no heading", "FASTA", "too many", "too large unpacked", "too large"],
)
async def test_a_file_that_cannot_be_read_is_refused_by_its_own_name(
    api, monkeypatch, content, status, cause
):
    for module in (table_uploads, peptide_lists):
        monkeypatch.setattr(module, "MAX_FILE_BYTES", 100)
    monkeypatch.setattr(peptide_lists, "MAX_WATCHED_PEPTIDES", 2)
    assert (await send_file(api, content, status))["detail"].startswith(cause)


async def test_only_the_page_may_send_files(api):
    await send_file(api, b"AAK\n", 403, headers=())


async def test_the_page_is_checked_on_every_visit_and_plotly_is_cached(api):
    page, script = [await api.client.head(path) for path in ("/", "/page/plotly.min.js")]
    assert {"script-src 'self'", "frame-ancestors 'none'"} <= {
        *page.headers["Content-Security-Policy"].split("; ")
    }
    assert (page.headers["Cache-Control"], script.headers["Cache-Control"]) == ("no-cache", "max-age=86400")
    assert (await api.client.get("/", headers={"If-None-Match": page.headers["ETag"]})).status == 304
