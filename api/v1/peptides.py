"""Peptides by sequence and by mass."""

from collections.abc import AsyncIterator

from api.v1.operations import Call, Routes
from pepstream.queries import lookup, mass_ranges, proteins
from pepstream.queries.hits import hits_as
from pepstream.queries.search import search_in_columns
from pepstream.storage.database import Snapshot
from schemas import limits
from schemas.replies import LcaReply, LookupReply, OccurrencePage, PeptidePage, SearchReply
from schemas.requests import ManyPeptides, MassWindow, OnePeptide, PeptideProteins, Search

routes = Routes()


@routes.get("/v1/peptides/{sequence}", "single")
async def get_peptide(call: Call, asked: OnePeptide) -> LookupReply:
    """One peptide, with its proteins, flags, taxa and LCA."""
    found = await lookup.look_up_one(call.snapshot, asked.sequence, asked, call.view)
    return LookupReply(call.when, asked.match, found, [], [])


@routes.get("/v1/peptides/{sequence}/proteins", "batch")
async def list_peptide_proteins(call: Call, asked: PeptideProteins) -> OccurrencePage:
    """A peptide's proteins, with its positions and domains in each."""
    sides = await lookup.look_up_one(call.snapshot, asked.sequence, asked, call.view)
    return OccurrencePage(
        call.when, asked.match, *await proteins.with_occurrences(call.snapshot, sides, asked)
    )


@routes.post("/v1/lookup")
async def look_up_peptides(call: Call, asked: ManyPeptides) -> LookupReply:
    """Many peptides, with their proteins, flags, taxa and LCA."""
    sequences = lookup.checked_sequences(asked.sequences, "sequences[{}]")
    found = await lookup.look_up(
        call.snapshot, sequences, asked, call.view, most_bytes=limits.MAX_LOOKUP_BYTES
    )
    return LookupReply(call.when, asked.match, found, *lookup.unanswered(sequences, found, asked))


@routes.post("/v1/lca")
async def look_up_lcas(call: Call, asked: ManyPeptides) -> LcaReply:
    """Many peptides, with their LCA and flags only, which is much quicker."""
    sequences = lookup.checked_sequences(asked.sequences, "sequences[{}]")
    found = await lookup.look_up_lcas(call.snapshot, sequences, asked, call.view)
    return LcaReply(call.when, asked.match, found, *lookup.unanswered(sequences, found, asked))


@routes.get("/v1/peptides", "batch")
async def list_peptides(call: Call, asked: MassWindow) -> PeptidePage:
    """The peptides in a window of mass, lightest first."""
    return PeptidePage(call.when, *await mass_ranges.peptides_in_window(call.snapshot, asked))


@routes.stream("/v1/search", SearchReply)
def search_by_mass(snapshot: Snapshot, asked: Search) -> AsyncIterator[bytes]:
    """The peptides that fit precursors, with static and variable modifications."""
    return hits_as(asked.format, search_in_columns(snapshot, asked), snapshot)
