// A summary's rows as a table, and the peptides behind one of them.

import { el } from "../dom.js";
import { downloadButton } from "../download.js";
import { count, counted } from "../format.js";
import { card } from "../layout.js";
import { peptideLink, taxonName } from "../links.js";
import { table } from "../table.js";
import { rowName, sampleColumns } from "./names.js";

/** `onRow` gets the row that is chosen. With `withSamples` false it has the counts of peptides only. */
export function rowTable(summary, label, onRow, withSamples = true) {
  const isTaxa = summary.by === "taxon";
  const name = (row) =>
    el("button.link.row-name", { type: "button", onclick: () => onRow(row) }, rowName(row));
  const columns = [
    { label: isTaxa ? "Taxon" : "Function", wraps: true, key: rowName, cell: name },
    !isTaxa && { label: "Term", key: (row) => row.id },
    !isTaxa && summary.by !== "ec" && { label: "Kind", key: (row) => row.category },
    { label: "Peptides", numeric: true, key: (row) => row.peptides, cell: (row) => count(row.peptides) },
    ...summary.comparisons.flatMap(comparisonColumns),
    ...(withSamples ? sampleColumns(summary.samples, (row) => row.values) : []),
  ];
  const remainders = [summary.unresolved, summary.unmatched].filter((row) => row?.peptides);
  return table({
    label,
    rows: [...summary.rows, ...remainders],
    columns: columns.filter(Boolean),
    pageSize: 15,
    empty:
      "No peptide has a term of this kind. Proteins from FASTA files have none, unless they are ingested with annotations.",
  });
}

function comparisonColumns({ condition, control, has_replicates }, at) {
  const column = (label, field, format) => ({
    label,
    numeric: true,
    key: (row) => row.differences[at][field] ?? (field === "q_value" ? Infinity : null),
    cell: ({ differences }) => (differences[at][field] === null ? "" : format(differences[at][field])),
  });
  return [
    column(`log2 ${condition}/${control}`, "log2_ratio", (ratio) => ratio.toFixed(2)),
    has_replicates && column("q-value", "q_value", (q) => (q < 0.001 ? q.toExponential(1) : q.toFixed(3))),
  ];
}

/**
 * Opens a dialog with a row's peptides, or with those that the sample at the index `sample` has.
 * `source` may have `valuesOf(sequence)`, and `matching` if the peptides can be linked to.
 */
export function showPeptides(summary, row, { valuesOf, matching }, sample) {
  const taxa = new Map(summary.taxa.map((taxon) => [taxon.id, taxon]));
  const isOfOne = valuesOf && sample !== undefined;
  const rows = (row.peptide_sets ?? [])
    .map((at) => summary.peptide_sets[at])
    .flatMap(({ taxon_lca, sequences }) => {
      const lca = taxon_lca === null ? "" : taxonName(taxa.get(taxon_lca));
      return sequences.map((sequence) => ({ sequence, lca, values: valuesOf?.(sequence) ?? [] }));
    })
    .filter(({ values }) => !isOfOne || values[sample]);
  const samples = valuesOf ? summary.samples : [];
  const sequence = (each) =>
    matching ? peptideLink(each.sequence, matching) : el("span.sequence", each.sequence);
  const columns = [
    { label: "Peptide", key: (each) => each.sequence, cell: sequence },
    { label: "LCA", key: (each) => each.lca },
    ...sampleColumns(samples, (each) => each.values),
  ];
  const cells = () => [
    ["peptide", "lca", ...samples],
    ...rows.map((each) => [each.sequence, each.lca, ...each.values]),
  ];
  const title = `${rowName(row)}: ${counted(rows.length, "peptide")}${isOfOne ? ` in ${summary.samples[sample]}` : ""}`;
  const actions = [
    downloadButton("Download peptides", "peptides.tsv", cells),
    el("button", { type: "button", onclick: () => dialog.close() }, "Close"),
  ];
  const dialog = el(
    "dialog",
    { "aria-label": title, onclose: () => dialog.remove() },
    card({ title, actions }, table({ label: "Peptides behind it", rows, columns, pageSize: 12 })),
  );
  document.getElementById("main").append(dialog); // so that it goes when the view does
  dialog.showModal();
}
