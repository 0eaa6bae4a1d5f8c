"""Watchlists, and what is recorded of their peptides."""

import datetime
from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from schemas import limits
from schemas.requests import EquateIl, Paged, PageSize, PeptideSequence, Request

ChangeKind = Literal[
    "appeared",
    "vanished",
    "gained_proteins",
    "lost_proteins",
    "began_being_unique_to_protein",
    "stopped_being_unique_to_protein",
    "began_being_unique_to_species",
    "stopped_being_unique_to_species",
    "lca_moved",
]
Cause = Literal["proteins", "taxonomy", "digestion"]

LISTED_PROTEINS = 100
LISTED_ENTRIES = 1_000

ListName = Annotated[
    str,
    # A name is one segment of a path, which a browser would take `.` and `..` out of.
    Meta(
        min_length=1,
        max_length=100,
        pattern=r"^(?!\.\.?$)(?! )[^\x00-\x1f\x7f/]*(?<![ \n])$(?!\n)",
        examples=["assay"],
    ),
]
Sequences = Annotated[list[PeptideSequence], Meta(max_length=limits.MAX_WATCHED_PEPTIDES)]
ChangeId = Annotated[int, Meta(ge=0, le=2**62)]


class OneWatchlist(Request, frozen=True, kw_only=True):
    name: ListName


class NewWatchlist(Request, frozen=True, kw_only=True):
    name: ListName
    sequences: Sequences
    equate_il: EquateIl = False


class WatchlistEdit(Request, frozen=True, kw_only=True):
    """A peptide that is on the list already, or is not on it, is passed over. Its history stays."""

    add: Sequences = field(default_factory=list)
    remove: Sequences = field(default_factory=list)


class WatchedPeptides(Paged, frozen=True, kw_only=True):
    name: ListName


class HistoryQuery(Request, frozen=True, kw_only=True):
    name: ListName
    after: Annotated[ChangeId, Meta(description="Go on after the change with this id.")] | None = None
    newest_first: bool = False
    limit: PageSize = 100
    format: Annotated[
        Literal["json", "tsv"], Meta(description="TSV has no pages: it holds all changes from `after` on.")
    ] = "json"


class EventsQuery(Request, frozen=True, kw_only=True):
    name: ListName
    after: Annotated[ChangeId, Meta(description="Start after this change, unless Last-Event-ID is sent.")] = 0


class PeptideState(Struct, frozen=True, gc=False):
    """`proteins` has the first 100 accessions."""

    protein_count: int
    proteins: list[str]
    taxon_lca: int
    taxon_lca_name: str
    taxon_lca_rank: str
    is_unique_to_protein: bool
    is_unique_to_species: bool


class EntryEvent(Struct, frozen=True, gc=False):
    """What befell a protein, and what that did to the peptide."""

    accession: str
    source: str
    event: Literal["added", "changed", "withdrawn"]
    effect: Literal["gained", "lost", "taxon_changed"]


class ReleaseName(Struct, frozen=True, gc=False):
    source: str
    label: str


class Change(Struct, gc=False):
    """A state is null while no protein has the peptide. `entries` has the first 1,000 proteins that caused it.

    `release` is null unless a complete release or a taxdump brought the change. Ids ascend, with steps of any size.
    """

    id: int
    changed_at: datetime.datetime
    sequence: str
    kinds: list[ChangeKind]
    before: PeptideState | None
    after: PeptideState | None
    gained_count: int
    lost_count: int
    cause: Cause
    entries: list[EntryEvent]
    release: ReleaseName | None


class Watchlist(Struct):
    """Of its `peptides`, so many are `present` in the database now, and so many are unique."""

    name: str
    equate_il: bool
    created_at: datetime.datetime
    peptides: int
    present: int
    unique_to_protein: int
    unique_to_species: int
    changes: int
    last_change_id: int
    last_change_at: datetime.datetime | None


class Watchlists(Struct):
    watchlists: list[Watchlist]


class WatchedPeptide(Struct, gc=False):
    sequence: str
    state: PeptideState | None


class WatchedPeptidePage(Struct):
    peptides: list[WatchedPeptide]
    next: str | None


class HistoryPage(Struct):
    """`next` is the `after` of the following page, or null on the last."""

    changes: list[Change]
    next: int | None
