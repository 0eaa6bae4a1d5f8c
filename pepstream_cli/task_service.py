"""The projects' tasks as a part of `worker` and `up`: its options, and running it beside the agents."""

import logging
import os
import re
from dataclasses import dataclass, field
from functools import wraps
from typing import TYPE_CHECKING, Any, get_args

import click

from pepstream_cli.options import Command, Site, combine, option
from schemas.errors import PepstreamError
from schemas.projects import MAX_THREADS, ProjectStatus

if TYPE_CHECKING:
    from pepstream.storage.database import Database

_ADDRESS = r"[^\s<>@]+@[\w.-]+"
_SENDER = re.compile(rf"{_ADDRESS}|[^<>@\r\n]*<{_ADDRESS}>")

logger = logging.getLogger(__name__)


def cores() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, MAX_THREADS)


@dataclass(frozen=True)
class TaskService:
    threads: int
    mail: dict[str, Any] | None = field(repr=False)
    """The fields of `MailOptions`."""

    async def run(self, site: Site, database: "Database") -> None:
        """Never ends. A worker that cannot keep projects still serves the peptide database."""
        import asyncio

        from pepstream.spectra.projects.mail import MailOptions
        from pepstream.spectra.projects.runner import Runner
        from pepstream.spectra.projects.store import Store

        store = Store(site.projects_folder)
        try:
            takes_tasks = bool(self.threads and store.id)
        except PepstreamError as error:
            logger.warning("This worker runs no tasks of projects: %s", error)
            takes_tasks = False
        while takes_tasks:
            try:
                await Runner(
                    database, store, self.threads, MailOptions(**self.mail) if self.mail else None
                ).run()
            except Exception as error:
                logger.warning("The tasks of projects rest for a minute, after a failure: %s", error)
                await asyncio.sleep(60)
        await asyncio.Event().wait()


_options = combine(
    option(
        "--task-threads",
        type=click.IntRange(0, MAX_THREADS),
        default=lambda: max(1, cores() - 2),
        show_default="all cores but two, and at least 1",
        help="For the tasks of projects, in all. With 0 it runs none, and sends no mail.",
    ),
    option("--smtp-host", help="Mail the owner of a project through this server when its status changes."),
    option(
        "--smtp-port", type=click.IntRange(1, 65535), help="By default 587, 465 with tls, and 25 with none."
    ),
    option(
        "--smtp-security",
        type=click.Choice(["starttls", "tls", "none"], case_sensitive=False),
        default="starttls",
        show_default=True,
    ),
    option("--smtp-username", help="If the server wants a login."),
    option("--smtp-password", help="Its variable keeps it out of the list of processes."),
    option("--mail-from", metavar="ADDRESS", help="The sender. --smtp-host needs it."),
    option(
        "--mail-on",
        type=click.Choice(get_args(ProjectStatus), case_sensitive=False),
        multiple=True,
        default=get_args(ProjectStatus),
        help="Mail only when a project comes to this status. Repeatable.",
    ),
    option("--public-url", metavar="URL", help="Where users reach the web page, for the link in a mail."),
)


def with_tasks(function: Command) -> Command:
    """Adds the options, and passes them to the command as `tasks`."""

    @wraps(function)
    def command(*arguments: Any, **given: Any) -> Any:
        mail = {
            name: given.pop(f"smtp_{name}") for name in ("host", "port", "security", "username", "password")
        }
        mail |= {
            "sender": given.pop("mail_from"),
            "statuses": given.pop("mail_on"),
            "public_url": given.pop("public_url"),
        }
        if mail["host"] and not _SENDER.fullmatch(mail["sender"] or ""):
            raise click.UsageError("--smtp-host needs --mail-from, like pepstream@example.org")
        tasks = TaskService(given.pop("task_threads"), mail if mail["host"] else None)
        return function(*arguments, tasks=tasks, **given)

    return _options(command)
