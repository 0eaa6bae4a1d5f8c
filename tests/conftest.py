import os
import shutil
import tempfile
import uuid
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from pepstream_cli.embedded_postgres import EmbeddedPostgres
from pepstream_cli.options import Site
from tests.support import kafka
from tests.support.postgres import execute, new_database
from tests.support.stack import running_stack

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


def require(missing):
    """Skips a test whose tool is missing, but never in CI."""
    if missing:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{missing} is not installed")


@pytest.fixture(scope="session")
def postgres():
    """The address of a server, as its superuser."""
    folder = Path(tempfile.mkdtemp(prefix="pepstream-tests-"))
    server = EmbeddedPostgres(folder)
    try:
        with server.in_use():
            execute(server.url, "CREATE ROLE lab LOGIN")
            yield server.url
    finally:
        shutil.rmtree(folder)


@pytest.fixture(scope="session")
def needs_kafka():
    require(kafka.missing_tool())


@pytest.fixture(scope="session")
def broker(needs_kafka, tmp_path_factory):
    with kafka.Broker(tmp_path_factory.mktemp("kafka")) as running:
        yield running


@pytest.fixture
def site(postgres, tmp_path):
    """An empty database with the embedded log."""
    with new_database(postgres) as url:
        yield Site(data_dir=tmp_path / "data", database=url)


@pytest.fixture
def kafka_site(site, broker):
    return replace(site, kafka={"servers": broker.address, "topic_prefix": f"test-{uuid.uuid4().hex[:8]}"})


@pytest.fixture(params=["embedded", "kafka"])
def either_site(request):
    return request.getfixturevalue("site" if request.param == "embedded" else "kafka_site")


@pytest.fixture
async def stack(site):
    async with running_stack(site) as running:
        yield running


@pytest.fixture
async def either_stack(either_site):
    async with running_stack(either_site) as running:
        yield running
