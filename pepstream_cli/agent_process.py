"""Agents in a process of their own, so that applying a large file does not share one interpreter with reading it."""

import asyncio
import multiprocessing
import os
import signal
from collections.abc import Callable, Coroutine
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

from pepstream_cli.running import explain, reuse_memory, run
from schemas.errors import PepstreamError

Work = Callable[[], Coroutine[Any, Any, None]]
_STOP_SECONDS = 10


async def run_apart(work: Work) -> None:
    """Until cancelled. `work` must be fit to pickle, and a failure of it is raised here."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_child, args=(work, theirs))
    process.start()
    theirs.close()
    try:
        await _readable(ours)
        try:
            message = ours.recv()
        except EOFError:
            message = "the agents' process has ended unexpectedly; run the command again"
        raise PepstreamError(message)
    finally:
        ours.close()
        await asyncio.to_thread(process.join, _STOP_SECONDS)
        process.kill()


def _child(work: Work, parent: Connection) -> None:
    """Until the parent closes its end of the pipe, as it also does by dying."""
    os.setpgrp()  # Ctrl-C is for the parent
    signal.signal(signal.SIGTTOU, signal.SIG_IGN)
    reuse_memory()

    async def serve() -> None:
        working, waiting = asyncio.create_task(work()), asyncio.create_task(_readable(parent))
        try:
            await asyncio.wait([working, waiting], return_when=asyncio.FIRST_COMPLETED)
        finally:
            working.cancel()
            await asyncio.wait([working])
        if not working.cancelled() and (error := working.exception()):
            if not (message := explain(error)):
                raise error
            with suppress(OSError):
                parent.send(message)

    run(serve(), is_service=True)


async def _readable(pipe: Connection) -> None:
    loop, readable = asyncio.get_running_loop(), asyncio.Event()
    loop.add_reader(pipe.fileno(), readable.set)
    try:
        await readable.wait()
    finally:
        loop.remove_reader(pipe.fileno())
