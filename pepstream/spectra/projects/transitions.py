"""How a task goes from one status to the next.

Each step is one transaction under the lock of the project's row, together with the project's status, the lines of
the log and the mail. A runner can end only a task that is still in its name, so one that was taken for dead changes
nothing here. A task that is run twice does no harm: it makes the dataset anew, and renames it into place.
"""

from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple

import asyncpg

from pepstream.spectra.projects import mail, quotas
from pepstream.spectra.projects.quotas import Quota
from pepstream.spectra.projects.statements import SQL
from pepstream.storage.connection import Connection
from schemas.projects import APP_TITLES, MAX_ATTEMPTS, App, TaskStatus

CHANNEL = "pepstream_tasks"


class Held(NamedTuple):
    """A task in a runner's name."""

    id: int
    project_id: int
    runner: str


class Claim(NamedTuple):
    task: Held
    directory: str
    quota: Quota
    number: int
    app: App
    parameters: str
    inputs: list[str]
    files: list[str]


class Contents(NamedTuple):
    """What the project's row says of its dataset."""

    file_name: str | None
    ms1_envelope_file: str | None
    has_envelopes: bool
    has_sequences: bool
    spectra: int
    identifications: int


class Outcome(NamedTuple):
    """An interrupted task is tried again. So is a stopped one, and that attempt does not count."""

    kind: Literal["succeeded", "failed", "interrupted", "stopped"]
    cause: str = ""
    contents: Contents | None = None


async def start(connection: Connection, task: Held, threads: int) -> Claim | None:
    """None if another runner was quicker, or the task has been cancelled."""
    async with connection.transaction():
        project = await connection.fetchrow(SQL["lock_project"], task.project_id)
        if not project or not (row := await connection.fetchrow(SQL["start_task"], task.id, task.runner)):
            return None
        await _log(connection, task.id, [f"Started with {threads} thread{'s' * (threads > 1)}"])
        await settle(connection, task.project_id, f"{_title(row)} has started.", is_untidy=False)
        quota = await quotas.of(connection, project["account_id"])
    return Claim(task, project["directory"], quota, *row)


async def report(connection: Connection, task: Held, progress: float, lines: Sequence[str]) -> bool:
    """Whether the task should go on."""
    async with connection.transaction():
        is_cancelling = await connection.fetchval(SQL["report_progress"], task.id, task.runner, progress)
        if lines and is_cancelling is not None:
            await _log(connection, task.id, lines)
    return is_cancelling is False


async def end(connection: Connection, task: Held, outcome: Outcome) -> None:
    async with connection.transaction():
        await connection.execute(SQL["lock_project"], task.project_id)
        if not (row := await connection.fetchrow(SQL["held_task"], task.id, task.runner)):
            return
        if outcome.contents:
            await connection.execute(SQL["set_contents"], task.project_id, *outcome.contents)
        kind, cause = outcome.kind, outcome.cause
        if kind == "interrupted" and row["attempts"] >= MAX_ATTEMPTS:
            kind, cause = "failed", f"it was interrupted {MAX_ATTEMPTS} times; the last time, {cause}"
        if kind == "succeeded":
            await _close(connection, task.id, kind, "Done")
            event = "succeeded."
        elif row["is_cancelling"]:
            await _close_as_cancelled(connection, task.project_id, task.id, row)
            event = "was cancelled."
        elif kind == "failed":
            await _close(connection, task.id, kind, f"Failed: {cause}", cause)
            await _cancel_dependents(connection, task.project_id, row, "failed")
            event = f"failed: {cause}"
        else:
            await connection.execute(SQL["put_back"], task.id, kind == "stopped")
            await _log(connection, task.id, [f"Interrupted: {cause}. It will start again"])
            event = "was interrupted."
        is_failure = kind == "failed" and not row["is_cancelling"]
        await settle(connection, task.project_id, f"{_title(row)} {event}", is_failure=is_failure)


async def cancel(connection: Connection, project_id: int, number: int | None) -> bool:
    """One task or all, under the caller's lock. A running one is its runner's to stop. False if none is left."""
    unfinished = await connection.fetch(SQL["unfinished"], project_id)
    chosen = [task for task in unfinished if number in (None, task["number"])]
    for task in reversed(chosen):  # or one would be closed twice, first as a dependent
        if task["status"] == "waiting":
            await _close_as_cancelled(connection, project_id, task["id"], task)
        else:
            await connection.execute(SQL["ask_to_cancel"], task["id"])
            await recover(connection, project_id=project_id)
    await settle(connection, project_id, f"Task {number} was cancelled.")
    return bool(chosen)


async def recover(
    connection: Connection,
    *,
    project_id: int | None = None,
    runner: str | None = None,
    running: Collection[int] = (),
) -> None:
    """Takes tasks out of the names of runners that have died."""
    for row in await connection.fetch(
        SQL["with_alive"] + SQL["abandoned"], project_id, runner, list(running)
    ):
        await end(connection, Held(*row), Outcome("interrupted", "its worker was lost"))


async def settle(
    connection: Connection, project_id: int, event: str, *, is_untidy: bool = True, is_failure: bool = False
) -> None:
    """After any change to a project's tasks, of which `event` tells."""
    await connection.execute(SQL["derive_status"], project_id, is_untidy)
    await mail.tell_owner(connection, project_id, event, is_failure=is_failure)
    await connection.execute(SQL["wake_runners"], CHANNEL)


def _title(task: asyncpg.Record) -> str:
    return f"Task {task['number']} ({APP_TITLES[task['app']]})"


async def _close_as_cancelled(
    connection: Connection, project_id: int, task_id: int, task: asyncpg.Record
) -> None:
    await _close(connection, task_id, "cancelled", "Cancelled")
    if task["imports_run"]:  # those behind it would work on the run before
        await _cancel_dependents(connection, project_id, task, "was cancelled")


async def _cancel_dependents(
    connection: Connection, project_id: int, task: asyncpg.Record, fate: str
) -> None:
    reason = f"task {task['number']} {fate} before it"
    for (dependent,) in await connection.fetch(
        SQL["dependents"], project_id, task["imports_run"], task["number"]
    ):
        await _close(connection, dependent, "cancelled", f"Cancelled: {reason}", reason)


async def _close(
    connection: Connection, task_id: int, status: TaskStatus, line: str, error: str | None = None
) -> None:
    await connection.execute(SQL["end_task"], task_id, status, error)
    await _log(connection, task_id, [line])


async def _log(connection: Connection, task_id: int, lines: Sequence[str]) -> None:
    await connection.execute(SQL["add_lines"], task_id, lines)
