"""Runs the API in processes of its own, so that no work of the agents can delay an answer."""

import asyncio
import gc
import ipaddress
import logging
import multiprocessing
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

from pepstream.runtime.child_processes import leave_the_terminal, readable
from pepstream.runtime.config import Config
from schemas.errors import PepstreamError

_STOP_SECONDS = 5
_SECONDS_LEFT_TO_OTHERS = 0.002
_GC_THRESHOLDS = 20_000, 1, 500
"""Collections that are frequent and short, and a full one only seldom, since requests wait for each."""

logger = logging.getLogger(__name__)


def index_folder(config: Config, enabled: bool) -> Path | None:
    return config.data_dir / "substrings" if enabled else None


def project_settings(config: Config, max_upload_gb: float) -> dict[str, Any]:
    return {"projects_folder": config.projects_folder, "max_upload_bytes": round(max_upload_gb * 1e9)}


def reserve_port(host: str, port: int) -> socket.socket:
    """Bound but not yet listening: a taken port shows at once, and clients are refused until there are answers."""
    try:
        family, kind, protocol, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.socket(family, kind, protocol)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
        # The option was for connections that an earlier server left behind. While it is set and nobody
        # listens, it would also let any other program bind the port.
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 0)
    except (OSError, UnicodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "not an address"
        raise PepstreamError(
            f"cannot listen on {host} port {port}: {cause}; choose another with --port or --host"
        ) from error
    return listener


class ApiServers:
    def __init__(self, listener: socket.socket, processes: list[BaseProcess]) -> None:
        host, port = listener.getsockname()[:2]
        self.address = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        self.is_on_loopback = ipaddress.ip_address(host).is_loopback
        self._processes = processes

    async def watch(self) -> None:
        """Raises when one of the processes ends, so that whatever supervises the command can restart it."""
        while all(process.is_alive() for process in self._processes):
            await asyncio.sleep(0.2)
        raise PepstreamError("a process of the API has ended unexpectedly")


@asynccontextmanager
async def api_servers(
    listener: socket.socket, url: str, index: Path | None, count: int, **settings: Any
) -> AsyncIterator[ApiServers]:
    """Enters once all can answer. `settings` are the other fields of `ApiOptions`."""
    context = multiprocessing.get_context("spawn")
    processes: list[BaseProcess] = []
    pipes, settings = [], settings | {"index_folder": index}
    loads = context.RawArray("i", count)
    try:
        for place in range(count):
            ours, theirs = context.Pipe()
            processes.append(
                context.Process(target=_serve, args=(listener, url, settings, theirs, loads, place))
            )
            processes[-1].start()
            theirs.close()
            pipes.append(ours)
        for pipe in pipes:
            await readable(pipe)
            try:
                pipe.recv()
            except EOFError:
                raise PepstreamError("the API did not start") from None
        yield ApiServers(listener, processes)
    finally:
        for pipe in pipes:
            pipe.close()
        for process in processes:
            process.join(_STOP_SECONDS)
            process.kill()


async def _accept(listener: socket.socket, server: Any, loads: Any, place: int) -> None:
    """Leaves a new connection to a process that has fewer. Clients keep theirs, and could all end up with one."""
    listener.setblocking(False)
    while True:
        await readable(listener)
        loads[place] = len(server.connections)
        if loads[place] > min(loads):
            await asyncio.sleep(_SECONDS_LEFT_TO_OTHERS)
        try:
            accepted, _ = listener.accept()
            loads[place] += 1
            await asyncio.get_running_loop().connect_accepted_socket(server, accepted)
        except (BlockingIOError, ConnectionError):  # Another process has taken it, or the client has gone.
            pass
        except OSError as error:
            logger.warning("Cannot accept a connection: %s", error.strerror)
            await asyncio.sleep(1)


def _serve(
    listener: socket.socket, url: str, settings: dict[str, Any], parent: Connection, loads: Any, place: int
) -> None:
    leave_the_terminal()

    from aiohttp import web

    from api.app import ApiOptions, create_app
    from pepstream.runtime.process import run
    from pepstream.storage.database import Database
    from pepstream.storage.reindexing import API_SESSIONS

    async def serve() -> None:
        async with Database.open(url, name=API_SESSIONS, connections=20) as database:
            app = create_app(database, ApiOptions(**settings))
            runner = web.AppRunner(app, access_log=None, handler_cancellation=True, shutdown_timeout=1)
            await runner.setup()
            try:
                listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # see `reserve_port`
                listener.listen(1024)
                gc.freeze()  # or each full collection scans all that was imported, while requests wait
                gc.set_threshold(*_GC_THRESHOLDS)
                parent.send("ready")
                async with asyncio.TaskGroup() as tasks:
                    accepting = tasks.create_task(_accept(listener, runner.server, loads, place))
                    await readable(parent)
                    accepting.cancel()
            finally:
                await runner.cleanup()

    run(serve(), is_service=True)
