"""HTTP that outlasts a busy server and a broken connection."""

import asyncio
import hashlib
import logging
import re
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from importlib.metadata import version
from pathlib import Path
from typing import TypeVar

import aiohttp
from tqdm import tqdm
from yarl import URL

from schemas.errors import PepstreamError

_PASSING_STATUSES = {408, 429, 500, 502, 503, 504}
_LONGEST_PAUSE = 600.0
_LARGEST_REPLY = 2**29
_T = TypeVar("_T")

logger = logging.getLogger(__name__)


class PassingError(Exception):
    """Worth another try, after `pause` seconds if the server asked for that."""

    def __init__(self, cause: str, pause: float = 0) -> None:
        super().__init__(cause)
        self.pause = pause


class NotServedError(PepstreamError):
    """The server has nothing at that address."""


class VoidDownloadError(Exception):
    """What arrived is not the release that was announced, as when a new one appears meanwhile."""


@dataclass(frozen=True)
class Patience:
    retries: int = 6
    first_pause: float = 1.0

    def pause(self, failures: int) -> float:
        return min(self.first_pause * 2.0 ** min(failures - 1, 30), _LONGEST_PAUSE)


class Downloader:
    def __init__(self, session: aiohttp.ClientSession, patience: Patience, progress: bool) -> None:
        self._session = session
        self._progress = progress
        self.patience = patience

    @classmethod
    @asynccontextmanager
    async def open(cls, patience: Patience, *, progress: bool = False) -> AsyncIterator["Downloader"]:
        async with aiohttp.ClientSession(
            timeout=aiohttp.ClientTimeout(total=None, connect=60, sock_read=300),
            headers={"User-Agent": f"pepstream/{version('pepstream')}"},
            trust_env=True,
        ) as session:
            yield cls(session, patience, progress)

    async def get(self, url: URL) -> tuple[aiohttp.ClientResponse, bytes]:
        """A reply that fits in memory."""

        async def attempt() -> tuple[aiohttp.ClientResponse, bytes]:
            async with self._session.get(url) as reply:
                _check(reply)
                body = bytearray()
                async for chunk in reply.content.iter_any():
                    body += chunk
                    if len(body) > _LARGEST_REPLY:
                        raise PepstreamError(
                            f"{_shown(url)} sent over {_LARGEST_REPLY:,} bytes; check the address"
                        )
                return reply, bytes(body)

        return await self._retrying(url, attempt, lambda: 0)

    async def file(self, url: URL, md5: str, folder: Path) -> Path:
        """Goes on from what an earlier try left. The name holds the MD5, so two releases are never joined."""
        path = folder / f"{md5}.{url.name}"
        part = path.with_name(path.name + ".part")
        if path.exists():
            return path
        for other in folder.iterdir():
            if other != part:
                other.unlink()
        part.touch()
        await self._retrying(url, lambda: self._append(url, part), lambda: part.stat().st_size)
        if (found := await asyncio.to_thread(_md5_of, part)) != md5:
            part.unlink()
            raise VoidDownloadError(f"{_shown(url)} has the MD5 {found}, not the announced {md5}")
        return part.rename(path)

    async def _append(self, url: URL, part: Path) -> None:
        held = part.stat().st_size
        headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={held}-"} if held else {})
        async with self._session.get(url, headers=headers, auto_decompress=False) as reply:
            if reply.status == 416:  # all of it is here already; the MD5 will tell
                return
            _check(reply)
            start = held if reply.status == 206 else 0
            total = reply.content_length and start + reply.content_length
            shape = {"unit": "B", "unit_scale": True, "leave": False, "disable": not self._progress}
            with (
                part.open("ab" if start else "wb") as file,
                tqdm(desc=url.name, initial=start, total=total, **shape) as bar,  # type: ignore[call-overload]
            ):
                async for chunk in reply.content.iter_any():
                    bar.update(file.write(chunk))

    async def _retrying(
        self, url: URL, attempt: Callable[[], Awaitable[_T]], headway: Callable[[], int]
    ) -> _T:
        """Only failures without headway count: a download of days may break many times."""
        failures, furthest = 0, headway()
        while True:
            try:
                return await attempt()
            except (aiohttp.ClientError, TimeoutError, PassingError) as error:
                failures, furthest = (1, headway()) if headway() > furthest else (failures + 1, furthest)
                cause = str(error) or type(error).__name__
                if failures > self.patience.retries:
                    raise PepstreamError(f"cannot get {_shown(url)}: {cause}") from error
                pause = max(
                    self.patience.pause(failures), error.pause if isinstance(error, PassingError) else 0
                )
                logger.warning("%s: %s; trying again in %.0f s", _shown(url), cause, pause)
                await asyncio.sleep(pause)


def _check(reply: aiohttp.ClientResponse) -> None:
    if reply.status in _PASSING_STATUSES:
        raise PassingError(f"status {reply.status}", min(_pause_asked_for(reply), _LONGEST_PAUSE))
    if reply.status not in (200, 206):
        kind = NotServedError if reply.status == 404 else PepstreamError
        raise kind(f"cannot get {_shown(reply.url)}: status {reply.status}; check the address")


def _pause_asked_for(reply: aiohttp.ClientResponse) -> float:
    """`Retry-After` is seconds or a date. A date counts from the server's own clock, which may differ from ours."""
    asked = reply.headers.get("Retry-After", "")
    if re.fullmatch(r"[0-9]{1,9}", asked):
        return int(asked)
    until, now = _date(asked), _date(reply.headers.get("Date", "")) or datetime.now(UTC)
    return max((until - now).total_seconds(), 0) if until else 0


def _date(text: str) -> datetime | None:
    try:
        date = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    return date if date.tzinfo else date.replace(tzinfo=UTC)


def _shown(url: URL) -> URL:
    return url.with_user(None)


def _md5_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, lambda: hashlib.md5(usedforsecurity=False)).hexdigest()
