"""One attempt at a task, as its runner sees it: a child process, what that says, and how it ends."""

import asyncio
import logging
import os
import re
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import msgspec

from pepstream.spectra.drafts import flush
from pepstream.spectra.projects import task_process
from pepstream.spectra.projects.contents import contents_of
from pepstream.spectra.projects.store import DATASET, INPUTS, Store
from pepstream.spectra.projects.task_process import Job, Message
from pepstream.spectra.projects.transitions import Claim, Outcome
from schemas.projects import MAX_LOG_LINES

_FOLDERS = re.compile(r"(?<![^\s'\"(=])(?:/[\w.@+-]+)+/(?=[\w.])")

logger = logging.getLogger(__name__)


class Attempt:
    """`lines` are those that the runner has yet to store. `ended` has a result once no process is left."""

    def __init__(
        self, claim: Claim, threads: int, store: Store, database_url: str, on_end: Callable[[], object]
    ) -> None:
        self.task = claim.task
        self.threads = threads
        self.progress = 0.0
        self.lines: list[str] = []
        self._folder = store.root / claim.directory
        self._lines_in_all = 0
        self._is_stopped = False
        self._group: int | None = None
        uploads = [
            (str(self._folder / INPUTS / stored), name)
            for stored, name in zip(claim.inputs, claim.files, strict=True)
        ]
        job = Job(claim.app, claim.parameters, str(self._folder / DATASET), uploads, threads, database_url)
        self.ended = asyncio.create_task(self._see_through(job, claim, store))
        self.ended.add_done_callback(lambda _: on_end())

    def stop(self) -> None:
        self._is_stopped = True
        self._kill()

    async def _see_through(self, job: Job, claim: Claim, store: Store) -> Outcome:
        job.room = await asyncio.to_thread(claim.quota.room_for_dataset, store, claim.directory)
        dataset = self._folder / DATASET
        try:
            inode = await asyncio.to_thread(_inode, dataset)
            outcome = await self._run(job)
            # Even a task that is killed may just have put its dataset in place, which is all that it is for.
            if outcome.kind != "succeeded" and await asyncio.to_thread(_was_replaced, dataset, inode):
                outcome = Outcome("succeeded")
        except (OSError, ValueError, msgspec.MsgspecError) as error:
            logger.warning("The process of a task could not be run: %s", error)
            outcome = Outcome("interrupted", "its process could not be run; the worker's log says why")
        return outcome._replace(contents=await asyncio.to_thread(contents_of, dataset))

    async def _run(self, job: Job) -> Outcome:
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", task_process.__name__),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            env=_environment(),
            start_new_session=True,
        )
        assert process.stdin and process.stdout
        self._group, outcome = process.pid, None
        signs = asyncio.create_task(_show_life(process.stdin))
        try:
            if not self._is_stopped:
                process.stdin.write(msgspec.json.encode(job) + b"\n")
                while (line := await process.stdout.readline()).endswith(b"\n"):
                    outcome = self._hear(msgspec.json.decode(line, type=Message)) or outcome
        finally:
            signs.cancel()
            self._kill()  # TopFD outlives a task's process that was killed for want of memory
            self._group = None
            process.stdin.close()
            await process.wait()
        if self._is_stopped:
            return outcome or Outcome("stopped", "its worker was stopped")
        return outcome or Outcome("interrupted", "its process died, perhaps for want of memory")

    def _hear(self, message: Message) -> Outcome | None:
        kind, text = message
        text = _FOLDERS.sub(
            "", text.replace(f"{self._folder}/", "")
        )  # guests read the logs of public projects
        if kind == "progress":
            self.progress = float(text)
        elif kind == "log":
            self._lines_in_all += 1
            if self._lines_in_all <= MAX_LOG_LINES:
                self.lines.append(text if self._lines_in_all < MAX_LOG_LINES else "The rest is left out")
        else:
            return Outcome(kind, text)
        return None

    def _kill(self) -> None:
        if self._group:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._group, signal.SIGKILL)


async def _show_life(child: asyncio.StreamWriter) -> None:
    while True:
        await asyncio.sleep(task_process.PATIENCE_SECONDS / 10)
        if not child.is_closing():
            child.write(b"\n")


def _environment() -> dict[str, str]:
    """With this process's modules, without its passwords, and with no threads beyond the task's own."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("PEPSTREAM_")}
    return kept | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}


def _inode(dataset: Path) -> int | None:
    """A draft is made while the dataset is still there, so the two never share one."""
    try:
        return dataset.stat().st_ino
    except FileNotFoundError:
        return None


def _was_replaced(dataset: Path, inode_before: int | None) -> bool:
    try:
        if _inode(dataset) in (None, inode_before):
            return False
        flush(dataset.parent)  # the task may have been killed before it could
    except OSError:
        return False
    return True
