"""Keeps the stored peptides compact in the background: it repacks loose indexes, or merges tiers of blocks."""

from pepstream.peptides import peptide_store
from pepstream.storage.builds import Build
from pepstream.storage.database import Database


class IndexAgent:
    def __init__(self, database: Database) -> None:
        self._database = database

    async def catch_up(self, build: Build) -> None:
        await peptide_store(build.settings).maintain(self._database, build)
