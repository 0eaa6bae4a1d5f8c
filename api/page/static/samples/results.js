// The plots and tables of summed samples, for the page and for the report that opens offline.
//
// A source has `ask(options)`, which gives a reply of `/v1/summary`, and the `kinds` of function that it knows.
// It may have `download(name, options)`, and what `showPeptides` takes.

import { el, fill } from "../dom.js";
import { count, percent } from "../format.js";
import { actionButton, checkbox, select } from "../forms.js";
import { card, tiles } from "../layout.js";
import { taxonName } from "../links.js";
import { plot } from "../plot.js";
import { deferred, empty, notice } from "../states.js";
import { MAIN_RANKS } from "../taxon-tree.js";
import { barRows, bars, heatMap, labelHeight } from "./figures.js";
import { functionsCard } from "./functions.js";
import { reworded } from "./names.js";
import { rowTable, showPeptides } from "./rows.js";
import { sunburstsCard } from "./sunbursts.js";

const RANKS = ["domain", "kingdom", "phylum", "class", "order", "family", "genus", "species"];
const HEAT_MAP_ROWS = 30;
const TAXA_OFFERED = 300;

/** `tree` is the summary of all ranks. `ranks` and `rank` are those to offer and to start with, if not the usual. */
export function results(source, tree, { signal, ranks = ranksIn(tree), rank }) {
  const [found, missing] = [tree.rows[0]?.peptides ?? 0, tree.unmatched?.peptides ?? 0];
  const total = (row) => row?.values.reduce((sum, value) => sum + value, 0) ?? 0;
  const matchedShare = total(tree.rows[0]) / (total(tree.rows[0]) + total(tree.unmatched)) || 0;
  const isWarning = (remark) => remark.startsWith("Warning: ");
  const taxa = tree.rows
    .filter((row) => MAIN_RANKS.has(row.category))
    .toSorted((a, b) => b.peptides - a.peptides)
    .slice(0, source.download ? TAXA_OFFERED : 0)
    .map((row) => [row.id, `${taxonName(row)} (${row.category})`])
    .sort((a, b) => a[1].localeCompare(b[1]));
  return [
    tiles([
      ["Samples", count(tree.samples.length)],
      ["Distinct peptides", count(found + missing)],
      [
        "In the database",
        count(found),
        tree.measure !== "peptides" && `${percent(matchedShare)} of the ${tree.measure}`,
      ],
      ["Species", count(tree.rows.filter((row) => row.category === "species").length)],
    ]),
    tree.remarks.filter(isWarning).map((remark) => notice("warning", reworded(remark))),
    ranks.length > 0 && taxaCard(source, ranks, rank ?? ranks.at(-1), signal),
    found > 0
      ? sunburstsCard(source, tree, signal)
      : card(null, empty("No taxa to show", "None of these peptides is in the database.")),
    found > 0 && source.kinds.length > 0 && functionsCard(source, { taxa }),
    card("What this rests on", remarkList(tree.remarks.filter((remark) => !isWarning(remark)))),
  ];
}

export function remarkList(remarks) {
  return el(
    "ul.remarks",
    remarks.map((remark) => el("li", reworded(remark))),
  );
}

function ranksIn(tree) {
  const present = new Set(
    tree.rows.map(({ category }) => (category === "superkingdom" ? "domain" : category)),
  );
  return RANKS.filter((rank) => present.has(rank));
}

function taxaCard(source, ranks, first, signal) {
  const rank = select(
    { name: "rank", "aria-label": "Rank", onchange: draw },
    ranks.map((each) => [each, each]),
    first,
  );
  const shown = { isRelative: true, withRemainders: true, isCentred: false };
  const body = el("div");
  let leaving = new AbortController();

  function draw() {
    leaving.abort();
    leaving = new AbortController();
    const own = AbortSignal.any([signal, leaving.signal]);
    const load = async () => atRank(await source.ask({ rank: rank.value }), source, shown, own);
    fill(body, deferred(load, "Adding the taxa up…"));
  }

  draw();
  const download = (label, format) =>
    actionButton(label, () => source.download(rank.value, { rank: rank.value, format }));
  const actions = [rank, source.download && [download("Download taxa", "tsv"), download("BIOM", "biom")]];
  return card({ title: "Taxa", actions }, body);
}

/** `shown` holds the switches, which outlast a change of rank. */
function atRank(summary, source, shown, signal) {
  const show = (row, sample) => showPeptides(summary, row, source, sample);
  const stacked = () => barRows(summary, shown.withRemainders);
  const [largest, below] = [summary.rows.slice(0, HEAT_MAP_ROWS), labelHeight(summary.samples)];
  const barPlot = plot((colours) => bars(stacked(), summary, shown.isRelative, colours), {
    label: "Stacked bars of the taxa in each sample. The table below has the same sums.",
    signal,
    height: 390 + below,
    on: { plotly_click: ({ points: [{ data, x }] }) => show(stacked()[data.meta], x) },
  });
  const heatPlot = plot((colours) => heatMap(largest, summary, shown.isCentred, colours), {
    label: "Heat map of the largest taxa. The table below has the same sums.",
    signal,
    height: Math.max(150, 20 * largest.length) + 70 + below,
    on: { plotly_click: ({ points: [{ x, y }] }) => show(largest[y], x) },
  });
  const toggle = (label, name, chart) => {
    const onchange = (event) => {
      shown[name] = event.target.checked;
      chart.redraw();
    };
    return checkbox(label, { checked: shown[name], onchange });
  };
  const part = (title, ...switches) => el("div.actions.part", el("h3", title), switches);
  const some = largest.length < summary.rows.length;
  return [
    part(
      "Composition",
      toggle("As shares", "isRelative", barPlot),
      toggle("With unresolved and unmatched", "withRemainders", barPlot),
    ),
    el("div.wide-plot", barPlot),
    largest.length > 0 && [
      part(
        some ? `The ${largest.length} largest` : "Heat map",
        toggle("Against each taxon’s mean", "isCentred", heatPlot),
      ),
      el("div.wide-plot", heatPlot),
    ],
    rowTable(summary, "Taxa", show),
  ];
}
