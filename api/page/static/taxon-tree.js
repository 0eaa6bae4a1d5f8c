// Taxa by id, and peptides counted along their lineages.

import * as api from "./api.js";

const ROOT = 1;
const TAXA_AT_ONCE = 5000;
export const MAIN_RANKS = new Set([
  "domain",
  "superkingdom",
  "realm",
  "kingdom",
  "phylum",
  "class",
  "order",
  "family",
  "genus",
  "species",
]);

/** A map from id to taxon, of these and all their ancestors. One that the taxonomy lacks has no name. */
export async function taxaAbove(ids, signal) {
  const [wanted, taxa] = [[...new Set(ids)], new Map()];
  for (let at = 0; at < wanted.length; at += TAXA_AT_ONCE) {
    const reply = await api.post(
      "/v1/lineages",
      { taxon_ids: wanted.slice(at, at + TAXA_AT_ONCE) },
      { signal },
    );
    for (const taxon of reply.taxa) taxa.set(taxon.id, taxon);
    for (const [id, successor] of Object.entries(reply.merged)) taxa.set(Number(id), taxa.get(successor));
    for (const id of reply.missing)
      taxa.set(id, { id, parent_id: ROOT, rank: "no rank", name: "", isUnknown: true });
  }
  return taxa;
}

/** From below the root down to the taxon. */
export function lineageOf(id, taxa) {
  const lineage = [];
  for (let taxon = taxa.get(id); taxon && taxon.id !== ROOT; taxon = taxa.get(taxon.parent_id))
    lineage.unshift(taxon);
  return lineage;
}

/**
 * A map from id to node, the root first. A node is a taxon with its `parent`, its `children` (the largest
 * first), the peptides that are its `own`, and the `total` at or below it. The peptides of a taxon that is not
 * kept go to the nearest above it that is.
 */
export function countedTree(peptides, taxa, isKept) {
  const nodeOf = (taxon, parent) => ({ ...taxon, parent, children: [], own: [], total: 0 });
  const root = nodeOf({ id: ROOT, name: "All organisms", rank: "root" }, null);
  const nodes = new Map([[ROOT, root]]);
  for (const [id, group] of Map.groupBy(peptides, (peptide) => peptide.taxon_lca)) {
    let node = root;
    root.total += group.length;
    for (const taxon of lineageOf(id, taxa).filter(isKept)) {
      if (!nodes.has(taxon.id)) node.children.push(nodes.set(taxon.id, nodeOf(taxon, node)).get(taxon.id));
      node = nodes.get(taxon.id);
      node.total += group.length;
    }
    node.own = node.own.concat(group);
  }
  for (const node of nodes.values()) node.children.sort((a, b) => b.total - a.total || a.id - b.id);
  return nodes;
}

/** The node and all below it, depth first. */
export function subtree(node) {
  return [node, ...node.children.flatMap(subtree)];
}

/** Skips the levels that all peptides pass through, down to the last that still has something below it. */
export function firstFork(node) {
  const [child] = node.children;
  return child?.total === node.total && child.children.length ? firstFork(child) : node;
}
