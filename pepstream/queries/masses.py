"""The mass of any peptide, and the slices of the mass axis."""

import asyncio
from bisect import bisect_left

from pepstream.proteomics.mass import DALTON
from pepstream.proteomics.proforma import weigh_proforma
from pepstream.queries.errors import QueryError
from pepstream.storage import slices
from pepstream.storage.database import Snapshot
from schemas.settings import Settings


class Partitions:
    def __init__(self, limits: list[float]) -> None:
        self.limits = limits
        """The highest mass of each slice, in dalton."""

    @classmethod
    async def of(cls, snapshot: Snapshot) -> "Partitions":
        return cls([(each.high * DALTON - 1) / DALTON for each in await slices.read_all(snapshot.connection)])

    def holding(self, mass: float) -> int:
        if not 0 <= mass <= self.limits[-1]:
            raise QueryError("mass", f"it must lie between 0 and {self.limits[-1]}")
        return bisect_left(self.limits, mass)


async def weigh(proforma: str, settings: Settings) -> float:
    try:  # in a thread, because the first formula loads a table of isotopes
        return await asyncio.to_thread(weigh_proforma, proforma, settings.masses) / DALTON
    except ValueError as error:
        raise QueryError("proforma", str(error)) from None
