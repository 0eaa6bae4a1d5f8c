// The taxa that peptides point to: a zoomable sunburst, and tables that say the same.

import * as api from "./api.js";
import { lcaColumn, peptideColumn, proteinsColumn, rankColumn } from "./columns.js";
import { announce, el, fill } from "./dom.js";
import { downloadButton } from "./download.js";
import { count, counted, percent } from "./format.js";
import { checkbox } from "./forms.js";
import { card, tiles } from "./layout.js";
import { taxonLink, taxonName } from "./links.js";
import { plot } from "./plot.js";
import { functionsCard } from "./samples/functions.js";
import { serverSource } from "./samples/source.js";
import { figure, sectorsAround } from "./sectors.js";
import { deferred, empty } from "./states.js";
import { table } from "./table.js";
import { countedTree, firstFork, MAIN_RANKS, subtree, taxaAbove } from "./taxon-tree.js";

const PEPTIDES_AT_ONCE = 2000;
const TABLE_ROWS = 13;
const FIELDS = [
  "sequence",
  "mass",
  "taxon_lca",
  "taxon_lca_name",
  "taxon_lca_rank",
  "is_swiss_prot",
  "is_trembl",
  "proteins",
];

/**
 * Looks bare sequences up, each once, and shows their taxa. It has its own loading and error states.
 *
 *   matching       `{ match, equate_il }`, as the API takes them
 *   withPeptides   false leaves out the figures and the tables of peptides
 *   withFunctions  true adds the table of functions
 *   zoom           `{ taxon, all_ranks }` to start with; `onZoom` gets the same on each change, as `remember` takes it
 */
export function taxonomyOf(
  sequences,
  { signal, matching = {}, withPeptides = true, withFunctions, zoom = {}, onZoom },
) {
  const asked = [...new Set(sequences.map((sequence) => sequence.toUpperCase()))];
  return deferred(async (report) => {
    const { peptides, missing } = await lookUp(asked, matching, signal, report);
    const taxa = await taxaAbove(
      peptides.map((peptide) => peptide.taxon_lca),
      signal,
    );
    const found = foundCard(matching);
    const show = (node) => withPeptides && found.show(node);
    const hint =
      "None of these peptides is in the database. Reading I as L, or matching substrings, may find them.";
    return [
      withPeptides && summary(asked, peptides, taxa),
      peptides.length
        ? explorer(peptides, taxa, { signal, zoom, onZoom, show })
        : card(null, empty("No taxa to show", hint)),
      withFunctions && peptides.length > 0 && functionsOf(asked, matching, signal),
      withPeptides && peptides.length > 0 && found.element,
      withPeptides && missing.length > 0 && missingCard(missing, matching),
    ];
  }, "Looking the peptides up…");
}

async function lookUp(sequences, matching, signal, report) {
  const [peptides, missing] = [[], []];
  for (let at = 0; at < sequences.length; at += PEPTIDES_AT_ONCE) {
    if (at) report(`Looked up ${count(at)} of ${count(sequences.length)} peptides…`);
    const batch = sequences.slice(at, at + PEPTIDES_AT_ONCE);
    const reply = await api.post("/v1/lookup", { sequences: batch, ...matching }, { signal });
    peptides.push(...reply.peptides);
    missing.push(...reply.missing.map((sequence) => ({ sequence, cause: "In no protein" })));
    missing.push(...reply.too_short.map((sequence) => ({ sequence, cause: "Too short for a substring" })));
  }
  return { peptides, missing };
}

/** The list is one sample, in which each peptide counts once. */
function functionsOf(sequences, matching, signal) {
  const quantities = Object.fromEntries(sequences.map((sequence) => [sequence, [1]]));
  const source = serverSource([{ measure: "peptides", samples: ["peptides"], quantities }], matching, signal);
  return functionsCard({ ...source, valuesOf: null }, { withSamples: false });
}

function summary(asked, peptides, taxa) {
  const species = subtree(countedTree(peptides, taxa, (taxon) => taxon.rank === "species").get(1)).slice(1);
  const specific = species.reduce((sum, node) => sum + node.own.length, 0);
  return tiles([
    ["Distinct peptides", count(asked.length)],
    ["In the database", count(peptides.length), asked.length > 0 && percent(peptides.length / asked.length)],
    ["Unique to a species", count(specific), counted(species.length, "species", "species")],
    ["Unique to a protein", count(peptides.filter((peptide) => peptide.proteins.length === 1).length)],
  ]);
}

function explorer(peptides, taxa, { signal, zoom, onZoom, show }) {
  const hasRanks = [...taxa.values()].some((taxon) => MAIN_RANKS.has(taxon.rank));
  let allRanks = Boolean(zoom.all_ranks) || !hasRanks;
  const grow = () =>
    countedTree(peptides, taxa, (taxon) => allRanks || taxon.id < 0 || MAIN_RANKS.has(taxon.rank));
  let nodes = grow();
  let centre = nodes.get(Number(zoom.taxon)) ?? firstFork(nodes.get(1));

  const trail = el("nav.trail", { "aria-label": "Zoom", tabindex: -1 });
  const branches = el("div");
  const chart = plot((colours) => figure(centre, colours), {
    label: "Sunburst of the peptides by taxon. The table beside it has the same counts.",
    signal,
    on: {
      plotly_sunburstclick: ({ points: [{ id }] }) => {
        zoomTo(Number(id) === centre.id ? (centre.parent ?? centre) : nodes.get(Number(id)));
        return false; // plotly's own zoom would keep the colours, and know only the rings that it was given
      },
    },
  });

  function zoomButton(node) {
    const onclick = () => {
      zoomTo(node);
      trail.focus({ preventScroll: true }); // this button is gone
    };
    return el("button.link", { type: "button", onclick }, taxonName(node));
  }

  function draw() {
    const above = [];
    for (let node = centre.parent; node; node = node.parent) above.unshift(node);
    const here = centre.parent ? taxonLink(centre) : taxonName(centre);
    fill(
      trail,
      el(
        "ol",
        above.map((node) => el("li", zoomButton(node))),
        el("li", { "aria-current": "true" }, here),
      ),
    );
    fill(branches, branchTable(centre, zoomButton));
    show(centre);
  }

  function zoomTo(node) {
    centre = node;
    draw();
    chart.redraw();
    announce(`${taxonName(node)}: ${counted(node.total, "peptide")}`);
    onZoom?.({ taxon: node.id, all_ranks: hasRanks && allRanks });
  }

  function switchRanks(event) {
    allRanks = event.target.checked;
    nodes = grow();
    let kept = centre;
    while (!nodes.has(kept.id)) kept = kept.parent;
    zoomTo(nodes.get(kept.id));
  }

  const counts = () => [
    ["taxon_id", "name", "rank", "parent_id", "peptides", "own_peptides"],
    ...subtree(centre).map((node) => [
      node.id,
      node.name,
      node.rank,
      node.parent?.id,
      node.total,
      node.own.length,
    ]),
  ];
  draw();
  const actions = [
    hasRanks && checkbox("All ranks", { checked: allRanks, onchange: switchRanks }),
    downloadButton("Download taxa", "taxa.tsv", counts),
  ];
  return card({ title: "Taxonomy", actions }, trail, el("div.sunburst", chart, branches));
}

/** All the centre's children, and as many of the largest taxa below them as fit beside the plot. */
function branchTable(centre, zoomButton) {
  const sectors = new Map(sectorsAround(centre).map((sector) => [sector.node, sector]));
  const room = Math.max(0, TABLE_ROWS - centre.children.length - Math.sign(centre.own.length));
  const deeper = [...sectors.values()].filter(({ ring }) => ring > 1).map(({ node }) => node);
  const listed = new Set([...centre.children, ...deeper.sort((a, b) => b.total - a.total).slice(0, room)]);
  const own = { isOwn: true, rank: "", total: centre.own.length };
  const share = (node) => node.total / centre.total;
  const name = (node) => {
    if (node.isOwn) return el("span.muted", `${taxonName(centre)} itself`);
    const { ring = 1, hue = 0 } = sectors.get(node) ?? {};
    return el("span.branch", { style: { "--ring": ring, "--hue": hue } }, zoomButton(node));
  };
  return table({
    label: `Taxa within ${taxonName(centre)}`,
    rows: [...subtree(centre).filter((node) => listed.has(node)), ...(own.total ? [own] : [])],
    pageSize: TABLE_ROWS,
    columns: [
      { label: "Taxon", wraps: true, cell: name },
      { label: "Rank", cell: (node) => el("span.muted", node.rank) },
      { label: "Peptides", numeric: true, cell: (node) => count(node.total) },
      { label: "Share", numeric: true, cell: (node) => percent(share(node)) },
    ],
  });
}

function foundCard(matching) {
  let rows = [];
  const title = el("span");
  const listed = table({
    label: "Peptides",
    rows,
    pageSize: 15,
    columns: [peptideColumn(matching), lcaColumn, rankColumn((each) => each.taxon_lca_rank), proteinsColumn],
  });
  const cells = () => [FIELDS, ...rows.map((peptide) => FIELDS.map((name) => peptide[name]))];
  function show(node) {
    rows = subtree(node).flatMap((each) => each.own);
    fill(title, node.parent ? `Peptides within ${taxonName(node)}` : "Peptides");
    listed.setRows(rows);
  }
  return {
    show,
    element: card({ title, actions: downloadButton("Download peptides", "peptides.tsv", cells) }, listed),
  };
}

function missingCard(rows, matching) {
  const cells = () => [["sequence", "cause"], ...rows.map((row) => [row.sequence, row.cause])];
  const columns = [peptideColumn(matching), { label: "Cause", key: (row) => row.cause }];
  return card(
    { title: "Not found", actions: downloadButton("Download these", "not-found.tsv", cells) },
    table({ label: "Peptides that were not found", rows, columns, pageSize: 10 }),
  );
}
