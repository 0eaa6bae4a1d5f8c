// Examples to click. They are read from the database, so each one leads somewhere.

import { path } from "./addresses.js";
import * as api from "./api.js";
import { mzOf } from "./precursors.js";
import { taxaAbove } from "./taxon-tree.js";

const HAEMOGLOBIN = "P68871";

/** `{ protein, taxon, peptide, precursor }`, without those that the database cannot give. */
export async function examples(signal) {
  const first = async (query) =>
    (await api.get("/v1/proteins", { query: { ...query, limit: 1 }, signal })).proteins[0];
  const protein = (await first({ identifier: HAEMOGLOBIN })) ?? (await first({}));
  if (!protein) return {};
  const [taxa, { peptides }] = await Promise.all([
    taxaAbove([protein.taxon_id], signal),
    api.get(path`/v1/proteins/${protein.accession}/peptides`, { signal }),
  ]);
  const peptide =
    peptides.find((each) => each.sequence.length >= 10 && !each.missed_cleavages) ?? peptides[0];
  const taxon = taxa.get(protein.taxon_id);
  const precursor = peptide && `${mzOf(peptide.mass, 2).toFixed(4)} 2+`;
  return { protein, taxon: taxon.id > 1 && taxon.name ? taxon : null, peptide, precursor };
}

/** Neighbours in mass come from all over the taxonomy. */
export async function examplePeptides(signal) {
  for (const min_mass of [1200, 0]) {
    const { peptides } = await api.get("/v1/peptides", {
      query: { min_mass, max_mass: 100_000, limit: 250 },
      signal,
    });
    if (peptides.length) return peptides.map((peptide) => peptide.sequence);
  }
  return [];
}
