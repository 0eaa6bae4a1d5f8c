"""Taxa and the peptides that identify them."""

from api.v1.operations import Call, Routes
from pepstream.queries import protein_peptides, taxa, taxon_trees
from schemas.replies import NamedTaxonPage, PeptidePage, TaxonPage, TaxonReply, TreeReply
from schemas.requests import ManyTaxa, OneTaxon, TaxonChildren, TaxonPeptides, TaxonSearch

routes = Routes()


@routes.get("/v1/taxa", "batch")
async def list_taxa(call: Call, asked: TaxonSearch) -> NamedTaxonPage:
    """Taxa by the start of a scientific name, common name or synonym. An exact match comes first."""
    return NamedTaxonPage(call.when, *await taxa.by_name(call.snapshot, asked))


@routes.get("/v1/taxa/{taxon_id}", "single")
async def get_taxon(call: Call, asked: OneTaxon) -> TaxonReply:
    """One taxon, with its lineage and other names. A merged id gives its successor."""
    lineage = await taxa.lineage(call.snapshot, asked.taxon_id)
    return TaxonReply(call.when, lineage[-1], lineage, await taxa.other_names(call.snapshot, lineage[-1]))


@routes.post("/v1/lineages")
async def look_up_lineages(call: Call, asked: ManyTaxa) -> TreeReply:
    """Many taxa with all their ancestors, as one tree."""
    return TreeReply(call.when, *await taxon_trees.above(call.snapshot, asked.taxon_ids))


@routes.get("/v1/taxa/{taxon_id}/children", "batch")
async def list_taxon_children(call: Call, asked: TaxonChildren) -> TaxonPage:
    """The taxa directly below one."""
    return TaxonPage(call.when, *await taxa.children(call.snapshot, asked))


@routes.get("/v1/taxa/{taxon_id}/unique_peptides", "batch")
async def list_taxon_peptides(call: Call, asked: TaxonPeptides) -> PeptidePage:
    """The peptides that occur only at or below a taxon."""
    return PeptidePage(call.when, *await protein_peptides.unique_to_taxon(call.snapshot, asked))
