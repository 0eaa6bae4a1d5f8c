"""Creating Pepstream's topics, and refusing ones that would lose or reorder events."""

import asyncio
from collections.abc import Mapping
from typing import Any

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from pepstream.eventlog.kafka_client import REQUEST_TIMEOUT, client_options, plain_errors, started, topic_name
from pepstream.eventlog.log import KafkaOptions
from schemas.errors import PepstreamError
from schemas.events import MAX_EVENT_BYTES, Topic

PARTITIONS: Mapping[Topic, int] = {"proteins": 12, "taxonomy": 1, "catalog": 1, "dead-letters": 1}
MAX_MESSAGE_BYTES = MAX_EVENT_BYTES + 2**20
_COMPACTION_LAG_MS = 24 * 3600 * 1000  # whoever waits for an event must not have it compacted away unread
_SEGMENT_BYTES = 2**27  # only closed segments are compacted


async def ensure_topics(options: KafkaOptions) -> None:
    wanted = {topic_name(options, topic): count for topic, count in PARTITIONS.items()}
    async with started(AIOKafkaAdminClient(**client_options(options)), options) as admin:
        with plain_errors(options):
            existing = set(await admin.list_topics())
            await _create(admin, {name: count for name, count in wanted.items() if name not in existing})
            async with asyncio.timeout(REQUEST_TIMEOUT):
                while True:  # brokers learn of a new topic a moment after the controller has made it
                    described = await admin.describe_topics(list(wanted))
                    if not any(topic["error_code"] for topic in described):
                        break
                    await asyncio.sleep(0.05)
            for topic in described:
                name, count = topic["topic"], len(topic["partitions"])
                if count != wanted[name]:
                    raise PepstreamError(
                        f"the topic {name} has {count} partitions and Pepstream's has {wanted[name]}; "
                        "choose another --topic-prefix"
                    )
            await _check_settings(admin, list(wanted))


async def _create(admin: Any, partitions: Mapping[str, int]) -> None:
    if not partitions:
        return
    replicas = min(3, len((await admin.describe_cluster())["brokers"]))
    settings = {
        "cleanup.policy": "compact",
        "max.message.bytes": str(MAX_MESSAGE_BYTES),
        "segment.bytes": str(_SEGMENT_BYTES),
        "min.compaction.lag.ms": str(_COMPACTION_LAG_MS),
        "min.insync.replicas": str(replicas // 3 + 1),
    }
    topics = [NewTopic(name, count, replicas, topic_configs=settings) for name, count in partitions.items()]
    for name, code, *detail in (await admin.create_topics(topics)).topic_errors:  # a refusal does not raise
        if code not in (0, errors.TopicAlreadyExistsError.errno):
            cause = next(iter(detail), None) or errors.for_code(code).__name__
            raise PepstreamError(f"Kafka refused to create the topic {name}: {cause}")


async def _check_settings(admin: Any, names: list[str]) -> None:
    for reply in await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, n) for n in names]):
        for code, _, _, name, entries in reply.resources:
            if code:  # a user who may read and write need not be allowed to see the settings
                continue
            settings = {entry[0]: entry[1] for entry in entries}
            if (
                settings["cleanup.policy"] != "compact"
                or int(settings["max.message.bytes"]) < MAX_MESSAGE_BYTES
            ):
                raise PepstreamError(
                    f"the topic {name} needs cleanup.policy=compact and max.message.bytes={MAX_MESSAGE_BYTES}; "
                    "change its settings, or choose another --topic-prefix"
                )
