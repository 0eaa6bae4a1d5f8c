import asyncio

import pytest

from pepstream_cli.options import Site
from tests.integration.api import world
from tests.integration.api.client import running_api
from tests.support.postgres import new_database
from tests.support.stack import running_stack


@pytest.fixture(scope="session")
def loaded_site(postgres, tmp_path_factory):
    """Tests must not change it."""
    folder = tmp_path_factory.mktemp("api")

    async def load(site):
        async with running_stack(site) as stack:
            await stack.ingest(world.taxdump(folder / "taxdump"))
            await stack.put(*world.proteins())

    with new_database(postgres) as url:
        site = Site(data_dir=folder / "data", database=url, digestion={"decoys": True})
        asyncio.run(load(site))
        yield site


@pytest.fixture(scope="session")
def model():
    return world.model()


@pytest.fixture(scope="session")
def rows(model):
    return model.rows()


@pytest.fixture
async def api(loaded_site):
    async with running_api(loaded_site.database) as running:
        yield running


@pytest.fixture
async def indexed_api(loaded_site):
    async with running_api(loaded_site.database, loaded_site.data_dir / "substrings") as running:
        yield running
