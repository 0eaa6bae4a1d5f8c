// A sunburst for each sample, two side by side.

import { el, fill } from "../dom.js";
import { percent } from "../format.js";
import { actionButton, select } from "../forms.js";
import { card } from "../layout.js";
import { taxonName } from "../links.js";
import { plot } from "../plot.js";
import { figure, sectorsAround } from "../sectors.js";
import { firstFork, MAIN_RANKS } from "../taxon-tree.js";
import { quantity, shortened } from "./names.js";
import { showPeptides } from "./rows.js";

/** Both zoom together, and a taxon has the same colour in both. */
export function sunburstsCard(source, tree, signal) {
  const all = weighedTree(tree, (values) => values.reduce((sum, value) => sum + value, 0));
  let centre = firstFork(all.get(1));
  const trail = el("nav.trail", { "aria-label": "Zoom" });
  const panes = [...new Set([0, tree.samples.length - 1])].map(pane);

  function zoomTo(node) {
    centre = node;
    const steps = [];
    for (let each = centre; each; each = each.parent) steps.unshift(each);
    const step = (each) =>
      each === centre
        ? el("li", { "aria-current": "true" }, taxonName(each))
        : el("li", el("button.link", { type: "button", onclick: () => zoomTo(each) }, taxonName(each)));
    fill(trail, el("ol", steps.map(step)));
    for (const { chart } of panes) chart.redraw();
  }

  function pane(first, place) {
    const sample = select(
      { "aria-label": `Sample of sunburst ${place + 1}`, onchange: () => chart.redraw() },
      shortened(tree.samples).map((name, at) => [at, name]),
      first,
    );
    const show = (node) => showPeptides(tree, node, source, Number(sample.value));
    const draw = (colours) => {
      const nodes = weighedTree(tree, (values) => values[sample.value] ?? 0);
      if (!nodes.get(centre.id).total) return nothingHere;
      const hues = new Map(sectorsAround(centre).map(({ node, hue }) => [node.id, hue]));
      const amount = ({ total }) => `${quantity(total)} (${percent(total / nodes.get(1).total)})`;
      return figure(nodes.get(centre.id), colours, { amount, hues });
    };
    const chart = plot(draw, {
      label: "Sunburst of one sample by taxon.",
      signal,
      on: {
        plotly_sunburstclick: ({ points: [{ id }] }) => {
          const node = all.get(Number(id));
          if (node === centre || !node.children.length) show(node);
          else zoomTo(node);
          return false;
        },
      },
    });
    const download = (label, format) =>
      actionButton(label, () => {
        const name = tree.samples[sample.value];
        return source.download(name, { format, sample: name });
      });
    const controls = [
      sample,
      el("button", { type: "button", onclick: () => show(centre) }, "Peptides"),
      source.download && [download("Kraken", "kraken"), download("Krona", "krona")],
    ];
    return { chart, element: el("div.stack", el("div.actions.pane", controls), chart) };
  }

  zoomTo(centre);
  return card(
    {
      title: "Each sample",
      actions: el("span.muted", "Choose a taxon to zoom in, and the centre for its peptides"),
    },
    trail,
    el(
      "div.sunburst",
      panes.map(({ element }) => element),
    ),
  );
}

const nothingHere = {
  data: [],
  layout: {
    xaxis: { visible: false },
    yaxis: { visible: false },
    annotations: [{ text: "This sample has no peptide here", showarrow: false }],
  },
};

/** As `countedTree`, from a summary of all ranks. Its rows come depth first, and every tree keeps their order. */
function weighedTree({ rows, taxa }, weigh) {
  const parents = new Map(taxa.map((taxon) => [taxon.id, taxon.parent_id]));
  const hasRanks = rows.some((row) => MAIN_RANKS.has(row.category));
  const nodes = new Map();
  for (const row of rows) {
    const parent = nodes.get(parents.get(row.id)) ?? null;
    if (parent && hasRanks && row.id > 0 && !MAIN_RANKS.has(row.category)) {
      nodes.set(row.id, parent);
      continue;
    }
    const named = parent ? { rank: row.category } : { rank: "root", name: "All organisms" };
    const node = { ...row, ...named, parent, children: [], total: weigh(row.values) };
    parent?.children.push(node);
    nodes.set(row.id, node);
  }
  return nodes;
}
