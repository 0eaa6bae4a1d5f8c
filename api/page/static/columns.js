// The columns that tables of peptides and of proteins share.

import { el } from "./dom.js";
import { count, dalton } from "./format.js";
import { badge } from "./layout.js";
import { lcaOf, peptideLink, proteinLink, proteinLinks, taxonLink, taxonName } from "./links.js";
import { taxaAbove } from "./taxon-tree.js";

export function peptideColumn(matching) {
  return {
    label: "Peptide",
    key: (each) => each.sequence,
    cell: (each) => peptideLink(each.sequence, matching),
  };
}

export const massColumn = {
  label: "Mass (Da)",
  numeric: true,
  key: (each) => each.mass,
  cell: (each) => dalton(each.mass),
};
export const lcaColumn = {
  label: "LCA",
  key: (each) => each.taxon_lca_name,
  cell: (each) => taxonLink(lcaOf(each)),
};
export const proteinsColumn = {
  label: "Proteins",
  key: (each) => each.proteins.length,
  cell: (each) => proteinLinks(each.proteins),
};

export function rankColumn(rankOf) {
  return { label: "Rank", key: rankOf, cell: (each) => el("span.muted", rankOf(each)) };
}

/** For proteins that have been through `addOrganisms`. */
export const proteinColumns = [
  { label: "Accession", key: (each) => each.accession, cell: (each) => proteinLink(each.accession) },
  { label: "Name", wraps: true, key: (each) => each.name },
  { label: "Gene", key: (each) => each.genes[0] ?? "" },
  { label: "Organism", key: (each) => taxonName(each.organism), cell: (each) => organismLink(each.organism) },
  { label: "Section", cell: sectionBadge },
  { label: "Length", numeric: true, key: (each) => each.length, cell: (each) => count(each.length) },
];

export async function addOrganisms(proteins, signal) {
  const taxa = await taxaAbove(
    proteins.map((protein) => protein.taxon_id),
    signal,
  );
  for (const protein of proteins) protein.organism = taxa.get(protein.taxon_id);
}

export function organismLink(taxon) {
  return taxon.isUnknown ? taxonName(taxon) : taxonLink(taxon);
}

export function sectionBadge({ is_reviewed, is_decoy }) {
  if (is_decoy) return badge("Decoy", "bad");
  return is_reviewed ? badge("Swiss-Prot", "info") : badge(is_reviewed === null ? "Not UniProt" : "TrEMBL");
}
