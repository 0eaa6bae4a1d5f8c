"""Fresh databases on a real server, owned by a role without superuser rights."""

import asyncio
import itertools
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import asyncpg

_numbers = itertools.count()


def execute(url, *statements):
    async def run():
        connection = await asyncpg.connect(url)
        try:
            for statement in statements:
                await connection.execute(statement)
        finally:
            await connection.close()

    with ThreadPoolExecutor(1) as thread:  # the caller's thread may have a loop of its own
        thread.submit(asyncio.run, run()).result()


@contextmanager
def new_database(server_url, template="template1"):
    name = f"test_{next(_numbers)}"
    execute(server_url, f"CREATE DATABASE {name} OWNER lab TEMPLATE {template}")
    try:
        yield server_url.replace("pepstream@/postgres", f"lab@/{name}")
    finally:
        execute(server_url, f"DROP DATABASE {name} WITH (FORCE)")
