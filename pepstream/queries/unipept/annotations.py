"""Counts the EC numbers, GO terms and InterPro entries of a peptide's matches."""

import asyncio
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, NamedTuple

from pepstream.queries.unipept.replies import Row
from pepstream.storage import vocabularies
from pepstream.storage.database import Snapshot
from pepstream.storage.unipept import Entry
from schemas.protein import Term
from schemas.vocabularies import GO_ASPECTS, VocabularyTerm

Kind = Literal["ec", "go", "ipr"]
ALL_KINDS: tuple[Kind, ...] = ("ec", "go", "ipr")

_ID_KEYS = {"ec": "ec_number", "go": "go_term", "ipr": "code"}
_GO_NAMESPACES = {aspect: namespace for namespace, aspect in GO_ASPECTS.items()}
_UNKNOWN_GROUP = "unknown"
"""For a term that no loaded vocabulary has, unless its entry gives its GO namespace."""


class Style(NamedTuple):
    extra: bool
    domains: bool
    counts: bool = True


Vocabularies = Mapping[str, VocabularyTerm]


async def vocabularies_for(
    snapshot: Snapshot, entries: Iterable[Entry], kinds: Sequence[Kind], style: Style
) -> Vocabularies:
    """What the loaded vocabularies say of these proteins' terms, if the style shows any of it."""

    def ids() -> set[str]:
        distinct = {entry.accession: entry for entry in entries}.values()
        return {term.id for entry in distinct for kind in kinds for term in terms_of(entry, kind)}

    if not style.extra and not style.domains:
        return {}
    return await vocabularies.terms(snapshot.connection, await asyncio.to_thread(ids))


def terms_of(entry: Entry, kind: Kind) -> Sequence[Term]:
    if kind == "ec":
        return [Term(number) for number in entry.ec_numbers]
    return entry.go_terms if kind == "go" else entry.interpro_entries


def tally(matches: Iterable[Entry], kind: Kind) -> list[tuple[Term, int]]:
    """Matches for each term, the most frequent first. Entries of different age may name a term differently."""
    counts: Counter[str] = Counter()
    named: dict[str, Term] = {}
    for entry in matches:
        if terms := {term.id: term for term in terms_of(entry, kind)}:
            counts.update(terms.keys())
            named |= terms
    return [(named[id_], counts[id_]) for id_ in sorted(counts, key=lambda id_: (-counts[id_], id_))]


def annotated_count(matches: Iterable[Entry], kinds: Sequence[Kind] = ALL_KINDS) -> int:
    """Of the distinct proteins that have a term of any of these kinds."""
    return len({entry.accession for entry in matches if any(terms_of(entry, kind) for kind in kinds)})


def annotation_fields(
    matches: Sequence[Entry], kinds: Sequence[Kind], style: Style, known: Vocabularies | None = None
) -> Row:
    return {kind: _listed(tally(matches, kind), kind, style, known or {}) for kind in kinds}


def _listed(terms: list[tuple[Term, int]], kind: Kind, style: Style, known: Vocabularies) -> list[Row]:
    groups: dict[str, list[Row]] = {}
    is_grouped = style.domains and kind != "ec"
    for term, count in terms:
        name, category = described(term, kind, known)
        item: Row = {_ID_KEYS[kind]: term.id}
        if style.counts:
            item["protein_count"] = count
        if style.extra:
            item["name"] = name
            if kind == "ipr" and not style.domains:
                item["type"] = category
        groups.setdefault((category or _UNKNOWN_GROUP) if is_grouped else "", []).append(item)
    return [{group: groups[group]} for group in sorted(groups)] if is_grouped else groups.get("", [])


def described(term: Term, kind: Kind, known: Vocabularies) -> tuple[str, str]:
    """Its name and its category, from its vocabulary or else from the protein's entry."""
    if found := known.get(term.id):
        return found.name, found.category
    if kind == "go" and term.name[:2] in _GO_NAMESPACES:
        return term.name[2:], _GO_NAMESPACES[term.name[:2]]
    return term.name, ""
