"""What only Kafka has: topics, compaction, and a log that outlives its database."""

import asyncio
import json
from contextlib import suppress
from dataclasses import replace

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic, RecordsToDelete
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import PolicyViolationError
from msgspec.structs import replace as changed

from pepstream.eventlog.kafka_client import started
from pepstream.eventlog.kafka_topics import MAX_MESSAGE_BYTES, PARTITIONS
from pepstream.eventlog.log import KafkaOptions, LogGapError, partition_of
from pepstream_cli.rebuilding import rebuild
from schemas.errors import PepstreamError
from schemas.events import encode_protein
from schemas.protein import Protein
from schemas.settings import Digestion
from tests.support.postgres import new_database
from tests.support.samples import PARENTS, related_proteins, write_fasta, write_taxdump
from tests.support.stack import running_stack

PROTEINS = related_proteins(60)
EAGER_COMPACTION = {
    "cleanup.policy": "compact",
    "max.message.bytes": str(MAX_MESSAGE_BYTES),
    "segment.ms": "100",
    "min.cleanable.dirty.ratio": "0",
    "delete.retention.ms": "100",
}


@pytest.fixture
async def admin(kafka_site):
    client = AIOKafkaAdminClient(bootstrap_servers=kafka_site.kafka["servers"])
    async with started(client, KafkaOptions(**kafka_site.kafka)):
        yield client


def name_of(site, topic):
    return f"{site.kafka['topic_prefix']}.{topic}"


async def stored_events(site, topic):
    partitions = [TopicPartition(name_of(site, topic), number) for number in range(PARTITIONS[topic])]
    async with AIOKafkaConsumer(
        bootstrap_servers=site.kafka["servers"], auto_offset_reset="earliest"
    ) as consumer:
        consumer.assign(partitions)
        ends, events = await consumer.end_offsets(partitions), []
        while any([await consumer.position(each) < end for each, end in ends.items()]):
            events += [
                event for found in (await consumer.getmany(timeout_ms=100)).values() for event in found
            ]
        return events


async def cleanup_policy(admin, topic):
    (reply,) = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, topic)])
    return dict(entry[:2] for entry in reply.resources[0][4])["cleanup.policy"]


def database_name(site):
    return site.database.partition("@/")[2].partition("?")[0]


async def test_topics_are_compacted_and_take_the_largest_entry_and_dead_letters(kafka_site, admin):
    async with running_stack(kafka_site) as stack:
        await stack.log.append("catalog", [(b"key", b"not JSON")])
        await stack.put(Protein("LARGE", "PEPTIDEK", name="x" * 3_000_000))
        assert await stack.fetch("SELECT length(name) FROM protein") == [(3_000_000,)]
    assert await cleanup_policy(admin, name_of(kafka_site, "proteins")) == "compact"
    (letter,) = await stored_events(kafka_site, "dead-letters")
    assert json.loads(letter.value)["value"] == "bm90IEpTT04="


@pytest.mark.parametrize(
    ("partitions", "settings", "cause"),
    [(3, EAGER_COMPACTION, "has 3 partitions"), (12, {}, "cleanup.policy=compact")],
)
async def test_a_topic_that_would_lose_or_reorder_events_is_refused(
    kafka_site, admin, partitions, settings, cause
):
    await admin.create_topics(
        [NewTopic(name_of(kafka_site, "proteins"), partitions, 1, topic_configs=settings)]
    )
    with pytest.raises(PepstreamError, match=cause):
        async with running_stack(kafka_site):
            pass


async def test_an_old_backup_and_an_empty_database_both_catch_up_after_compaction(
    kafka_site, admin, postgres, model, tmp_path
):
    await admin.create_topics(
        [
            NewTopic(name_of(kafka_site, t), n, 1, topic_configs=EAGER_COMPACTION)
            for t, n in PARTITIONS.items()
        ]
    )
    final = [changed(each, sequence=each.sequence[2:]) for each in PROTEINS[10:]]
    async with running_stack(replace(kafka_site, digestion={"missed_cleavages": 1})) as stack:
        await stack.ingest(write_taxdump(tmp_path / "old", PARENTS | {201: 3}))
        await stack.release(write_fasta(tmp_path / "r1", PROTEINS), source="lab")
    with (
        new_database(postgres, template=database_name(kafka_site)) as backup,
        new_database(postgres) as empty,
    ):
        async with running_stack(kafka_site) as stack:
            await stack.ingest(write_taxdump(tmp_path / "new"))
            await stack.release(write_fasta(tmp_path / "r2", final), source="lab", label="r2")
            keys = 0
            while keys != 60:  # a segment is compacted only once a later event has closed it
                await asyncio.sleep(0.3)
                await stack.outlet.delete("filler", [str(number) for number in range(100)])
                await stack.log.append("taxonomy", [(b"filler", None)])
                keys = sum(
                    each.key.startswith(b"lab/") for each in await stored_events(kafka_site, "proteins")
                )
        model.digestion = Digestion(missed_cleavages=1)
        model.put(*final)
        await rebuild(replace(kafka_site, database=empty))
        for url in (backup, empty):
            async with running_stack(replace(kafka_site, database=url)) as stack:
                await stack.agents.wait()
                await stack.assert_matches(model)
                assert "r2" in [each.label for each in (await stack.status()).releases]


async def test_a_database_behind_the_start_of_the_log_says_so_and_names_rebuild(kafka_site, admin):
    partition = TopicPartition(name_of(kafka_site, "proteins"), partition_of(b"default/P1", 12))
    async with running_stack(kafka_site) as stack:
        await stack.put(Protein("P1", "AAAAAK"))
        await stack.agents.stop()
        await stack.publish(Protein("P1", "CCCCCK"), Protein("P1", "DDDDDK"))

        async def set_policy(policy):
            settings = {"cleanup.policy": policy, "max.message.bytes": str(MAX_MESSAGE_BYTES)}
            await admin.alter_configs([ConfigResource(ConfigResourceType.TOPIC, partition.topic, settings)])
            while await cleanup_policy(admin, partition.topic) != policy:
                await asyncio.sleep(0.05)

        async def is_cut():
            with suppress(PolicyViolationError):  # the partition learns of a setting after its topic
                return await admin.delete_records({partition: RecordsToDelete(2)})

        async with asyncio.timeout(120):
            await set_policy("delete")
            while not await is_cut():
                await asyncio.sleep(0.05)
            await set_policy("compact")
        with pytest.raises(LogGapError, match=r"offset 1 of .* holds 2 to 3.*pepstream rebuild"):
            await stack.agents.wait()
        await stack.agents.stop()
        await rebuild(kafka_site)
        assert await stack.fetch("SELECT sequence FROM peptide") == [("DDDDDK",)]


async def test_a_database_refuses_another_log_than_its_own(kafka_site):
    async with running_stack(kafka_site) as stack:
        await stack.put(*PROTEINS)
    elsewhere = replace(kafka_site, kafka=kafka_site.kafka | {"topic_prefix": name_of(kafka_site, "other")})
    for site, advice in ((replace(kafka_site, kafka=None), "give --kafka"), (elsewhere, "rebuild --force")):
        with pytest.raises(PepstreamError, match=advice):
            async with running_stack(site):
                pass
        with pytest.raises(PepstreamError, match=advice):
            await rebuild(site)
    await rebuild(elsewhere, force=True)
    async with running_stack(elsewhere) as stack:
        assert (await stack.status()).counts.proteins == 0


async def test_nothing_is_published_to_a_log_that_has_lost_its_end(kafka_site):
    async with running_stack(kafka_site) as stack:
        await stack.fetch("UPDATE log_position SET next_offset = 5 WHERE partition = 3")
    with pytest.raises(LogGapError, match="pepstream rebuild"):
        async with running_stack(kafka_site):
            pass


async def test_an_event_in_the_wrong_partition_is_set_aside(kafka_site):
    right = partition_of(b"lab/P1", 12)
    async with (
        running_stack(kafka_site) as stack,
        AIOKafkaProducer(bootstrap_servers=kafka_site.kafka["servers"]) as own,
    ):
        event = encode_protein(Protein("P1", "AAAAAK"))[1]
        await own.send_and_wait(name_of(kafka_site, "proteins"), event, b"lab/P1", (right + 1) % 12)
        await stack.agents.wait()
        status = await stack.status()
    assert status.counts.proteins == 0
    assert f"belongs in partition {right}" in status.dead_letters[0].cause
