"""Publishes taxdumps and user-made taxa."""

import asyncio
import datetime
from pathlib import Path

import xxhash

from pepstream.eventlog.log import Message
from schemas.errors import InputError
from schemas.events import (
    MAX_EVENT_BYTES,
    TAXONOMY_SOURCE,
    TaxonomyEnd,
    UserTaxonPut,
    encode,
    encode_taxonomy_block,
    taxonomy_key,
)
from schemas.protein import Rejection
from schemas.taxonomy import UserTaxon
from streamer.inputs import TaxdumpInput, UserTaxaInput
from streamer.outlet import Outlet, in_batches
from streamer.reports import FileReport

_BLOCKS_AN_APPEND = 16


async def publish_taxdump(outlet: Outlet, taxdump: TaxdumpInput, label: str | None = None) -> FileReport:
    """The blocks, then the marker, and only then the removal of older dumps: the log always holds a whole one."""
    report = FileReport(taxdump.name, "taxa")
    blocks = await asyncio.to_thread(_encode_blocks, taxdump, report)
    digest = xxhash.xxh3_128()
    for content in blocks.values():
        digest.update(content)
    dump, numbers = digest.hexdigest(), list(blocks)
    marker = taxonomy_key(dump, "end")
    async with outlet.locked(TAXONOMY_SOURCE):
        held = [key for key in await outlet.log.live_keys("taxonomy") if key.startswith(b"dump/")]
        report.was_current = [key for key in held if key.endswith(b"/end")][-1:] == [marker]
        for start in range(0, 0 if report.was_current else len(numbers), _BLOCKS_AN_APPEND):
            messages: list[Message] = [
                (taxonomy_key(dump, number), encode_taxonomy_block(dump, blocks.pop(number)))
                for number in numbers[start : start + _BLOCKS_AN_APPEND]
            ]
            await outlet.append("taxonomy", messages)
        if label or not report.was_current:
            label = label or f"{ascii(Path(taxdump.name).absolute().name)[1:-1]} {dump[:8]}"
            end = TaxonomyEnd(
                dump=dump, blocks=numbers, label=label, published_at=datetime.datetime.now(datetime.UTC)
            )
            await outlet.append("taxonomy", [(marker, encode(end))])
        await outlet.append("taxonomy", [(key, None) for key in held if dump.encode() not in key])
    return report


async def publish_user_taxa(outlet: Outlet, table: UserTaxaInput) -> FileReport:
    report = FileReport(table.name, "user-made taxa")
    await outlet.forget_rejections(report)
    async for records in in_batches(table.records, 10_000):
        taxa = [record for record in records if isinstance(record, UserTaxon)]
        report.read += len(taxa)
        await outlet.append(
            "taxonomy", [(f"user/{t.id}".encode(), encode(UserTaxonPut(taxon=t))) for t in taxa]
        )
        await outlet.reject(report, [record for record in records if isinstance(record, Rejection)])
    return report


def _encode_blocks(taxdump: TaxdumpInput, report: FileReport) -> dict[int, bytes]:
    blocks = {}
    for rows in taxdump.blocks:
        report.read += len(rows.nodes)
        blocks[rows.block] = encode(rows)
        if len(blocks[rows.block]) > MAX_EVENT_BYTES:
            raise InputError(
                taxdump.name, f"the names of neighbouring taxa take over {MAX_EVENT_BYTES:,} bytes"
            )
    return blocks
