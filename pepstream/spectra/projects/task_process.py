"""The process of one task, which leads a process group of its own.

It reads a `Job` from standard input and writes a `Message` a line. When its input closes, as it does however the
worker dies, or falls silent, as it does if the worker hangs, it kills its whole group.
"""

import asyncio
import os
import select
import shutil
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Literal

import msgspec

from pepstream import spectra
from pepstream.files.streams import printable
from pepstream.spectra import Reporter, Upload
from pepstream.spectra.drafts import draft_of
from pepstream.spectra.projects.store import DISK_NEARLY_FULL, OVER_QUOTA, SPARE_BYTES
from schemas.errors import PepstreamError
from schemas.projects import App
from schemas.spectra import IdentifyParameters, TopfdParameters, ToppicParameters

Kind = Literal["log", "progress", "succeeded", "failed", "interrupted"]
Message = tuple[Kind, str]

PATIENCE_SECONDS = 50
"""With a silent worker. Others take its tasks after a minute, and this process must be gone by then."""
_SECONDS_BETWEEN_LOOKS_AT_THE_DISK = 0.1
_LONGEST_LINE = 2_000


class Job(msgspec.Struct):
    """`uploads` pairs each path with the user's name for the file. `room` is the bytes that the dataset may take."""

    app: App
    parameters: str
    dataset: str
    uploads: list[tuple[str, str]]
    threads: int
    database: str
    room: int | None = None


def main() -> None:
    job = msgspec.json.decode(sys.stdin.buffer.readline(), type=Job)
    threading.Thread(target=_die_with_the_worker, daemon=True).start()
    messages, turn = os.fdopen(os.dup(1), "wb"), threading.Lock()
    os.dup2(2, 1)  # whatever a library prints must not pass for a message

    def send(kind: Kind, text: str = "") -> None:
        with turn, suppress(BrokenPipeError):
            messages.write(msgspec.json.encode((kind, printable(text[:_LONGEST_LINE]))) + b"\n")
            messages.flush()

    threading.Thread(target=_keep_within_the_disk, args=(job, send), daemon=True).start()
    try:
        _do(job, Reporter(lambda line: send("log", line), lambda share: send("progress", str(share))))
        send("succeeded")
    except Exception as error:
        send(*_verdict(error))
    finally:
        _kill_group()


def _do(job: Job, reporter: Reporter) -> None:
    dataset, uploads = Path(job.dataset), [Upload(Path(path), name) for path, name in job.uploads]
    match job.app:
        case "import":
            spectra.import_files(dataset, uploads, reporter)
        case "topfd":
            topfd = msgspec.json.decode(job.parameters, type=TopfdParameters)
            spectra.run_topfd(dataset, topfd, job.threads, reporter)
        case "toppic":
            toppic = msgspec.json.decode(job.parameters, type=ToppicParameters)
            spectra.run_toppic(dataset, uploads[0], toppic, job.threads, reporter)
        case "identify":
            asyncio.run(_identify(job, reporter))


async def _identify(job: Job, reporter: Reporter) -> None:
    from pepstream.storage.database import Database

    parameters = msgspec.json.decode(job.parameters, type=IdentifyParameters)
    async with (
        Database.open(job.database, name="pepstream-task") as database,
        database.snapshot() as snapshot,
    ):
        await spectra.identify(snapshot, Path(job.dataset), parameters, job.threads, reporter)


def _verdict(error: Exception) -> Message:
    from pepstream.storage.connection import is_connection_failure

    if isinstance(error, PepstreamError):
        return "failed", str(error)
    if is_connection_failure(error):
        return "interrupted", "the database did not answer"
    if isinstance(error, MemoryError):
        return "failed", "the worker has too little memory for it"
    traceback.print_exception(error)
    sys.stderr.flush()
    return "failed", "a fault in Pepstream; the worker's log has the details"


def _die_with_the_worker() -> None:
    while select.select([0], [], [], PATIENCE_SECONDS)[0] and os.read(0, 4096):
        pass
    _kill_group()


def _keep_within_the_disk(job: Job, send: Callable[[Kind, str], None]) -> None:
    dataset, cause = Path(job.dataset), ""
    while not cause:
        time.sleep(_SECONDS_BETWEEN_LOOKS_AT_THE_DISK)
        with suppress(OSError):
            if shutil.disk_usage(dataset.parent).free < SPARE_BYTES:
                cause = DISK_NEARLY_FULL
            elif job.room is not None and draft_of(dataset).stat().st_size > job.room:
                cause = f"the dataset is too large: {OVER_QUOTA}"
    send("failed", cause)
    _kill_group()


def _kill_group() -> None:
    os.killpg(os.getpid(), signal.SIGKILL)


if __name__ == "__main__":
    main()
