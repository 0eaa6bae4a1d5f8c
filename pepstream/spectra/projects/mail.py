"""News of a project for its owner. It goes into an outbox with the change itself, and is sent from there."""

import asyncio
import datetime
import logging
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Literal

import asyncpg

from pepstream.files.streams import printable
from pepstream.spectra.projects.catalog import STATUSES
from pepstream.spectra.projects.statements import SQL
from pepstream.storage.connection import Connection
from pepstream.storage.database import Database
from schemas.projects import ProjectStatus

Security = Literal["starttls", "tls", "none"]

_PORTS: dict[Security, int] = {"starttls": 587, "tls": 465, "none": 25}
_TIME_TO_SEND = datetime.timedelta(minutes=1)
_TIME_TO_GIVE_UP = datetime.timedelta(days=3)

logger = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class MailOptions:
    host: str
    sender: str
    port: int | None = None
    security: Security = "starttls"
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    public_url: str | None = None
    """Where users reach the web page, for a link to the project."""
    statuses: Collection[ProjectStatus] = STATUSES
    """News of the others is dropped."""


async def tell_owner(connection: Connection, project_id: int, event: str, *, is_failure: bool) -> None:
    """If the project's status is news. `event` is a sentence on what has changed it."""
    row = await connection.fetchrow(SQL["take_news"], project_id, is_failure)
    if not row or not row["email"]:
        return
    name, status = printable(row["name"]), STATUSES[row["told_status"]]
    facts = [f"Project: {name}", f"Code: {row['code']}", f"Status: {status}"]
    if status == "removed":
        event = "The project was deleted, with all its files."
    elif status != "processing":
        facts += [f"Spectra: {row['spectra']:,}", f"Identified at 1% FDR: {row['identifications']:,}"]
    # In a header, `=?` would begin an encoded word, which may hold any character.
    subject = f"Pepstream: {name.replace('=?', '= ?')}: {status}"
    body = "\n".join([event, "", *facts])
    await connection.execute(SQL["add_mail"], row["code"], row["told_status"], row["email"], subject, body)


async def send_due(database: Database, options: MailOptions) -> None:
    """A crash just after sending repeats that mail, with the same Message-ID."""
    import aiosmtplib  # only where mail is wanted

    while True:
        async with database.connection() as connection:
            if not (row := await connection.fetchrow(SQL["take_mail"], _TIME_TO_SEND)):
                return
        is_over = True
        try:
            if STATUSES[row["status"]] in options.statuses:
                async with asyncio.timeout(_TIME_TO_SEND.total_seconds()):
                    await _send(row, options)
        except Exception as error:  # whatever a mail server does, the worker goes on
            is_refused = (
                isinstance(error, aiosmtplib.SMTPRecipientsRefused) and error.recipients[0].code >= 500
            )
            is_over = is_refused or row["age"] > _TIME_TO_GIVE_UP
            what_next = "is given up" if is_over else "will be tried again"
            cause = printable(str(error)) or type(error).__name__
            logger.warning("Mail to %s failed and %s: %s", row["recipient"], what_next, cause)
        async with database.connection() as connection:
            await connection.execute(SQL["drop_mail" if is_over else "postpone_mail"], row["id"])


async def _send(row: asyncpg.Record, options: MailOptions) -> None:
    from email.message import EmailMessage
    from email.utils import parseaddr

    import aiosmtplib

    message, sender = EmailMessage(), parseaddr(options.sender)[1]
    message["From"], message["To"], message["Subject"] = options.sender, row["recipient"], row["subject"]
    message["Date"] = row["created_at"]
    message["Message-ID"] = f"<{row['id']}@{sender.rpartition('@')[2]}>"
    message["Auto-Submitted"] = "auto-generated"
    body = row["body"]
    if options.public_url and STATUSES[row["status"]] != "removed":
        body += f"\n\n{options.public_url.rstrip('/')}/#/projects/{row['project_code']}"
    message.set_content(body)
    await aiosmtplib.send(
        message,
        sender=sender,
        recipients=[row["recipient"]],
        hostname=options.host,
        port=options.port or _PORTS[options.security],
        username=options.username,
        password=options.password,
        use_tls=options.security == "tls",
        start_tls=options.security == "starttls",
    )
