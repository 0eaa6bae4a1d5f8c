// The sunburst's sectors around a node of a counted tree.

import { counted } from "./format.js";
import { taxonName } from "./links.js";
import { plotText } from "./plot.js";

const RINGS = 4;
const THINNEST_SECTOR = 1 / 1000;
const peptidesOf = (node) => counted(node.total, "peptide");

/** A sector's hue follows its angle, so neighbours differ at every zoom and relatives look alike. */
export function sectorsAround(centre) {
  const sectors = [];
  (function add(node, ring, start) {
    sectors.push({
      node,
      ring,
      hue: Math.round(620 - (270 * (start + node.total / 2)) / centre.total) % 360,
    });
    for (const child of ring < RINGS ? node.children : []) {
      if (child.total >= THINNEST_SECTOR * centre.total) add(child, ring + 1, start);
      start += child.total;
    }
  })(centre, 0, 0);
  return sectors;
}

/** `amount` words a node's total, and `hues` maps ids to hues that replace the sectors' own. */
export function figure(centre, { surface, text, isDark }, { amount = peptidesOf, hues } = {}) {
  const sectors = sectorsAround(centre);
  const colour = ({ node, hue, ring }) =>
    `hsl(${hues?.get(node.id) ?? hue}, ${isDark ? 34 : 44}%, ${(isDark ? 48 : 54) + 6 * ring}%)`;
  const trace = {
    type: "sunburst",
    ids: sectors.map(({ node }) => String(node.id)),
    parents: sectors.map(({ node, ring }) => (ring ? String(node.parent.id) : "")),
    labels: sectors.map(({ node }) => plotText(taxonName(node))),
    values: sectors.map(({ node }) => node.total),
    hovertext: sectors.map(({ node }) => plotText(`${node.rank} · ${amount(node)}`)),
    hovertemplate: "<b>%{label}</b><br>%{hovertext}<extra></extra>",
    branchvalues: "total",
    sort: false,
    leaf: { opacity: 1 },
    marker: {
      colors: sectors.map((each) => (each.ring ? colour(each) : surface)),
      line: { color: surface, width: 1.5 },
    },
    insidetextfont: { color: sectors.map(({ ring }) => (ring ? "#101a21" : text)) },
    outsidetextfont: { color: text },
  };
  const layout = { margin: { t: 4, r: 4, b: 4, l: 4 }, uniformtext: { minsize: 11, mode: "hide" } };
  return { data: [trace], layout, config: { toImageButtonOptions: { format: "svg", filename: "taxa" } } };
}
