"""A server to visit, and browsers that note whatever goes wrong in them."""

from dataclasses import dataclass

from playwright.async_api import expect

from pepstream import users
from tests.integration.api.client import Api
from tests.support.stack import Stack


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
            await page.goto(f"#token={token}")
            await expect(page.get_by_role("button", name="Sign out")).to_be_visible()
            await settled(page)
        return page


async def settled(page):
    """Until the view, its parts and its plots are drawn."""
    await expect(page.locator("main:not([aria-busy]) h1")).to_be_visible()
    await expect(page.locator("main .loading")).to_have_count(0)


def rows(page, table):
    """Those that are shown, of the table with this name."""
    return page.get_by_role("table", name=table, exact=True).locator("tbody tr")


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


async def downloaded(page, control):
    async with page.expect_download() as download:
        await control.click()
    return (await (await download.value).path()).read_text()
