// The table of functions, for samples and for a list of peptides.

import { el, fill } from "../dom.js";
import { actionButton, select } from "../forms.js";
import { card } from "../layout.js";
import { deferred } from "../states.js";
import { rowTable, showPeptides } from "./rows.js";

const KINDS = { go: "GO terms", ec: "EC numbers", interpro: "InterPro entries" };

/** `taxa` are pairs of an id and a name, to one of which the peptides can be restricted. */
export function functionsCard(source, { taxa = [], withSamples = true } = {}) {
  const kind = select(
    { name: "by", "aria-label": "Kind of function", onchange: draw },
    source.kinds.map((by) => [by, KINDS[by]]),
  );
  const taxon = select({ name: "taxon_id", "aria-label": "Taxon", onchange: draw }, [
    ["", "All organisms"],
    ...taxa,
  ]);
  const options = () => ({ by: kind.value, taxon_id: Number(taxon.value) || null });
  const filter = el("input", {
    type: "search",
    "aria-label": "Find a function",
    placeholder: "Find a function",
  });
  const body = el("div");

  function draw() {
    const load = async () => {
      const summary = await source.ask(options());
      const listed = rowTable(summary, "Functions", (row) => showPeptides(summary, row, source), withSamples);
      const fits = (row) => `${row.id} ${row.name}`.toLowerCase().includes(filter.value.trim().toLowerCase());
      if (!summary.rows.length) return listed;
      const narrow = () => listed.setRows(summary.rows.filter(fits), "No function has this text.");
      filter.addEventListener("input", narrow);
      narrow();
      return listed;
    };
    fill(body, deferred(load, "Adding the functions up…"));
  }

  draw();
  const download = () => source.download(kind.value, { ...options(), format: "tsv" });
  const actions = [
    filter,
    kind,
    taxa.length > 0 && taxon,
    source.download && actionButton("Download functions", download),
  ];
  return card({ title: "Functions", actions }, body);
}
