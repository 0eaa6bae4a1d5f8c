"""Creating Pepstream's topics, refusing ones that would lose or reorder events, and naming their risks."""

import asyncio
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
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
DEFAULT_MESSAGE_BYTES = 1_000_000
"""What every broker takes unless it is told otherwise."""
SAFE_REPLICAS = 3
_COMPACTION_LAG_MS = 24 * 3600 * 1000  # whoever waits for an event must not have it compacted away unread
_SEGMENT_BYTES = 2**27  # only closed segments are compacted
_REFUSED_SETTING = (errors.PolicyViolationError.errno, errors.InvalidConfigurationError.errno)


@dataclass(frozen=True)
class Cluster:
    """What the brokers say of our topics. A topic whose settings we may not read is missing from `settings`."""

    id: str = ""
    replicas: Mapping[Topic, int] = field(default_factory=dict)
    settings: Mapping[Topic, Mapping[str, str]] = field(default_factory=dict)

    def message_limit(self, topic: Topic) -> int:
        return int(self.settings.get(topic, {}).get("max.message.bytes") or DEFAULT_MESSAGE_BYTES)

    def keeps_compression(self, topic: Topic) -> bool:
        """If so, the limit applies to a message as the producer has compressed it."""
        return self.settings.get(topic, {}).get("compression.type") in ("producer", "zstd")

    def risks(self, prefix: str, replication_factor: int | None) -> list[str]:
        topics_at_risk = defaultdict(list)
        for topic in self.replicas:
            for risk in self._risks_of(topic, replication_factor or SAFE_REPLICAS):
                topics_at_risk[risk].append(f"{prefix}.{topic}")
        return [
            f"{f'{prefix}.*' if len(names) == len(PARTITIONS) else ', '.join(names)}: {risk}"
            for risk, names in topics_at_risk.items()
        ]

    def _risks_of(self, topic: Topic, wanted_replicas: int) -> Iterator[str]:
        if (replicas := self.replicas[topic]) < wanted_replicas:
            yield (
                f"the replication factor is {replicas} and should be {wanted_replicas}; add replicas with "
                f"kafka-reassign-partitions, or give --replication-factor {replicas} if that is enough"
            )
        if (settings := self.settings.get(topic)) is None:
            yield (
                "this user may not read the settings, so they are unchecked and events are kept below 1 MB; "
                "grant it DescribeConfigs"
            )
            return
        if (in_sync := int(settings.get("min.insync.replicas") or 1)) < _min_in_sync(replicas):
            yield (
                f"min.insync.replicas is {in_sync}, so the loss of one broker can take acknowledged events "
                f"with it; set it to {_min_in_sync(replicas)}"
            )
        if settings.get("unclean.leader.election.enable") == "true":
            yield "unclean.leader.election.enable lets a replica lead that lacks events; set it to false"
        if (lag := int(settings.get("min.compaction.lag.ms") or 0)) < _COMPACTION_LAG_MS:
            yield (
                f"min.compaction.lag.ms is {lag}, so a command can return before its change is visible; "
                f"set it to {_COMPACTION_LAG_MS}"
            )


async def ensure_topics(options: KafkaOptions) -> Cluster:
    async with started(AIOKafkaAdminClient(**client_options(options)), options) as admin:
        with plain_errors(options):
            existing = set(await admin.list_topics())
            wanted = {topic_name(options, topic): count for topic, count in PARTITIONS.items()}
            if missing := {name: count for name, count in wanted.items() if name not in existing}:
                await _create(admin, missing, options.replication_factor)
            return await _describe(admin, options)


async def describe(options: KafkaOptions) -> Cluster:
    async with started(AIOKafkaAdminClient(**client_options(options)), options) as admin:
        with plain_errors(options):
            return await _describe(admin, options)


def _min_in_sync(replicas: int) -> int:
    """Two copies of every acknowledged event, wherever that still leaves a broker to spare."""
    return 2 if replicas >= SAFE_REPLICAS else 1


async def _create(admin: Any, partitions: Mapping[str, int], replication_factor: int | None) -> None:
    brokers = len((await admin.describe_cluster())["brokers"])
    replicas = replication_factor or min(SAFE_REPLICAS, brokers)
    if replicas > brokers:
        raise PepstreamError(
            f"--replication-factor {replicas} needs {replicas} brokers, and Kafka has {brokers} alive; "
            "start the others first"
        )

    async def refusals(settings: Mapping[str, object], *, is_trial: bool) -> list[tuple[str, int, str]]:
        texts = {name: str(value) for name, value in settings.items()}
        topics = [NewTopic(name, count, replicas, topic_configs=texts) for name, count in partitions.items()]
        reply = await admin.create_topics(topics, validate_only=is_trial)  # a refusal does not raise
        return [
            (name, code, next(iter(detail), None) or errors.for_code(code).__name__)
            for name, code, *detail in reply.topic_errors
            if code not in (0, errors.TopicAlreadyExistsError.errno)
        ]

    async def is_allowed(settings: Mapping[str, object]) -> bool:
        return all(code not in _REFUSED_SETTING for _, code, _ in await refusals(settings, is_trial=True))

    # A managed Kafka forbids some settings and caps others. Each gets the first of its values that is allowed.
    needed: dict[str, object] = {"cleanup.policy": "compact"}
    wishes = {
        "min.insync.replicas": [_min_in_sync(replicas)],
        "min.compaction.lag.ms": [_COMPACTION_LAG_MS],
        "segment.bytes": [_SEGMENT_BYTES],
        "max.message.bytes": [MAX_MESSAGE_BYTES, 2**23, 2**22, 2**21],
    }
    if not await is_allowed(chosen := needed | {name: values[0] for name, values in wishes.items()}):
        chosen = needed
        for name, values in wishes.items():
            for value in values:
                if await is_allowed(chosen | {name: value}):
                    chosen[name] = value
                    break
    for name, _, cause in await refusals(chosen, is_trial=False):
        raise PepstreamError(f"Kafka refused to create the topic {name}: {cause}")


async def _describe(admin: Any, options: KafkaOptions) -> Cluster:
    topics = {topic_name(options, topic): topic for topic in PARTITIONS}
    async with asyncio.timeout(REQUEST_TIMEOUT):
        while True:  # brokers learn of a new topic a moment after the controller has made it
            described = await admin.describe_topics(list(topics))
            resources = [ConfigResource(ConfigResourceType.TOPIC, name) for name in topics]
            configs = [each for reply in await admin.describe_configs(resources) for each in reply.resources]
            if not any(each["error_code"] for each in described) and all(
                code != errors.UnknownTopicOrPartitionError.errno for code, *_ in configs
            ):
                break
            await asyncio.sleep(0.05)
    replicas, settings = {}, {}
    for each in described:
        name, count, wanted = each["topic"], len(each["partitions"]), PARTITIONS[topics[each["topic"]]]
        if count != wanted:
            raise PepstreamError(
                f"the topic {name} has {count} partitions and Pepstream's has {wanted}; "
                "choose another --topic-prefix"
            )
        replicas[topics[name]] = min(len(partition["replicas"]) for partition in each["partitions"])
    for code, _, _, name, entries in configs:
        if not code:  # a user who may read and write need not be allowed to see the settings
            settings[topics[name]] = {entry[0]: entry[1] for entry in entries}
            if settings[topics[name]]["cleanup.policy"] != "compact":
                raise PepstreamError(
                    f"the topic {name} needs cleanup.policy=compact, or it loses its oldest events; "
                    "change that setting, or choose another --topic-prefix"
                )
    ordered = {topic: replicas[topic] for topic in PARTITIONS}
    return Cluster((await admin.describe_cluster())["cluster_id"], ordered, settings)
