"""The routes while the data changes, and while something that they need is away."""

from contextlib import asynccontextmanager

import pytest
from aiohttp.test_utils import TestClient, TestServer

from api import sending
from api.app import ApiOptions, create_app
from api.unipept import handlers, parameters
from pepstream.eventlog import waiting
from pepstream.substrings import index
from schemas.protein import Protein
from tests.support.postgres import execute
from tests.support.samples import PARENTS, write_fasta, write_taxdump

RANKS = {2: "phylum", 20: "genus", 21: "genus", 200: "species", 201: "species"}
NAMES = {200: "One species", 201: "Another species"}  # a digit would make them invalid
PROTEINS = [Protein("A", "MKSHAREDK", 200), Protein("B", "MRSHAREDR", 201)]
ASK = "/api/v2/pept2lca?input[]=SHARED"


@asynccontextmanager
async def client_of(stack, has_index=True):
    options = ApiOptions(index_folder=stack.config.data_dir / "substrings" if has_index else None)
    async with TestClient(TestServer(create_app(stack.database, options))) as client:
        yield client


async def answer(client, path):
    reply = await client.get(path)
    assert reply.status == 200, await reply.text()
    return await reply.json()


async def test_a_new_taxonomy_shows_in_the_next_answer(stack, tmp_path):
    await stack.put(*PROTEINS)
    async with client_of(stack) as client:
        assert (await answer(client, ASK))[0]["taxon_id"] == 1
        for number, (changes, lca) in enumerate(
            [
                ({}, (20, "Taxon 20")),
                ({"names": NAMES | {20: "Renamed"}}, (20, "Renamed")),
                ({"parents": PARENTS | {201: 21}}, (2, "Taxon 2")),
                ({"names": NAMES | {201: "uncultured thing"}}, (200, "One species")),
            ]
        ):
            await stack.ingest(
                write_taxdump(tmp_path / f"taxdump{number}", ranks=RANKS, **{"names": NAMES} | changes)
            )
            (row,) = await answer(client, ASK)
            assert (row["taxon_id"], row["taxon_name"]) == lca


async def test_a_process_that_relies_on_its_last_look_misses_no_change_whose_wait_has_ended(
    stack, monkeypatch
):
    await stack.put(PROTEINS[0])
    for module in (index, waiting):
        monkeypatch.setattr(module, "TRUSTED_SECONDS", 0.7)
    async with client_of(stack) as client:
        for _ in range(2):  # The second request needs no snapshot.
            assert await answer(client, "/api/v2/pept2lca?input[]=SHAREDR") == []
        await stack.put(PROTEINS[1])
        assert len(await answer(client, "/api/v2/pept2lca?input[]=SHAREDR")) == 1


@pytest.mark.parametrize("odd", ["W", "WWWWWWWWWWWWWW,W", ","])
async def test_a_long_list_is_decoded_and_its_reply_encoded_in_pieces(stack, monkeypatch, odd):
    monkeypatch.setattr(parameters, "_BYTES_DECODED_AT_ONCE", 12)
    monkeypatch.setattr(sending, "_ITEMS_ENCODED_WHOLE", 1)
    await stack.put(*PROTEINS)
    peptides = ["SHARED", "MKSHAREDK", "MRSHAREDR", "SHAREDK"]
    async with client_of(stack) as client:
        reply = await client.post(
            "/api/v2/pept2lca", json={"input": [odd, *peptides, odd, *peptides], "extra": True}
        )
        assert [(row["peptide"], row["genus_id"]) for row in await reply.json()] == [
            (p, None) for p in peptides * 2
        ]
        reply = await client.post("/api/v2/pept2lca", json={"input": [*peptides, 5]})
        assert (reply.status, "$.input[4]" in await reply.text()) == (422, True)
        found = await (await client.post("/v1/lca", json={"sequences": [*peptides, "WWWWW"]})).json()
        assert ([row["sequence"] for row in found["peptides"]], found["missing"]) == (
            peptides[1:],
            ["SHARED", "WWWWW"],
        )


async def test_a_user_made_taxon_takes_its_place_in_the_lineage(stack, tmp_path):
    table = tmp_path / "taxa.tsv"
    table.write_text("id\tparent_id\trank\tname\n-7\t20\tspecies\tOur isolate\n")
    await stack.ingest(write_taxdump(tmp_path / "taxdump", ranks=RANKS), table)
    await stack.put(Protein("A", "MKSHAREDK", -7))
    async with client_of(stack) as client:
        (row,) = await answer(client, ASK + "&extra=true")
    assert (row["taxon_id"], row["taxon_name"], row["genus_id"]) == (-7, "Our isolate", 20)


async def test_without_the_index_the_routes_that_need_it_say_so_and_the_others_answer(stack, tmp_path):
    await stack.release(write_fasta(tmp_path / "a.fasta", PROTEINS), source="swissprot", label="2026_02")
    async with client_of(stack, has_index=False) as client:
        reply = await client.get(ASK)
        assert (reply.status, "switched off" in await reply.text()) == (501, True)
        assert len(await answer(client, "/api/v2/protinfo?input[]=A")) == 1
        assert await answer(client, "/private_api/metadata.json") == {"db_version": "2026_02"}


async def test_while_the_database_is_away_clients_are_told_to_try_again(stack):
    await stack.put(*PROTEINS)
    async with client_of(stack) as client:
        await answer(client, ASK)
        name = (await stack.fetch("SELECT current_database()"))[0][0]
        server = stack.config.database.replace(f"lab@/{name}", "pepstream@/postgres")
        execute(
            server,
            f"ALTER DATABASE {name} CONNECTION LIMIT 0",
            f"SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = '{name}'",
        )
        try:
            reply = await client.get(ASK)
            assert (reply.status, "Retry-After" in reply.headers) == (503, True)
        finally:
            execute(server, f"ALTER DATABASE {name} CONNECTION LIMIT -1")
        assert len(await answer(client, ASK)) == 1


async def test_a_reply_past_the_limit_is_refused_whole(stack, monkeypatch):
    monkeypatch.setattr(handlers, "MAX_REPLY_BYTES", 200)
    await stack.put(*PROTEINS)
    async with client_of(stack) as client:
        reply = await client.get("/api/v2/pept2prot?input[]=SHARED")
        assert (reply.status, "cutoff" in await reply.text()) == (413, True)
        assert len(await answer(client, "/api/v2/pept2prot?input[]=SHARED&cutoff=1")) == 1


async def test_peptides_with_very_many_matches_do_not_mix_with_their_neighbours(stack):
    await stack.put(Protein("A", "A" * 70_000, 200), Protein("B", "MRSHAREDR", 201, ec_numbers=("1.1.1.1",)))
    async with client_of(stack) as client:
        peptides = ["SHARED", "AAAAA", "WWWWW", "HARED", "AAAAAA", "AAAAAAA", "SHARE"]
        reply = await client.post("/api/v2/peptinfo", json={"input": peptides, "cutoff": 69_996})
        rows = [
            (row["total_protein_count"], row["cutoff_used"], len(row["ec"])) for row in await reply.json()
        ]
    one = (1, False, 1)
    assert rows == [one, (69_996, True, 0), one, (69_995, False, 0), (69_994, False, 0), one]
