"""Ingests a feed's release, if it is new."""

import asyncio
import logging
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from pepstream.files.locking import lock_or_refuse
from pepstream.storage import releases
from schemas.errors import InputError, PepstreamError
from schemas.events import TAXONOMY_SOURCE
from streamer.inputs import TaxdumpInput
from streamer.outlet import Outlet, entered
from streamer.readers import open_input
from streamer.release import ReleaseOptions, publish_release
from streamer.reports import FileReport, ReleaseReport
from streamer.taxa import publish_taxdump
from streamer.upstream.downloads import Downloader, VoidDownloadError
from streamer.upstream.feeds import Feed, content_label

_DOWNLOADS_TRIED = 3
_UNIPROT_RELEASE = re.compile(r"\d{4}_\d\d")

logger = logging.getLogger(__name__)


async def follow_once(
    outlet: Outlet, http: Downloader, feed: Feed, downloads: Path, options: ReleaseOptions
) -> ReleaseReport | FileReport | None:
    """None if there is nothing new. A download is kept until its release has been published."""
    folder = downloads / feed.source
    with _alone_in(folder):
        await outlet.catch_up()
        async with outlet.database.snapshot() as snapshot:
            last = await releases.last_label(snapshot.connection, feed.source)
        report: ReleaseReport | FileReport | None = None
        if found := await _download_if_new(http, feed, folder, last):
            label, path = found
            if feed.source == TAXONOMY_SOURCE:
                report = await _publish_taxdump(outlet, path, label, options)
            else:
                options = replace(options, source=feed.source, label=label, spool_folder=downloads)
                report = await publish_release(outlet, [str(path)], options)
        shutil.rmtree(folder)
        return report


async def _download_if_new(
    http: Downloader, feed: Feed, folder: Path, last: str | None
) -> tuple[str, Path] | None:
    failures = 0
    while True:
        label, download = await feed.offer(http)
        if label and not _is_newer(label, last):
            return None
        logger.info("Downloading %s %s", feed.source, label or "")
        try:
            path = await download(folder)
        except VoidDownloadError as error:
            if (failures := failures + 1) >= _DOWNLOADS_TRIED:
                raise PepstreamError(f"{error}, so nothing was ingested; try again later") from error
            logger.warning("%s; starting again", error)
            await asyncio.sleep(http.patience.pause(failures))
            continue
        label = label or await asyncio.to_thread(content_label, path)
        return (label, path) if label != last else None


def _is_newer(label: str, last: str | None) -> bool:
    """A mirror that lags must not take the database back."""
    if last and _UNIPROT_RELEASE.fullmatch(label) and _UNIPROT_RELEASE.fullmatch(last):
        return label > last
    return label != last


async def _publish_taxdump(outlet: Outlet, path: Path, label: str, options: ReleaseOptions) -> FileReport:
    async with entered(open_input(str(path), options.reading)) as found:
        if not isinstance(found, TaxdumpInput):
            raise InputError(str(path), "it is not a taxdump; check --ncbi-url")
        return await publish_taxdump(outlet, found, label)


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    folder.mkdir(parents=True, exist_ok=True)
    with folder.with_name(f"{folder.name}.lock").open("a") as lock:
        lock_or_refuse(lock, f"another command is already fetching {folder.name} into {folder}")
        yield
