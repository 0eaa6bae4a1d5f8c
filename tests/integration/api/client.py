"""The API in the test's own process, on a real port."""

from contextlib import asynccontextmanager

from aiohttp.test_utils import TestClient, TestServer

from api.app import ApiOptions, create_app
from pepstream.storage.database import Database


class Api:
    def __init__(self, client, database):
        self.client = client
        self.database = database

    async def get(self, path, status=200, **parameters):
        texts = {
            name: str(value).lower() if isinstance(value, bool) else value
            for name, value in parameters.items()
        }
        return await self._content(await self.client.get(path, params=texts), status)

    async def post(self, path, status=200, headers=None, **body):
        return await self._content(await self.client.post(path, json=body, headers=headers), status)

    async def all_pages(self, path, items, **parameters):
        page = await self.get(path, **parameters)
        found = page[items]
        while page["next"]:
            page = await self.get(path, **parameters, after=page["next"])
            found += page[items]
        return found

    async def _content(self, reply, status):
        assert reply.status == status, await reply.text()
        if status >= 400 and reply.url.path.startswith("/v1/"):
            assert reply.content_type == "application/problem+json"
        return await reply.json(content_type=None) if "json" in reply.content_type else await reply.text()


@asynccontextmanager
async def running_api(url, index_folder=None):
    async with Database.open(url, name="api-under-test", connections=16) as database:
        app = create_app(database, ApiOptions(index_folder=index_folder))
        async with TestClient(TestServer(app)) as client:
            yield Api(client, database)
