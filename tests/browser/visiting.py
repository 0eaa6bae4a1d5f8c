"""A server to visit, and browsers that note whatever goes wrong in them.

A view stays in sight until the next is ready, so it could take the next step or satisfy its check. Whatever
leads to another view therefore goes through `visit` or `activate`, or is followed by `settled`.
"""

import asyncio
from contextlib import asynccontextmanager
from dataclasses import dataclass

from playwright.async_api import expect

from pepstream import users
from tests.integration.api.client import Api
from tests.support.stack import Stack

PATIENCE_MS = 120_000
"""It only ends a test that has failed, so it is far more than a busy machine needs."""
AT_REST = "main:not([aria-busy]):has(h1):not(:has(.loading, .working, [aria-busy=true]))"

expect.set_options(timeout=PATIENCE_MS)


@dataclass
class Served:
    api: Api
    stack: Stack | None = None

    @property
    def address(self):
        return str(self.api.client.make_url("/"))

    async def new_user(self, name):
        """Gives their token."""
        async with self.api.database.connection() as connection:
            return await users.new_token(connection, await users.add(connection, name))


class Visitors:
    def __init__(self, browser, contexts):
        self._browser = browser
        self._contexts = contexts
        self._noted = []
        self._tolerated = []

    @property
    def problems(self):
        return [each for each in self._noted if not any(text in each for text in self._tolerated)]

    def tolerate(self, *texts):
        """Chromium logs each refused request, as "status of 404". A test names those that it provokes."""
        self._tolerated += texts

    async def open(self, address, token=None, **options):
        """A page with cookies of its own, signed in by the link if there is a token."""
        context = await self._browser.new_context(base_url=address, **options)
        self._contexts.push_async_callback(context.close)
        context.set_default_timeout(PATIENCE_MS)

        def note_message(message):
            if message.type == "error":
                self._noted.append(f"{message.text} ({message.location['url']})")

        def note_request(request):
            if not request.url.removeprefix("blob:").startswith((address, "data:")):
                self._noted.append(f"a request to another origin: {request.url}")

        context.on("console", note_message)
        context.on("request", note_request)
        context.on("weberror", lambda failure: self._noted.append(f"uncaught: {failure.error}"))
        page = await context.new_page()
        if token:
            await visit(page, f"#token={token}")
            await activate(page.get_by_role("button", name="Sign in as"))
            await expect(button(page, "Sign out")).to_be_visible()
        return page


async def settled(page):
    """Until no form or button is at work, and the view, its parts and its plots are drawn."""
    await expect(page.locator(AT_REST)).to_be_visible()


async def visit(page, address):
    await page.goto(address)
    await settled(page)


async def activate(control, key=None):
    """Clicks a link or a button, or presses a key on it, and waits for what comes of that."""
    await (control.press(key) if key else control.click())
    await settled(control.page)


@asynccontextmanager
async def held_back(page, route, method="GET"):
    """The server gets these requests at once, and the page its replies only at the end of the block."""
    released = asyncio.Event()

    async def hold(caught):
        if released.is_set() or caught.request.method != method:
            return await caught.fallback()
        reply = await caught.fetch()
        await released.wait()
        await caught.fulfill(response=reply)

    await page.route(f"**{route}", hold)
    try:
        yield
    finally:
        released.set()


def rows(page, table):
    """Those that are shown, of the table with this name."""
    return page.get_by_role("table", name=table, exact=True).locator("tbody tr")


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def link(within, name):
    return within.get_by_role("link", name=name, exact=True)


async def downloaded(page, control):
    async with page.expect_download() as download:
        await control.click()
    return (await (await download.value).path()).read_text()
