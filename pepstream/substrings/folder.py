"""One database's files: the segments, and the manifest that says which of them make up the index.

A segment is written whole under a new name before a manifest names it, and the manifest is replaced in one
step. A kill at any point therefore leaves the last version, and perhaps a file for the next writer to remove.
"""

import asyncio
import fcntl
import os
import shutil
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import msgspec
import numpy as np
import xxhash
from msgspec import Struct

from pepstream.storage.revisions import KEPT_FOR
from pepstream.substrings.segment import SUFFIX, DamagedError, Segment, SegmentFile
from pepstream.substrings.version import NOTHING, Part, Version

FORMAT = 2
"""Raise it with any change to the manifest, to a segment's arrays or to the order of the suffixes."""
_CHECKSUM_SIZE = 8
_LOCK_POLL_SECONDS = 0.05


class _Manifest(Struct):
    revision: int
    token: str
    segments: list[tuple[SegmentFile, bytes]]
    """Each with the int32 rows that are masked."""


class Folder:
    def __init__(self, root: Path, database_identity: str) -> None:
        self.path = root / f"{database_identity}-v{FORMAT}"
        self._manifest = self.path / "manifest"
        self._last: tuple[bytes, Version] = (b"", NOTHING)

    @asynccontextmanager
    async def locked(self) -> AsyncIterator[None]:
        """One writer at a time, among all processes. Readers need no lock."""
        self.path.mkdir(parents=True, exist_ok=True)
        with (self.path / "lock").open("a") as lock:
            while True:
                with suppress(BlockingIOError):
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                await asyncio.sleep(_LOCK_POLL_SECONDS)
            yield

    def read(self) -> Version:
        """Maps and checks only the segments that are new. Without the lock, a merge can look like damage."""
        try:
            content = self._manifest.read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return NOTHING
        last_content, last = self._last
        known = {p.segment.file: p.segment for p in last.parts if p.segment.is_untouched(self.path)}
        if content == last_content and len(known) == len(last.parts) and last is not NOTHING:
            return last
        if xxhash.xxh3_64_digest(content[_CHECKSUM_SIZE:]) != content[:_CHECKSUM_SIZE]:
            raise DamagedError("the manifest has the wrong checksum")
        manifest, parts = msgspec.msgpack.decode(content[_CHECKSUM_SIZE:], type=_Manifest), []
        for file, masked in manifest.segments:
            parts.append(Part.whole(known.get(file) or Segment.mapped(self.path, file)))
            parts[-1].alive[np.frombuffer(masked, np.int32)] = False
        self._last = content, Version(manifest.revision, manifest.token, tuple(parts))
        return self._last[1]

    async def commit(self, version: Version) -> None:
        """Needs the lock. Removes every segment that the version lacks; mappings of those stay good."""
        committing = asyncio.ensure_future(asyncio.to_thread(self._commit, version))
        try:
            await asyncio.shield(committing)
        finally:
            await asyncio.wait([committing])  # or a cancelled writer would go on without the lock

    def _commit(self, version: Version) -> None:
        segments = [
            (part.segment.file, np.flatnonzero(~part.alive).astype(np.int32).tobytes())
            for part in version.parts
            if part.segment.file
        ]
        body = msgspec.msgpack.encode(_Manifest(version.revision, version.token, segments))
        content, draft = xxhash.xxh3_64_digest(body) + body, self.path / "manifest.draft"
        draft.write_bytes(content)
        draft.replace(self._manifest)
        self._last = content, version
        for path in set(self.path.glob(f"*{SUFFIX}")) - {self.path / file.name for file, _ in segments}:
            path.unlink(missing_ok=True)

    def remove_abandoned_neighbours(self) -> None:
        """The indexes of other databases and formats that nothing has opened or written for a long time."""
        with suppress(OSError):
            os.utime(self.path)
        for other in self.path.parent.glob("?" * 12 + "-v[0-9]*"):
            with suppress(OSError):
                is_old = other.stat().st_mtime < time.time() - KEPT_FOR.total_seconds()
                if is_old and other != self.path and (other / "lock").exists():
                    shutil.rmtree(other)
