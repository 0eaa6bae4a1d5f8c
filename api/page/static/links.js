// Links to the database's things.

import { path, withQuery } from "./addresses.js";
import { el, joined } from "./dom.js";
import { count } from "./format.js";

const BINOMIAL_RANKS = new Set(["genus", "subgenus", "species", "subspecies", "strain"]);

/** `matching` is `{ match, equate_il }`, as the API takes them. */
export function peptideAddress(sequence, { match, equate_il } = {}) {
  return withQuery(path`#/peptide/${sequence}`, { match: match === "substring" && match, equate_il });
}

export function peptideLink(sequence, matching) {
  return el("a.sequence", { href: peptideAddress(sequence, matching) }, sequence);
}

export function proteinLink(accession, query) {
  return el("a.accession", { href: withQuery(path`#/protein/${accession}`, query) }, accession);
}

/** The first few, and how many more there are. */
export function proteinLinks(accessions, { most = 3, total = accessions.length } = {}) {
  const listed = accessions.slice(0, most);
  const more = total > listed.length && el("span.more", ` +${count(total - listed.length)}`);
  return [joined(listed.map((accession) => proteinLink(accession))), more];
}

export function taxonName({ id, name }) {
  return name || `Taxon ${id}`;
}

export function taxonLink(taxon) {
  return el(
    "a",
    { href: path`#/taxon/${taxon.id}`, class: BINOMIAL_RANKS.has(taxon.rank) && "latin" },
    taxonName(taxon),
  );
}

/** The LCA of a peptide, as a taxon. */
export function lcaOf(peptide) {
  return { id: peptide.taxon_lca, name: peptide.taxon_lca_name, rank: peptide.taxon_lca_rank };
}
