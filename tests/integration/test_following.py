"""`follow`, against a local server."""

import pytest
from yarl import URL

from schemas.errors import PepstreamError
from streamer.release import ReleaseOptions
from streamer.upstream.downloads import Downloader, Patience
from streamer.upstream.feeds import KnowledgebaseFeed, ProteomeFeed, TaxonomyFeed
from streamer.upstream.following import follow_once
from tests.support.samples import PARENTS, related_proteins

SWISS_PROT = "uniprot_sprot.dat.gz"
PROTEINS = related_proteins(40)


@pytest.fixture
def follow(stack, upstream, tmp_path):
    async def once(name, retries=3):
        uniprot, rest, ncbi = map(URL, upstream.addresses.values())
        known = {"swiss-prot": KnowledgebaseFeed(uniprot, name), "taxonomy": TaxonomyFeed(ncbi)}
        async with Downloader.open(Patience(retries, first_pause=0.01)) as http:
            feed = known.get(name, ProteomeFeed(rest, name))
            report = await follow_once(stack.outlet, http, feed, tmp_path / "downloads", ReleaseOptions())
        await stack.agents.wait()
        return report

    upstream.publish_swiss_prot("2026_01", PROTEINS)
    upstream.release, upstream.proteome = "2026_01", PROTEINS
    return once


async def test_each_release_is_ingested_once(follow, upstream, stack, model):
    upstream.publish_taxdump(PARENTS)
    assert (await follow("taxonomy")).read == len(PARENTS)
    assert (await follow("swiss-prot")).added == 40
    assert [await follow("taxonomy"), await follow("swiss-prot")] == [None, None]
    upstream.publish_swiss_prot("2026_02", PROTEINS[3:])
    report = await follow("swiss-prot")
    assert (report.label, report.deleted, report.unchanged) == ("2026_02", 3, 37)
    assert (len(upstream.downloads_of(SWISS_PROT)), len(upstream.downloads_of("taxdump.tar.gz"))) == (2, 1)
    model.put(*PROTEINS[3:])
    await stack.assert_matches(model)


async def test_a_mirror_that_lags_does_not_take_the_database_back(follow, upstream):
    await follow("swiss-prot")
    upstream.publish_swiss_prot("2025_06", PROTEINS[1:])
    assert await follow("swiss-prot") is None


async def test_a_broken_download_goes_on_where_it_stopped_even_in_a_later_run(follow, upstream):
    upstream.mishaps[SWISS_PROT] = [503, 429, "cut", 500, 502, 504]
    with pytest.raises(PepstreamError, match="status 504"):
        await follow("swiss-prot")
    assert (await follow("swiss-prot")).added == 40
    assert upstream.downloads_of(SWISS_PROT)[-1] == f"bytes={len(upstream.files[SWISS_PROT]) // 2}-"


async def test_a_download_that_straddles_two_releases_is_thrown_away(follow, upstream):
    upstream.mishaps[SWISS_PROT] = ["cut", lambda: upstream.publish_swiss_prot("2026_02", PROTEINS[:30])]
    report = await follow("swiss-prot")
    assert (report.label, report.added) == ("2026_02", 30)


async def test_a_file_that_never_matches_its_md5_is_not_ingested(follow, upstream, stack):
    upstream.files[SWISS_PROT] += b"\0"
    with pytest.raises(PepstreamError, match="MD5"):
        await follow("swiss-prot")
    assert (await stack.status()).counts.proteins == 0


async def test_a_proteome_is_read_page_by_page_through_failures(follow, upstream):
    upstream.mishaps["search"] = [None, 500, None, 429]
    report = await follow("UP000000625")
    assert (report.source, report.label, report.added) == ("UP000000625", "2026_01", 40)
    assert await follow("UP000000625") is None


async def test_pages_of_two_releases_or_too_few_pages_void_the_download(follow, upstream):
    def next_release():
        upstream.release, upstream.proteome = "2026_02", PROTEINS[5:]

    upstream.mishaps["search"] = [None, next_release, None, "cut"]
    report = await follow("UP000000625")
    assert (report.label, report.added) == ("2026_02", 35)


async def test_an_unknown_proteome_and_a_wrong_address_are_named(follow):
    with pytest.raises(PepstreamError, match="no entries in the proteome UP999999999"):
        await follow("UP999999999")
    with pytest.raises(PepstreamError, match=r"taxdump\.tar\.gz\.md5: status 404"):
        await follow("taxonomy")
