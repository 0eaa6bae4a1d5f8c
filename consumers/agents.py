"""Runs a worker's copy of the Faust application, and gives its agents the database, retries and messages."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import asynccontextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, NoReturn, TypeVar, cast

import faust
from faust.agents import current_agent
from faust.types import AgentT

from consumers.app import ChannelApp, Inbox
from consumers.intake import EventHandler, take_in
from consumers.messages import EventBatch, NewRevision, Wakeup
from pepstream.eventlog.log import EventLog
from pepstream.storage.builds import Build
from pepstream.storage.committed_offsets import OffsetMovedBackError
from pepstream.storage.database import BuildGoneError, Database
from pepstream.storage.retry import retrying

_E = TypeVar("_E")
_T = TypeVar("_T")
_TRIES_AFTER_AN_ERROR = 4


class Context:
    """What the agents of one worker share."""

    def __init__(
        self,
        database: Database,
        log: EventLog,
        current_build: Callable[[], Awaitable[Build]],
        is_rebuilding: bool,
        scratch: Path | None = None,
    ) -> None:
        self.database = database
        self.log = log
        self.is_rebuilding = is_rebuilding
        self.scratch = scratch
        self.shared: dict[str, Any] = {}
        """For an agent that runs several times at once, and keeps state that all its instances use."""
        self._current_build = current_build
        self._app = _RunningApp(self)
        self._tasks: set[asyncio.Task[Any]] = set()
        self._failure: asyncio.Future[BaseException] = asyncio.get_running_loop().create_future()

    @asynccontextmanager
    async def running(self, concurrency: Mapping[AgentT[Any], int]) -> AsyncIterator[None]:
        """Runs each of the given agents, in so many instances."""
        for agent, count in concurrency.items():
            inbox = Inbox(self._app, name=agent.channel.get_topic_name())
            self._app.agent(inbox, name=agent.name, concurrency=count)(agent.fun)
        await self._app.start()
        self._app.flow_control.resume()
        try:
            yield
        finally:
            self._failure.cancel()  # No agent begins new work after this.
            for task in self._tasks:
                task.cancel()
            await asyncio.gather(*self._tasks, return_exceptions=True)
            await self._app.stop()

    async def until_failure(self) -> NoReturn:
        raise await asyncio.shield(self._failure)

    def fail(self, error: BaseException) -> None:
        if not self._failure.done():
            self._failure.set_result(error)

    def concurrency_of(self, agent: AgentT[Any]) -> int:
        return int(self._app.agents[agent.name].concurrency)

    async def deliver(self, agent: AgentT[Any], batch: EventBatch[Any]) -> None:
        """Returns once the agent has committed the batch."""
        await self._inbox_of(agent).put(cast(Any, batch))
        await batch.is_done.wait()

    async def wake(self, agent: AgentT[Any], message: NewRevision | Wakeup) -> None:
        """Each instance of the agent needs one unread message, and more would only make it look twice."""
        inbox = self._inbox_of(agent)
        for _ in range(self.concurrency_of(agent) - inbox.unread):
            await inbox.put(cast(Any, message))

    async def commit(self, batch: EventBatch[_E], handler: EventHandler[_E, _T]) -> _T | None:
        """Applies a batch and moves the offsets, in one transaction. None if it had been applied already."""
        result = await self._retrying(
            partial(take_in, handler, self.database, self.log, batch.build, batch.decoded)
        )
        if not self._failure.done():
            batch.is_done.set()
        return result

    async def catch_up(self, message: NewRevision | Wakeup, work: Callable[[Build], Awaitable[None]]) -> None:
        """Runs work that finds in PostgreSQL what it has to do. A revision names its build, which saves a query."""

        async def attempt() -> None:
            await work(message.build if isinstance(message, NewRevision) else await self._current_build())

        await self._retrying(attempt)

    async def _retrying(self, work: Callable[[], Awaitable[_T]]) -> _T | None:
        """Faust drops the message of an agent that raises, so we retry here. A lasting error ends the worker."""

        async def unless_overtaken() -> _T | None:
            # After a rebuild or a restore, the worker reads again from the offsets that count now.
            with suppress(BuildGoneError, OffsetMovedBackError):
                return await work()
            return None

        if self._failure.done():
            return None
        agent = current_agent()
        assert agent
        task = asyncio.create_task(
            retrying(unless_overtaken, f"The {agent.name} agent", other_failures=_TRIES_AFTER_AN_ERROR)
        )
        self._tasks.add(task)
        await asyncio.wait([task])
        self._tasks.discard(task)
        if task.cancelled():
            return None
        if error := task.exception():
            self.fail(error)
            return None
        return task.result()

    def _inbox_of(self, agent: AgentT[Any]) -> Inbox:
        return cast(Inbox, self._app.agents[agent.name].channel)


class _RunningApp(ChannelApp):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self.context = context

    async def _on_agent_error(self, agent: AgentT[Any], exc: BaseException) -> None:
        self.context.fail(exc)


def context_of(stream: faust.StreamT[Any]) -> Context:
    return cast(_RunningApp, stream.app).context
