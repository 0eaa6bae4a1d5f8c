"""What the command's child processes share: each lives until its parent closes their pipe, as it does by dying."""

import asyncio
import os
import signal
from multiprocessing.connection import Connection
from socket import socket


def leave_the_terminal() -> None:
    """Ctrl-C is for the parent, which then stops its children in good order."""
    os.setpgrp()
    signal.signal(signal.SIGTTOU, signal.SIG_IGN)


async def readable(pipe: Connection | socket) -> None:
    """Until the other end has sent something, or is closed."""
    loop, is_readable = asyncio.get_running_loop(), asyncio.Event()
    loop.add_reader(pipe.fileno(), is_readable.set)
    try:
        await is_readable.wait()
    finally:
        loop.remove_reader(pipe.fileno())
