"""Digests, masses, amino acids and the database's configuration."""

from typing import Any

from aiohttp import web

from api import parsing
from api.conventions import RefusedError
from api.macpepdb.bodies import declared_json
from api.macpepdb.objects import peptide_object, product_object
from api.queues import snapshot_in
from api.sending import emptying, encoded_list, encoded_reply, json_reply, snapshot_headers
from pepstream.proteomics.amino_acid import amino_acids
from pepstream.queries import digests, lookup, masses
from pepstream.queries.errors import QueryError
from pepstream.storage.database import Snapshot
from schemas import macpepdb
from schemas.requests import Matching, SequenceToDigest, SequenceToWeigh
from schemas.settings import PROTEASES

_SEMI = "semi-"

routes = web.RouteTableDef()


@routes.post("/api/tools/digest")
async def digest(request: web.Request) -> web.Response:
    body = await declared_json(request, macpepdb.DigestBody)
    async with snapshot_in(request, "batch") as snapshot:
        partitions = await masses.Partitions.of(snapshot)
        products = await digests.digest(_to_digest(body), snapshot.settings, keep_unknown=True)
        sequences, reply = [each.sequence for each in products], bytearray(b'{"peptides":')
        await encoded_list((product_object(each, partitions) for each in emptying(products)), reply)
        if body.db_match:
            stored = await lookup.look_up(snapshot, sequences, Matching())
            reply += b',"db_peptides":'
            await encoded_list((peptide_object(each, partitions) for each in emptying(stored)), reply)
    reply += b"}"
    return encoded_reply(reply, snapshot_headers(snapshot))


@routes.get("/api/tools/mass/{proforma:.+}")
async def mass(request: web.Request) -> web.Response:
    asked = parsing.converted(request.match_info, SequenceToWeigh)
    async with snapshot_in(request, "single") as snapshot:
        return json_reply({"mass": await masses.weigh(asked.proforma, snapshot.settings)}, snapshot)


@routes.get("/api/tools/proteases")
async def proteases(_: web.Request) -> web.Response:
    return web.json_response(PROTEASES)


@routes.get("/api/tools/partition")
async def partition(request: web.Request) -> web.Response:
    asked = parsing.parameters(request, macpepdb.PartitionQuery)
    async with snapshot_in(request, "single") as snapshot:
        partitions = await masses.Partitions.of(snapshot)
    number = partitions.holding(asked.mass)
    return json_reply({"partition": number, "partition_limit": partitions.limits[number]}, snapshot)


@routes.get("/api/chemistry/amino_acids")
async def all_amino_acids(request: web.Request) -> web.Response:
    async with snapshot_in(request, "single") as snapshot:
        return json_reply(list(_amino_acids(snapshot).values()), snapshot)


@routes.get("/api/chemistry/amino_acids/{code}")
async def amino_acid(request: web.Request) -> web.Response:
    async with snapshot_in(request, "single") as snapshot:
        if found := _amino_acids(snapshot).get(request.match_info["code"].upper()):
            return json_reply(found, snapshot)
    raise RefusedError(400, "code: give one letter from A to Z")


@routes.get("/api/configuration")
async def configuration(request: web.Request) -> web.Response:
    async with snapshot_in(request, "single") as snapshot:
        partitions, digestion = await masses.Partitions.of(snapshot), snapshot.settings.digestion
    is_specific = digestion.protease != "unspecific"
    reply = macpepdb.Configuration(
        protease_name=(_SEMI if digestion.semi_specific and is_specific else "") + digestion.protease,
        max_number_of_missed_cleavages=digestion.missed_cleavages if is_specific else None,
        min_peptide_length=digestion.min_length,
        max_peptide_length=digestion.max_length,
        remove_peptides_containing_unknown=True,
        partition_limits=partitions.limits,
    )
    return json_reply(reply, snapshot)


def _amino_acids(snapshot: Snapshot) -> dict[str, macpepdb.AminoAcid]:
    return {
        each.code: macpepdb.AminoAcid(each.name, each.code, each.abbreviation, each.mass, each.average_mass)
        for each in amino_acids(snapshot.settings.masses)
    }


def _to_digest(body: macpepdb.DigestBody) -> SequenceToDigest:
    protease: dict[str, Any] = {}
    if body.protease is not None:
        name = body.protease.lower()
        protease = {"protease": name.removeprefix(_SEMI), "semi_specific": name.startswith(_SEMI)}
        if protease["protease"] not in PROTEASES:
            raise QueryError("protease", f"give one of {', '.join(PROTEASES)}")
    return SequenceToDigest(
        sequence=body.sequence,
        missed_cleavages=body.max_number_of_missed_cleavages,
        min_length=body.min_peptide_length,
        max_length=body.max_peptide_length,
        **protease,
    )
