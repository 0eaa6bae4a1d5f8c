"""Mail about a project's status, through a real SMTP server."""

import asyncio
import socket
from email import message_from_bytes, policy

import pytest
from aiosmtpd.smtp import SMTP

from pepstream.spectra.projects.mail import MailOptions
from tests.integration.projects.lab import until


class Mailbox:
    """It holds its port from the start, and refuses connections until it is opened."""

    def __init__(self, lab, bound):
        self._lab, self._bound, self._mails = lab, bound, []

    def options(self, **changes):
        host, port = self._bound.getsockname()
        return MailOptions(host=host, port=port, security="none", sender="Lab <lab@example.org>", **changes)

    async def open(self):
        loop = asyncio.get_running_loop()
        return await loop.create_server(lambda: SMTP(self, hostname="localhost"), sock=self._bound)

    async def handle_DATA(self, server, session, envelope):
        assert envelope.rcpt_tos == ["ada@example.org"]
        self._mails.append(message_from_bytes(envelope.content, policy=policy.default))
        return "250 OK"

    async def about(self, project):
        """All that is owed for it, in the order of arrival."""
        code = project.rpartition("/")[2]

        async def is_sent():
            return not await self._lab.fetch(
                "SELECT FROM pepstream.outgoing_mail WHERE project_code = $1", code
            )

        await until(is_sent)
        return [mail for mail in self._mails if code in mail.get_content()]


@pytest.fixture
async def mailbox(lab):
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        yield Mailbox(lab, bound)
    await lab.fetch("DELETE FROM pepstream.task_runner WHERE sends_mail")
    await lab.fetch("DELETE FROM pepstream.outgoing_mail")


async def test_each_change_of_status_is_mailed_once(lab, ada, dataset, topfd, mailbox):
    project = await lab.project_with(ada, dataset, name="HeLa")
    async with await mailbox.open(), lab.worker(mailing=mailbox.options(public_url="https://example.org/")):
        await ada.start(project, "topfd")
        await topfd.started()
        await ada("POST", f"{project}/tasks/1/cancel")
        await ada.settled(project)
        for _ in range(3):
            await ada.start(project, "topfd")
        await ada("POST", f"{project}/tasks/4/cancel")
        for _ in range(2):
            topfd.finish(await topfd.started())
        await ada.settled(project)
        await ada("DELETE", project, 204)
        mails = await mailbox.about(project)
    assert [(mail["Subject"], mail.get_content().splitlines()[0]) for mail in mails] == [
        ("Pepstream: HeLa: processing", "Task 1 (TopFD) has started."),
        ("Pepstream: HeLa: waiting", "Task 1 (TopFD) was cancelled."),
        ("Pepstream: HeLa: processing", "Task 2 (TopFD) has started."),
        ("Pepstream: HeLa: success", "Task 3 (TopFD) succeeded."),
        ("Pepstream: HeLa: removed", "The project was deleted, with all its files."),
    ]
    assert f"https://example.org/#{project.removeprefix('/v1')}" in mails[3].get_content()


async def test_a_failure_is_mailed_once_the_server_answers_even_if_a_later_task_succeeds(
    lab, ada, run_file, tmp_path, mailbox
):
    project = await ada.create("Zoë =?utf-8?q?=0ABcc:_eve@example.org?=")
    mailing = mailbox.options(statuses=["failed"])
    (cut := tmp_path / "cut.mzML").write_bytes(run_file.read_bytes()[:100_000])
    for path in (cut, run_file):
        await ada.upload(project, path)
    async with lab.worker(mailing=mailing):
        assert await ada.settled(project) == ["failed", "succeeded"]
        await until(lambda: lab.fetch("SELECT FROM pepstream.outgoing_mail WHERE attempts > 1"))
    await lab.fetch("UPDATE pepstream.outgoing_mail SET due_at = now()")
    async with await mailbox.open(), lab.worker(mailing=mailing):
        (mail,) = await mailbox.about(project)
    assert mail["Subject"].startswith("Pepstream: Zoë") and mail["Subject"].endswith(": failed")
    assert "Bcc" not in mail
    assert (await ada.tasks(project, "error"))[0] in mail.get_content()


async def test_no_mail_piles_up_where_no_worker_sends_it(lab, ada):
    await ada("DELETE", await ada.create(), 204)
    assert await lab.fetch("SELECT FROM pepstream.outgoing_mail") == []
