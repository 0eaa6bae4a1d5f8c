"""The terms that a peptide counts for, by Unipept's threshold rule."""

import asyncio
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import chain

from pepstream.queries.unipept.annotations import Kind, described, terms_of
from pepstream.storage import unipept, vocabularies
from pepstream.storage.database import Snapshot
from schemas.protein import Term
from schemas.vocabularies import VocabularyTerm

_KINDS: dict[str, Kind] = {"go": "go", "ec": "ec", "interpro": "ipr"}


class Functions:
    """Of one kind. It reads each protein and each term once."""

    def __init__(self, snapshot: Snapshot, by: str, threshold: float) -> None:
        self._connection, self._kind, self._threshold = snapshot.connection, _KINDS[by], threshold
        self.terms: dict[str, VocabularyTerm] = {}
        """Those met so far, and their ancestors. An alternative id gives the term that it now stands for."""
        self._of_protein: dict[int, frozenset[str]] = {}

    async def of(self, members: Sequence[list[int]]) -> list[frozenset[str]]:
        """For each list of proteins, the terms that over the threshold's percentage of the annotated ones have."""
        new = sorted(set(chain.from_iterable(members)) - self._of_protein.keys())
        entries = await unipept.entries(self._connection, new)
        listed = {id_: terms_of(entry, self._kind) for id_, entry in entries.items()}
        await self._learn({term.id: term for term in chain.from_iterable(listed.values())})
        for id_ in new:
            self._of_protein[id_] = frozenset(self.terms[term.id].id for term in listed.get(id_, ()))
        return await asyncio.to_thread(lambda: list(map(self._agreed, members)))

    def with_ancestors(self, id_: str) -> frozenset[str]:
        found, waiting = {id_}, [id_]
        while waiting:
            parents = self._parents(self.terms[waiting.pop()])
            waiting += (new := {self.terms[each].id for each in parents if each in self.terms} - found)
            found |= new
        return frozenset(found)

    def _agreed(self, proteins: list[int]) -> frozenset[str]:
        annotated = list(filter(None, map(self._of_protein.__getitem__, proteins)))
        if len(annotated) == 1:
            return annotated[0]
        counts = Counter(chain.from_iterable(annotated))
        return frozenset(
            id_ for id_, count in counts.items() if 100 * count > self._threshold * len(annotated)
        )

    async def _learn(self, met: dict[str, Term]) -> None:
        """A term that no vocabulary has keeps the name from its protein's entry."""
        wanted: Collection[str] = met.keys() - self.terms.keys()
        while wanted:
            found = await vocabularies.terms(self._connection, wanted)
            for id_ in (met.keys() & wanted) - found.keys():
                found[id_] = VocabularyTerm(id_, *described(met[id_], self._kind, {}))
            self.terms |= found | {term.id: term for term in found.values()}
            wanted = set(chain.from_iterable(map(self._parents, found.values()))) - self.terms.keys()

    def _parents(self, term: VocabularyTerm) -> Sequence[str]:
        """An EC number shows its classes itself, so it has them even if it is newer than the loaded list."""
        if self._kind != "ec":
            return term.is_a + term.part_of
        parts = term.id.split(".")
        return [".".join(parts[:depth] + ["-"] * (4 - depth)) for depth in (1, 2, 3)]
