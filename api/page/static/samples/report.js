// Starts the report that `summarize --html` writes. api/summary_files.py packs it, with the summaries that it shows.

import { fill } from "../dom.js";
import { heading } from "../layout.js";
import { results } from "./results.js";

const { tree, summaries, rank } = JSON.parse(document.getElementById("summaries").textContent);
const { taxa, peptide_sets } = tree;
const source = {
  kinds: summaries.map((each) => each.by).filter((by) => by !== "taxon"),
  ask: async (options) => ({
    ...summaries.find((each) => (options.rank ? each.rank === options.rank : each.by === options.by)),
    taxa,
    peptide_sets,
  }),
};
const ranks = summaries.map((each) => each.rank).filter(Boolean);

fill(
  document.getElementById("main"),
  heading("Samples", { kind: "Pepstream", detail: `Sums of ${tree.measure}` }),
  results(source, tree, { signal: new AbortController().signal, ranks, rank }),
);
